"""Prices the contracts that the search proposes, each only once."""

from math import inf

from stochtqd.core.frozen import Ints
from stochtqd.solvers.methods.lagrange.dual import Leaf, Node
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.pricing import Pricer
from stochtqd.solvers.search.tree import Tree

# runs/tuning.py measures FREE_TRIALS.
FREE_TRIALS, NODES_PER_TRIAL = 30, 4
"""Guesses that fail are rationed, since pricing one may take as long as several nodes."""


class Plans:
    """Prices the search's contracts, and keeps the best plan."""

    stages = 1
    """How many ever closer bounds `settle` has for the same contracts. The last is final."""

    def __init__(self, relaxation: LagrangeanRelaxation, tree: Tree[Node | Leaf], pricer: Pricer) -> None:
        self._relaxation, self._tree, problem = relaxation, tree, relaxation.instance.problem
        self.incumbent = Incumbent(problem, pricer, tree.monitor)
        self._known: dict[bytes, float] = {}
        self._failures = 0

    def guess(self, taken: Ints) -> None:
        """Tries these alternatives as a plan, unless too many guesses have failed."""
        tree = self._tree
        if self._failures < FREE_TRIALS + tree.nodes / NODES_PER_TRIAL:
            before, priced = tree.best_cost, len(self._known)
            self.settle(taken)
            self._failures += len(self._known) > priced and tree.best_cost == before
            self._failures *= tree.best_cost == before

    def propose(self, choice: Ints) -> None:
        if self._relaxation.instance.admits(choice):
            self._price(choice)

    def settle(self, taken: Ints, stage: int = 0) -> float:
        """A bound on the cost of these alternatives. If they make a better plan, the tree gets it."""
        if (least := self._relaxation.least_cost(taken)) >= self._tree.cutoff:
            return least
        if (key := taken.tobytes()) not in self._known:
            choice = self._relaxation.choice(taken)
            self._known[key] = self._price(choice) if self._relaxation.instance.admits(choice) else inf
        return self._known[key]

    def _price(self, choice: Ints) -> float:
        cost = self.incumbent.pricer.cost(choice, self._tree.monitor)
        if cost < self._tree.best_cost:
            self._offer(choice)
        return cost

    def _offer(self, choice: Ints) -> None:
        self._tree.offer(self.incumbent.price(choice, self._tree.monitor), choice)
