"""Best-bound tree search with plunges. It keeps the one bound that holds for all that it has not refuted."""

import heapq
from collections.abc import Callable, Sequence
from itertools import count
from math import ceil, inf
from typing import Generic, TypeVar

from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor

# runs/tuning.py measures PLUNGE.
PLUNGE = 0.3
"""A child goes next if its bound lies within this share of the gap above the best bound."""
MOST_OPEN = 300_000
"""With more open nodes the search goes depth first, which needs no more memory."""

WHOLE_MARGIN = 1e-3
"""Far above the rounding errors of whole costs, which `features.has_whole_costs` keeps below 1e9."""
NODES_PER_REPORT = 4
FIRST_HEURISTIC, HEURISTIC_GROWTH = 30, 1.4
"""The nodes before a local search's first turn, and the factor to each next. The hard files of
runs/published.py need two turns to come within 1%, and up to nine for the optimum."""

Node = TypeVar("Node")
Child = tuple[float, Node]
"""A bound, and whatever describes the node."""
Expand = Callable[[float, Node], Sequence[Child[Node]]]
"""Gives the children of a node with this bound, the more promising first, or closes it."""


class Tree(Generic[Node]):
    """The open nodes, the best contracts and the bound of a branch-and-bound."""

    def __init__(self, monitor: Monitor, gap: float, first_dive: int = 0, depth_first: bool = False) -> None:
        self._most_open = -1 if depth_first else MOST_OPEN
        self.monitor = monitor
        self.gap = gap
        self._first_dive = first_dive
        self._open: list[tuple[float, int, Node]] = []
        self._stack: list[Child[Node]] = []
        self._numbers = count()
        self._closed_bound, self._claimed = inf, -inf
        self.current_bound = -inf
        self.cutoff = inf
        self.best_cost = inf
        self.best: Ints | None = None
        self.nodes = 0
        self.has_whole_costs = False
        """Whether some best plan of any contracts costs a whole number, so that bounds can be rounded up."""
        self.elsewhere = inf
        """A bound for the nodes that other trees hold."""
        self._current: Child[Node] | None = None
        self.primal_heuristic: Callable[[Ints], None] | None = None
        """Looks for better contracts from the best ones, ever more seldom."""
        self._next_heuristic = float(FIRST_HEURISTIC)

    @property
    def own_bound(self) -> float:
        """Of the nodes that were and are in this tree."""
        waiting = min([self._open[0][0] if self._open else inf, *(bound for bound, _ in self._stack)])
        return min(self.current_bound, waiting, self._closed_bound)

    @property
    def bound(self) -> float:
        bound = min(self.own_bound, self.elsewhere)
        if self.has_whole_costs and abs(bound) < inf:
            bound = max(bound, ceil(bound - WHOLE_MARGIN / 2))
        return max(min(bound, self.best_cost), self._claimed)

    def waiting(self) -> list[Node]:
        current = [] if self._current is None else [self._current[1]]
        queued = [node for bound, _, node in self._open if bound < self.cutoff]
        return current + queued + [node for bound, node in self._stack if bound < self.cutoff]

    def take(self, most: int) -> list[Child[Node]]:
        """Removes the lowest of the nodes that wait, for another tree."""
        taken = [heapq.heappop(self._open)[::2] for _ in range(min(most, len(self._open)))]
        while self._stack and len(taken) < most:
            taken.append(self._stack.pop(0))
        return taken

    def offer(self, cost: float, solution: Ints | None) -> None:
        if cost < self.best_cost:
            self.claim(self.bound)
            self.best, self.best_cost = solution, cost
            # A little less than the gap, since the checker's sum differs in the last digits.
            self.cutoff = cost - (0.999 * self.gap - 1e-10) * abs(cost)
            if self.has_whole_costs:
                self.cutoff = min(self.cutoff, cost - 1 + WHOLE_MARGIN)
            self.monitor.update(cost)

    def claim(self, bound: float) -> None:
        """A bound on all plans. It stays even if a plan costs less, so that the result shows the fault."""
        self._claimed = max(self._claimed, bound)

    def close(self, bound: float) -> None:
        """Gives up a part of the tree in which no plan costs less than `bound`."""
        self._closed_bound = min(self._closed_bound, bound)

    def postpone(self, bound: float, node: Node) -> None:
        """Leaves a node until no other has a lower bound."""
        heapq.heappush(self._open, (bound, -next(self._numbers), node))

    def raise_bound(self, bound: float) -> None:
        """For progress within the current node."""
        self.current_bound = max(self.current_bound, bound)
        self.monitor.update(self.best_cost, self.bound)

    def run(self, root: Node, expand: Expand[Node], most_nodes: float = inf) -> None:
        self.begin(root)
        self.resume(expand, lambda: self.nodes < most_nodes)

    def begin(self, root: Node | None) -> None:
        self._go_to(None if root is None else (self.current_bound, root))

    def resume(self, expand: Expand[Node], goes_on: Callable[[], bool]) -> None:
        if self._current is None:
            self._go_to(self._next(()))
        while (node := self._current) is not None and goes_on():
            self.monitor.check()
            if self.monitor.between_nodes is not None:
                self.monitor.between_nodes(self.bound)
            self.nodes += 1
            if (
                self.primal_heuristic is not None
                and self.best is not None
                and self.nodes >= self._next_heuristic
            ):
                self._next_heuristic = HEURISTIC_GROWTH * self.nodes
                self.primal_heuristic(self.best)
            if node[0] >= self.cutoff:
                self.close(node[0])
            self._go_to(self._next(expand(*node) if node[0] < self.cutoff else ()))
            if self.nodes % NODES_PER_REPORT == 0:
                self.monitor.update(self.best_cost, self.bound)

    def _go_to(self, node: Child[Node] | None) -> None:
        self._current = node
        self.current_bound = inf if node is None else node[0]

    def _next(self, children: Sequence[Child[Node]]) -> Child[Node] | None:
        if self._stack or len(self._open) > self._most_open:
            self._stack += reversed(children)
            if self._stack:
                return self._stack.pop()
        elif children:
            plunges = self._plunges(children[0][0], min(bound for bound, _ in children))
            for bound, child in children[plunges:]:
                heapq.heappush(self._open, (bound, -next(self._numbers), child))
            if plunges:
                return children[0]
        if self._open and self._open[0][0] >= self.cutoff:
            self.close(self._open[0][0])
            self._open.clear()
        return heapq.heappop(self._open)[::2] if self._open else None

    def _plunges(self, bound: float, least: float) -> bool:
        least = min(least, self._open[0][0] if self._open else inf)
        return (
            self.cutoff == inf
            or self.nodes < self._first_dive
            or bound - least <= PLUNGE * (self.cutoff - least)
        )
