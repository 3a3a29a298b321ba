"""What the steps of `decide` share: how they solve and price, and what they had to leave out."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from stochtqd.analysis.batches import bound_of, cost_of, held_to, hint_from, seconds_left
from stochtqd.core.errors import UnsupportedError
from stochtqd.core.plan import Contract
from stochtqd.core.problem import Problem
from stochtqd.results.decision import Alternative
from stochtqd.results.result import Result
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import relative_gap
from stochtqd.solvers.options import Options
from stochtqd.solvers.solving import evaluate_with, solve_with

CHOOSING, PRICING, GUESSING = range(3)
"""Each has its own stream of draws."""


@dataclass
class Work:
    """`gap` is that of the solves that only test the plan."""

    method: str
    options: Options
    tolerance: float
    announce: Callable[[str], None]
    gap: float
    left_out: list[str] = field(default_factory=list)

    def solve(
        self, problem: Problem, clock: Monitor, share: float, like: Result | None, gap: float | None = None
    ) -> Result:
        options = replace(
            self.options,
            gap=self.gap if gap is None else gap,
            time_limit=seconds_left(clock, share),
            hint=hint_from(like, problem),
        )
        try:
            return solve_with(problem, self.method, options)
        except UnsupportedError:
            if like is None:
                raise
            # A changed demand is fractional, which the named method may not take.
            return solve_with(problem, "auto", Options(gap=options.gap, time_limit=options.time_limit))

    def solve_well(self, problem: Problem, clock: Monitor, share: float, like: Result | None) -> Result:
        """Close enough for the tolerance first, and to the user's gap if a little more time does it."""
        rough = self.solve(problem, clock, share, like)
        if rough.status == "optimal" and (rough := held_to(rough, self.options)).status != "optimal":
            brief = clock.part(0.1, rough.seconds + 1.0)
            fine = self.solve(problem, brief, 1.0, rough, self.options.gap)
            if fine.status == "optimal":
                rough = fine
        return replace(rough, options=self.options.recorded())

    def price(self, problem: Problem, contracts: tuple[Contract, ...], clock: Monitor) -> Result:
        return evaluate_with(problem, contracts, Options(time_limit=seconds_left(clock)))

    def leave_out(self, what: str) -> None:
        cause = "The run was interrupted" if interrupts.received() else "The time ran out"
        self.left_out.append(f"{cause} before {what}.")

    def compared(self, name: str, cost: float | None, best: float | None, other: Result) -> Alternative:
        if cost is None or best is None:
            return Alternative(name, "unknown", contracts=other.contracts)
        close = abs(cost - best) <= self.tolerance * abs(best)
        return Alternative(name, "close" if close else "differs", cost, cost - best, other.contracts)

    def against(
        self, name: str, problem: Problem, trial: Problem, plan: Result, clock: Monitor, share: float
    ) -> Alternative:
        """The plan under another guess, beside the contracts that are best there.

        Those are sought on `trial`, which may have fewer scenarios, and are priced on `problem`.
        """
        own = self.price(problem, plan.contracts, clock)
        if own.status == "no_plan":
            return Alternative(name, "unknown")
        best, cost = self.solve(trial, clock, share, plan), cost_of(own)
        if own.status == "infeasible":
            outcome = "impossible" if best.status == "infeasible" else "fails"
            return Alternative(name, outcome, contracts=best.contracts)
        least = cost_of(best)
        if trial is not problem and least is not None:
            priced = self.price(problem, best.contracts, clock)
            least = math.inf if priced.status == "infeasible" else cost_of(priced)
        if cost is not None and least is not None and (best.contracts == plan.contracts or least >= cost):
            found = Alternative(name, "same", cost, 0.0, plan.contracts)
        else:
            found = self.compared(name, cost, least, best)
        if found.outcome != "differs" and not is_within(best, self.tolerance):
            return Alternative(name, "unknown", cost)
        return found


def is_within(result: Result, share: float) -> bool:
    gap = relative_gap(cost_of(result), bound_of(result))
    return result.status == "optimal" or (gap is not None and gap <= share)
