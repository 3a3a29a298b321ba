"""The master problem at a node of the tree. Its bounds are recomputed from the rows, so they always hold.

The columns are the switches, and then a cost for each group of scenarios. The first rows, one for each
supplier, let it take at most one switch. A node is a mask over the switches, followed by one flag for each
supplier that says whether it may go without a contract.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.master.pool import (
    CLOCK,
    PERMANENT,
    ROWS_PER_SCAN,
    STORED,
    find_violations,
    free_row,
    restart,
    solve_pool,
)
from stochtqd.solvers.kernels.master.tableau import (
    BLOCKED,
    Pool,
    Tableau,
    copy_tableau,
    iterate,
    new_pool,
    new_tableau,
    read_point,
    settle,
)
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, add_multiple, dot


class MasterLp(NamedTuple):
    """The master's LP and its last solution.

    `penalty` is how much the bound rises if a supplier takes this switch, or goes without a contract.
    """

    first_switch: Index
    pool: Pool
    tableau: Tableau
    spare: Tableau
    point: Vector
    penalty: Vector
    used: Counts
    multiplier: Vector
    reduced: Vector


def new_master_lp(first_switch: Index, cost: Vector, spare_cuts: int) -> MasterLp:
    columns, suppliers, switches = len(cost), len(first_switch) - 1, int(first_switch[-1])
    loadable = suppliers + columns + 6 * ROWS_PER_SCAN + 2
    pool = new_pool(cost, 2 * loadable + spare_cuts, ROWS_PER_SCAN)
    pool.columns[np.arange(switches), np.repeat(np.arange(suppliers), np.diff(first_switch))] = 1.0
    pool.size[STORED] = pool.size[PERMANENT] = suppliers
    return MasterLp(
        first_switch,
        pool,
        new_tableau(cost, loadable),
        new_tableau(cost, loadable),
        np.zeros(columns),
        np.zeros(switches + suppliers),
        np.zeros(columns + 1, np.int64),
        np.zeros(columns + 1),
        np.zeros(columns),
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
    """The positive multipliers of the cuts: the duals, or those of the row that cannot be mended."""
    tableau, first_cut = lp.tableau, len(lp.point) + len(lp.first_switch) - 1
    count, source, sign = 0, tableau.reduced, 1.0
    if ray:
        row = tableau.counts[BLOCKED]
        source = tableau.body[row]
        sign = -1.0 if tableau.basic_value[row] < lp.pool.lower[tableau.basic[row]] else 1.0
        if tableau.basic[row] >= first_cut and sign < 0.0:
            lp.used[0], lp.multiplier[0], count = tableau.basic[row] - len(lp.point), 1.0, 1
    for column in range(len(lp.point)):
        if tableau.nonbasic[column] >= first_cut and sign * source[column] > 0.0:
            lp.used[count] = tableau.nonbasic[column] - len(lp.point)
            lp.multiplier[count] = sign * source[column]
            count += 1
    return count


@helper
def _limit_multipliers(lp: MasterLp, count: int, cost_weight: float) -> None:
    """Scales down the multipliers of any group whose cost would get a negative reduced cost."""
    for column in range(lp.first_switch[-1], len(lp.point)):
        total = 0.0
        for entry in range(count):
            total += lp.multiplier[entry] * lp.pool.columns[column, lp.used[entry]]
        if total > cost_weight * lp.pool.cost[column]:
            for entry in range(count):
                if lp.pool.columns[column, lp.used[entry]] > 0.0:
                    lp.multiplier[entry] *= cost_weight * lp.pool.cost[column] / total


@helper
def lagrangian(lp: MasterLp, allowed: Flags, ray: bool) -> float:
    """The bound that the multipliers give once each supplier takes its cheapest allowed switch."""
    count, cost_weight, switches = _list_multipliers(lp, ray), 0.0 if ray else 1.0, lp.first_switch[-1]
    _limit_multipliers(lp, count, cost_weight)
    for column in range(len(lp.point)):
        lp.reduced[column] = cost_weight * lp.pool.cost[column]
    bound, weight = 0.0, 0.0
    for entry in range(count):
        add_multiple(lp.reduced, -lp.multiplier[entry], lp.pool.columns[:, lp.used[entry]])
        bound += lp.multiplier[entry] * lp.pool.lower[len(lp.point) + lp.used[entry]]
        weight += lp.multiplier[entry]
    for supplier in range(len(lp.first_switch) - 1):
        cheapest = 0.0 if allowed[switches + supplier] else np.inf
        for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
            if allowed[switch]:
                cheapest = min(cheapest, lp.reduced[switch])
        for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
            lp.penalty[switch] = lp.reduced[switch] - cheapest
        lp.penalty[switches + supplier] = -cheapest
        bound += cheapest
    return bound - 1e-11 * weight if ray else bound


@kernel
def solve_node(lp: MasterLp, allowed: Flags) -> float:
    """A lower bound for the node, infinite if it holds no contracts. `point` gets the relaxed solution."""
    apply_node(lp, allowed)
    for attempt in range(2):
        if attempt > 0 or lp.pool.size[CLOCK] == 0:
            restart(lp.pool, lp.tableau)
        status = solve_pool(lp.pool, lp.tableau, lp.spare, lp.point)
        if status == INFEASIBLE and lagrangian(lp, allowed, True) > 0.0:
            return np.inf
        bound, objective = lagrangian(lp, allowed, False), dot(lp.pool.cost, lp.point)
        if status == OPTIMAL and abs(objective - bound) <= 1e-8 * (1.0 + abs(objective)):
            break
    return bound


@helper
def probe(lp: MasterLp, allowed: Flags, most_pivots: int) -> float:
    """An estimate of a child's bound from a few pivots on a copy. It guides the search and proves nothing."""
    apply_node(lp, allowed)
    copy_tableau(lp.spare, lp.tableau)
    settle(lp.pool, lp.spare)
    if iterate(lp.pool, lp.spare, most_pivots) == INFEASIBLE:
        return np.inf
    read_point(lp.spare, lp.reduced)
    return dot(lp.pool.cost, lp.reduced)


@kernel
def add_cuts(lp: MasterLp, cuts: Matrix, first_group: int, most_coefficient: float) -> None:
    """Stores `cut <= cost of its group` for groups from `first_group` on, or `cut <= 0` if that is -1."""
    pool, switches = lp.pool, np.int64(lp.first_switch[-1])
    for number in range(len(cuts)):
        index, scale = free_row(pool), 1.0 if first_group >= 0 else 1e-300
        row = pool.columns[:, index]
        for column in range(len(row)):
            row[column] = -min(cuts[number, column], most_coefficient) if column < switches else 0.0
            scale = max(scale, abs(row[column]))
        if first_group >= 0:
            row[switches + first_group + number] = 1.0
        else:
            scale = max(scale, abs(cuts[number, switches]))
        for column in range(len(row)):
            row[column] /= scale
        pool.lower[len(row) + index], pool.last_used[index] = cuts[number, switches] / scale, pool.size[CLOCK]


@kernel
def estimate(lp: MasterLp, point: Vector) -> float:
    """The least cost that the stored cuts allow at these switches, or infinity if a cut excludes them."""
    pool, switches = lp.pool, len(point)
    for column in range(len(lp.point)):
        lp.reduced[column] = point[column] if column < switches else 0.0
    find_violations(pool, lp.reduced)
    first_cut = len(lp.first_switch) - 1
    for group in range(switches, len(lp.point)):
        for index in range(first_cut, pool.size[STORED]):
            if pool.columns[group, index] != 0.0:
                lp.reduced[group] = max(lp.reduced[group], pool.violation[index] / pool.columns[group, index])
                pool.violation[index] = 0.0
    for index in range(first_cut, pool.size[STORED]):
        if pool.violation[index] > 1e-9:
            return np.inf
    return dot(pool.cost, lp.reduced)
