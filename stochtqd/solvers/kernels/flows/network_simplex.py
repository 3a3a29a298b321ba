"""Min-cost flow by the dual network simplex with long steps, from any starting tree."""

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

SOLVED, SHORT, OVER, STALLED = 0, 1, 2, 3
"""Unless solved, the nodes marked inside the tree get too little flow (SHORT) or too much (OVER)."""


class Network(NamedTuple):
    """The arcs of a flow problem.

    The arcs at node v, and their other ends, are from `first[v]` up to `first[v + 1]` in the last two.
    """

    tail: Index
    head: Index
    first: Index
    incident: Index
    neighbour: Index


class Flow(NamedTuple):
    """The costs, capacities and current solution of a network.

    An arc's reduced cost is its cost, plus the potential of its tail, less that of its head.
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
    cost, capacity, amount = np.zeros(arcs), np.zeros(arcs), np.zeros(arcs)
    return Flow(
        cost,
        capacity,
        amount,
        np.zeros(nodes),
        new_tree(nodes),
        new_items(arcs),
        np.zeros(arcs + 1, np.uint32),
    )


@helper
def index_arcs(network: Network, nodes: int, arcs: int) -> None:
    """Lists the arcs at each node."""
    first = network.first
    for node in range(nodes + 2):
        first[node] = 0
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
    """Links the tree from `tree.arc`. A node on the dummy arc hangs from the root with its potential."""
    tree = flow.tree
    for node in range(nodes):
        tree.child[node], tree.size[node], tree.inside[node] = 0, 1.0, False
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
    """Fills the arcs that pay, and leaves what remains of each node's supply to the tree."""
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
    change = amount - flow.amount[arc]
    if change != 0.0:
        flow.amount[arc] = amount
        add_upwards(flow.tree, network.tail[arc], -change, 0.0)
        add_upwards(flow.tree, network.head[arc], change, 0.0)


@helper
def _list_crossing(
    network: Network, flow: Flow, members: int, leaving: int, over: bool
) -> tuple[int, float, float]:
    """Lists the arcs that can relieve the marked subtree. Returns their count, least cost and total size."""
    count, cheapest, total = np.uint64(0), np.inf, 0.0
    for position in range(members):
        node = flow.tree.members[position]
        potential = flow.potential[node]
        for entry in range(network.first[node], network.first[node + 1]):
            arc, other = network.incident[np.uint64(entry)], network.neighbour[np.uint64(entry)]
            outward, capacity = network.tail[arc] == node, flow.capacity[arc]
            helps = ((flow.amount[arc] == 0.0) == (outward == over)) & (capacity > 0.0)
            usable = helps & (arc != leaving) & (not flow.tree.inside[other])
            rise = flow.potential[other] - potential
            cost = abs(flow.cost[arc] - (rise if outward else -rise))
            flow.crossing.cost[count] = cost
            flow.crossing.size[count] = capacity
            flow.crossing_arc[count] = arc
            cheapest = min(cheapest, cost if usable else np.inf)
            total += capacity if usable else 0.0
            count += np.uint64(usable)
    return int(np.int64(count)), cheapest, total


@helper
def _flip_up_to(network: Network, flow: Flow, count: int, step: float, needed: float) -> int:
    """Flips the crossing arcs that cost less than `step`, and returns the marginal arc."""
    entering = 0
    for item in range(count):
        if flow.crossing.cost[item] < step:
            arc = flow.crossing_arc[item]
            needed -= flow.capacity[arc]
            _set_amount(network, flow, arc, flow.capacity[arc] - flow.amount[arc])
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
    arc, outflow_above, size_above = np.uint32(entering), 0.0, 0.0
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
        node, parent, arc, outflow_above, size_above = old_parent, node, old_arc, old_outflow, old_size


@helper
def _pivot(network: Network, flow: Flow, top: int, slack: float) -> int:
    tree = flow.tree
    over = tree.outflow[top] > tree.most[top]
    bound = tree.most[top] if over else tree.least[top]
    needed = abs(tree.outflow[top] - bound)
    members = list_subtree(tree, top)
    for position in range(members):
        tree.inside[tree.members[position]] = True
    count, cheapest, total = _list_crossing(network, flow, members, tree.arc[top], over)
    if total < needed - slack:
        return OVER if over else SHORT
    step = 0.0
    if count == 0:
        add_upwards(tree, top, bound - tree.outflow[top], 0.0)
    else:
        step = marginal_cost(flow.crossing, count, needed, cheapest)
        entering = _flip_up_to(network, flow, count, step, needed)
        _set_amount(network, flow, tree.arc[top], abs(bound))
        _set_amount(network, flow, entering, 0.0)
        _rehang(network, flow, top, entering)
    for position in range(members):
        node = tree.members[position]
        flow.potential[node] += -step if over else step
        tree.inside[node] = False
    return SOLVED


@helper
def potential_range(network: Network, flow: Flow, node: int, noise: float) -> tuple[float, float]:
    """The node's potentials that suit the solved flow, while its neighbours keep theirs."""
    low, high = -np.inf, np.inf
    for place in range(network.first[node], network.first[node + 1]):
        arc, beyond = network.incident[place], flow.potential[network.neighbour[place]]
        used, free = flow.amount[arc] > noise, flow.amount[arc] < flow.capacity[arc] - noise
        inward = network.head[arc] == node
        level = beyond + (flow.cost[arc] if inward else -flow.cost[arc])
        low = max(low, level if (used if inward else free) else -np.inf)
        high = min(high, level if (free if inward else used) else np.inf)
    return min(low, flow.potential[node]), max(high, flow.potential[node])


@helper
def min_cost_flow(network: Network, flow: Flow, nodes: int, arcs: int, noise: float, slack: float) -> int:
    """Solves from the tree in `tree.arc`, with each node's supply in `tree.outflow`.

    No arc without a capacity limit may start with a negative reduced cost. Violations up to `noise` are
    ignored, and those up to `slack` are forgiven where no arc can mend them.
    """
    tree = flow.tree
    _build_tree(network, flow, nodes)
    _fill_by_reduced_cost(network, flow, nodes, arcs)
    patience, leaf = 20 * nodes + 100, 1
    for pivots in range(200 * patience):
        # Steepest edge can cycle among ties. A leaving arc that wanders breaks the cycle.
        wander = 0 if pivots < patience else 1 + (pivots * pivots * 2654435761 >> 7) % nodes
        # Most leaves need one pivot, which is cheaper than the search for the worst arc.
        while leaf < nodes and (tree.size[leaf] > 1.0 or violation(tree, leaf) <= noise):
            leaf += 1
        top, leaf = leaf if leaf < nodes else most_violated(tree, nodes, noise, wander), leaf + 1
        if top == 0:
            for node in range(1, nodes):
                flow.amount[tree.arc[node]] = abs(
                    min(max(tree.outflow[node], tree.least[node]), tree.most[node])
                )
            return SOLVED
        status = _pivot(network, flow, top, slack)
        if status != SOLVED:
            return status
    return STALLED
