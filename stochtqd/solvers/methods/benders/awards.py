"""The tree for a problem with awards. They are too many for a master, so one LP holds them all."""

from collections.abc import Callable
from contextlib import suppress
from math import inf

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.awards.diving import INTEGRAL
from stochtqd.solvers.awards.lots import LotsRecourse, suits_lots
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import WarmLp
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.brancher import LEAF, Brancher, Node
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.starts import lowest_tiers
from stochtqd.solvers.search.tree import Child, Tree

MOST_COLUMNS = 5_000
"""For purchases, in the tree's LP. With these, the root of dual-15x200x50 takes 3 s and leaves 0.16%."""
SLOW_ROOT = 500
"""With more offers and a time limit, the lowest tiers give a plan first, since the root may take seconds."""


def solve_with_awards(
    form: Form, options: Options, monitor: Monitor, search_with_cuts: Callable[[Recourse], Outcome]
) -> Outcome:
    pricer, gap = AwardPricer(form, ThreadPool(options.thread_count)), options.target_gap
    takes_turns_with_highs = monitor.between_nodes is not None
    pricer.may_solve_models = not (pricer.is_small and takes_turns_with_highs)
    if suits_lots(form):
        return search_with_cuts(LotsRecourse(pricer, gap))
    return _search_relaxation(pricer, options, monitor)


def _search_relaxation(pricer: AwardPricer, options: Options, monitor: Monitor) -> Outcome:
    search, form = AwardTree(pricer, options.target_gap, monitor), pricer.form
    with suppress(Stopped):
        if options.hint is not None:
            search.offer(options.hint)
        elif options.time_limit is not None and len(form.offers) > SLOW_ROOT:
            search.offer(lowest_tiers(form))
        search.run()
    pricer.may_solve_models = True
    return Outcome(search.best.tidied(), search.tree.bound)


class AwardTree:
    """Branch-and-bound over the contracts, bounded by the award LP.

    Each leaf is one set of contracts, with a search of its own for the awards.
    """

    def __init__(self, pricer: AwardPricer, gap: float, monitor: Monitor) -> None:
        self._pricer = pricer
        self._monitor = monitor
        self.best = Incumbent(pricer.form, pricer, monitor)
        self.tree = Tree[Node](monitor, gap)
        self._searches: dict[bytes, AwardSearch] = {}

    def run(self) -> None:
        self._monitor.check()
        relaxation = AwardLp(self._pricer.form, self._pricer.amounts, MOST_COLUMNS)
        self._columns = relaxation.switches
        self._supplier = relaxation.switch_supplier
        self._brancher = Brancher(self._supplier, relaxation.switch_tier, len(self._pricer.form.contracts))
        self._lp = WarmLp(relaxation.program, self._columns)
        self._lower = relaxation.program.lower[self._columns]
        self.tree.run((relaxation.program.upper[self._columns] > 0, None), self._expand)

    def offer(self, choice: Ints) -> AwardSearch:
        """Takes the first step of the search for these contracts' awards."""
        if (key := choice.tobytes()) not in self._searches:
            self._searches[key] = AwardSearch(self._pricer, choice.copy(), 0.99 * self.tree.gap)
            self._improve(self._searches[key])
        return self._searches[key]

    def _improve(self, search: AwardSearch) -> bool:
        """Says whether there was a step to take."""
        try:
            search.improve(self.tree.cutoff, 0.0, self._monitor)
        finally:
            self._adopt(search)
        return not search.stuck

    def _adopt(self, search: AwardSearch) -> None:
        if search.cost < self.best.cost:
            self.tree.offer(self.best.offer(search.plan()), search.choice)

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        allowed, split = node
        tree, brancher = self.tree, self._brancher
        owner = np.append(self._supplier, np.arange(len(brancher.choice)))
        choices = np.bincount(owner, allowed)
        if choices.max(initial=0) <= 1:
            brancher.round(allowed, allowed.astype(float))
            self._refine_leaf(inherited, node)
            return []
        answer = self._lp.solve(self._lower, allowed.astype(float), self._monitor, tree.cutoff)
        bound = max(inherited, answer.bound)
        if split is not None and inherited > -inf and bound < inf:
            brancher.update_pseudo_cost(split, bound - inherited)
        tree.raise_bound(bound)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        if not answer.solutions:
            brancher.round(allowed, allowed / np.maximum(choices, 1)[owner])
        else:
            point = answer.solutions[-1][self._columns]
            bounds_if_on = answer.bound + self._lp.reduced_costs()
            # A contract that is half signed gets the highest tier that is almost surely reached.
            signing = allowed & ((np.arange(len(point)) < len(self._supplier)) | (point > 0.5))
            if brancher.round(signing, point, 0.9) or tree.best is None or tree.nodes == 1:
                self.offer(brancher.choice)
            if (dear := allowed & (point < INTEGRAL) & (bounds_if_on >= tree.cutoff)).any():
                tree.close(bounds_if_on[dear].min())
                allowed = allowed & ~dear
        self._pricer.intensify(lambda choice: self._adopt(self.offer(choice)), tree.cutoff, self._monitor)
        return [(bound, child) for child in brancher.split(allowed) or [(allowed, None)]]

    def _refine_leaf(self, inherited: float, node: Node) -> None:
        """Each further step is dearer, so the leaf waits for it until no other node has a lower bound."""
        allowed, split = node
        is_new = self._brancher.choice.tobytes() not in self._searches
        search = self.offer(self._brancher.choice)
        has_waited = not is_new and split is LEAF and search.bound <= inherited
        waits = self._improve(search) if has_waited else True
        bound = max(inherited, search.bound)
        if waits and bound < self.tree.cutoff:
            self.tree.postpone(bound, (allowed, LEAF))
        else:
            self.tree.close(bound)
