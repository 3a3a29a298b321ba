"""The root loop and the best-bound tree search."""

import heapq
from contextlib import suppress
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.benders.master import Split
from stochtqd.solvers.benders.oracle import Oracle
from stochtqd.solvers.monitor import Stopped

ROOT_ROUNDS, ROOT_TOLERANCE = 200, 1e-3
NODE_ROUNDS = 5
TAIL = 0.3
"""A round of cuts must close this share of a node's gap, or the node is split."""
PLUNGE = 0.3
HOPELESS, SAMPLED = 2.5, 4
"""If a node's gap is this many usual rounds of cuts wide, only one such node in `SAMPLED` gets a round."""
NODES_PER_SWEEP = 16


class Node(NamedTuple):
    bound: float
    number: int
    allowed: Bools
    split: Split | None


class Search:
    def __init__(self, oracle: Oracle, gap: float) -> None:
        self._oracle, self._instance, self._master = oracle, oracle.instance, oracle.master
        self._monitor, self._gap = oracle.monitor, gap
        self._root = self._instance.root()
        self._open: list[Node] = []
        self._numbers = count()
        self._current_bound, self._closed_bound, self._cutoff = -inf, inf, inf
        self._usual_rise, self._next_sweep = inf, NODES_PER_SWEEP
        self.best: Ints | None = None
        self.best_cost = inf
        self.nodes = 0

    @property
    def bound(self) -> float:
        waiting = self._open[0].bound if self._open else inf
        return min(self._current_bound, waiting, self._closed_bound, self.best_cost)

    def run(self) -> None:
        with suppress(Stopped):
            self._oracle.add_product_covers()
            self._solve_root()
            node: Node | None = Node(self._current_bound, next(self._numbers), self._root, None)
            while node is not None:
                self._current_bound = node.bound
                self._monitor.check()
                node = self._next(self._expand(node))
                self._current_bound = inf if node is None else node.bound
                if node is not None and self.nodes >= self._next_sweep:
                    self._forget_dead_options(node)
                self._monitor.update(self.best_cost, self.bound)

    def _forget_dead_options(self, current: Node) -> None:
        """Cuts need no coefficient for an option that neither an open node nor the best plan has."""
        self._next_sweep += NODES_PER_SWEEP + len(self._open) // 4
        alive = np.any([node.allowed for node in (current, *self._open)], axis=0)[: self._instance.options]
        self._oracle.wanted &= alive if self.best is None else alive | (self._instance.point(self.best) > 0)

    def offer(self, choice: Ints, exactly: bool = False) -> None:
        cost = self._oracle.cost(choice, inf if exactly else self.best_cost)
        if cost < self.best_cost:
            self.best, self.best_cost = choice.copy(), cost
            # A little less than the gap, since the checker's sum differs in the last digits.
            self._cutoff = cost - (0.999 * self._gap - 1e-10) * abs(cost)
            self._monitor.update(cost)

    def _offer_rounded(self, point: Floats, level: float) -> None:
        self._master.round(self._root, point, level)
        self.offer(self._master.choice)

    def _solve_root(self) -> None:
        """Separates between the master's optimum and the best point so far, which damps the zigzag."""
        instance, master = self._instance, self._master
        centre = 1.0 / np.bincount(instance.supplier, minlength=instance.suppliers)[instance.supplier]
        centre_cost = self._oracle.separate(centre)
        self._offer_rounded(centre, 0.999)
        for round_number in range(ROOT_ROUNDS):
            bound = master.solve(self._root)
            self._current_bound = max(self._current_bound, bound)
            self._monitor.update(self.best_cost, self.bound)
            if bound >= self._cutoff:
                return
            master.expect_costs_above(bound)
            if round_number > 2 and centre_cost - bound <= ROOT_TOLERANCE * abs(bound):
                break
            master.round(self._root)
            point = (master.point + centre) / 2
            cost = self._oracle.separate(point)
            if cost <= centre_cost or round_number < 2:
                centre, centre_cost = point, cost
        self._offer_rounded(centre, 0.5)

    def _next(self, children: list[Node]) -> Node | None:
        """Goes on with a child while its bound is near the best one, since its flows start warm."""
        for child in children[1:]:
            heapq.heappush(self._open, child)
        if children:
            least = min(self._open[0].bound, children[0].bound)
            if (
                self._cutoff == inf
                or self.nodes < self._instance.suppliers
                or children[0].bound - least <= PLUNGE * (self._cutoff - least)
            ):
                return children[0]
            heapq.heappush(self._open, children[0])
        if self._open and self._open[0].bound >= self._cutoff:
            self._close(self._open[0].bound)
            self._open.clear()
        return heapq.heappop(self._open) if self._open else None

    def _close(self, bound: float) -> None:
        self._closed_bound = min(self._closed_bound, bound)

    def _expand(self, node: Node) -> list[Node]:
        self.nodes += 1
        master, allowed, cost, previous = self._master, node.allowed, inf, -inf
        for round_number in count():
            relaxed = master.solve(allowed)
            bound = max(relaxed, node.bound)
            if round_number == 1 and previous > -inf:
                rise = min(bound, self._cutoff) - previous
                self._usual_rise = rise if self._usual_rise == inf else 0.9 * self._usual_rise + 0.1 * rise
            if bound >= self._cutoff:
                break
            self._close(relaxed + master.exclude_hopeless(allowed, self._cutoff - relaxed))
            if master.round(allowed):
                if self._oracle.has_priced(master.choice):
                    break
                self.offer(master.choice, exactly=True)
                continue
            # A cost below the cutoff at a point of this node shows that no cuts can close it.
            stalled = bound - previous < TAIL * (self._cutoff - bound) and cost < inf
            if (round_number and (cost < self._cutoff or stalled)) or round_number >= NODE_ROUNDS:
                break
            if self._cutoff - bound > HOPELESS * self._usual_rise and self.nodes % SAMPLED:
                break
            cost, previous = self._oracle.separate(master.point), bound
        if node.split is not None and self._cutoff < inf:
            master.learn(node.split, min(bound, self._cutoff + (self._cutoff - node.bound)) - node.bound)
        if bound >= self._cutoff:
            self._close(bound)
            return []
        children = master.split(allowed, relaxed, min(2 * (self._cutoff - bound), abs(bound)))
        self.offer(master.choice)
        return [Node(bound, next(self._numbers), *child) for child in children]
