"""The work at each node: raise the bound, guess plans, exclude what the penalties refute, and split."""

from contextlib import suppress
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.methods.lagrange.ascent import ASCENTS
from stochtqd.solvers.methods.lagrange.branching import RULES, best_of_each, candidates
from stochtqd.solvers.methods.lagrange.dual import Dual, Leaf, Node
from stochtqd.solvers.methods.lagrange.plans import Plans
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.options import Options
from stochtqd.solvers.search.tree import Child, Tree


class Effort(NamedTuple):
    """The most steps of an ascent, the idle steps before it shortens them, and how often it guesses."""

    steps: int
    patience: int
    steps_per_guess: int


ROOT = Effort(1000, 25, 20)
BELOW = Effort(60, 6, 1000)
# runs/tuning.py measures OVERSHOOT.
OVERSHOOT = 1e-3
"""Steps that aim at the best plan's cost itself would only creep up to it. With 1e-4, Uniform-123 took half
as long again."""


class Search:
    """Bounds and splits the nodes of the Lagrangean tree."""

    def __init__(self, relaxation: LagrangeanRelaxation, options: Options, monitor: Monitor) -> None:
        self._relaxation = relaxation
        self._dual = Dual(relaxation)
        self._ascent = ASCENTS[options.ascent or "subgradient"]
        self._rule = RULES[options.branching or "average"]
        self.tree = Tree[Node | Leaf](monitor, options.target_gap, relaxation.switches.suppliers)
        self.plans = Plans(relaxation, self.tree)

    def run(self) -> None:
        switches = self._relaxation.switches
        fewest, most = switches.form.contracts.min_count, switches.form.contracts.max_count
        root = Node(switches.root(), fewest, most, self._relaxation.first_prices())
        with suppress(Stopped):
            self.tree.run(root, self._expand)

    @property
    def _enough(self) -> float:
        """A bound that closes a node: by the best plan's cost, or as a proof that it has no plan."""
        return min(self.tree.cutoff, self._relaxation.ceiling)

    def _close(self, bound: float) -> None:
        self.tree.close(bound if bound < self._relaxation.ceiling else inf)

    def _target(self) -> float:
        """The target of Polyak's step. Without a plan, or with a poor one, the bound must give the scale."""
        bound, best, ceiling = self._dual.bound, self.tree.best_cost, self._relaxation.ceiling
        above_best = best + OVERSHOOT * abs(best)
        if bound <= 0 and best < inf:
            return above_best
        return min(above_best, bound + max(0.3 * abs(bound), 1e-3 * min(ceiling, best - bound)))

    def _ascend(self, effort: Effort) -> None:
        dual, tree = self._dual, self.tree
        if dual.bound >= self._enough:
            return
        for step, _ in enumerate(islice(self._ascent(dual, self._target, effort.patience), effort.steps), 1):
            if dual.bound >= self._enough:
                return
            if step % 4 == 0:
                tree.monitor.check()
            if step % effort.steps_per_guess == 0:
                tree.raise_bound(dual.bound)
                self.plans.guess(dual.solution.taken)

    def _expand(self, inherited: float, node: Node | Leaf) -> list[Child[Node | Leaf]]:
        if isinstance(node, Leaf):
            return self._price_leaf(inherited, node)
        dual, owner = self._dual, self._relaxation.owner
        dual.enter(node)
        self._ascend(ROOT if self.tree.nodes == 1 else BELOW)
        if dual.bound < self._enough:
            self.tree.raise_bound(dual.bound)
            self.plans.guess(best_of_each(-dual.shares(), owner))
            self.plans.guess(dual.best_taken)
        bound = max(dual.bound, inherited)
        if bound >= self._enough:
            self._close(bound)
            return []
        # The penalties exclude alternatives, and the cardinality bounds numbers of contracts.
        bounds = self._survivors(np.where(node.allowed, dual.node_bounds.with_alternative, inf))
        counts = np.flatnonzero(self._survivors(dual.node_bounds.with_count) < inf)
        best = best_of_each(bounds, owner)
        if not len(counts) or (bounds[best] == inf).any():
            return []
        narrowed = Node(bounds < inf, int(counts[0]), int(counts[-1]), dual.best_prices)
        if np.count_nonzero(narrowed.allowed) == len(best):
            return self._price_leaf(bound, Leaf(best))
        return self._split(narrowed, bounds, bounds[best].max(initial=bound))

    def _price_leaf(self, inherited: float, leaf: Leaf) -> list[Child[Node | Leaf]]:
        """Between rounds a leaf waits in the tree, where a better plan may close it for nothing."""
        bound, goes_on = self.plans.bound(leaf.taken)
        bound = max(bound, inherited)
        if goes_on and bound < self.tree.cutoff:
            self.tree.postpone(bound, leaf)
        else:
            self.tree.close(bound)
        return []

    def _survivors(self, bounds: Floats) -> Floats:
        """The bounds, with infinity for the parts that they close."""
        refuted = bounds >= self._enough
        self._close(float(bounds[refuted].min(initial=inf)))
        return np.where(refuted, inf, bounds)

    def _split(self, node: Node, bounds: Floats, bound: float) -> list[Child[Node | Leaf]]:
        owner = self._relaxation.owner
        free = candidates(bounds, self._dual.shares(), owner)
        pick = self._rule(free)
        alternative = free.alternative[pick]
        itself = np.arange(len(owner)) == alternative
        sides = [
            (free.opened[pick], node.allowed & (itself | (owner != owner[alternative]))),
            (free.closed[pick], node.allowed & ~itself),
        ]
        # The side that signs a contract goes first, since it leads to plans.
        if alternative >= self._relaxation.switches.count and free.share[pick] < 0.9:
            sides.reverse()
        return [(float(max(bound, side)), node._replace(allowed=allowed)) for side, allowed in sides]
