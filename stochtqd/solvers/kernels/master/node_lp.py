"""The LP relaxation of the multi-cut Benders master problem, at a node of the tree:

    min  cost · y + Σ_g theta[g]
    a · y + b ≤ theta[g]                 optimality cuts, for each group g of scenarios
    a · y + b ≤ 0                        feasibility cuts
    Σ y[j] ≤ 1 over each supplier's j    the first rows; = 1 if the node demands a contract
    0 ≤ y[j] ≤ allowed[j],  theta ≥ 0

A switch y[j] is a supplier in one tier, or a contract. A node is the mask `allowed`: a flag for each switch,
and then one for each supplier, which says whether it may go without a contract.

The cuts hold for every switch that an open node allows, so they and the basis are kept between calls. A bound
is never the simplex's objective, but the Lagrangian of its duals. So errors in the tableau can weaken it, and
cannot invalidate it.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.master.pool import (
    PERMANENT,
    ROWS_PER_SCAN,
    SOLVES,
    STORED,
    find_violations,
    free_row,
    restart,
    solve_pool,
)
from stochtqd.solvers.kernels.master.tableau import (
    FARKAS_ROW,
    Pool,
    Tableau,
    copy_tableau,
    dual_simplex,
    new_pool,
    new_tableau,
    place_nonbasics,
    read_point,
)
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, add_multiple, dot


class MasterLp(NamedTuple):
    """The master LP and its last solution `point`, which is y and then theta.

    `lagrangian` fills the last four. `penalty` is indexed like `allowed`, and is the rise of the bound if
    that choice is forced. `multiplier` lists the cuts' positive multipliers, and `multiplier_row` their rows
    in the pool. `reduced` holds the columns' Lagrangian costs, until `probe` or `estimate` uses it as scratch
    space. `spare` is a scratch tableau.
    """

    first_switch: Index
    pool: Pool
    tableau: Tableau
    spare: Tableau
    point: Vector
    penalty: Vector
    multiplier_row: Counts
    multiplier: Vector
    reduced: Vector


def new_master_lp(first_switch: Index, cost: Vector, spare_cuts: int) -> MasterLp:
    columns = len(cost)
    suppliers = len(first_switch) - 1
    switches = int(first_switch[-1])
    # At most `columns` rows are binding. The rest is for the suppliers' rows and a few scans of the pool.
    loadable = suppliers + columns + 6 * ROWS_PER_SCAN + 2
    pool = new_pool(cost, 2 * loadable + spare_cuts, ROWS_PER_SCAN)
    pool.columns[np.arange(switches), np.repeat(np.arange(suppliers), np.diff(first_switch))] = 1.0
    pool.size[STORED] = pool.size[PERMANENT] = suppliers
    return MasterLp(
        first_switch,
        pool,
        tableau=new_tableau(cost, loadable),
        spare=new_tableau(cost, loadable),
        point=np.zeros(columns),
        penalty=np.zeros(switches + suppliers),
        multiplier_row=np.zeros(columns + 1, np.int64),
        multiplier=np.zeros(columns + 1),
        reduced=np.zeros(columns),
    )


@helper
def apply_node(lp: MasterLp, allowed: Flags) -> None:
    """Sets the LP's bounds to what the node allows."""
    switches = lp.first_switch[-1]
    for switch in range(switches):
        lp.pool.upper[switch] = 1.0 if allowed[switch] else 0.0
    for supplier in range(len(lp.first_switch) - 1):
        lp.pool.lower[len(lp.point) + supplier] = 0.0 if allowed[switches + supplier] else 1.0
        lp.pool.upper[len(lp.point) + supplier] = 1.0


@helper
def _list_multipliers(lp: MasterLp, ray: bool) -> int:
    """Lists the cuts with a positive dual, or with a positive entry in the Farkas ray, and counts them."""
    tableau = lp.tableau
    first_cut = len(lp.point) + len(lp.first_switch) - 1
    count = 0
    source, sign = tableau.reduced, 1.0
    if ray:
        row = tableau.counts[FARKAS_ROW]
        source = tableau.body[row]
        sign = -1.0 if tableau.basic_value[row] < lp.pool.lower[tableau.basic[row]] else 1.0
        # If the infeasible row is itself a violated cut, it is part of the ray.
        if tableau.basic[row] >= first_cut and sign < 0.0:
            lp.multiplier_row[0] = tableau.basic[row] - len(lp.point)
            lp.multiplier[0] = 1.0
            count = 1
    for column in range(len(lp.point)):
        if tableau.nonbasic[column] >= first_cut and sign * source[column] > 0.0:
            lp.multiplier_row[count] = tableau.nonbasic[column] - len(lp.point)
            lp.multiplier[count] = sign * source[column]
            count += 1
    return count


@helper
def _limit_multipliers(lp: MasterLp, count: int, cost_weight: float) -> None:
    """Scales down a group's multipliers if theta's reduced cost is negative, which would give no bound."""
    for column in range(lp.first_switch[-1], len(lp.point)):
        total = 0.0
        for entry in range(count):
            total += lp.multiplier[entry] * lp.pool.columns[column, lp.multiplier_row[entry]]
        if total > cost_weight * lp.pool.cost[column]:
            for entry in range(count):
                if lp.pool.columns[column, lp.multiplier_row[entry]] > 0.0:
                    lp.multiplier[entry] *= cost_weight * lp.pool.cost[column] / total


@helper
def lagrangian(lp: MasterLp, allowed: Flags, ray: bool) -> float:
    """The Lagrangian bound with the cuts dualised, in which each supplier takes its cheapest allowed choice.

    With `ray`, it uses the Farkas ray and no costs, and a positive value proves the node infeasible.
    """
    count = _list_multipliers(lp, ray)
    cost_weight = 0.0 if ray else 1.0
    switches = lp.first_switch[-1]
    _limit_multipliers(lp, count, cost_weight)
    for column in range(len(lp.point)):
        lp.reduced[column] = cost_weight * lp.pool.cost[column]
    bound, multiplier_sum = 0.0, 0.0
    for entry in range(count):
        add_multiple(lp.reduced, -lp.multiplier[entry], lp.pool.columns[:, lp.multiplier_row[entry]])
        bound += lp.multiplier[entry] * lp.pool.lower[len(lp.point) + lp.multiplier_row[entry]]
        multiplier_sum += lp.multiplier[entry]
    for supplier in range(len(lp.first_switch) - 1):
        cheapest = 0.0 if allowed[switches + supplier] else np.inf
        for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
            if allowed[switch]:
                cheapest = min(cheapest, lp.reduced[switch])
        for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
            lp.penalty[switch] = lp.reduced[switch] - cheapest
        lp.penalty[switches + supplier] = -cheapest
        bound += cheapest
    # A proof of infeasibility must exceed the rounding error, which grows with the ray's length.
    return bound - 1e-11 * multiplier_sum if ray else bound


@kernel
def solve_node(lp: MasterLp, allowed: Flags) -> float:
    """A lower bound for the node, or infinity if it is infeasible. `point` gets the LP's solution."""
    apply_node(lp, allowed)
    # If the Lagrangian does not confirm the simplex's answer, solve once more from the slack basis.
    for attempt in range(2):
        if attempt > 0 or lp.pool.size[SOLVES] == 0:
            restart(lp.pool, lp.tableau)
        status = solve_pool(lp.pool, lp.tableau, lp.spare, lp.point)
        if status == INFEASIBLE and lagrangian(lp, allowed, True) > 0.0:
            return np.inf
        bound = lagrangian(lp, allowed, False)
        objective = dot(lp.pool.cost, lp.point)
        if status == OPTIMAL and abs(objective - bound) <= 1e-8 * (1.0 + abs(objective)):
            break
    return bound


@helper
def probe(lp: MasterLp, allowed: Flags, max_pivots: int) -> float:
    """Strong branching: a child's objective after a few pivots on a copy. It is no proved bound."""
    apply_node(lp, allowed)
    copy_tableau(lp.spare, lp.tableau)
    place_nonbasics(lp.pool, lp.spare)
    if dual_simplex(lp.pool, lp.spare, max_pivots) == INFEASIBLE:
        return np.inf
    read_point(lp.spare, lp.reduced)
    return dot(lp.pool.cost, lp.reduced)


@kernel
def add_cuts(lp: MasterLp, cuts: Matrix, first_group: int, max_coefficient: float) -> None:
    """Stores each row (a, b) of `cuts` in the pool, scaled so that its largest entry is 1.

    Row c is an optimality cut for the group `first_group + c`, or a feasibility cut if `first_group` is -1.
    Coefficients are capped at `max_coefficient`, which only weakens a cut.
    """
    pool = lp.pool
    switches = np.int64(lp.first_switch[-1])
    for number in range(len(cuts)):
        index = free_row(pool)
        scale = 1.0 if first_group >= 0 else 1e-300
        row = pool.columns[:, index]
        for column in range(len(row)):
            row[column] = -min(cuts[number, column], max_coefficient) if column < switches else 0.0
            scale = max(scale, abs(row[column]))
        if first_group >= 0:
            row[switches + first_group + number] = 1.0
        else:
            scale = max(scale, abs(cuts[number, switches]))
        for column in range(len(row)):
            row[column] /= scale
        pool.lower[len(row) + index] = cuts[number, switches] / scale
        pool.last_used[index] = pool.size[SOLVES]


@kernel
def estimate(lp: MasterLp, point: Vector) -> float:
    """The master's objective at y = `point`, or infinity if that violates a feasibility cut."""
    pool = lp.pool
    switches = len(point)
    for column in range(len(lp.point)):
        lp.reduced[column] = point[column] if column < switches else 0.0
    find_violations(pool, lp.reduced)
    first_cut = len(lp.first_switch) - 1
    # Each theta is the largest of its cuts. These are then cleared, which leaves the feasibility cuts.
    for group in range(switches, len(lp.point)):
        for index in range(first_cut, pool.size[STORED]):
            if pool.columns[group, index] != 0.0:
                lp.reduced[group] = max(lp.reduced[group], pool.violation[index] / pool.columns[group, index])
                pool.violation[index] = 0.0
    for index in range(first_cut, pool.size[STORED]):
        if pool.violation[index] > 1e-9:
            return np.inf
    return dot(pool.cost, lp.reduced)
