"""Prices the contracts that the search proposes, each only once."""

from math import inf

from stochtqd.core.frozen import Ints
from stochtqd.solvers.incumbent import Incumbent
from stochtqd.solvers.lagrange.relaxation import Relaxation
from stochtqd.solvers.pricing import pricer_for
from stochtqd.solvers.tree import Tree

FREE_TRIALS, NODES_PER_TRIAL = 30, 4
"""Guesses that fail are rationed, since pricing one may take as long as several nodes."""


class Plans:
    def __init__(self, relaxation: Relaxation, tree: Tree) -> None:
        self._relaxation, self._tree, problem = relaxation, tree, relaxation.instance.problem
        self.incumbent = Incumbent(problem, pricer_for(problem), tree.monitor)
        self._known: dict[bytes, float] = {}
        self._failures = 0

    def guess(self, taken: Ints) -> None:
        tree = self._tree
        if self._failures < FREE_TRIALS + tree.nodes / NODES_PER_TRIAL:
            before, priced = tree.best_cost, len(self._known)
            self.settle(taken)
            self._failures += len(self._known) > priced and tree.best_cost == before
            self._failures *= tree.best_cost == before

    def settle(self, taken: Ints) -> float:
        """The exact cost of these alternatives, or a bound on it that is too high to matter."""
        if (least := self._relaxation.least_cost(taken)) >= self._tree.cutoff:
            return least
        if (key := taken.tobytes()) not in self._known:
            self._known[key] = self._price(self._relaxation.choice(taken))
        return self._known[key]

    def _price(self, choice: Ints) -> float:
        incumbent, tree = self.incumbent, self._tree
        if not self._relaxation.instance.admits(choice):
            return inf
        cost = incumbent.pricer.cost(choice, tree.monitor, tree.best_cost)
        if cost < tree.best_cost:
            tree.offer(incumbent.price(choice, tree.monitor), choice)
        return cost
