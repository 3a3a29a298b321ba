"""Hands a small problem on which a tree stalls over to HiGHS, with the tree's best cost as the cutoff.

Neither can tell which of them will finish first, so they take turns and each goes on where it stopped. HiGHS
runs on a thread that waits in its callback between turns. The tree never takes HiGHS's plans, so its own
course does not depend on the clock.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from math import inf

import numpy as np

from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Plan
from stochtqd.runtime import warmup
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.features import LUMPY, features, is_uncapacitated
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.pricing import pricer_for

MOST_COLUMNS = 6000
"""Offers times tiers times steps times scenarios. Of the larger benchmarks that were tried, it finished only
scp61, and later than the tree."""
HEAD_START, SHORTEST_TURN, LINES_PER_SECOND = 0.3, 0.1, 2500
"""Seconds. Most trees have ended by the first, or by a second for so many lines. With 0.3 s for all, the
one-scenario lots of runs/families.py took twice as long."""
AHEAD, BEHIND, FAIR_TRIAL = 3.0, 0.15, 1.5
"""HiGHS's time as a share of the tree's: while it has the better bound, and while not. Its first
`FAIR_TRIAL` seconds have an equal share. Chosen on the small cases of runs/lumpy.py."""
_POLL_SECONDS = 0.01


class _Overtaken(Exception):
    """HiGHS has a better plan, and it is proved. So the method need not finish its own."""

    def __init__(self, tree_bound: float) -> None:
        self.tree_bound = tree_bound


def with_handover(
    solve: Callable[[Form, Options, Monitor], Outcome], form: Form, options: Options, monitor: Monitor
) -> Outcome:
    if not _suits(form, options):
        return solve(form, options, monitor)
    with Handover(form, options, monitor) as handover:
        try:
            outcome = solve(form, options, monitor)
        except _Overtaken as overtaken:
            outcome = Outcome(bound=overtaken.tree_bound)
        return handover.merged(outcome)


def _suits(form: Form, options: Options) -> bool:
    """Where scenarios are flows or LPs, the tree's bound is as good as HiGHS's, and its nodes far cheaper."""
    if options.unshared_tree or options.comm is not None:
        return False
    steps = np.array([len(own) for own in form.offers.steps])
    is_small = steps @ _lines(form) <= MOST_COLUMNS
    return is_small and bool(len(form.awards) or features(form) & LUMPY or is_uncapacitated(form))


def _lines(form: Form) -> Ints:
    """For each offer, its supplier's tiers times the scenarios."""
    tiers = np.bincount(form.tiers.supplier, minlength=len(form.contracts))
    return form.scenarios.count * tiers[form.offers.supplier]


class Handover:
    """While entered, the tree on this `monitor` gives HiGHS its turns. With two threads, both run on."""

    def __init__(self, form: Form, options: Options, monitor: Monitor) -> None:
        self._form = form
        self._options = options
        self._monitor = monitor
        self._head_start = max(HEAD_START, _lines(form).sum() / LINES_PER_SECOND)
        self._clock = monitor.follower()
        self._may_run = threading.Event()
        self._waits = threading.Event()
        self._thread = ThreadPoolExecutor(1)
        self._job: Future[list[Plan]] | None = None
        self._seconds = self._tree_seconds = 0.0
        self._cost, self._bound = inf, -inf

    def __enter__(self) -> "Handover":
        self._monitor.between_nodes = self._take_turn
        return self

    def __exit__(self, *_: object) -> None:
        self._monitor.between_nodes = None
        self._end()

    def _end(self) -> None:
        self._clock.stop()
        self._may_run.set()
        self._thread.shutdown()

    def _take_turn(self, tree_bound: float) -> None:
        """Ends the tree once the better bound proves the better plan."""
        last, own_seconds = self._tree_seconds, self._monitor.seconds - self._seconds
        self._tree_seconds = own_seconds
        if own_seconds < self._head_start:
            return
        share = AHEAD if self._bound > tree_bound else 1.0 if self._seconds < FAIR_TRIAL else BEHIND
        # A leaf's next round is several times as long as its last, and nothing can interrupt it.
        expected = own_seconds + 2 * (own_seconds - last)
        if self._options.thread_count > 1:
            self._start()
        elif (seconds := share * expected - self._seconds) >= SHORTEST_TURN:
            self._run_for(seconds)
        if self._is_proved(self._monitor.objective, tree_bound):
            raise _Overtaken(tree_bound) if self._cost < self._monitor.objective else Stopped

    def _is_proved(self, cost: float, bound: float) -> bool:
        cost = min(cost, self._cost)
        bound = max(bound, self._bound)
        return bound == inf or cost - bound <= self._options.target_gap * abs(cost) < inf

    def _start(self) -> Future[list[Plan]]:
        self._may_run.set()
        if self._job is None:
            with warmup.paused():
                import stochtqd.models.extensive  # noqa: F401  # No other method's clock counts its imports.
            self._job = self._thread.submit(self._solve, self._monitor.objective)
        return self._job

    def _run_for(self, seconds: float) -> None:
        began = self._monitor.seconds
        self._waits.clear()
        job = self._start()
        while not (job.done() or self._waits.is_set()) and self._monitor.remaining > 0:
            if self._monitor.seconds - began >= seconds:
                self._may_run.clear()
            wait([job], _POLL_SECONDS)
            self._monitor.update(bound=min(self._bound, self._cost))
        self._seconds += self._monitor.seconds - began

    def _wait_for_turn(self) -> None:
        if not self._may_run.is_set():
            self._waits.set()
            self._may_run.wait()

    def _solve(self, best: float) -> list[Plan]:
        from stochtqd.models.columns import ModelMatrix
        from stochtqd.models.extensive import Builder, best_formulation
        from stochtqd.solvers.highs.running import run_highs

        def tick() -> None:
            self._wait_for_turn()
            self._clock.check()

        def note(cost: float, bound: float) -> None:
            self._cost = cost
            self._bound = min(bound, cutoff)

        gap = 0.99 * self._options.target_gap
        cutoff = best - gap * abs(best) if best < inf else inf
        with suppress(Stopped, InputError):
            model = ModelMatrix(Builder(self._form, best_formulation(self._form)).whole(tick), tick)
            settings = {"threads": 1, "mip_rel_gap": gap, "random_seed": self._options.seed % 2**31}
            answer = run_highs(
                model.matrix, self._clock, settings, progress=note, cutoff=cutoff, pause=self._wait_for_turn
            )
            note(answer.objective, answer.bound)
            return [model.plan(solution) for solution in answer.solutions[-1:]]
        return []

    def merged(self, outcome: Outcome) -> Outcome:
        """The better plan and the better bound. If the tree has given up, HiGHS gets the time left."""
        if self._job is None and self._monitor.remaining <= 0:
            return outcome
        cost = inf if outcome.plan is None else self._form.check(outcome.plan).adjusted_cost
        if not self._is_proved(cost, outcome.bound):
            self._run_for(inf)
        self._end()
        if self._job is None:
            return outcome
        best = Incumbent(self._form, pricer_for(self._form), self._monitor)
        best.offer(outcome.plan)
        for rough in self._job.result():
            best.polish(rough, self._monitor.afterwards())
        # Within its tolerances HiGHS may cut off a plan, and its bound then counts for nothing.
        is_sound = self._bound <= best.cost + 1e-7 * abs(best.cost)
        return Outcome(
            best.plan if best.plan is outcome.plan else best.tidied(),
            max(outcome.bound, self._bound) if is_sound else outcome.bound,
        )
