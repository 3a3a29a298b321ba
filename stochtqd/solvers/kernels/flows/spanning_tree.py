"""The basis of the network simplex method: a rooted spanning tree, stored as child and sibling lists.

Node 0 is the root, and also ends each list. Arc 0 is an artificial arc to the root, with no capacity.

Each other node v stands for the basic arc to its parent. Between pivots, `outflow[v]` is the net supply of
the subtree of v after the flows on the nonbasic arcs, so it is the flow that this arc must carry upwards.
The basis is primal feasible if `lower[v] ≤ outflow[v] ≤ upper[v]` for all v.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Flags, Index, Vector, helper


class Tree(NamedTuple):
    """A spanning tree with the flow on its arcs, by node.

    `child` is the first child, `sibling` the next one, and `size` the number of nodes in the subtree.
    `members` lists one subtree, and `inside` marks it during a pivot.
    """

    parent: Index
    arc: Index
    child: Index
    sibling: Index
    size: Vector
    outflow: Vector
    lower: Vector
    upper: Vector
    members: Index
    inside: Flags


def new_tree(nodes: int) -> Tree:
    parent, arc, child, sibling, members = np.zeros((5, nodes), np.uint32)
    size, outflow, lower, upper = np.zeros((4, nodes))
    return Tree(parent, arc, child, sibling, size, outflow, lower, upper, members, np.zeros(nodes, np.bool_))


@helper
def link(tree: Tree, node: int, parent: int, arc: int | np.uint32, upward: bool, capacity: float) -> None:
    """Hangs the node from `parent` by `arc`, which is `upward` if it points to the parent."""
    tree.parent[node], tree.arc[node] = parent, arc
    tree.sibling[node] = tree.child[parent]
    tree.child[parent] = node
    tree.lower[node] = 0.0 if upward else -capacity
    tree.upper[node] = capacity if upward else 0.0


@helper
def unlink(tree: Tree, node: int) -> None:
    """Takes the node out of its parent's list of children."""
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
    return max(tree.outflow[node] - tree.upper[node], tree.lower[node] - tree.outflow[node])


@helper
def most_violated(tree: Tree, nodes: int, tolerance: float, first: int) -> int:
    """The node whose arc leaves the basis, or 0 if the basis is feasible.

    Dual steepest edge pricing: in a tree, the squared norm of an arc's row is the size of its subtree. If
    `first` is positive, the first violated node from there on is preferred.
    """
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
