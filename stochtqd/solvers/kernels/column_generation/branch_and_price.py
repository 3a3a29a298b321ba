"""The cheapest valid purchases of one scenario at an integral y, by depth-first branch-and-price.

It branches on the original variables: an offer's step is below s or from s on, or its packs are at most ⌊q⌋
or at least ⌈q⌉. Either only narrows the offer's range, so pricing keeps its form. A node is first solved over
the known patterns, which is enough to branch on. Full pricing, which alone raises the bound, runs at the root
and before a node is closed.

`branches` holds the path from the root. Every branch is undone before the search returns.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import MOST_BRANCHES, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import packed_down, packed_up
from stochtqd.solvers.kernels.column_generation.rounding import keep_units, read_units, repair, round_up
from stochtqd.solvers.kernels.column_generation.scenario_lp import (
    MOST_ROUNDS,
    PROVED_INFEASIBLE,
    Precision,
    solve_relaxation,
)
from stochtqd.solvers.kernels.compiling import Flags, Record, Vector, helper, routine

SEARCHES = 200_000


class Goal(NamedTuple):
    """When a search for purchases may end.

    A node is closed once its bound reaches `target`, or the best cost less `allowance`. The search ends after
    `nodes`, or ten times as many while it has no plan, and at once when `stop[0]` is set.
    """

    target: float
    allowance: float
    nodes: int
    stop: Flags


@helper
def cutoff_of(goal: Goal, best: float) -> float:
    """The bound that closes a node."""
    return goal.target if best == np.inf else min(goal.target, best - max(goal.allowance, 1e-11 * abs(best)))


@helper
def _propose_step_branch(tables: ColumnTables, work: Workspace, branch: Record) -> None:
    """For a gap that rounding does not explain: halves the steps of an offer that is bounded by its hull."""
    branch.offer = -1
    for index in range(len(tables.offers)):
        offer, state = tables.offers[index], work.offers[index]
        by_hull = state.end_step - state.first_step > 1 and not work.products[offer.product].exact
        for switch in range(offer.first_switch, offer.end_switch):
            if work.switches[switch].y > 0.0 and by_hull:
                branch.offer = index
                branch.step = (state.first_step + state.end_step) // 2
                branch.up_first = True


@helper
def _take_side(tables: ColumnTables, work: Workspace, branch: Record) -> None:
    """Applies the branch: sides 0 and 1 are the children in search order, and 2 restores the parent."""
    offer, state = tables.offers[branch.offer], work.offers[branch.offer]
    state.least = branch.least
    state.most = branch.most
    state.first_step = branch.first_step
    state.end_step = branch.end_step
    work.products[offer.product].stale = True
    if branch.side < 2:
        up = (branch.side == 0) == branch.up_first
        if branch.step >= 0 and up:
            state.first_step = branch.step
        elif branch.step >= 0:
            state.end_step = branch.step
        elif up:
            state.least = packed_up(branch.units, offer.pack)
        else:
            state.most = packed_down(branch.units, offer.pack)


@helper
def _buys_surplus(work: Workspace) -> bool:
    """Whether a row's dual is at its box, so that the LP meets the row with a surplus that has no column."""
    for index in range(work.lp.sizes[0].rows):
        row = work.lp.rows[index]
        if row.lower > 0.0 and row.dual >= row.max_dual:
            return True
    return False


@helper
def _set_least_units(tables: ColumnTables, work: Workspace, restore: bool) -> None:
    """A surcharge is paid in any case, so its offer must reach the tier."""
    for index in range(len(tables.switches)):
        switch = tables.switches[index]
        if switch.surcharge != 0.0 and work.switches[index].y > 0.0:
            offer = tables.by_supplier[switch.first_offer]
            reach = 0.0 if restore else packed_up(switch.min_units, tables.offers[offer].pack)
            work.offers[offer].least = max(work.offers[offer].must_buy, reach)


@routine
def branch_and_price(
    tables: ColumnTables, work: Workspace, goal: Goal, best: float, cut: Vector, units: Vector
) -> tuple[float, float, int]:
    """Returns a bound, the least cost, and the nodes used. `units` gets any purchases that beat `best`."""
    phase = work.phase[0]
    phase.boxed = True
    depth = nodes = next_repair = 0
    bound, closed_bound = -np.inf, np.inf
    priced = True
    had_plan = False
    _set_least_units(tables, work, False)
    while not goal.stop[0] and nodes < goal.nodes * (1 if had_plan else 10):
        nodes += 1
        cutoff = cutoff_of(goal, best)
        branch = work.branches[depth]
        # Column generation need only converge to well within the allowance.
        if 0.0 < abs(best) < np.inf:
            gain = max(0.1 * goal.allowance / abs(best), 1e-12)
        else:
            gain = 1e-6 if nodes == 1 else 1e-12
        precision = Precision(MOST_ROUNDS if priced else 0, gain, SEARCHES, 1e-10, False, 0.0, np.inf)
        verdict, value, cost = solve_relaxation(tables, work, precision, cutoff, cut)
        bound = np.inf if verdict == PROVED_INFEASIBLE else max(bound, value)
        branch.offer = -1
        if bound < cutoff and cost < np.inf:
            # Rounding needs the surplus as columns, so solve the node again without the box.
            if phase.boxed and _buys_surplus(work):
                phase.boxed = False
                priced = True
                continue
            read_units(tables, work)
            found = round_up(tables, work, depth)
            if found < best:
                best = found
                cutoff = cutoff_of(goal, found)
                keep_units(work, units)
            if priced and bound < cutoff and (nodes == 1 or (best == np.inf and nodes >= next_repair)):
                best = repair(tables, work, best, cut, units)
                next_repair = 2 * nodes + 10
                cutoff = cutoff_of(goal, best)
        had_plan |= best < np.inf
        # The known patterns leave nothing to branch on, but prove nothing either: price the node.
        if bound < cutoff and not priced and (cost >= cutoff or branch.offer < 0):
            priced = True
            continue
        # The root's gap may come from stopping early, so go on generating columns.
        if bound < cutoff and branch.offer < 0 and gain > 1e-12 and nodes == 1:
            continue
        if bound < cutoff and branch.offer < 0:
            _propose_step_branch(tables, work, branch)
        priced = False
        if bound < cutoff and branch.offer >= 0 and depth + 2 < MOST_BRANCHES:
            state = work.offers[branch.offer]
            branch.least = state.least
            branch.most = state.most
            branch.first_step = state.first_step
            branch.end_step = state.end_step
            branch.side = 0
            branch.bound = bound
            depth += 1
            _take_side(tables, work, branch)
            continue
        # Close the node, and backtrack to the next child that is still open.
        closed_bound = min(closed_bound, bound)
        bound = np.inf
        while depth > 0 and bound == np.inf:
            branch = work.branches[depth - 1]
            branch.side += 1
            if branch.side == 1 and branch.bound >= cutoff:
                closed_bound = min(closed_bound, branch.bound)
                branch.side = 2
            _take_side(tables, work, branch)
            if branch.side == 1:
                bound = branch.bound
            else:
                depth -= 1
        if bound == np.inf:
            break
    # After an early stop, undo the branches. A child that was not visited has its parent's bound.
    for place in range(depth - 1, -1, -1):
        branch = work.branches[place]
        if branch.side == 0:
            bound = min(bound, branch.bound)
        branch.side = 2
        _take_side(tables, work, branch)
    _set_least_units(tables, work, True)
    return min(closed_bound, bound, best), best, nodes
