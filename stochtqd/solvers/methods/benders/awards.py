"""The tree for a problem with awards. They are too many for a master, so one LP holds them all."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import NO_AWARDS
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.awards.diving import WHOLE
from stochtqd.solvers.awards.lots import LotsRecourse, has_only_lots
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import WarmLp
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.starts import lowest_tiers
from stochtqd.solvers.search.tree import Child, Tree

MOST_COLUMNS = 5_000
"""For purchases, in the tree's LP. With these, the root of dual-15x200x50 takes 3 s and leaves 0.16%."""
MOST_MODELS = 2
"""A small problem that needs the models of more contracts is solved as a whole. Without that, one in a
hundred of `runs/agreement.py --limits` took over 2 s, and twenty times as long as `ef`."""


class Node(NamedTuple):
    """The picks that are still allowed. It is one `side` of a split at `pick`, `distance` from the LP."""

    allowed: Bools
    pick: int = -1
    side: int = 0
    distance: float = 0.0


def solve_with_awards(
    form: Form, options: Options, monitor: Monitor, search_with_cuts: Callable[[Recourse], Outcome]
) -> Outcome:
    pricer, gap = AwardPricer(form, ThreadPool(options.thread_count)), options.target_gap
    pricer.models_left = MOST_MODELS if pricer.is_small else inf
    if has_only_lots(form):
        outcome = search_with_cuts(LotsRecourse(pricer, gap))
    else:
        outcome = _search_relaxation(pricer, options, monitor)
    if pricer.models_left >= 0:
        return outcome
    best, bound, pricer.models_left = Incumbent(form, pricer, monitor), outcome.bound, inf
    best.offer(outcome.plan)
    with suppress(Stopped):
        if best.plan is None or best.cost - bound > gap * abs(best.cost):
            plan, whole_bound = pricer.solve_model(None, NO_AWARDS, best.cost, gap, monitor)
            best.offer(plan)
            bound = max(bound, whole_bound)
    return Outcome(best.tidied(), bound)


def _search_relaxation(pricer: AwardPricer, options: Options, monitor: Monitor) -> Outcome:
    search, form = AwardTree(pricer, options.target_gap, monitor), pricer.form
    with suppress(Stopped):
        if options.hint is not None:
            search.offer(options.hint)
        elif options.time_limit is not None and len(form.offers) > MOST_COLUMNS // 2:
            search.offer(lowest_tiers(form))
        search.run()
    return Outcome(search.best.tidied(), search.tree.bound)


class AwardTree:
    """Branches on the contracts. Each leaf is one set of them, with a search of its own for the awards."""

    def __init__(self, pricer: AwardPricer, gap: float, monitor: Monitor) -> None:
        self._form, self._pricer, self._monitor, self._gap = pricer.form, pricer, monitor, gap
        self.best, self.tree = Incumbent(pricer.form, pricer, monitor), Tree[Node](monitor, self._gap)
        self._searches: dict[bytes, AwardSearch] = {}

    def run(self) -> None:
        self._monitor.check()
        relaxation = AwardLp(self._form, MOST_COLUMNS)
        self._picks, self._supplier, self._tier = (
            relaxation.pick,
            relaxation.pick_supplier,
            relaxation.pick_tier,
        )
        self._lp, self._lower = WarmLp(relaxation.program, self._picks), relaxation.program.lower[self._picks]
        self._rises, self._trials = np.zeros((2, 2, len(self._picks)))
        self.tree.run(Node(relaxation.program.upper[self._picks] > 0), self._expand)

    def offer(self, choice: Ints) -> AwardSearch:
        """Takes a first look at these contracts."""
        if (key := choice.tobytes()) not in self._searches:
            self._searches[key] = AwardSearch(self._pricer, choice)
            self._improve(self._searches[key])
        return self._searches[key]

    def _improve(self, search: AwardSearch) -> bool:
        try:
            return search.improve(self.tree.cutoff, 0.99 * self._gap, self._monitor)
        finally:
            if search.plan is not None and search.cost < self.best.cost:
                self.tree.offer(self.best.offer(search.plan), search.plan.choice)

    def _choice(self, point: Floats) -> Ints:
        """A contract that is half signed gets the highest tier that is almost surely reached."""
        below = self._up_to(point) - point
        signed = np.bincount(self._supplier, point * (self._tier > 0)) >= 0.5
        lowest = np.roll(self._tier == 0, 1)
        sure = (self._tier > 0) & (lowest | (below <= 0.1)) & signed[self._supplier]
        choice = np.zeros(len(signed), np.int64)
        np.maximum.at(choice, self._supplier[sure], self._tier[sure])
        return choice

    def _up_to(self, values: Floats) -> Floats:
        """For each pick, the sum over its supplier's picks up to it."""
        sums = np.cumsum(values)
        return sums - (sums - values)[np.searchsorted(self._supplier, self._supplier)]

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        tree, allowed = self.tree, node.allowed
        if np.bincount(self._supplier, allowed).max(initial=0) <= 1:
            return self._leaf(inherited, node)
        answer = self._lp.solve(self._lower, allowed.astype(float), self._monitor, tree.cutoff)
        bound = max(inherited, answer.bound)
        if node.distance > WHOLE and inherited > -inf and bound < inf:
            self._rises[node.side, node.pick] += (bound - inherited) / node.distance
            self._trials[node.side, node.pick] += 1
        tree.raise_bound(bound)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        point = allowed / np.maximum(np.bincount(self._supplier, allowed), 1)[self._supplier]
        if answer.solutions:
            point, reduced = answer.solutions[-1][self._picks], self._lp.reduced_costs()
            if tree.best is None or (np.minimum(point, 1 - point) < WHOLE).all():
                self.offer(self._choice(point))
            if (dear := allowed & (point < WHOLE) & (answer.bound + reduced >= tree.cutoff)).any():
                tree.close(answer.bound + reduced[dear].min())
                allowed = allowed & ~dear
        return [(bound, child) for child in self._children(allowed, point)]

    def _leaf(self, inherited: float, node: Node) -> list[Child[Node]]:
        """It comes back for each further step, once no other node has a lower bound."""
        choice = self._choice(node.allowed.astype(float))
        is_new = choice.tobytes() not in self._searches
        search = self.offer(choice)
        waits = is_new or node.pick >= 0 or search.bound > inherited or self._improve(search)
        bound = max(inherited, search.bound)
        if waits and bound < self.tree.cutoff:
            self.tree.postpone(bound, Node(node.allowed))
        else:
            self.tree.close(bound)
        return []

    def _children(self, allowed: Bools, point: Floats) -> list[Node]:
        """Splits a supplier's picks into those up to one, and the higher ones, by the rises seen so far."""
        supplier, below = self._supplier, np.clip(self._up_to(point), 0.0, 1.0)
        splits = allowed & (self._up_to(allowed.astype(float)) < np.bincount(supplier, allowed)[supplier])
        if not splits.any():
            return [Node(allowed, 0)]
        usual = (self._rises.sum() + 1e-9) / (self._trials.sum() + 1e-9)
        rises = (self._rises + 0.3 * usual) / (self._trials + 0.3) * np.array([1 - below, below])
        pick = int(np.argmax(np.where(splits, np.prod(rises + 1e-6 * usual, axis=0), -1.0)))
        own, higher = supplier == supplier[pick], np.arange(len(point)) > pick
        children = [
            Node(allowed & ~(own & higher), pick, 0, 1 - below[pick]),
            Node(allowed & ~(own & ~higher), pick, 1, below[pick]),
        ]
        return children if below[pick] >= 0.5 else children[::-1]
