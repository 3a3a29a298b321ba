"""Turns what a method found into a checked result with an honest status."""

import logging
import math

import numpy as np

from stochtqd.core.checker import Bill, check
from stochtqd.core.problem import Problem, arrays
from stochtqd.results.result import DISPROVED, Result, Status
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import Progress, known
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome

log = logging.getLogger(__name__)


def conclude(problem: Problem, method: str, options: Options, outcome: Outcome, monitor: Monitor) -> Result:
    """Checks the plan, holds the bound against it, and sets the status."""
    if options.solver is not None:
        from stochtqd.solvers.highs.running import end_idle_threads

        end_idle_threads()
    bill = None if outcome.plan is None else check(problem, outcome.plan)
    bound, message = outcome.bound, outcome.message
    status: Status = "infeasible" if bound == math.inf else "no_plan"
    cost = math.inf if bill is None else bill.adjusted_cost
    if bill is not None:
        if disproves(problem, bill, bound):
            message = report_disproved(method, bound, cost)
            bound = -math.inf
        # Only rounding separates such a bound from the cost.
        if bound >= cost - 1e-11 * _turnover(problem, bill) - 1e-12:
            bound = cost
        status = "optimal" if cost - bound <= options.target_gap * abs(cost) else "feasible"
    if message is None and status in ("feasible", "no_plan") and method != "evaluate":
        message = _why_unfinished(options, monitor, "any plan" if bill is None else "the proof")
    seconds = monitor.seconds
    earlier = [step for step in monitor.history if _precedes(step, cost, bound)]
    return Result(
        problem=problem,
        status=status,
        method=method,
        objective=None if bill is None else bill.expected_cost,
        bound=None if problem.rules.risk_weight else known(bound),
        seconds=seconds,
        message=message,
        options=options.recorded(),
        history=(*earlier, Progress.of(seconds, cost, bound)),
        _plan=outcome.plan,
        _bill=bill,
        _adjusted_bound=known(bound) if problem.rules.risk_weight else None,
    )


def disproves(problem: Problem, bill: Bill, bound: float) -> bool:
    """Whether a lower bound exceeds a checked plan's cost by more than a solver's tolerances explain."""
    return bound > bill.adjusted_cost + 1e-6 * _turnover(problem, bill) + 1e-9


def report_disproved(method: str, bound: float, cost: float) -> str:
    """Logs the figures, and returns the message for the result."""
    claim = "that there is no plan" if bound == math.inf else f"a bound of {bound:.10g}"
    log.error("%s claimed %s, but a plan costs %.10g: %s.", method, claim, cost, DISPROVED)
    return DISPROVED


def _turnover(problem: Problem, bill: Bill) -> float:
    """The money that a plan moves, which is the scale of its rounding errors."""
    spend = arrays(problem).probability @ np.abs(bill.spend).sum(axis=1)
    return float(bill.activation_cost + spend + abs(bill.adjusted_cost))


def _precedes(step: Progress, objective: float, bound: float) -> bool:
    """Whether a step agrees with the checked end: solvers report values that hold only within tolerances."""
    sound_cost = step.objective is None or step.objective >= objective - 1e-9 * abs(objective)
    return sound_cost and (step.bound is None or step.bound <= bound + 1e-9 * abs(bound))


def _why_unfinished(options: Options, monitor: Monitor, missing: str) -> str:
    if interrupts.received():
        return f"interrupted before {missing}"
    if options.time_limit is not None and monitor.remaining <= 0.1 * options.time_limit:
        return f"the time limit came before {missing}"
    return "the method ended without a proof at this gap"
