"""Chooses the plan: on all scenarios where they are at hand, and else on a sample that grows.

The sample grows as in Bayraksan and Pierre-Louis, "Fixed-Width Sequential Stopping Rules for a Class of
Stochastic Programs", with the averaged estimate from two replications. That rule guarantees the tolerance,
and not the estimate at which it stops. It is blind to an outcome that no sample holds, so the replications
are drawn with tails.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from stochtqd.analysis.batches import is_cheaper
from stochtqd.analysis.deciding.comparing import RARE, Benchmark, Difference
from stochtqd.analysis.deciding.samples import CHOOSING, RANKING, TESTING, Samples
from stochtqd.analysis.deciding.work import FEWEST, Contracts, Work
from stochtqd.core.derived import some_scenarios
from stochtqd.core.errors import how_often
from stochtqd.core.problem import Problem, arrays
from stochtqd.results.margins import bound_of, cost_of, gap_of, terms_of
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.estimates import Estimator
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.solvers.failures import Served
from stochtqd.solvers.shortages import obviously_failing

_MOST_IMPOSSIBLE = 0.1
"""If more outcomes than this share are beyond all suppliers together, there is no plan to recommend."""
_RANKED_ON = 1000
"""Scenarios, or twice the sample if that is more. `runs/deciding.py coverage` measures these three."""
_CHEAP_CELLS, _MOST_CHEAP = 4000, 500
"""A replication of so many scenarios times offers costs next to nothing, and holds more of the tails."""
_MOST_SECOND_TRIES = 2
"""Rounds that only serve to find a sample whose own best plan is the winner."""


class Choice(NamedTuple):
    """`loss` is the share of its cost that the plan loses at most."""

    plan: Result
    loss: float | None


def cure(problem: Problem) -> str:
    if any(row.spot_price is None for row in problem.products):
        return "Give each product a spot price: what a unit would cost if the contracts fell short."
    return "Allow surplus, or loosen a minimum or a limit."


def possible_part(problem: Problem) -> Problem:
    """Without the scenarios that no contracts could serve, if those are few."""
    impossible = obviously_failing(problem)
    is_few = arrays(problem).probability[impossible].sum() <= _MOST_IMPOSSIBLE
    return some_scenarios(problem, np.flatnonzero(~(impossible & is_few)))


def explain_impossible(work: Work, problem: Problem) -> None:
    chance = float(arrays(problem).probability[obviously_failing(problem)].sum())
    if arrays(problem).scenarios.count > 1 and chance:
        work.left_out.append(f"No contracts can serve at least {how_often(chance)}. {cure(problem)}")


def choose_on_all(work: Work, problem: Problem, start: Result | None, clock: Monitor) -> Choice:
    """The loss is proved. If the scenarios are too many for the time, fewer of them give a start first."""
    size = arrays(problem).scenarios.count
    work.announce(f"Choosing contracts on {size:,} scenarios" if size > 1 else "Choosing contracts")
    starts = [] if start is None else [start]
    if size > 2 * (fewer := max(work.can_solve(0.4 * clock.remaining), FEWEST)):
        starts.append(work.solve(reduce_scenarios(problem, int(fewer)), clock, 0.4, start, patience=0.4))
    best: Result | None = None
    for plan in (plan for plan in reversed(starts) if plan.objective is not None):
        served = work.serve(problem, plan.contracts, clock.part(0.5))
        if served is not None and served.rows.all():
            priced = work.as_result(served, plan)
            best = priced if best is None or is_cheaper(priced, best) else best
    found = work.solve_well(problem, clock, 1.0, best or start)
    if best is not None and is_cheaper(best, found):
        found = work.as_result(Benchmark.of(best).own, found)
    return Choice(found, gap_of(found))


class SequentialSampling:
    """Each round solves a sample, tests that plan, and ranks it beside all others that were met."""

    def __init__(self, work: Work, samples: Samples, kept: int | None, clock: Monitor) -> None:
        self._work = work
        self._samples = samples
        self._kept = kept
        self._clock = clock

    def choose(self, size: int, start: Result | None) -> Choice:
        work, clock = self._work, self._clock
        # A test on samples that are too small for the time would show little, and take it from the plan.
        is_hurried = size > (fitting := work.can_solve(0.6 * clock.remaining))
        size = int(min(size, max(fitting, FEWEST)))
        best = None if start is None else Choice(start, None)
        second_tries = 0
        for round_ in count():
            work.announce(f"Choosing contracts on {size:,} scenarios")
            started = clock.seconds
            for_ranking = min(4 * _RANKED_ON * work.pace, 0.2 * max(clock.remaining, 0.0))
            searching = clock.part(1.0, clock.remaining - for_ranking)
            found, can_grow = self._solve(
                size, round_, best and best.plan, searching.part(1.0 if is_hurried else 0.75)
            )
            if found.objective is None:
                if best is None or (round_ == 0 and found.status == "infeasible"):
                    return Choice(found, None)
                if round_ == 0:
                    best = Choice(placed(work, best.plan.contracts, found, clock), None)
                break
            tested = self._replication_size(size, found.problem)
            loss, others = self._test(found, tested, round_, searching)
            best = self._rank(Choice(found, loss), best, others, size, round_)
            # The rule's inflation keeps a small sample from stopping by luck.
            is_close = best.loss is not None and best.loss <= work.tolerance * (1 - 1 / math.sqrt(2 * tested))
            second_tries += is_close
            if is_close and (best.plan.contracts == found.contracts or second_tries > _MOST_SECOND_TRIES):
                break
            if not can_grow:
                work.left_out.append(
                    f"The sample could not grow: no contracts serve all of {size:,} scenarios. "
                    f"{cure(found.problem)}"
                )
                break
            if 2 * size > self._samples.most:
                if not is_close:
                    work.left_out.append(f"The sample reached its limit, {size:,} scenarios.")
                break
            if loss is None or clock.remaining < 2 * (clock.seconds - started):
                break
            size *= 2
        assert best is not None
        is_known = best.loss is not None and math.isfinite(best.loss)
        return Choice(best.plan, max(best.loss or 0.0, work.tolerance) if is_known else None)

    def _solve(self, size: int, round_: int, best: Result | None, clock: Monitor) -> tuple[Result, bool]:
        """The sample's best plan, and whether the sample was solved whole."""
        work = self._work
        draw = self._samples.with_tails if round_ else self._samples.plain
        sample = possible_part(draw(size, CHOOSING, round_))
        served = None
        if round_ and best is not None and (served := work.serve(sample, best.contracts, clock)) is not None:
            sample = _without_rare_failures(served)
        found = work.solve_well(self._reduced(sample), clock, 1.0, best)
        if found.status == "infeasible" and served is not None and served.bill is not None:
            return work.solve_well(self._reduced(served.part), clock, 1.0, best), False
        return found, True

    def _reduced(self, sample: Problem) -> Problem:
        return reduce_scenarios(sample, self._kept) if self._kept else sample

    def _replication_size(self, size: int, problem: Problem) -> int:
        cheap = min(_CHEAP_CELLS // max(len(problem.offers), 1), _MOST_CHEAP, 2.5 / self._work.tolerance)
        return int(max(size // 2, 15, min(cheap, self._work.can_solve(0.05 * self._clock.remaining))))

    def _test(
        self, plan: Result, size: int, round_: int, clock: Monitor
    ) -> tuple[float | None, list[Result]]:
        """A one-sided limit on the plan's loss, and the replications' own plans.

        Bounds stand in for the optima, which only widens the limit. It is infinite if the plan fails.
        """
        work, others = self._work, list[Result]()
        gaps, margins = [], []
        for left in (2, 1):
            sample, unbiased = self._samples.independent(size, TESTING, round_, left)
            if (own := work.serve(possible_part(sample), plan.contracts, clock)) is None:
                return None, others
            if own.bill is None or own.failure_chance > RARE:
                return math.inf, others
            best = work.solve(own.part, clock, 1 / left, plan, patience=0.5)
            others += [best] * (best.objective is not None)
            if (bound := bound_of(best)) is None or best.objective is None:
                return None, others
            gaps.append(unbiased * max(own.bill.adjusted_cost - bound, 0.0))
            errors = Estimator(arrays(own.part).probability)
            margins.append(errors.margin(own.terms[own.rows] - terms_of(best), one_sided=True))
        return _share_of(sum(gaps) / 2 + math.hypot(*margins) / 2, plan), others

    def _rank(self, new: Choice, old: Choice | None, others: list[Result], size: int, round_: int) -> Choice:
        """The best of these plans on common scenarios, as a plan for the newest sample.

        The first is the one that was tested last. Another must beat it, and then inherits its limit.
        """
        work, clock = self._work, self._clock
        first = old if old is not None and new.loss is None and old.loss is not None else new
        met = [first.plan, new.plan, *([] if old is None else [old.plan]), *others]
        plans = list({plan.contracts: plan for plan in met}.values())
        winner = first
        if len(plans) > 1 and clock.remaining > 0:
            affordable = max(work.can_price(0.8 * clock.remaining) / len(plans), FEWEST)
            scenarios = int(min(max(_RANKED_ON, 2 * size), self._samples.most, affordable))
            winner = self._best_of(first, plans[1:], *self._samples.calibrated(scenarios, RANKING, round_))
        plan = placed(work, winner.plan.contracts, new.plan, clock)
        return Choice(plan, winner.loss) if plan.contracts == winner.plan.contracts else new

    def _best_of(self, first: Choice, others: list[Result], sample: Problem, estimator: Estimator) -> Choice:
        work, clock = self._work, self._clock
        own = work.serve_timed(sample, first.plan.contracts, clock)
        if own is None or own.bill is None:
            return first
        benchmark = leader = Benchmark(own, estimator)
        winner, least = first, work.tolerance / 20 * abs(benchmark.cost)
        for plan in others:
            if (served := work.serve(sample, plan.contracts, clock)) is None:
                break
            lead, extra = leader.extra_objective(served), benchmark.extra_objective(served)
            if lead is None or extra is None or leader.fails_more(served):
                continue
            if leader.fails_less(served) or lead.value < -least:
                leader, winner = Benchmark(served, estimator), Choice(plan, _inherited(first, extra))
        return winner


def placed(work: Work, contracts: Contracts, like: Result, clock: Monitor) -> Result:
    """The contracts on the scenarios of `like`, even if the time is up. Failing that, `like` itself."""
    if contracts == like.contracts and like.objective is not None:
        return like
    served = work.serve(like.problem, contracts, clock.rescue())
    return like if served is None or served.bill is None else work.as_result(served, like)


def _inherited(tested: Choice, extra: Difference) -> float | None:
    if tested.loss is None:
        return None
    return tested.loss + _share_of(max(extra.value + extra.margin, 0.0), tested.plan)


def _share_of(amount: float, plan: Result) -> float:
    scale = abs(cost_of(plan) or 0.0)
    return amount / scale if scale else 0.0 if amount < 1e-9 else math.inf


def _without_rare_failures(served: Served) -> Problem:
    """Every scenario of a sample must be served, and one of a chance in a million should not decide."""
    probability, rows = arrays(served.problem).probability, np.ones(len(served.rows), bool)
    failing = np.flatnonzero(~served.rows)
    failing = failing[np.argsort(probability[failing], kind="stable")]
    rows[failing[np.cumsum(probability[failing]) <= RARE / 2]] = False
    return some_scenarios(served.problem, np.flatnonzero(rows))
