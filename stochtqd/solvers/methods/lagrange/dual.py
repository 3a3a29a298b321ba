"""The dual function of one node, and all that its evaluations have shown."""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.kernels.knapsack import new_items
from stochtqd.solvers.kernels.lagrangian import NodeBounds, Solution, evaluate_dual, project
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation


class Node(NamedTuple):
    """The alternatives and the numbers of contracts that remain, and the prices to start from."""

    allowed: Bools
    fewest: int
    most: int
    prices: Floats


class Leaf(NamedTuple):
    """One alternative for each supplier."""

    taken: Ints


class Dual:
    """Evaluates a node's dual function, and keeps its best value and prices.

    Attributes:
        value: The dual function at `prices`.
        slope: A supergradient there, scaled and projected on the multipliers' box.
        bound: The highest value at this node, which `best_prices` and `best_taken` gave.
    """

    def __init__(self, relaxation: LagrangeanRelaxation) -> None:
        self._relaxation = relaxation
        self._box = relaxation.low, relaxation.high, relaxation.scale
        count, suppliers = relaxation.switches.count, relaxation.switches.suppliers
        self._items = new_items(int(np.diff(relaxation.data.first_line).max(initial=0)))
        self.solution = Solution(
            switch_value=np.zeros(count),
            tier_dual=np.zeros(count),
            best=np.zeros(suppliers, np.int64),
            key=np.zeros(suppliers),
            order=np.arange(suppliers),
            taken=np.zeros(suppliers, np.int64),
            slope=np.zeros(len(relaxation.scale)),
        )
        alternatives = count + suppliers
        self.node_bounds = NodeBounds(np.zeros(alternatives), np.zeros(suppliers + 1), np.zeros(alternatives))

    def enter(self, node: Node) -> None:
        """Forgets the last node, and evaluates this one at its own prices."""
        self.node = node
        self.prices = self.best_prices = node.prices
        self.bound = self.value = -inf
        self.node_bounds.with_alternative.fill(-inf)
        self.node_bounds.with_count.fill(-inf)
        self.node_bounds.usage.fill(0.0)
        # This solution counts in `shares` only if no step follows.
        self._evaluate(1e-300)
        self.best_taken = self.solution.taken.copy()

    def move(self, direction: Floats, length: float) -> None:
        """A step in the scaled multipliers. It sets `value` and `slope`."""
        low, high, scale = self._box
        before = self.bound
        self.prices = np.minimum(np.maximum(self.prices + length * direction / scale, low), high)
        self._evaluate(length)
        if self.bound > before:
            self.best_prices = self.prices
            self.best_taken = self.solution.taken.copy()

    def _evaluate(self, share: float) -> None:
        data = self._relaxation.data
        allowed, fewest, most, _ = self.node
        self.value = evaluate_dual(
            data, allowed, fewest, most, self.prices, share, self._items, self.solution, self.node_bounds
        )
        self.bound = max(self.bound, self.value)
        self.slope = np.empty(len(self.prices))
        project(self.solution.slope, self.prices, *self._box, self.slope)

    def shares(self) -> Floats:
        """How often each alternative was taken, weighted by step length. It tends to the LP's solution."""
        usage, owner = self.node_bounds.usage, self._relaxation.owner
        return usage / np.bincount(owner, usage)[owner]
