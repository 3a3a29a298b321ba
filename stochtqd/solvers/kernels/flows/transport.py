"""Solves the Benders subproblem of `data.py` as a min-cost flow in each scenario, for any y ≥ 0.

Node 0 is the root. The products follow, each with its demand, and then the open switches (y[j] > 0), each
with the supply least[j] y[j]. After the artificial arc 0, the arcs are

    for each product       root -> product      spot purchases
                           product -> root      surplus, if that is allowed
    for each open switch   root -> switch       its total beyond least[j] y[j]
                           switch -> product    one for each line, up to min(capacity, demand) y[j]
                           switch -> root       "spare": a line's units beyond the demand, to reach the tier

The products' potentials are the demand prices π. Between calls each scenario keeps its π and its tree, as a
warm start. The network changes with y, so the tree is stored as arc labels, which do not.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import (
    Counts,
    Flags,
    Index,
    IndexMatrix,
    Matrix,
    Vector,
    helper,
    kernel,
    vector_helper,
)
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.kernels.flows.network_simplex import (
    DEFICIT,
    EXCESS,
    SOLVED,
    Flow,
    Network,
    index_arcs,
    min_cost_flow,
    new_network,
    potential_range,
)
from stochtqd.solvers.kernels.vectors import of_scenario

OPEN, ARCS = 0, 1
"""Places in `Layout.sizes`: the numbers of open switches and of arcs."""


class Layout(NamedTuple):
    """The network at one y, which all scenarios share.

    `switch`, `supplier`, `y` and `first_arc` are by slot, which is an open switch's position. `offer` and
    `label` are by arc. `arc_of` maps a label to its arc, or to 0 if that is absent. `has_spare` is by offer.
    """

    network: Network
    sizes: Counts
    switch: Index
    supplier: Index
    y: Vector
    first_arc: Index
    offer: Index
    label: Index
    arc_of: Index
    has_spare: Flags


class Solutions(NamedTuple):
    """Each scenario's last solution.

    `basis` has the label of the tree arc above each product and each switch. `ray` is a Farkas ray over the
    demand rows, if the scenario is infeasible. `units` is by offer, and has no rows unless it is wanted.
    """

    basis: IndexMatrix
    demand_price: Matrix
    bill: Vector
    status: Counts
    ray: Matrix
    units: Matrix


def network_size(tables: FlowTables, products: int) -> tuple[int, int]:
    """The numbers of nodes and of arcs if every switch is open."""
    switches = len(tables.least)
    return 1 + products + switches, 1 + 2 * products + switches + 2 * len(tables.factor)


def new_layout(tables: FlowTables, products: int, has_spare: Flags) -> Layout:
    nodes, arcs = network_size(tables, products)
    switch, supplier, first_arc = (np.zeros(len(tables.least) + 1, np.uint32) for _ in range(3))
    offer, label, arc_of = (np.zeros(arcs, np.uint32) for _ in range(3))
    network = new_network(nodes, arcs)
    sizes = np.zeros(2, np.int64)
    y = np.zeros(len(switch))
    return Layout(network, sizes, switch, supplier, y, first_arc, offer, label, arc_of, has_spare)


def new_solutions(tables: FlowTables, products: int, scenarios: int) -> Solutions:
    return Solutions(
        basis=np.zeros((scenarios, network_size(tables, products)[0]), np.uint32),
        demand_price=np.zeros((scenarios, products)),
        bill=np.zeros(scenarios),
        status=np.zeros(scenarios, np.int64),
        ray=np.zeros((scenarios, products)),
        units=np.zeros((0, 0)),
    )


@helper
def _add_arc(layout: Layout, tail: int, head: int, label: int, offer: int) -> None:
    arc = layout.sizes[ARCS]
    layout.network.tail[arc], layout.network.head[arc] = tail, head
    layout.label[arc], layout.arc_of[label] = label, arc
    layout.offer[arc] = offer
    layout.sizes[ARCS] += 1


@helper
def _add_switch(
    tables: FlowTables, layout: Layout, products: int, supplier: int, switch: int, node: int
) -> None:
    first, last = tables.first_offer[supplier], tables.first_offer[supplier + 1]
    # Every switch, open or not, has one label for its total and two for each line.
    label = 1 + 2 * products + switch + 2 * tables.first_line[switch]
    _add_arc(layout, 0, node, label, 0)
    for offer in range(first, last):
        _add_arc(layout, node, 1 + tables.product[offer], label + 1 + 2 * (offer - first), offer)
    if tables.least[switch] > 0.0:
        for offer in range(first, last):
            if layout.has_spare[offer]:
                _add_arc(layout, node, 0, label + 2 + 2 * (offer - first), offer)


@kernel
def build_network(tables: FlowTables, layout: Layout, products: int, point: Vector) -> None:
    """Builds the network of the switches that are open at `point`."""
    for arc in range(layout.sizes[ARCS]):
        layout.arc_of[layout.label[arc]] = 0
    layout.sizes[ARCS] = 1
    for product in range(products):
        _add_arc(layout, 0, 1 + product, 1 + 2 * product, 0)
        _add_arc(layout, 1 + product, 0, 2 + 2 * product, 0)
    count = 0
    for supplier in range(len(tables.first_offer) - 1):
        for switch in range(tables.first_switch[supplier], tables.first_switch[supplier + 1]):
            if point[switch] > 0.0:
                layout.switch[count] = switch
                layout.supplier[count] = supplier
                layout.y[count] = point[switch]
                layout.first_arc[count] = layout.sizes[ARCS]
                _add_switch(tables, layout, products, supplier, switch, 1 + products + count)
                count += 1
    layout.first_arc[count] = layout.sizes[ARCS]
    layout.sizes[OPEN] = count
    index_arcs(layout.network, 1 + products + count, layout.sizes[ARCS])


@helper
def _load_products(tables: FlowTables, scenarios: FlowScenarios, flow: Flow, scenario: int) -> float:
    """Sets the demands and the spot and surplus arcs, and returns the total demand."""
    demand, spot_price = of_scenario(scenarios.demand, scenario), of_scenario(scenarios.spot_price, scenario)
    total = 0.0
    for product in range(len(demand)):
        has_spot = spot_price[product] < np.inf
        flow.cost[1 + 2 * product] = spot_price[product] if has_spot else 0.0
        flow.capacity[1 + 2 * product] = np.inf if has_spot else 0.0
        flow.cost[2 + 2 * product] = 0.0
        flow.capacity[2 + 2 * product] = np.inf if tables.surplus else 0.0
        flow.tree.outflow[1 + product] = -demand[product]
        total += demand[product]
    return total


@helper
def _load_switch(
    tables: FlowTables, scenarios: FlowScenarios, layout: Layout, flow: Flow, scenario: int, slot: int
) -> float:
    """Sets the costs and capacities of an open switch's arcs, and returns its supply."""
    demand, price = of_scenario(scenarios.demand, scenario), of_scenario(scenarios.price, scenario)
    capacity = of_scenario(scenarios.capacity, scenario)
    switch, supplier, y = layout.switch[slot], layout.supplier[slot], layout.y[slot]
    first_offer = tables.first_offer[supplier]
    first_line = tables.first_line[switch]
    total_arc = layout.first_arc[slot]
    lines = tables.first_offer[supplier + 1] - first_offer
    least = tables.least[switch]
    useful = 0.0
    for line in range(lines):
        offer, arc = np.uint64(first_offer + line), np.uint64(total_arc + 1 + line)
        size = min(capacity[offer], demand[tables.product[offer]])
        flow.cost[arc] = price[offer] * tables.factor[np.uint64(first_line + line)]
        flow.capacity[arc] = y * size
        useful += size
    for spare in range(total_arc + 1 + lines, layout.first_arc[slot + 1]):
        offer = layout.offer[spare]
        flow.cost[spare] = flow.cost[total_arc + 1 + offer - first_offer]
        flow.capacity[spare] = y * min(max(capacity[offer] - demand[tables.product[offer]], 0.0), least)
    flow.cost[total_arc] = 0.0
    # Beyond the tier's start, it never pays to buy more than the demand can use.
    flow.capacity[total_arc] = y * max(min(tables.most[switch], useful) - least, 0.0)
    return y * least


@helper
def _load_basis(layout: Layout, solutions: Solutions, flow: Flow, products: int, scenario: int) -> None:
    """Restores the scenario's last tree.

    A node whose arc is gone hangs from the root: a product by arc 0 at its last π, and a switch by its total.
    """
    basis = solutions.basis[scenario]
    for product in range(products):
        flow.tree.arc[1 + product] = layout.arc_of[basis[1 + product]]
        flow.potential[1 + product] = solutions.demand_price[scenario, product]
    for slot in range(layout.sizes[OPEN]):
        arc = layout.arc_of[basis[1 + products + layout.switch[slot]]]
        flow.tree.arc[1 + products + slot] = arc if arc != 0 else layout.first_arc[slot]


@helper
def _store_basis(
    tables: FlowTables,
    scenarios: FlowScenarios,
    layout: Layout,
    solutions: Solutions,
    flow: Flow,
    scenario: int,
    tolerance: float,
) -> None:
    """Stores the tree and π.

    Where the dual is degenerate, it takes the optimal π nearest to the last, which gives stronger cuts.
    """
    basis, spot_price = solutions.basis[scenario], of_scenario(scenarios.spot_price, scenario)
    products = len(spot_price)
    floor = 0.0 if tables.surplus else -np.inf
    for product in range(products):
        basis[1 + product] = layout.label[flow.tree.arc[1 + product]]
        low = high = flow.potential[1 + product]
        if solutions.status[scenario] == SOLVED:
            low, high = potential_range(layout.network, flow, 1 + product, tolerance)
        price = min(max(solutions.demand_price[scenario, product], low), high)
        solutions.demand_price[scenario, product] = min(max(price, floor), spot_price[product])
    for slot in range(layout.sizes[OPEN]):
        basis[1 + products + layout.switch[slot]] = layout.label[flow.tree.arc[1 + products + slot]]


@helper
def _store_result(layout: Layout, solutions: Solutions, flow: Flow, scenario: int, status: int) -> None:
    """Stores the status, and the Farkas ray or the purchases."""
    products = solutions.ray.shape[1]
    solutions.status[scenario] = status
    if status == DEFICIT or status == EXCESS:  # noqa: SIM109
        sign = 1.0 if status == DEFICIT else -1.0
        for product in range(products):
            solutions.ray[scenario, product] = flow.tree.inside[1 + product] * sign
    if status == SOLVED and len(solutions.units):
        for slot in range(layout.sizes[OPEN]):
            for arc in range(layout.first_arc[slot] + 1, layout.first_arc[slot + 1]):
                solutions.units[scenario, layout.offer[arc]] += flow.amount[arc]


@vector_helper
def _total_cost(flow: Flow, arcs: int) -> float:
    total = 0.0
    for arc in range(1, arcs):
        total += flow.cost[arc] * flow.amount[arc]
    return total


@kernel
def solve_flows(
    tables: FlowTables,
    scenarios: FlowScenarios,
    layout: Layout,
    solutions: Solutions,
    flow: Flow,
    starts: Index,
    shortfall: float,
) -> float:
    """Solves the scenarios from `starts[0]` up to `starts[-1]`, in the network that `build_network` built.

    Returns their probability-weighted cost, or infinity if one is not solved. A violation of up to
    `shortfall` times the scenario's volume still counts as feasible.
    """
    products = scenarios.demand.shape[1]
    bill = 0.0
    for scenario in range(starts[0], starts[-1]):
        volume = tables.compulsory + _load_products(tables, scenarios, flow, scenario)
        for slot in range(layout.sizes[OPEN]):
            least = _load_switch(tables, scenarios, layout, flow, scenario, slot)
            flow.tree.outflow[1 + products + slot] = least
            volume += least
        _load_basis(layout, solutions, flow, products, scenario)
        nodes = 1 + products + layout.sizes[OPEN]
        tolerance = 2e-15 * volume
        status = min_cost_flow(layout.network, flow, nodes, layout.sizes[ARCS], tolerance, shortfall * volume)
        _store_result(layout, solutions, flow, scenario, status)
        _store_basis(tables, scenarios, layout, solutions, flow, scenario, tolerance)
        solutions.bill[scenario] = _total_cost(flow, layout.sizes[ARCS])
        bill += scenarios.probability[scenario] * solutions.bill[scenario] if status == SOLVED else np.inf
    return bill
