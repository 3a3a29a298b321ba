"""Min-cost flow by the dual network simplex method:

    min Σ cost[a] x[a]   subject to   outflow - inflow = supply[v] at each v but the root,  0 ≤ x ≤ capacity

A pivot removes a tree arc whose flow is out of bounds, which cuts off a subtree, and shifts that subtree's
potentials. The long-step (bound-flipping) ratio test passes the arcs across the cut in the order of their
reduced costs, and flips each to its other bound until the violation is used up. The last one enters the tree.
That is a continuous knapsack, so `knapsack.marginal_cost` finds the step.

Each pivot keeps dual feasibility: a nonbasic arc is full if its reduced cost is negative, and empty if it is
positive. Any tree that gives no uncapacitated arc a negative reduced cost is a valid start, so a caller can
keep the tree while costs, capacities and supplies change.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Index, Vector, helper
from stochtqd.solvers.kernels.flows.spanning_tree import (
    Tree,
    add_upwards,
    link,
    list_subtree,
    most_violated,
    new_tree,
    unlink,
    violation,
)
from stochtqd.solvers.kernels.knapsack import Items, marginal_cost, new_items
from stochtqd.solvers.kernels.vectors import fill

SOLVED, DEFICIT, EXCESS, STALLED = 0, 1, 2, 3
"""With DEFICIT or EXCESS, `tree.inside` marks a set of nodes that cannot get, or get rid of, enough flow."""


class Network(NamedTuple):
    """The arcs of a flow problem.

    From `first[v]` up to `first[v + 1]`, `incident` has the arcs at v and `neighbour` their other ends.
    """

    tail: Index
    head: Index
    first: Index
    incident: Index
    neighbour: Index


class Flow(NamedTuple):
    """The costs, capacities and current solution of a network.

    An arc's reduced cost is its cost, plus the potential of its tail, less that of its head. During a
    solve, `amount` is 0 on the tree's arcs. `crossing` and `crossing_arc` are the ratio test's candidates.
    """

    cost: Vector
    capacity: Vector
    amount: Vector
    potential: Vector
    tree: Tree
    crossing: Items
    crossing_arc: Index


def new_network(nodes: int, arcs: int) -> Network:
    return Network(*(np.zeros(size, np.uint32) for size in (arcs, arcs, nodes + 2, 2 * arcs, 2 * arcs)))


def new_flow(nodes: int, arcs: int) -> Flow:
    return Flow(
        cost=np.zeros(arcs),
        capacity=np.zeros(arcs),
        amount=np.zeros(arcs),
        potential=np.zeros(nodes),
        tree=new_tree(nodes),
        crossing=new_items(arcs),
        crossing_arc=np.zeros(arcs + 1, np.uint32),
    )


@helper
def index_arcs(network: Network, nodes: int, arcs: int) -> None:
    """Lists the arcs at each node, by a counting sort in which `first[v + 1]` is the cursor of node v."""
    first = network.first
    fill(first[: nodes + 2], 0)
    for arc in range(1, arcs):
        first[network.tail[arc] + 2] += 1
        first[network.head[arc] + 2] += 1
    for node in range(2, nodes + 2):
        first[node] += first[node - 1]
    for arc in range(1, arcs):
        for node, other in ((network.tail[arc], network.head[arc]), (network.head[arc], network.tail[arc])):
            network.incident[first[node + 1]], network.neighbour[first[node + 1]] = arc, other
            first[node + 1] += 1


@helper
def _build_tree(network: Network, flow: Flow, nodes: int) -> None:
    """Links the tree from `tree.arc`, and sets the potentials. A node on arc 0 keeps the one it has."""
    tree = flow.tree
    for node in range(nodes):
        tree.child[node] = 0
        tree.size[node] = 1.0
        tree.inside[node] = False
    for node in range(1, nodes):
        arc = tree.arc[node]
        upward = network.tail[arc] == node
        link(tree, node, network.head[arc] if upward else network.tail[arc], arc, upward, flow.capacity[arc])
    list_subtree(tree, 0)
    for position in range(1, nodes):
        node = tree.members[position]
        arc = tree.arc[node]
        if arc != 0:
            step = -flow.cost[arc] if network.tail[arc] == node else flow.cost[arc]
            flow.potential[node] = flow.potential[tree.parent[node]] + step


@helper
def _fill_by_reduced_cost(network: Network, flow: Flow, nodes: int, arcs: int) -> None:
    """Puts each nonbasic arc on its dual feasible bound, and sums the remaining supplies up the tree."""
    tree = flow.tree
    for arc in range(1, arcs):
        reduced = flow.cost[arc] + flow.potential[network.tail[arc]] - flow.potential[network.head[arc]]
        flow.amount[arc] = flow.capacity[arc] if (reduced < 0.0) & (flow.capacity[arc] < np.inf) else 0.0
    for node in range(1, nodes):
        flow.amount[tree.arc[node]] = 0.0
    for arc in range(1, arcs):
        tree.outflow[network.tail[arc]] -= flow.amount[arc]
        tree.outflow[network.head[arc]] += flow.amount[arc]
    for position in range(nodes - 1, 0, -1):
        node = tree.members[position]
        tree.outflow[tree.parent[node]] += tree.outflow[node]
        tree.size[tree.parent[node]] += tree.size[node]


@helper
def _set_amount(network: Network, flow: Flow, arc: int, amount: float) -> None:
    """Sets the flow on a nonbasic arc, and routes the change through the tree."""
    change = amount - flow.amount[arc]
    if change != 0.0:
        flow.amount[arc] = amount
        add_upwards(flow.tree, network.tail[arc], -change, 0.0)
        add_upwards(flow.tree, network.head[arc], change, 0.0)


@helper
def _list_crossing(
    network: Network, flow: Flow, members: int, leaving: int, excess: bool
) -> tuple[int, float, float]:
    """Lists the ratio test's candidates: the arcs across the cut whose flip reduces the violation.

    Returns their number, their least absolute reduced cost and their total capacity.
    """
    count = np.uint64(0)
    cheapest, total = np.inf, 0.0
    for position in range(members):
        node = flow.tree.members[position]
        potential = flow.potential[node]
        for entry in range(network.first[node], network.first[node + 1]):
            arc, other = network.incident[np.uint64(entry)], network.neighbour[np.uint64(entry)]
            outward = network.tail[arc] == node
            capacity = flow.capacity[arc]
            # An excess needs an empty arc out or a full arc in, and a deficit the reverse.
            relieves = ((flow.amount[arc] == 0.0) == (outward == excess)) & (capacity > 0.0)
            usable = relieves & (arc != leaving) & (not flow.tree.inside[other])
            difference = flow.potential[other] - potential
            cost = abs(flow.cost[arc] - (difference if outward else -difference))
            # Always write, and advance only if usable: a branch here would be unpredictable.
            flow.crossing.cost[count] = cost
            flow.crossing.size[count] = capacity
            flow.crossing_arc[count] = arc
            cheapest = min(cheapest, cost if usable else np.inf)
            total += capacity if usable else 0.0
            count += np.uint64(usable)
    return int(np.int64(count)), cheapest, total


@helper
def _flip_bounds(network: Network, flow: Flow, count: int, step: float, needed: float) -> int:
    """Flips the candidates that the dual step passes, and returns the entering arc."""
    entering = 0
    for item in range(count):
        if flow.crossing.cost[item] < step:
            arc = flow.crossing_arc[item]
            needed -= flow.capacity[arc]
            _set_amount(network, flow, arc, flow.capacity[arc] - flow.amount[arc])
    # Of the ties, flip only as many as the violation needs.
    for item in range(count):
        if flow.crossing.cost[item] == step:
            if entering != 0:
                _set_amount(network, flow, entering, flow.capacity[entering] - flow.amount[entering])
            entering = flow.crossing_arc[item]
            needed -= flow.capacity[entering]
            if needed <= 0.0:
                break
    return entering


@helper
def _rehang(network: Network, flow: Flow, top: int, entering: int) -> None:
    """Cuts off the subtree of `top`, and hangs it from the entering arc."""
    tree = flow.tree
    outflow, size = tree.outflow[top], tree.size[top]
    add_upwards(tree, tree.parent[top], -outflow, -size)
    node, parent = network.tail[entering], network.head[entering]
    if not tree.inside[node]:
        node, parent = parent, node
    add_upwards(tree, parent, outflow, size)
    # Reverse the path from the entering arc up to `top`. Each node on it then carries the whole subtree,
    # less the part that now lies above it.
    arc = np.uint32(entering)
    outflow_above = size_above = 0.0
    while True:
        old_parent = tree.parent[node]
        old_arc = tree.arc[node]
        old_outflow = tree.outflow[node]
        old_size = tree.size[node]
        unlink(tree, node)
        link(tree, node, parent, arc, network.tail[arc] == node, flow.capacity[arc])
        tree.outflow[node], tree.size[node] = outflow - outflow_above, size - size_above
        if node == top:
            return
        node, parent, arc = old_parent, node, old_arc
        outflow_above, size_above = old_outflow, old_size


@helper
def _pivot(network: Network, flow: Flow, top: int, max_shortfall: float) -> int:
    """A long-step pivot in which the arc above `top` leaves. Returns SOLVED unless that is impossible."""
    tree = flow.tree
    excess = tree.outflow[top] > tree.upper[top]
    bound = tree.upper[top] if excess else tree.lower[top]
    needed = abs(tree.outflow[top] - bound)
    members = list_subtree(tree, top)
    for position in range(members):
        tree.inside[tree.members[position]] = True
    count, cheapest, total = _list_crossing(network, flow, members, tree.arc[top], excess)
    if total < needed - max_shortfall:
        return EXCESS if excess else DEFICIT
    step = 0.0
    if count == 0:
        # No arc can enter, and the violation is within `max_shortfall`: drop it from the supply.
        add_upwards(tree, top, bound - tree.outflow[top], 0.0)
    else:
        step = marginal_cost(flow.crossing, count, needed, cheapest)
        entering = _flip_bounds(network, flow, count, step, needed)
        _set_amount(network, flow, tree.arc[top], abs(bound))
        _set_amount(network, flow, entering, 0.0)
        _rehang(network, flow, top, entering)
    for position in range(members):
        node = tree.members[position]
        flow.potential[node] += -step if excess else step
        tree.inside[node] = False
    return SOLVED


@helper
def potential_range(network: Network, flow: Flow, node: int, tolerance: float) -> tuple[float, float]:
    """The range of the node's potential that keeps complementary slackness, with all others fixed."""
    low, high = -np.inf, np.inf
    for place in range(network.first[node], network.first[node + 1]):
        arc = network.incident[place]
        neighbour_potential = flow.potential[network.neighbour[place]]
        used, free = flow.amount[arc] > tolerance, flow.amount[arc] < flow.capacity[arc] - tolerance
        inward = network.head[arc] == node
        break_even = neighbour_potential + (flow.cost[arc] if inward else -flow.cost[arc])
        # An arc with flow needs a reduced cost ≤ 0, and one with free capacity needs one ≥ 0.
        bounds_below, bounds_above = (used, free) if inward else (free, used)
        low = max(low, break_even if bounds_below else -np.inf)
        high = min(high, break_even if bounds_above else np.inf)
    return min(low, flow.potential[node]), max(high, flow.potential[node])


@helper
def min_cost_flow(
    network: Network, flow: Flow, nodes: int, arcs: int, tolerance: float, max_shortfall: float
) -> int:
    """Solves from the tree in `tree.arc`, with each node's supply in `tree.outflow`, and returns the status.

    Violations up to `tolerance` are ignored, and those up to `max_shortfall` if no arc can mend them.
    """
    tree = flow.tree
    _build_tree(network, flow, nodes)
    _fill_by_reduced_cost(network, flow, nodes, arcs)
    stall_limit = 20 * nodes + 100
    leaf = 1
    for pivots in range(200 * stall_limit):
        # Steepest edge can cycle among ties. After many pivots, a hash of their count picks the leaving arc.
        first = 0 if pivots < stall_limit else 1 + (pivots * pivots * 2654435761 >> 7) % nodes
        # Most leaves need one pivot, which is cheaper than the search for the worst arc.
        while leaf < nodes and (tree.size[leaf] > 1.0 or violation(tree, leaf) <= tolerance):
            leaf += 1
        top = leaf if leaf < nodes else most_violated(tree, nodes, tolerance, first)
        leaf += 1
        if top == 0:
            for node in range(1, nodes):
                upwards = min(max(tree.outflow[node], tree.lower[node]), tree.upper[node])
                flow.amount[tree.arc[node]] = abs(upwards)
            return SOLVED
        status = _pivot(network, flow, top, max_shortfall)
        if status != SOLVED:
            return status
    return STALLED
