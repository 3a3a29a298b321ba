"""The entry points for scenarios in locked tiers."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Matrix, Vector, kernel, routine
from stochtqd.solvers.kernels.priced.data import Tender, TenderScenarios, Workspace
from stochtqd.solvers.kernels.priced.pieces import load_prices, load_scenario, open_options, store_prices
from stochtqd.solvers.kernels.priced.purchases import Goal, buy
from stochtqd.solvers.kernels.priced.relaxation import REFUTED, UNDECIDED, Precision, relax


class ScenarioState(NamedTuple):
    """For each scenario: the last prices of the rows and of the products, and the last cut with its value.

    An infinite bill says that the cut is at most 0 for all plans, and not at the point.
    """

    prices: Matrix
    cuts: Matrix
    bills: Vector


@routine
def cut_at(
    tender: Tender, work: Workspace, point: Vector, wanted: Flags, precision: Precision, cut: Vector
) -> tuple[float, float]:
    """Returns the cut's value, and the relaxation's cost as far as that is known."""
    open_options(tender, work, point)
    for option in range(len(point)):
        work.openings[option].wanted |= wanted[option]
    work.phase[0].boxed = True
    verdict, value, cost = relax(tender, work, precision, np.inf, cut)
    if verdict == UNDECIDED:
        for column in range(len(cut)):
            cut[column] = 0.0
        return 0.0, np.inf
    return (np.inf, np.inf) if verdict == REFUTED else (value, max(value, cost))


@kernel
def cut_scenarios(
    tender: Tender,
    outcomes: TenderScenarios,
    work: Workspace,
    state: ScenarioState,
    point: Vector,
    wanted: Flags,
    precision: Precision,
    first: int,
    end: int,
) -> None:
    """Writes the cuts and bills of the scenarios from `first` up to `end` into `state`."""
    for scenario in range(first, end):
        load_scenario(tender, work, outcomes, scenario)
        load_prices(work, state.prices[scenario])
        state.bills[scenario] = cut_at(tender, work, point, wanted, precision, state.cuts[scenario])[0]
        store_prices(work, state.prices[scenario])


@kernel
def buy_scenario(
    tender: Tender,
    outcomes: TenderScenarios,
    work: Workspace,
    state: ScenarioState,
    point: Vector,
    goal: Goal,
    scenario: int,
    best: float,
    units: Vector,
) -> tuple[float, float, int]:
    """Loads a scenario, and runs `buy` on it in the tiers of `point`."""
    load_scenario(tender, work, outcomes, scenario)
    load_prices(work, state.prices[scenario])
    open_options(tender, work, point)
    return buy(tender, work, goal, best, state.cuts[scenario], units)
