"""The order of the steps of `decide`, and the time that each gets. The plan comes before the extras."""

from dataclasses import replace

import numpy as np

from stochtqd.analysis.deciding.choosing import (
    Choice,
    SequentialSampling,
    choose_on_all,
    cure,
    explain_impossible,
    placed,
    possible_part,
)
from stochtqd.analysis.deciding.comparing import RARE, Benchmark
from stochtqd.analysis.deciding.pricing import FRESH, against_forecast, against_today, price_afresh, summary
from stochtqd.analysis.deciding.questions import questioned
from stochtqd.analysis.deciding.readings import open_readings, priced_readings
from stochtqd.analysis.deciding.samples import FORECAST, Samples
from stochtqd.analysis.deciding.work import FEWEST, Contracts, Work
from stochtqd.core.derived import mean_scenario, some_scenarios
from stochtqd.core.errors import how_often
from stochtqd.core.problem import Problem, arrays
from stochtqd.results.decision import Decision
from stochtqd.results.margins import cost_of, gap_of
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.estimates import CONFIDENCE, Estimator
from stochtqd.scenarios.reduction import reduce_scenarios

_FORECAST_SHARE, _PRICING_SHARE, _READINGS_SHARE = 0.3, 0.25, 0.1
"""Of the whole time, at most. `runs/deciding.py rivals` measures them where time is short."""
_HURRIED_GAP = 5e-4
"""Pricing lists in packs to this gap took 8 ms a scenario on 300 products, and 49 ms to a tenth of it."""


class Schedule:
    """`samples` is None if the problem's own data are all that there is."""

    def __init__(self, work: Work, problem: Problem, samples: Samples | None, clock: Monitor) -> None:
        self._work = work
        self._problem = problem
        self._samples = samples
        self._clock = clock
        self._total = clock.remaining
        is_uncertain = samples is not None or arrays(problem).scenarios.count > 1
        self._readings = open_readings(problem, is_uncertain)
        self._whole = problem if samples is None else None
        """All outcomes, if no sample stands in for them."""
        self._is_reduced = False
        """Whether the plan is chosen on a reduction of all outcomes, which proves nothing about those."""
        self._rival = self._for_the_forecast() if is_uncertain else None

    def decide(self, size: int, kept: int | None) -> Decision:
        work, choice = self._work, self._choose(size, kept)
        if choice.plan.objective is None:
            return self._without_a_plan(choice.plan)
        notes = list(work.left_out)
        decision, benchmark = self._assess(choice, 0)
        if (better := self._better_what_if(decision, benchmark)) is not None:
            work.left_out[:] = notes
            decision, _ = self._assess(self._adopted(better, Choice(decision.result, decision.loss)), 1)
        return decision

    def _for_the_forecast(self) -> Result:
        """This plan is where the search starts. Pricing it shows how much the time will allow."""
        work, clock, samples, problem = self._work, self._clock, self._samples, self._problem
        work.announce("Choosing contracts on the forecast alone")
        forecast = mean_scenario(problem) if samples is None else samples.forecast()
        rival = work.solve_well(forecast, clock, _FORECAST_SHARE, None)
        if rival.objective is not None:
            if samples is None:
                pilot = some_scenarios(problem, np.arange(min(FEWEST, arrays(problem).scenarios.count)))
            else:
                pilot = samples.plain(FEWEST, FORECAST, 1)
            work.pricing_gap = min(work.tolerance / 10, _HURRIED_GAP)
            work.serve_timed(pilot, rival.contracts, clock.part(0.2))
            if work.can_price(_PRICING_SHARE * self._total) > 20 * FRESH:
                work.pricing_gap = None
                work.serve_timed(pilot, rival.contracts, clock.part(0.2))
        return rival

    def _pricing_seconds(self) -> float:
        """For two plans on fresh scenarios, or for the forecast's on all."""
        count = 2 * FRESH if self._whole is None else arrays(self._whole).scenarios.count
        return min(1.5 * count * self._work.pace, _PRICING_SHARE * self._total) if self._work.pace else 0.0

    def _choose(self, size: int, kept: int | None) -> Choice:
        work, clock, samples = self._work, self._clock, self._samples
        if samples is not None and not kept:
            self._whole = samples.whole(max(size, work.can_solve(0.5 * clock.remaining)))
        # Without a pace, nothing is known of what the pricing will need.
        share = (
            1.0
            - _READINGS_SHARE * bool(self._readings)
            - _PRICING_SHARE * (self._whole is None and not work.pace)
        )
        part = clock.part(1.0, share * clock.remaining - self._pricing_seconds())
        start = None if self._rival is None or self._rival.objective is None else self._rival
        if self._whole is not None:
            problem = self._whole if samples is None else possible_part(self._whole)
            if kept and kept < arrays(problem).scenarios.count:
                problem, self._is_reduced = reduce_scenarios(problem, kept), True
            choice = choose_on_all(work, problem, start, part)
        else:
            assert samples is not None
            choice = SequentialSampling(work, samples, kept, part).choose(size, start)
        if choice.plan.status == "no_plan" and clock.remaining > 0:
            plan = work.solve_well(choice.plan.problem, clock, 1.0, None)
            choice = Choice(plan, None if self._whole is None else gap_of(plan))
        is_open = choice.loss is None or choice.loss > max(work.tolerance, work.options.gap)
        if choice.plan.objective is not None and is_open and not work.left_out:
            work.leave_out(f"the plan was shown to be within {100 * work.tolerance:g}% of the best")
        return choice

    def _without_a_plan(self, result: Result) -> Decision:
        decision = Decision(result=result, tolerance=self._work.tolerance, seconds=0.0)
        if result.status != "infeasible":
            return decision
        explain_impossible(self._work, result.problem)
        readings = priced_readings(self._work, self._readings, result, None, self._clock)
        return replace(decision, readings=readings)

    def _assess(self, choice: Choice, stream: int) -> tuple[Decision, Benchmark]:
        """All figures of the plan come from one set of scenarios, which had no part in the choice."""
        work, clock, rival = self._work, self._clock, self._rival
        pricing = clock.part(1.0, max(self._pricing_seconds(), 0.5 * clock.remaining))
        has_rival = (
            rival is not None and rival.objective is not None and rival.contracts != choice.plan.contracts
        )
        fresh = self._priced(choice.plan, stream, pricing.part(0.5 if has_rival else 1.0))
        benchmark, theirs = fresh or Benchmark.of(choice.plan), None
        if rival is not None and has_rival and clock.remaining > 0:
            theirs = work.serve(benchmark.own.problem, rival.contracts, clock)
            if theirs is not None and benchmark.is_beaten_by(theirs, work.tolerance / 2):
                choice = self._adopted(rival.contracts, choice)
            if theirs is not None and choice.plan.contracts == rival.contracts:
                benchmark = Benchmark(theirs, benchmark.estimator)
        decision = self._figures(choice, benchmark, is_fresh=fresh is not None)
        if rival is not None:
            decision = replace(
                decision, forecast=against_forecast(work, benchmark, choice.plan, rival, theirs)
            )
            if decision.forecast is not None and decision.forecast.outcome == "unknown":
                work.leave_out("the plan was compared with the forecast alone")
        reading = clock.part(1.0, max(_READINGS_SHARE * self._total, 0.4 * clock.remaining))
        readings = priced_readings(work, self._readings, choice.plan, benchmark, reading)
        # A plan that the what-ifs turn up needs time to be priced.
        kept_back = min(2 * self._pricing_seconds(), 0.3 * clock.remaining) * (not stream)
        asking = clock.part(1.0, clock.remaining - kept_back)
        decision = replace(decision, readings=readings)
        return questioned(work, decision, benchmark, self._samples, asking), benchmark

    def _priced(self, plan: Result, stream: int, clock: Monitor) -> Benchmark | None:
        if self._whole is None:
            assert self._samples is not None
            if clock.remaining > 0:
                self._work.announce("Pricing the plan on fresh scenarios")
            return price_afresh(self._work, self._samples, plan, stream, clock)
        if plan.problem is self._whole:
            return Benchmark.of(plan)
        own = self._work.serve(self._whole, plan.contracts, clock.rescue())
        return None if own is None or own.bill is None else Benchmark(own, Estimator.of(self._whole))

    def _figures(self, choice: Choice, benchmark: Benchmark, is_fresh: bool) -> Decision:
        work, own = self._work, benchmark.own
        is_apart = self._whole is None or self._is_reduced
        if own.failure_chance > RARE:
            work.left_out.append(
                f"The cost leaves out the {how_often(own.failure_chance)} that these contracts cannot serve. "
                f"{cure(own.problem)}"
            )
        return Decision(
            result=choice.plan,
            tolerance=work.tolerance,
            loss=None if self._is_reduced else choice.loss,
            confidence=CONFIDENCE if self._whole is None else None,
            out_of_sample=summary(benchmark)
            if is_fresh and (is_apart or self._samples is not None)
            else None,
            baseline=against_today(work, benchmark),
            seconds=0.0,
            _fresh=work.as_result(own, choice.plan) if is_fresh and is_apart else None,
        )

    def _better_what_if(self, decision: Decision, benchmark: Benchmark) -> Contracts | None:
        """A plan without one of the winners is a plan too, and may be one that the search missed."""
        work, plan = self._work, decision.result
        asked = {f"without {contract.supplier}" for contract in plan.contracts}
        least = work.tolerance / 20 * abs(cost_of(plan) or 0.0)
        rows = [row for row in decision.what_ifs if row.change in asked and (row.difference or 0.0) < -least]
        for row in sorted(rows, key=lambda row: row.difference or 0.0):
            served = work.serve(benchmark.own.problem, row.contracts, self._clock.part(0.4))
            if served is not None and benchmark.is_beaten_by(served, work.tolerance / 2):
                return row.contracts
        return None

    def _adopted(self, contracts: Contracts, earlier: Choice) -> Choice:
        """Contracts that are better than the earlier ones lose no more than those."""
        plan = placed(self._work, contracts, earlier.plan, self._clock)
        return Choice(plan, earlier.loss if self._whole is None else gap_of(plan))
