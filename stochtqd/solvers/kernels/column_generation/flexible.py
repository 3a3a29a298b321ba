"""Cuts on the contracts z, where each scenario chooses its own tiers: nested Benders decomposition.

Each scenario has an inner master over its switches y, which column generation feeds with cuts:

    min  cost y + θ   s.t.  θ ≥ each cut at y,   Σ_{j of supplier i} y[j] = z[i],   y ≥ 0

Its Lagrangian bound is linear in z, and is the outer cut. The inner cuts hold for all z, so they are kept
between calls. New ones are made between the master's solution and the best point so far (in-out
stabilisation).
"""

from typing import Annotated, NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.locked import ScenarioState, cut_at
from stochtqd.solvers.kernels.column_generation.pieces import load_duals, load_scenario, store_duals
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision
from stochtqd.solvers.kernels.compiling import (
    FlagMatrix,
    Flags,
    Matrix,
    Table,
    Vector,
    helper,
    kernel,
    new_table,
    record,
    routine,
    table_of,
)
from stochtqd.solvers.kernels.master.branching import Branching
from stochtqd.solvers.kernels.master.node_lp import MasterLp, add_cuts, apply_node, lagrangian
from stochtqd.solvers.kernels.master.pool import SOLVES, restart, solve_pool
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, copy, dot

_NODE = record(bound=float, distance=float, switch=int, side=int)
LARGEST_COEFFICIENT = 1e7
SMALLEST_SHARE = 0.1


class TierChoice(NamedTuple):
    """One scenario's inner master, which counts in units of `money`.

    `centre` is the stability centre: each switch's share of its contract at the best point so far.
    `reachable` has the choices that the root node allows.
    """

    lp: MasterLp
    branching: Branching
    centre: Vector
    reachable: Flags
    money: float


class TierWorkspace(NamedTuple):
    """One thread's memory for searching the tiers of a scenario.

    `masks` and `nodes` are the stack of open nodes, and `allowed` is the current one. `point` is where the
    last `cut` was made, and `bought` where branch-and-price last ran.
    """

    masks: FlagMatrix
    nodes: Annotated[Table, table_of(_NODE)]
    allowed: Flags
    wanted: Flags
    point: Vector
    bought: Vector
    cut: Matrix


def new_tier_workspace(switches: int, suppliers: int) -> TierWorkspace:
    masks = np.zeros((switches + 3, switches + suppliers), np.bool_)
    points = np.zeros((2, switches))
    wanted = np.zeros(switches, np.bool_)
    cut = np.zeros((1, switches + 1))
    return TierWorkspace(
        masks[1:], new_table(_NODE, switches + 2), masks[0], wanted, points[0], points[1], cut
    )


@routine
def cut_tiers(
    tables: ColumnTables, work: Workspace, choice: TierChoice, tiers: TierWorkspace, precision: Precision
) -> float:
    """Adds the cut at `tiers.point` to the inner master, and returns the relaxed cost there."""
    cut = tiers.cut[0]
    bill, relaxed = cut_at(tables, work, tiers.point, tiers.wanted, precision, cut)
    for column in range(len(cut)):
        cut[column] /= choice.money
    group, largest = (0, LARGEST_COEFFICIENT) if bill < np.inf else (-1, np.inf)
    add_cuts(choice.lp, tiers.cut, group, largest)
    return relaxed + choice.money * dot(tiers.point, choice.lp.pool.cost)


@helper
def _outer_cut(choice: TierChoice, contracts: Vector, cut: Vector) -> float:
    """Solves the master at these contracts. Fills `cut`, and returns its value, or inf if infeasible."""
    lp = choice.lp
    apply_node(lp, choice.reachable)
    for supplier in range(len(contracts)):
        row = len(lp.point) + supplier
        lp.pool.lower[row] = lp.pool.upper[row] = contracts[supplier]
    value = 0.0
    status = OPTIMAL
    for attempt in range(3):
        if attempt > 0 or lp.pool.size[SOLVES] == 0:
            restart(lp.pool, lp.tableau)
        status = solve_pool(lp.pool, lp.tableau, lp.spare, lp.point)
        farkas = status == INFEASIBLE and attempt < 2
        value = cut[-1] = choice.money * lagrangian(lp, choice.reachable, farkas)
        for supplier in range(len(contracts)):
            # The contract's coefficient is its cheapest tier's reduced cost. It replaces the term of
            # `lagrangian`, in which the supplier was free to have no contract.
            cheapest = np.inf
            for switch in range(lp.first_switch[supplier], lp.first_switch[supplier + 1]):
                cheapest = min(cheapest, lp.reduced[switch] if choice.reachable[switch] else np.inf)
            cut[supplier] = choice.money * (cheapest if cheapest < np.inf else 1.0)
            cut[-1] -= min(cut[supplier], 0.0)
            value += cut[supplier] * contracts[supplier] - min(cut[supplier], 0.0)
        if farkas and value > 0.0:
            return np.inf
        if status == OPTIMAL:
            break
    return value


@helper
def _step_from_centre(choice: TierChoice, tiers: TierWorkspace, contracts: Vector, stride: float) -> None:
    """Sets `tiers.point` a `stride` of the way from the centre to the inner master's solution.

    Small shares go to the supplier's main tier, since each open switch makes the LP larger.
    """
    lp = choice.lp
    for supplier in range(len(contracts)):
        first, end = int(np.int64(lp.first_switch[supplier])), int(np.int64(lp.first_switch[supplier + 1]))
        main = first
        rest = contracts[supplier]
        smallest = 1e-9 if stride == 1.0 else SMALLEST_SHARE * contracts[supplier]
        for switch in range(first, end):
            own = max(lp.point[switch], 0.0)
            tiers.point[switch] = stride * own + (1.0 - stride) * choice.centre[switch] * contracts[supplier]
            main = switch if tiers.point[switch] > tiers.point[main] else main
        for switch in range(first, end):
            if switch == main or tiers.point[switch] < smallest:
                tiers.point[switch] = 0.0
            rest -= tiers.point[switch]
        if contracts[supplier] > 0.0:
            tiers.point[main] = max(rest, 0.0)


@kernel
def cut_contracts(
    tables: ColumnTables,
    scenarios: ColumnScenarios,
    work: Workspace,
    state: ScenarioState,
    tiers: TierWorkspace,
    choice: TierChoice,
    contracts: Vector,
    precision: Precision,
    stride: float,
    scenario: int,
    best: float,
) -> float:
    """Writes the scenario's outer cut into `state`, after one more inner cut unless `stride` is 0.

    Returns the least relaxed cost so far with these contracts, which was `best`.
    """
    if stride > 0.0:
        load_scenario(tables, work, scenarios, scenario)
        load_duals(work, state.duals[scenario])
        copy(tiers.wanted, choice.reachable)
        _step_from_centre(choice, tiers, contracts, stride)
        cost = cut_tiers(tables, work, choice, tiers, precision)
        store_duals(work, state.duals[scenario])
        for switch in range(len(tiers.point) if cost < best else 0):
            y = contracts[choice.branching.supplier[switch]]
            choice.centre[switch] = tiers.point[switch] / y if y > 0.0 else choice.centre[switch]
        best = min(best, cost)
    state.bills[scenario] = _outer_cut(choice, contracts, state.cuts[scenario])
    return best
