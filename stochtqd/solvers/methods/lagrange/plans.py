"""Prices the contracts that the search proposes."""

from math import inf

from stochtqd.core.frozen import Ints
from stochtqd.solvers.methods.lagrange.dual import Leaf, Node
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.recourse.cost_bounds import CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.tree import Tree

# runs/tuning.py measures FREE_TRIALS.
FREE_TRIALS, NODES_PER_TRIAL = 30, 4
"""Guesses that fail are rationed, since pricing one may take as long as several nodes."""


class Plans:
    """Keeps the best plan, and a bound on the cost of each set of contracts that it has priced."""

    def __init__(self, relaxation: LagrangeanRelaxation, tree: Tree[Node | Leaf]) -> None:
        self._relaxation = relaxation
        self._tree = tree
        self._recourse = Recourse.of(relaxation.switches.form)
        self.incumbent = Incumbent(self._recourse.form, self._recourse, tree.monitor)
        self._known: dict[bytes, float] = {}
        self._unfinished: dict[bytes, CostBounds] = {}
        self._failures = 0

    def guess(self, taken: Ints) -> None:
        """Tries these alternatives as a plan, unless too many guesses have failed."""
        tree = self._tree
        choice = self._relaxation.choice(taken)
        if self._failures >= FREE_TRIALS + tree.nodes / NODES_PER_TRIAL or choice.tobytes() in self._known:
            return
        if self._relaxation.least_cost(taken) < tree.cutoff:
            before = tree.best_cost
            self.price(choice)
            self._failures = self._failures + 1 if tree.best_cost == before else 0

    def bound(self, taken: Ints) -> tuple[float, bool]:
        """A bound on the cost of these alternatives, and whether another call could raise it."""
        if (least := self._relaxation.least_cost(taken)) >= self._tree.cutoff:
            return least, False
        choice = self._relaxation.choice(taken)
        key = choice.tobytes()
        if key not in self._known or key in self._unfinished:
            self.price(choice)
        return self._known[key], key in self._unfinished

    def price(self, choice: Ints) -> None:
        """One round of work on these contracts. If they make a better plan, the tree gets it."""
        recourse, tree = self._recourse, self._tree
        key = choice.tobytes()
        if recourse.scenarios.exact or not recourse.switches.admits(choice):
            self._known[key] = recourse.cost(choice, tree.monitor)
            if self._known[key] < tree.best_cost:
                tree.offer(self.incumbent.price(choice, tree.monitor), choice)
            return
        bounds = self._unfinished.pop(key, None) or recourse.cost_bounds(choice, tree.monitor)
        assert bounds is not None, "only the nominal cover can fail here, which this method refuses"
        scale = bounds.cost if bounds.cost < inf else 0.0
        bounds.improve(tree.cutoff, tree.gap / 2 * abs(scale), tree.monitor)
        if bounds.cost < tree.best_cost:
            tree.offer(self.incumbent.offer(bounds.plan()), choice)
        self._known[key] = bounds.bound
        if bounds.bound < tree.cutoff and not bounds.stuck:
            self._unfinished[key] = bounds
