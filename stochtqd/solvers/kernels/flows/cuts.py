"""Benders cuts from demand prices: one continuous knapsack for each switch and scenario."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.kernels.knapsack import Items, knapsack, new_items
from stochtqd.solvers.kernels.vectors import of_scenario


class CutWorkspace(NamedTuple):
    """Room for one supplier's offers in a scenario: those up to the demand, then those with more to sell."""

    items: Items
    line: Index
    price: Vector
    worth: Vector
    room: Vector


def new_cut_workspace(tables: FlowTables) -> CutWorkspace:
    size = 2 * int(np.diff(tables.first_offer).max(initial=0)) + 1
    return CutWorkspace(new_items(size), np.zeros(size, np.uint32), *np.zeros((3, size)))


@helper
def _lay_out_offers(
    tables: FlowTables,
    scenarios: FlowScenarios,
    work: CutWorkspace,
    worth: Vector,
    scenario: int,
    supplier: int,
    weight: float,
) -> int:
    demand, price = of_scenario(scenarios.demand, scenario), of_scenario(scenarios.price, scenario)
    capacity, first = of_scenario(scenarios.capacity, scenario), tables.first_offer[supplier]
    lines = np.int64(tables.first_offer[supplier + 1] - first)
    spare = np.uint64(lines)
    for line in range(lines):
        offer = np.uint64(first + line)
        product = tables.product[offer]
        work.price[line], work.worth[line] = weight * price[offer], worth[product]
        work.items.size[line] = min(capacity[offer], demand[product])
        work.line[spare], work.room[spare] = line, capacity[offer] - demand[product]
        spare += np.uint64((capacity[offer] > demand[product]) & tables.surplus)
    return int(np.int64(spare))


@helper
def _switch_value(
    tables: FlowTables, work: CutWorkspace, switch: int, count: int, guess: float
) -> tuple[float, float]:
    """The least that a switch can cost, net of what its units are worth, and its marginal cost."""
    first, least = tables.first_line[switch], tables.least[switch]
    lines = np.int64(tables.first_line[switch + 1] - first)
    for line in range(lines):
        work.items.cost[line] = work.price[line] * tables.factor[np.uint64(first + line)] - work.worth[line]
    count = count if least > 0.0 else int(lines)
    for spare in range(lines, count):
        item = np.uint64(spare)
        work.items.cost[item] = (
            work.price[work.line[item]] * tables.factor[np.uint64(first + work.line[item])]
        )
        work.items.size[item] = min(work.room[item], least)
    return knapsack(work.items, count, least, tables.most[switch], guess)


@helper
def _add_scenario(
    tables: FlowTables,
    scenarios: FlowScenarios,
    work: CutWorkspace,
    demand_price: Vector,
    wanted: Flags,
    scenario: int,
    weight: float,
    price_weight: float,
    cut: Vector,
) -> None:
    demand = of_scenario(scenarios.demand, scenario)
    for product in range(len(demand)):
        cut[-1] += weight * demand_price[product] * demand[product]
    for supplier in range(len(tables.first_offer) - 1):
        count, level = -1, 0.0
        for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
            if wanted[switch]:
                if count < 0:
                    count = _lay_out_offers(
                        tables, scenarios, work, demand_price, scenario, supplier, price_weight
                    )
                value, level = _switch_value(tables, work, switch, count, level)
                cut[switch] += weight * value


@kernel
def cost_cuts(
    tables: FlowTables,
    scenarios: FlowScenarios,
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
            weight = scenarios.probability[scenario]
            if weight == 0.0:
                continue
            _add_scenario(
                tables, scenarios, work, demand_price[scenario], wanted, scenario, weight, 1.0, cuts[chunk]
            )


@kernel
def feasibility_cut(
    tables: FlowTables,
    scenarios: FlowScenarios,
    work: CutWorkspace,
    ray: Vector,
    wanted: Flags,
    scenario: int,
    cut: Vector,
) -> None:
    """Adds to `cut` a linear function that is at most 0 for all contracts that can serve the scenario."""
    _add_scenario(tables, scenarios, work, ray, wanted, scenario, 1.0, 0.0, cut)
    for product in range(len(ray)):
        if ray[product] < 0.0:
            return
    # No single contract needs to count for more than the whole need.
    for switch in range(len(wanted)):
        cut[switch] = max(cut[switch], -cut[-1])
