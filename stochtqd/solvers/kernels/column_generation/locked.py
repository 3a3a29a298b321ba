"""The entry points for locked tiers, where the Benders master's point fixes all switches.

Only `ScenarioState` lasts between calls. Each scenario starts from its own last duals, and generates its
patterns anew.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal, branch_and_price
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.pieces import (
    load_duals,
    load_scenario,
    set_point,
    store_duals,
)
from stochtqd.solvers.kernels.column_generation.scenario_lp import (
    PROVED_INFEASIBLE,
    UNDECIDED,
    Precision,
    solve_relaxation,
)
from stochtqd.solvers.kernels.compiling import Flags, Matrix, Vector, kernel, routine


class ScenarioState(NamedTuple):
    """For each scenario: the last duals of the rows and of the products, and the last cut with its value.

    An infinite bill marks a feasibility cut, which is at most 0 for all plans and positive at the point.
    """

    duals: Matrix
    cuts: Matrix
    bills: Vector


@routine
def cut_at(
    tables: ColumnTables, work: Workspace, point: Vector, wanted: Flags, precision: Precision, cut: Vector
) -> tuple[float, float]:
    """Returns the cut's value, and the relaxation's cost as far as that is known."""
    set_point(tables, work, point)
    for switch in range(len(point)):
        work.switches[switch].wanted |= wanted[switch]
    work.phase[0].boxed = True
    verdict, value, cost = solve_relaxation(tables, work, precision, np.inf, cut)
    # No bill is negative, so the zero cut is valid.
    if verdict == UNDECIDED:
        for column in range(len(cut)):
            cut[column] = 0.0
        return 0.0, np.inf
    return (np.inf, np.inf) if verdict == PROVED_INFEASIBLE else (value, max(value, cost))


@kernel
def cut_scenarios(
    tables: ColumnTables,
    scenarios: ColumnScenarios,
    work: Workspace,
    state: ScenarioState,
    point: Vector,
    wanted: Flags,
    precision: Precision,
    first: int,
    end: int,
    until_infeasible: bool,
) -> None:
    """Writes the cuts and bills of the scenarios from `first` up to `end` into `state`.

    With `until_infeasible`, those after a feasibility cut keep their last ones, since phase one is dear.
    """
    for scenario in range(first, end):
        load_scenario(tables, work, scenarios, scenario)
        load_duals(work, state.duals[scenario])
        state.bills[scenario] = cut_at(tables, work, point, wanted, precision, state.cuts[scenario])[0]
        store_duals(work, state.duals[scenario])
        if until_infeasible and state.bills[scenario] == np.inf:
            return


@kernel
def buy_scenario(
    tables: ColumnTables,
    scenarios: ColumnScenarios,
    work: Workspace,
    state: ScenarioState,
    point: Vector,
    goal: Goal,
    scenario: int,
    best: float,
    units: Vector,
) -> tuple[float, float, int]:
    """Loads a scenario, and runs `branch_and_price` on it in the tiers of `point`."""
    load_scenario(tables, work, scenarios, scenario)
    load_duals(work, state.duals[scenario])
    set_point(tables, work, point)
    return branch_and_price(tables, work, goal, best, state.cuts[scenario], units)
