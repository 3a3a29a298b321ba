"""The tree for a problem with awards. They are too many for a master, so one LP holds them all."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from math import inf

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.awards.diving import INTEGRAL
from stochtqd.solvers.awards.lots import LotsRecourse, suits_lots
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import WarmLp, run_highs
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.brancher import LEAF, Brancher, Node
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.starts import lowest_tiers
from stochtqd.solvers.search.tree import Child, Tree

MOST_COLUMNS = 5_000
"""For purchases, in the tree's LP. With these, the root of dual-15x200x50 takes 3 s and leaves 0.16%."""
SLOW_ROOT, SHORT_LIMIT = 2500, 5.0
"""With more price steps than that, the root takes seconds, and a second thread looks for a good plan
meanwhile. Then, or under a shorter time limit, the lowest tiers give a plan first."""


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
        is_slow = sum(map(len, form.offers.steps)) > SLOW_ROOT
        first, limit = options.hint, options.time_limit
        if first is None and limit is not None and (is_slow or limit < SHORT_LIMIT) and not pricer.is_small:
            first = lowest_tiers(form)
        search.run(first, is_slow and pricer.pool.size > 1)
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
        # Plans come from integral points, so the first plunge goes on until it meets one.
        self.tree = Tree[Node](monitor, gap, first_dive=len(pricer.form.contracts))
        self._searches: dict[bytes, AwardSearch] = {}

    def run(self, first: Ints | None, in_parallel: bool) -> None:
        """`first` are contracts to try before any bound is known."""
        self._monitor.check()
        if in_parallel:
            with ThreadPoolExecutor(1) as thread:
                clock = self._monitor.follower()
                root = thread.submit(self._solve_root, clock)
                try:
                    self._try_first(first)
                    self._round_a_weaker_root()
                    root.result()
                finally:
                    clock.stop()
        else:
            self._try_first(first)
            self._build_root()
        self.tree.run((self._root, None), self._expand)

    def _try_first(self, first: Ints | None) -> None:
        if first is not None:
            self.offer(first)

    def _build_root(self) -> None:
        relaxation = AwardLp(self._pricer.form, self._pricer.amounts, MOST_COLUMNS)
        self._columns = relaxation.switches
        self._supplier = relaxation.switch_supplier
        self._brancher = Brancher(self._supplier, relaxation.switch_tier, len(self._pricer.form.contracts))
        self._lp = WarmLp(relaxation.program, self._columns)
        self._lower = relaxation.program.lower[self._columns]
        self._root = relaxation.program.upper[self._columns] > 0

    def _solve_root(self, clock: Monitor) -> None:
        """The LP keeps its basis, so the tree's first node takes no time."""
        self._build_root()
        self._lp.solve(self._lower, self._root.astype(float), clock, inf)

    def _round_a_weaker_root(self) -> None:
        """A finished plan from the smallest LP, which the true root's bound may prove at once."""
        form = self._pricer.form
        weaker = AwardLp(form, self._pricer.amounts, 0, pairs=False)
        answer = run_highs(weaker.program, self._monitor, {"threads": 1}, relaxed=True)
        if not answer.solutions:
            return
        brancher = Brancher(weaker.switch_supplier, weaker.switch_tier, len(form.contracts))
        _round(brancher, weaker.program.upper[weaker.switches] > 0, answer.solutions[-1][weaker.switches])
        self.offer(brancher.choice)
        if (plan := self.best.tidied()) is not None:
            self.tree.offer(self.best.cost, plan.choice)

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
            if _round(brancher, allowed, point) or tree.nodes == 1 or tree.best is None:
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


def _round(brancher: Brancher, allowed: Bools, point: Floats) -> bool:
    """A contract that is half signed gets the highest tier that is almost surely reached.

    Other thresholds, and rounding at more nodes, gained nothing on dual-15x200x50, seeds 1 to 3.
    It says whether the point was integral.
    """
    is_switch = np.arange(len(point)) < len(point) - len(brancher.choice)
    return brancher.round(allowed & (is_switch | (point > 0.5)), point, 0.9)
