"""The column generation loop, which solves a scenario's relaxation at a point and gives its cut.

Each round prices the products at the rows' duals, and solves the restricted master for new duals. The cut is
a Lagrangian bound, so it is valid however early the loop stops. The rows' duals warm-start the next
call. The patterns last only until `set_point`.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.cuts import write_cut
from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import reduced_cost
from stochtqd.solvers.kernels.column_generation.gub_simplex import solve_gub_lp
from stochtqd.solvers.kernels.column_generation.product_lp import price_product
from stochtqd.solvers.kernels.column_generation.restricted_master import build_master
from stochtqd.solvers.kernels.column_generation.rows import activate_violated, spread_duals
from stochtqd.solvers.kernels.compiling import Vector, helper, routine
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL

BOUNDED, PROVED_INFEASIBLE, UNDECIDED = 0, 1, 2
MOST_ROUNDS = 60

PHASE_TWO, PHASE_ONE, BIG_M = 0, 1, 2
ATTEMPTS = (PHASE_TWO, PHASE_ONE, PHASE_TWO, PHASE_ONE, PHASE_TWO, BIG_M)


class Precision(NamedTuple):
    """How closely a scenario's relaxation is solved.

    The master is solved up to `rounds` times, until new patterns would gain less than the share `gain`. With
    no rounds it is solved once, over the known patterns, and gives no bound. `searches` is the budget of
    nodes for pricing one product, and `tolerance` the share by which a row may be missed. `lifting` extends
    the cut to closed switches.

    Two open tiers of one supplier tie on all its products, which stalls the simplex unless the costs are
    perturbed by `noise`. With few patterns the duals overshoot, unless a trust region of size `trust` holds
    them. Neither can make a cut invalid.
    """

    rounds: int
    gain: float
    searches: int
    tolerance: float
    lifting: bool
    noise: float
    trust: float


@helper
def _read_master(tables: ColumnTables, work: Workspace) -> tuple[float, float]:
    """Takes over the master's duals. Returns its cost, and the reduced cost of the patterns in use."""
    lp = work.lp
    cost = work.phase[0].constant
    reduced = 0.0
    for index in range(len(work.rows)):
        state = work.rows[index]
        if state.active:
            row = lp.rows[state.lp_row]
            state.dual = min(max(row.dual, row.min_dual), row.max_dual)
    spread_duals(tables, work)
    for product in range(lp.sizes[0].groups):
        patterned = product < len(tables.products) and tables.products[product].patterned
        for index in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[index]
            cost += column.amount * column.cost
            if patterned and column.amount != 0.0:
                reduced += column.amount * reduced_cost(lp.rows, lp.entries, column)
    return cost, reduced


@helper
def _generate_columns(
    tables: ColumnTables, work: Workspace, precision: Precision, cutoff: float
) -> tuple[int, float]:
    """Alternates pricing and the master. Returns the simplex's status and the master's last cost.

    Unless it has no rounds or is infeasible, it ends on pricing, so that π and λ belong to the final μ.
    """
    phase = work.phase[0]
    status = OPTIMAL
    cost = reduced = np.inf
    at_trust_limit = False
    rounds = precision.rounds if phase.cost_weight > 0.0 else MOST_ROUNDS
    phase.trust = precision.trust if phase.cost_weight > 0.0 and len(work.patterns) > 0 else np.inf
    for round_number in range(max(rounds, 1) + 1):
        best_reduced = 0.0
        for product in range(len(tables.products)):
            if tables.products[product].patterned and (rounds > 0 or work.products[product].stale):
                best_reduced += price_product(tables, work, product, precision.searches)
        gain = precision.gain * abs(cost) if phase.cost_weight > 0.0 else 1e-13
        converged = reduced - best_reduced <= gain and not at_trust_limit
        lagrangian_bound = cost - reduced + best_reduced
        if round_number > 0 and (converged or lagrangian_bound >= cutoff or round_number >= rounds):
            break
        while True:
            status = solve_gub_lp(work.lp) if build_master(tables, work) else INFEASIBLE
            if status == INFEASIBLE:
                return status, cost
            cost, reduced = _read_master(tables, work)
            if not activate_violated(tables, work):
                break
        at_trust_limit = False
        for row in work.lp.rows[: work.lp.sizes[0].rows]:
            at_trust_limit |= row.dual >= row.trust_limit
        phase.trust *= 3.0 if at_trust_limit else 1.0
        if rounds == 0:
            break
    return status, cost


@helper
def _cost_scale(tables: ColumnTables, work: Workspace) -> float:
    """The cost of buying each demand from all its offers at once, which sizes the big-M penalty."""
    bill = 1e-9
    for index in range(len(tables.offers)):
        offer = tables.offers[index]
        bill += (work.offers[index].price + offer.unscaled) * (work.products[offer.product].units + 1.0)
    return bill


@helper
def _restore_duals(tables: ColumnTables, work: Workspace, weight: float) -> None:
    for index in range(len(work.rows)):
        work.rows[index].dual = weight * work.rows[index].saved_dual
    spread_duals(tables, work)


@routine
def solve_relaxation(
    tables: ColumnTables, work: Workspace, precision: Precision, cutoff: float, cut: Vector
) -> tuple[int, float, float]:
    """Returns the verdict, the value of `cut` at the point, and the LP's cost, infinite without a solution.

    It may stop once its bound reaches `cutoff`. If the master is infeasible, phase one minimises the
    violation. That either finds the missing patterns, or proves the point infeasible by a feasibility cut,
    which is at most 0 for all plans. After two such tries, the last attempt uses a big-M penalty.
    """
    phase = work.phase[0]
    work.lp.sizes[0].tolerance, work.lp.sizes[0].noise = precision.tolerance, precision.noise
    for index in range(len(work.rows)):
        work.rows[index].saved_dual = work.rows[index].dual
    verdict, value = UNDECIDED, -np.inf
    for attempt in ATTEMPTS:
        phase_one = attempt == PHASE_ONE
        phase.cost_weight = 0.0 if phase_one else 1.0
        phase.penalty = 1.0 if phase_one else np.inf
        if attempt == BIG_M:
            phase.penalty = 100.0 * _cost_scale(tables, work)
        _restore_duals(tables, work, phase.cost_weight)
        status, cost = _generate_columns(tables, work, precision, np.inf if phase_one else cutoff)
        if precision.rounds == 0:
            return (BOUNDED, -np.inf, cost) if status == OPTIMAL else (UNDECIDED, -np.inf, np.inf)
        if status == INFEASIBLE:
            continue
        value = write_cut(tables, work, precision.searches, precision.lifting, cut)
        if not phase_one:
            return BOUNDED, value, cost if status == OPTIMAL and attempt != BIG_M else np.inf
        if value > 0.1 * precision.tolerance:
            verdict = PROVED_INFEASIBLE
            break
    _restore_duals(tables, work, 1.0)
    return verdict, value, np.inf
