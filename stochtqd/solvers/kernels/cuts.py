"""Benders cuts from demand prices: one continuous knapsack for each option and scenario."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.data import Catalogue, ScenarioData, row
from stochtqd.solvers.kernels.knapsack import Items, knapsack, new_items


class CutWorkspace(NamedTuple):
    """Room for one supplier's offers in a scenario: those up to the demand, then those with more to sell."""

    items: Items
    line: Index
    price: Vector
    worth: Vector
    room: Vector


def new_cut_workspace(catalogue: Catalogue) -> CutWorkspace:
    size = 2 * int(np.diff(catalogue.first_offer).max(initial=0)) + 1
    return CutWorkspace(new_items(size), np.zeros(size, np.uint32), *np.zeros((3, size)))


@helper
def _lay_out_offers(
    catalogue: Catalogue,
    outcomes: ScenarioData,
    work: CutWorkspace,
    worth: Vector,
    scenario: int,
    supplier: int,
    weight: float,
) -> int:
    demand, price = row(outcomes.demand, scenario), row(outcomes.price, scenario)
    capacity, first = row(outcomes.capacity, scenario), catalogue.first_offer[supplier]
    lines = np.int64(catalogue.first_offer[supplier + 1] - first)
    spare = np.uint64(lines)
    for line in range(lines):
        offer = np.uint64(first + line)
        product = catalogue.product[offer]
        work.price[line], work.worth[line] = weight * price[offer], worth[product]
        work.items.size[line] = min(capacity[offer], demand[product])
        work.line[spare], work.room[spare] = line, capacity[offer] - demand[product]
        spare += np.uint64((capacity[offer] > demand[product]) & catalogue.surplus)
    return int(np.int64(spare))


@helper
def _option_value(
    catalogue: Catalogue, work: CutWorkspace, option: int, count: int, guess: float
) -> tuple[float, float]:
    """The least that an option can cost, net of what its units are worth, and its marginal cost."""
    first, least = catalogue.first_line[option], catalogue.least[option]
    lines = np.int64(catalogue.first_line[option + 1] - first)
    for line in range(lines):
        work.items.cost[line] = (
            work.price[line] * catalogue.factor[np.uint64(first + line)] - work.worth[line]
        )
    count = count if least > 0.0 else int(lines)
    for spare in range(lines, count):
        item = np.uint64(spare)
        work.items.cost[item] = (
            work.price[work.line[item]] * catalogue.factor[np.uint64(first + work.line[item])]
        )
        work.items.size[item] = min(work.room[item], least)
    return knapsack(work.items, count, least, catalogue.most[option], guess)


@helper
def _add_scenario(
    catalogue: Catalogue,
    outcomes: ScenarioData,
    work: CutWorkspace,
    demand_price: Vector,
    wanted: Flags,
    scenario: int,
    weight: float,
    price_weight: float,
    cut: Vector,
) -> None:
    demand = row(outcomes.demand, scenario)
    for product in range(len(demand)):
        cut[-1] += weight * demand_price[product] * demand[product]
    for supplier in range(len(catalogue.first_offer) - 1):
        count, level = -1, 0.0
        for option in range(catalogue.first_option[supplier], catalogue.first_option[supplier + 1]):
            if wanted[option]:
                if count < 0:
                    count = _lay_out_offers(
                        catalogue, outcomes, work, demand_price, scenario, supplier, price_weight
                    )
                value, level = _option_value(catalogue, work, option, count, level)
                cut[option] += weight * value


@kernel
def cost_cuts(
    catalogue: Catalogue,
    outcomes: ScenarioData,
    work: CutWorkspace,
    demand_price: Matrix,
    wanted: Flags,
    starts: Index,
    cuts: Matrix,
) -> None:
    """Row c of `cuts` bounds the expected bill of the scenarios from `starts[c]` up to `starts[c + 1]`."""
    for chunk in range(len(starts) - 1):
        for column in range(cuts.shape[1]):
            cuts[chunk, column] = 0.0
        for scenario in range(starts[chunk], starts[chunk + 1]):
            weight = outcomes.probability[scenario]
            if weight == 0.0:
                continue
            _add_scenario(
                catalogue, outcomes, work, demand_price[scenario], wanted, scenario, weight, 1.0, cuts[chunk]
            )


@kernel
def feasibility_cut(
    catalogue: Catalogue,
    outcomes: ScenarioData,
    work: CutWorkspace,
    ray: Vector,
    wanted: Flags,
    scenario: int,
    cut: Vector,
) -> None:
    """Adds to `cut` a linear function that is at most 0 for all contracts that can serve the scenario."""
    _add_scenario(catalogue, outcomes, work, ray, wanted, scenario, 1.0, 0.0, cut)
    for product in range(len(ray)):
        if ray[product] < 0.0:
            return
    # No single contract needs to count for more than the whole need.
    for option in range(len(wanted)):
        cut[option] = max(cut[option], -cut[-1])
