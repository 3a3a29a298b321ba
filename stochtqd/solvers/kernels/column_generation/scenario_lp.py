"""One scenario relaxed at a point: the simplex prices the rows, and the products answer with patterns."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.cuts import write_cut
from stochtqd.solvers.kernels.column_generation.data import ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.gub import net_cost
from stochtqd.solvers.kernels.column_generation.gub_simplex import solve_program
from stochtqd.solvers.kernels.column_generation.product_lp import price_product
from stochtqd.solvers.kernels.column_generation.restricted_master import write_program
from stochtqd.solvers.kernels.column_generation.rows import activate_broken, spread_duals
from stochtqd.solvers.kernels.compiling import Vector, helper, routine
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL

BOUNDED, REFUTED, UNDECIDED = 0, 1, 2
MOST_ROUNDS = 60


class Precision(NamedTuple):
    """How closely a scenario's relaxation is solved.

    The LP is solved up to `rounds` times, until new patterns would gain less than the share `gain`.

    With no rounds it is solved once, over the patterns at hand, and gives no bound. `searches` limits the
    work on one product, and `tolerance` is the share by which a row may be missed. Two open tiers of one
    supplier tie on all its products, which stalls the simplex unless costs get a `noise`. Few patterns drive
    a price too far, unless its rise is held to `trust`. Neither can make a cut wrong.
    """

    rounds: int
    gain: float
    searches: int
    tolerance: float
    lifting: bool
    noise: float
    trust: float


@helper
def _read_program(tables: ColumnTables, work: Workspace) -> tuple[float, float]:
    """Hands the rows' prices to the switches. Returns the cost, and the net cost of the patterns in use."""
    lp, cost, net = work.lp, work.phase[0].constant, 0.0
    for index in range(len(work.rows)):
        state = work.rows[index]
        if state.active:
            row = lp.rows[state.lp_row]
            state.dual = min(max(row.price, row.bottom), row.top)
    spread_duals(tables, work)
    for product in range(lp.sizes[0].groups):
        patterned = product < len(tables.products) and tables.products[product].patterned
        for index in range(lp.groups[product].first, lp.groups[product].end):
            column = lp.columns[index]
            cost += column.amount * column.cost
            if patterned and column.amount != 0.0:
                net += column.amount * net_cost(lp.rows, lp.entries, column)
    return cost, net


@helper
def _converge(
    tables: ColumnTables, work: Workspace, precision: Precision, cutoff: float
) -> tuple[int, float]:
    """Returns the simplex's status and its last cost. Unless it has no rounds, it ends on a full pricing."""
    status, cost, net = OPTIMAL, np.inf, np.inf
    rounds = precision.rounds if work.phase[0].cost_weight > 0.0 else MOST_ROUNDS
    phase, held = work.phase[0], False
    phase.trust = precision.trust if phase.cost_weight > 0.0 and len(work.patterns) > 0 else np.inf
    for round_number in range(max(rounds, 1) + 1):
        best_net = 0.0
        for product in range(len(tables.products)):
            if tables.products[product].patterned and (rounds > 0 or work.needs[product].stale):
                best_net += price_product(tables, work, product, precision.searches)
        gain = precision.gain * abs(cost) if work.phase[0].cost_weight > 0.0 else 1e-13
        if round_number > 0 and (
            (net - best_net <= gain and not held) or cost - net + best_net >= cutoff or round_number >= rounds
        ):
            break
        while True:
            status = solve_program(work.lp) if write_program(tables, work) else INFEASIBLE
            if status == INFEASIBLE:
                return status, cost
            cost, net = _read_program(tables, work)
            if not activate_broken(tables, work):
                break
        held = False
        for row in work.lp.rows[: work.lp.sizes[0].rows]:
            held |= row.price >= row.trusted
        phase.trust *= 3.0 if held else 1.0
        if rounds == 0:
            break
    return status, cost


@helper
def _rough_bill(tables: ColumnTables, work: Workspace) -> float:
    bill = 1e-9
    for index in range(len(tables.offers)):
        offer = tables.offers[index]
        bill += (work.supplies[index].price + offer.unscaled) * (work.needs[offer.product].units + 1.0)
    return bill


@helper
def _restore_prices(tables: ColumnTables, work: Workspace, weight: float) -> None:
    for index in range(len(work.rows)):
        work.rows[index].dual = weight * work.rows[index].kept_dual
    spread_duals(tables, work)


@routine
def relax(
    tables: ColumnTables, work: Workspace, precision: Precision, cutoff: float, cut: Vector
) -> tuple[int, float, float]:
    """Returns the verdict, the value of `cut` at the point, and the LP's cost, infinite without a solution.

    If the LP is infeasible, it minimises the shortfall instead. That refutes the point with a cut that is
    at most 0 for all plans, or finds the missing patterns. The last attempt makes a shortfall merely dear.
    """
    phase = work.phase[0]
    work.lp.sizes[0].tolerance, work.lp.sizes[0].noise = precision.tolerance, precision.noise
    for index in range(len(work.rows)):
        work.rows[index].kept_dual = work.rows[index].dual
    verdict, value, cost = UNDECIDED, -np.inf, np.inf
    for attempt in range(6):
        shortfall = attempt in (1, 3)
        phase.cost_weight = 0.0 if shortfall else 1.0
        phase.penalty = 1.0 if shortfall else 100.0 * _rough_bill(tables, work) if attempt == 5 else np.inf
        _restore_prices(tables, work, phase.cost_weight)
        status, cost = _converge(tables, work, precision, np.inf if shortfall else cutoff)
        if precision.rounds == 0:
            return (
                (BOUNDED if status == OPTIMAL else UNDECIDED),
                -np.inf,
                cost if status == OPTIMAL else np.inf,
            )
        if status == INFEASIBLE:
            continue
        value = write_cut(tables, work, precision.searches, precision.lifting, cut)
        if not shortfall:
            verdict = BOUNDED
            return verdict, value, cost if status == OPTIMAL and attempt < 5 else np.inf
        if value > 0.1 * precision.tolerance:
            verdict = REFUTED
            break
    _restore_prices(tables, work, 1.0)
    return verdict, value, np.inf
