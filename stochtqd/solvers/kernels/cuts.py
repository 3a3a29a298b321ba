"""Benders cuts from demand prices: one continuous knapsack for each option and scenario."""

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.data import Catalogue, Outcomes, row
from stochtqd.solvers.kernels.knapsack import Items, knapsack


@helper
def _option_value(
    catalogue: Catalogue,
    outcomes: Outcomes,
    items: Items,
    demand_price: Vector,
    scenario: int,
    supplier: int,
    option: int,
    price_weight: float,
) -> float:
    """The least that an option can cost, net of what its units are worth at the demand prices."""
    demand, price = row(outcomes.demand, scenario), row(outcomes.price, scenario)
    capacity = row(outcomes.capacity, scenario)
    first_offer, first_line = catalogue.first_offer[supplier], catalogue.first_line[option]
    lines, least = np.int64(catalogue.first_offer[supplier + 1] - first_offer), catalogue.least[option]
    spare = np.uint64(lines)
    for line in range(lines):
        offer = np.uint64(first_offer + line)
        product = catalogue.product[offer]
        cost = price_weight * price[offer] * catalogue.factor[np.uint64(first_line + line)]
        items.cost[line], items.size[line] = (
            cost - demand_price[product],
            min(capacity[offer], demand[product]),
        )
        size = min(capacity[offer] - demand[product], least)
        items.cost[spare], items.size[spare] = cost, size
        spare += np.uint64((size > 0.0) & catalogue.surplus)
    return knapsack(items, int(np.int64(spare)), least, catalogue.most[option])


@helper
def _add_scenario(
    catalogue: Catalogue,
    outcomes: Outcomes,
    items: Items,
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
        for option in range(catalogue.first_option[supplier], catalogue.first_option[supplier + 1]):
            if wanted[option]:
                cut[option] += weight * _option_value(
                    catalogue, outcomes, items, demand_price, scenario, supplier, option, price_weight
                )


@kernel
def cost_cuts(
    catalogue: Catalogue,
    outcomes: Outcomes,
    items: Items,
    demand_price: Matrix,
    wanted: Flags,
    starts: Index,
    cuts: Matrix,
) -> None:
    """Row c of `cuts` bounds the expected bill of the scenarios from `starts[c]` up to `starts[c + 1]`.

    A cut has a coefficient for each wanted option, and then a constant.
    """
    for chunk in range(len(starts) - 1):
        for column in range(cuts.shape[1]):
            cuts[chunk, column] = 0.0
        for scenario in range(starts[chunk], starts[chunk + 1]):
            weight = outcomes.probability[scenario]
            _add_scenario(
                catalogue, outcomes, items, demand_price[scenario], wanted, scenario, weight, 1.0, cuts[chunk]
            )


@kernel
def feasibility_cut(
    catalogue: Catalogue,
    outcomes: Outcomes,
    items: Items,
    ray: Vector,
    wanted: Flags,
    scenario: int,
    cut: Vector,
) -> None:
    """Adds to `cut` a linear function that is at most 0 for all contracts that can serve the scenario."""
    _add_scenario(catalogue, outcomes, items, ray, wanted, scenario, 1.0, 0.0, cut)
