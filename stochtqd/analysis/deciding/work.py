"""What the steps of `decide` share: how they solve and price, and what they had to leave out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from stochtqd.analysis.batches import FOUND_ELSEWHERE, held_to, hint_from, is_cheaper, seconds_left, with_plan
from stochtqd.core.errors import UnsupportedError
from stochtqd.core.form.compiled import Form
from stochtqd.core.plan import Contract, to_first_stage
from stochtqd.core.problem import Problem, arrays
from stochtqd.results.result import Result
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.conclusion import conclude
from stochtqd.solvers.failures import Served, serve
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.pricing import load_pricer
from stochtqd.solvers.solving import solve_with

Contracts = tuple[Contract, ...]
FEWEST = 16
"""A smaller sample has too few outcomes in its tails to choose a tier by. Not measured."""
_PRICINGS_IN_A_SOLVE = 40
"""On 15 suppliers and 300 products with price lists, a solve takes so long to improve on its start."""


@dataclass
class Work:
    """One run's settings, and what it has learnt of its speed.

    Attributes:
        gap: That of the solves that only test the plan.
        pace: The seconds that pricing one scenario took last, or 0 before the first pricing.
        pricing_gap: How close purchases in packs must be to the best, if time is too short for a proof.
    """

    method: str
    options: Options
    tolerance: float
    announce: Callable[[str], None]
    gap: float
    pace: float = 0.0
    pricing_gap: float | None = None
    left_out: list[str] = field(default_factory=list)

    def can_price(self, seconds: float) -> float:
        """How many scenarios."""
        return max(seconds, 0.0) / self.pace if self.pace else math.inf

    def can_solve(self, seconds: float) -> float:
        """About how many scenarios."""
        return self.can_price(seconds) / _PRICINGS_IN_A_SOLVE

    def solve(
        self,
        problem: Problem,
        clock: Monitor,
        share: float,
        like: Result | None,
        gap: float | None = None,
        patience: float = 1.0,
    ) -> Result:
        """After the part `patience` of its time, a gap within the tolerance will do."""
        seconds = seconds_left(clock, share)
        shared = Options(
            gap=self.gap if gap is None else gap,
            time_limit=seconds,
            enough=None if seconds is None else (0.8 * self.tolerance, patience * seconds),
            hint=hint_from(like, problem),
        )
        changes = {name: getattr(shared, name) for name in ("gap", "time_limit", "enough", "hint")}
        try:
            return solve_with(problem, self.method, replace(self.options, **changes))
        except UnsupportedError:
            # A mean or changed demand is fractional, and the named method may not take another reading.
            return solve_with(problem, "auto", replace(shared, threads=self.options.threads))

    def solve_well(self, problem: Problem, clock: Monitor, share: float, like: Result | None) -> Result:
        """Close enough for the tolerance first, and to the user's gap if a little more time does it."""
        found = self.solve(problem, clock, share, like, patience=0.4)
        is_quick = found.status == "optimal" and found.seconds < 0.1 * clock.remaining
        if (found := held_to(found, self.options)).status != "optimal" and is_quick:
            brief = clock.part(0.1, found.seconds + 1.0)
            fine = self.solve(problem, brief, 1.0, found, self.options.gap)
            if fine.status == "optimal":
                found = fine
            elif fine._plan is not None and is_cheaper(fine, found):
                found = with_plan(found, fine._plan, self.options)
        return replace(found, options=self.options.recorded())

    def serve(self, problem: Problem, contracts: Contracts, clock: Monitor) -> Served | None:
        """None if the time runs out."""
        load_pricer(Form(problem))
        options = Options(threads=self.options.threads, pricing_gap=self.pricing_gap)
        try:
            return serve(problem, *to_first_stage(problem, contracts), options, clock)
        except Stopped:
            return None

    def serve_timed(self, problem: Problem, contracts: Contracts, clock: Monitor) -> Served | None:
        """It also sets the pace. A pricing that was cut short shows at least how slow that is."""
        started = clock.seconds
        served = self.serve(problem, contracts, clock)
        pace = (clock.seconds - started) / arrays(problem).scenarios.count
        self.pace = max(2 * pace, self.pace) if served is None else pace
        return served

    def as_result(self, served: Served, like: Result) -> Result:
        """The plan on the scenarios that it serves. If those are the ones of `like`, it keeps that bound."""
        assert served.plan is not None
        if served.part is like.problem:
            return with_plan(like, served.plan, self.options)
        outcome = Outcome(served.plan, message=FOUND_ELSEWHERE)
        return replace(
            conclude(served.part, like.method, self.options, outcome, Monitor()), seconds=like.seconds
        )

    def leave_out(self, what: str) -> None:
        cause = "The run was interrupted" if interrupts.received() else "The time ran out"
        self.left_out.append(f"{cause} before {what}.")
