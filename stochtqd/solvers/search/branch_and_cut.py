"""The root loop, and the work at each node of the tree."""

from contextlib import suppress
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Stopped
from stochtqd.solvers.search.master import Split
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.tree import Child, Tree


class Effort(NamedTuple):
    """Rounds of cuts, at the root and at a node.

    A round must close the share `tail` of a node's gap, or the node is split. If the gap is `hopeless` usual
    rounds wide, only one such node in `SAMPLED` gets a round.
    """

    root_rounds: int
    node_rounds: int
    tail: float
    hopeless: float


DEAR_CUTS = Effort(root_rounds=200, node_rounds=5, tail=0.3, hopeless=1.7)
CHEAP_CUTS = Effort(root_rounds=10, node_rounds=10, tail=0.1, hopeless=10)
"""Where a round is one flow, cuts pay more at the nodes than at the root."""
SAMPLED = 32
ROOT_TOLERANCE = 1e-3
NODES_PER_SWEEP = 16
FIRST_DETOUR, DETOUR_PAUSE, DETOUR_NODES = 1000, 20, 100
"""Searches near the best plan. The pause between them doubles after each that finds nothing."""


class Search:
    """Given `allowed`, it searches that part only, and leaves the oracle fit for searches of other parts."""

    def __init__(
        self, oracle: Oracle, gap: float, allowed: Bools | None = None, effort: Effort = DEAR_CUTS
    ) -> None:
        self._effort = effort
        self._oracle, self._instance, self._master = oracle, oracle.instance, oracle.master
        self._root = self._instance.root() if allowed is None else allowed
        self._next_sweep = NODES_PER_SWEEP if allowed is None else inf
        self._usual_rise, self._detour_pause = inf, DETOUR_PAUSE
        self._next_detour = FIRST_DETOUR if allowed is None else inf
        self.tree = Tree(
            oracle.monitor if allowed is None else oracle.monitor.part(1.0), gap, self._instance.suppliers
        )
        self.centre: Floats | None = None

    def run(self, most_nodes: float = inf, start: "Search | None" = None) -> None:
        """`start` is a search of a smaller problem with the same options."""
        with suppress(Stopped):
            if start is not None and start.tree.best is not None:
                self.offer(start.tree.best)
            if not self._oracle.has_root_cuts:
                self._solve_root(None if start is None else start.centre)
            self.tree.run((self._root.copy(), None), self._expand, most_nodes)

    def offer(self, choice: Ints, exactly: bool = False) -> None:
        cost = self._oracle.cost(choice, inf if exactly else self.tree.best_cost)
        if cost < self.tree.best_cost:
            self.tree.offer(cost, choice.copy())

    def _offer_rounded(self, point: Floats, level: float) -> None:
        self._master.round(self._root, point, level)
        self.offer(self._master.choice)

    def _solve_root(self, centre: Floats | None) -> None:
        """Separates between the master's optimum and the best point so far, which damps the zigzag."""
        instance, master, tree = self._instance, self._master, self.tree
        self._oracle.add_product_covers()
        blind_rounds = 2 if centre is None else 0
        if centre is None:
            allowed = self._root[: instance.options]
            centre = allowed / np.maximum(np.bincount(instance.supplier, allowed), 1)[instance.supplier]
            self._offer_rounded(centre, 0.999)
        centre_cost = self._oracle.separate(centre)
        for round_number in range(self._effort.root_rounds):
            bound = master.solve(self._root)
            tree.raise_bound(bound)
            if bound >= tree.cutoff:
                return
            master.expect_costs_above(bound)
            if round_number > 2 and centre_cost - bound <= ROOT_TOLERANCE * abs(bound):
                break
            master.round(self._root)
            point = (master.point + centre) / 2
            cost = self._oracle.separate(point)
            if cost <= centre_cost or round_number < blind_rounds:
                self.centre, centre, centre_cost = point, point, cost
        self._offer_rounded(centre, 0.5)

    def _forget_dead_options(self, current: Bools) -> None:
        """Cuts need no coefficient for an option that neither an open node nor the best plan has."""
        masks, best = [current, *(allowed for allowed, _ in self.tree.waiting())], self.tree.best
        self._next_sweep += NODES_PER_SWEEP + len(masks) // 4
        alive = np.any(masks, axis=0)[: self._instance.options]
        self._oracle.wanted &= alive if best is None else alive | (self._instance.point(best) > 0)

    def _expand(self, inherited: float, node: tuple[Bools, Split | None]) -> list[Child]:
        (allowed, split), master, tree = node, self._master, self.tree
        if tree.nodes >= self._next_sweep:
            self._forget_dead_options(allowed)
        relaxed = self._tighten(allowed, inherited)
        bound = max(relaxed, inherited)
        if split is not None and tree.cutoff < inf:
            master.learn(split, min(bound, 2 * tree.cutoff - inherited) - inherited)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        children = master.split(allowed, relaxed, min(2 * (tree.cutoff - bound), abs(bound)))
        self.offer(master.choice)
        if tree.nodes >= self._next_detour and tree.best is not None:
            self._search_near_best()
        return [(bound, child) for child in children]

    def _search_near_best(self) -> None:
        """A short search among the suppliers on which the best plan and this node's solution differ."""
        instance, tree = self._instance, self.tree
        best = instance.point(tree.best)
        free = np.bincount(instance.supplier, np.abs(best - self._master.point), instance.suppliers) > 1e-6
        options = ((best > 0) | free[instance.supplier]) & self._oracle.wanted
        allowed = self._root & np.append(options, free | (tree.best == 0))
        near = Search(self._oracle, tree.gap, allowed, self._effort)
        near.tree.offer(tree.best_cost, tree.best)
        near._usual_rise = self._usual_rise
        near.run(DETOUR_NODES)
        improved = near.tree.best_cost < tree.best_cost
        self._detour_pause = self._detour_pause if improved else 2 * self._detour_pause
        self._next_detour = tree.nodes + self._detour_pause
        tree.offer(near.tree.best_cost, near.tree.best)

    def _tighten(self, allowed: Bools, inherited: float) -> float:
        """Adds cuts while they may close the node, and returns the master's bound."""
        master, tree, effort, cost, previous = self._master, self.tree, self._effort, inf, -inf
        for round_number in count():
            relaxed = master.solve(allowed)
            if relaxed < tree.cutoff and master.cut_by_rounding():
                relaxed = master.solve(allowed)
            bound = max(relaxed, inherited)
            if round_number == 1 and previous > -inf:
                rise = min(bound, tree.cutoff) - previous
                self._usual_rise = rise if self._usual_rise == inf else 0.9 * self._usual_rise + 0.1 * rise
            if bound >= tree.cutoff:
                break
            tree.close(relaxed + master.exclude_hopeless(allowed, tree.cutoff - relaxed))
            if master.round(allowed):
                known = self._oracle.has_priced(master.choice)
                self.offer(master.choice, exactly=True)
                if known:
                    break
                continue
            stalled = bound - previous < effort.tail * (tree.cutoff - bound) and cost < inf
            hopeless = tree.cutoff - bound > effort.hopeless * self._usual_rise and tree.nodes % SAMPLED
            # A cost below the cutoff at a point of this node shows that no cuts can close it.
            futile = round_number and (cost < tree.cutoff or stalled)
            if futile or hopeless or round_number >= effort.node_rounds:
                break
            cost, previous = self._oracle.separate(master.point), bound
        return relaxed
