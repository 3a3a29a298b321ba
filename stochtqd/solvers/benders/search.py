"""The root loop and the best-bound tree search."""

import heapq
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.benders.branching import WHOLE, Branching, Split
from stochtqd.solvers.benders.oracle import Oracle
from stochtqd.solvers.monitor import Stopped

ROOT_ROUNDS, ROOT_TOLERANCE = 200, 1e-3
NODE_ROUNDS = 5
TAIL = 0.3
"""A round of cuts must close this share of a node's gap, or the node is split."""
PLUNGE = 0.3


class Node(NamedTuple):
    bound: float
    number: int
    allowed: Bools
    split: Split | None


class Search:
    def __init__(self, oracle: Oracle, gap: float) -> None:
        self._oracle, self._instance, self._master = oracle, oracle.instance, oracle.master
        self._monitor, self._gap = oracle.monitor, gap
        self._branching = Branching(self._instance, self._master)
        self._root = self._instance.root()
        self._open: list[Node] = []
        self._numbers = count()
        self._current_bound, self._closed_bound, self._cutoff = -np.inf, np.inf, np.inf
        self.best: Ints | None = None
        self.best_cost = np.inf
        self.nodes = 0

    @property
    def bound(self) -> float:
        waiting = self._open[0].bound if self._open else np.inf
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
                self._current_bound = np.inf if node is None else node.bound
                self._monitor.update(self.best_cost, self.bound)

    def offer(self, choice: Ints, exactly: bool = False) -> None:
        cost = self._oracle.cost(choice, np.inf if exactly else self.best_cost)
        if cost < self.best_cost:
            self.best, self.best_cost = choice, cost
            # A little less than the gap, since the checker's sum differs in the last digits.
            self._cutoff = cost - (0.999 * self._gap - 1e-10) * abs(cost)
            self._monitor.update(cost)

    def _rounded(self, allowed: Bools, point: Floats, level: float = 0.5) -> Ints:
        """Each supplier's highest allowed option that has this much weight at or above it."""
        instance = self._instance
        choice = np.zeros(instance.suppliers, np.int64)
        usable = np.flatnonzero(allowed[: instance.options])[::-1]
        choice[instance.supplier[usable]] = instance.tier[usable]
        choice[allowed[instance.options :]] = 0
        reached = np.flatnonzero(
            (self._branching.share_from(point) >= level) & allowed[: instance.options] & (point > 0)
        )
        choice[instance.supplier[reached]] = instance.tier[reached]
        return choice

    def _solve_root(self) -> None:
        """Separates between the master's optimum and the best point so far, which damps the zigzag."""
        instance = self._instance
        centre = 1.0 / np.bincount(instance.supplier, minlength=instance.suppliers)[instance.supplier]
        centre_cost = self._oracle.separate(centre)
        self.offer(self._rounded(self._root, centre, 0.999))
        for round_number in range(ROOT_ROUNDS):
            bound = self._master.solve(self._root)
            self._current_bound = max(self._current_bound, bound)
            self._monitor.update(self.best_cost, self.bound)
            if bound >= self._cutoff:
                return
            self._master.expect_costs_above(bound)
            if round_number > 2 and centre_cost - bound <= ROOT_TOLERANCE * abs(bound):
                break
            point = (self._master.point() + centre) / 2
            cost = self._oracle.separate(point)
            if cost <= centre_cost or round_number < 2:
                centre, centre_cost = point, cost
        self.offer(self._rounded(self._root, centre))

    def _next(self, children: list[Node]) -> Node | None:
        """Goes on with a child while its bound is near the best one, since its flows start warm."""
        for child in children[1:]:
            heapq.heappush(self._open, child)
        if children:
            least = min(self._open[0].bound, children[0].bound)
            if (
                self._cutoff == np.inf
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

    def _fix_by_penalty(self, allowed: Bools, bound: float) -> Bools:
        rises = bound + self._master.penalties()
        hopeless = allowed & (rises >= self._cutoff)
        if not hopeless.any():
            return allowed
        self._close(float(rises[hopeless].min()))
        return allowed & ~hopeless

    def _expand(self, node: Node) -> list[Node]:
        self.nodes += 1
        allowed, cost, previous = node.allowed, np.inf, -np.inf
        for round_number in count():
            relaxed = self._master.solve(allowed)
            bound = max(relaxed, node.bound)
            if bound >= self._cutoff:
                break
            allowed, point = self._fix_by_penalty(allowed, relaxed), self._master.point()
            if np.abs(point - point.round()).max(initial=0.0) <= WHOLE:
                choice = self._rounded(allowed, point)
                if self._oracle.has_priced(choice):
                    break
                self.offer(choice, exactly=True)
                continue
            # A cost below the cutoff at a point of this node shows that no cuts can close it.
            stalled = bound - previous < TAIL * (self._cutoff - bound) and cost < np.inf
            if (round_number and (cost < self._cutoff or stalled)) or round_number >= NODE_ROUNDS:
                break
            cost, previous = self._oracle.separate(point), bound
        if node.split is not None and self._cutoff < np.inf:
            self._branching.learn(
                node.split, min(bound, self._cutoff + (self._cutoff - node.bound)) - node.bound
            )
        if bound >= self._cutoff:
            self._close(bound)
            return []
        splits = self._branching.choose(allowed, point, relaxed, min(2 * (self._cutoff - bound), abs(bound)))
        self.offer(self._rounded(allowed, point))
        return [
            Node(bound, next(self._numbers), self._branching.child(allowed, split.option, split.side), split)
            for split in splits
        ]
