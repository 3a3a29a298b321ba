"""The spanning tree of a network simplex. Node 0 is the root, and arc 0 is a dummy without capacity."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Vector, helper


class Tree(NamedTuple):
    """A spanning tree with the flow on its arcs.

    `outflow[v]` must leave the subtree of v by `arc[v]`, which can carry from `least[v]` to `most[v]`.
    """

    parent: Index
    arc: Index
    child: Index
    sibling: Index
    size: Vector
    outflow: Vector
    least: Vector
    most: Vector
    members: Index
    inside: Flags


def new_tree(nodes: int) -> Tree:
    parent, arc, child, sibling, members = np.zeros((5, nodes), np.uint32)
    size, outflow, least, most = np.zeros((4, nodes))
    return Tree(parent, arc, child, sibling, size, outflow, least, most, members, np.zeros(nodes, np.bool_))


@helper
def link(tree: Tree, node: int, parent: int, arc: int | np.uint32, upward: bool, capacity: float) -> None:
    tree.parent[node], tree.arc[node] = parent, arc
    tree.sibling[node] = tree.child[parent]
    tree.child[parent] = node
    tree.least[node] = 0.0 if upward else -capacity
    tree.most[node] = capacity if upward else 0.0


@helper
def unlink(tree: Tree, node: int) -> None:
    parent = tree.parent[node]
    if tree.child[parent] == node:
        tree.child[parent] = tree.sibling[node]
        return
    before = tree.child[parent]
    while tree.sibling[before] != node:
        before = tree.sibling[before]
    tree.sibling[before] = tree.sibling[node]


@helper
def list_subtree(tree: Tree, top: int) -> int:
    """Fills `members` with the subtree, parents before children, and returns its size."""
    tree.members[0] = top
    count, position = 1, 0
    while position < count:
        node = tree.child[tree.members[position]]
        while node != 0:
            tree.members[count] = node
            count += 1
            node = tree.sibling[node]
        position += 1
    return count


@helper
def add_upwards(tree: Tree, start: int, outflow: float, size: float) -> None:
    """Adds to the outflow and the size of a node and of all its ancestors."""
    node = np.uint32(start)
    while node != 0:
        tree.outflow[node] += outflow
        tree.size[node] += size
        node = tree.parent[node]


@helper
def violation(tree: Tree, node: int) -> float:
    return max(tree.outflow[node] - tree.most[node], tree.least[node] - tree.outflow[node])


@helper
def most_violated(tree: Tree, nodes: int, tolerance: float, first: int) -> int:
    """The node whose arc is furthest out of bounds, by steepest edge; or the next one from `first`."""
    best, best_score = 0, 0.0
    for node in range(1, nodes):
        excess = violation(tree, node)
        score = excess * excess / tree.size[node] if excess > tolerance else 0.0
        if score > best_score:
            best, best_score = node, score
    if first > 0 and best > 0:
        for node in range(first, nodes):
            if violation(tree, node) > tolerance:
                return node
    return best
