"""Benders cuts for the subproblem of `data.py`, from any demand prices π.

Dualising only the demand rows leaves a continuous knapsack for each switch j, over its lines:

    cost of the scenario ≥ Σ_k π[k] demand[k] + Σ_j g[j] y[j]
    g[j] = min Σ_k (unit cost[j,k] - π[k]) z[k]   subject to   least[j] ≤ Σ z ≤ most[j],  0 ≤ z ≤ capacity

Units beyond the demand earn no π. The cut holds for any π up to the spot price, with π ≥ 0 if
surplus is allowed. With the flow's duals it is tight at the flow's y, and a closed switch gets the best
coefficient that this π allows. With zero costs and a Farkas ray for π, it is a feasibility cut.

A cut is stored as g and then the constant, and only the `wanted` switches get a g. Calls share no state.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.kernels.knapsack import Items, knapsack, new_items
from stochtqd.solvers.kernels.vectors import fill, of_scenario


class CutWorkspace(NamedTuple):
    """One supplier's knapsack items in one scenario.

    Each offer has an item for its units up to the demand, with a `price` and a `demand_price`. Spare items
    follow for the offers that can sell more: `line` is that offer's position, and `excess` how much more.
    """

    items: Items
    line: Index
    price: Vector
    demand_price: Vector
    excess: Vector


def new_cut_workspace(tables: FlowTables) -> CutWorkspace:
    size = 2 * int(np.diff(tables.first_offer).max(initial=0)) + 1
    return CutWorkspace(new_items(size), np.zeros(size, np.uint32), *np.zeros((3, size)))


@helper
def _load_offers(
    tables: FlowTables,
    scenarios: FlowScenarios,
    work: CutWorkspace,
    demand_price: Vector,
    scenario: int,
    supplier: int,
    price_weight: float,
) -> int:
    """Fills in what all of a supplier's switches share, and returns the number of items."""
    demand, price = of_scenario(scenarios.demand, scenario), of_scenario(scenarios.price, scenario)
    capacity = of_scenario(scenarios.capacity, scenario)
    first = tables.first_offer[supplier]
    lines = np.int64(tables.first_offer[supplier + 1] - first)
    spare = np.uint64(lines)
    for line in range(lines):
        offer = np.uint64(first + line)
        product = tables.product[offer]
        work.price[line] = price_weight * price[offer]
        work.demand_price[line] = demand_price[product]
        work.items.size[line] = min(capacity[offer], demand[product])
        work.line[spare], work.excess[spare] = line, capacity[offer] - demand[product]
        spare += np.uint64((capacity[offer] > demand[product]) & tables.surplus)
    return int(np.int64(spare))


@helper
def _switch_value(
    tables: FlowTables, work: CutWorkspace, switch: int, count: int, guess: float
) -> tuple[float, float]:
    """The switch's coefficient g, and the dual of its tier row."""
    first = tables.first_line[switch]
    least = tables.least[switch]
    lines = np.int64(tables.first_line[switch + 1] - first)
    for line in range(lines):
        unit_cost = work.price[line] * tables.factor[np.uint64(first + line)]
        work.items.cost[line] = unit_cost - work.demand_price[line]
    # Spare units can only help to reach the tier's start.
    count = count if least > 0.0 else int(lines)
    for spare in range(lines, count):
        item = np.uint64(spare)
        own_line = work.line[item]
        work.items.cost[item] = work.price[own_line] * tables.factor[np.uint64(first + own_line)]
        work.items.size[item] = min(work.excess[item], least)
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
    """Adds `weight` times the scenario's cut. `price_weight` is 1, or 0 for a feasibility cut."""
    demand = of_scenario(scenarios.demand, scenario)
    for product in range(len(demand)):
        cut[-1] += weight * demand_price[product] * demand[product]
    for supplier in range(len(tables.first_offer) - 1):
        count = -1  # The offers are loaded when the first switch needs them.
        tier_dual = 0.0  # Each tier's is the guess for the next.
        for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
            if wanted[switch]:
                if count < 0:
                    count = _load_offers(
                        tables, scenarios, work, demand_price, scenario, supplier, price_weight
                    )
                value, tier_dual = _switch_value(tables, work, switch, count, tier_dual)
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
    """Row c of `cuts` gets the probability-weighted optimality cut of `starts[c]` up to `starts[c + 1]`."""
    for chunk in range(len(starts) - 1):
        fill(cuts[chunk], 0.0)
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
    """Adds the ray's feasibility cut to `cut`. It is at most 0 at every y that can serve the scenario."""
    _add_scenario(tables, scenarios, work, ray, wanted, scenario, 1.0, 0.0, cut)
    for product in range(len(ray)):
        if ray[product] < 0.0:
            return
    # Coefficient tightening: with a ray ≥ 0 the cut is a cover, and no amount need exceed its constant.
    for switch in range(len(wanted)):
        cut[switch] = max(cut[switch], -cut[-1])
