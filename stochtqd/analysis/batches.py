"""Many independent solves and evaluations of one problem's tables, within one time limit."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Contract, Plan
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import Scenarios
from stochtqd.results.margins import bound_of, cost_of, gap_of
from stochtqd.results.result import DISPROVED, Result
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.workers import run_all
from stochtqd.solvers.conclusion import conclude
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.solving import evaluate_with, load_method, solve_with

log = logging.getLogger(__name__)

FOUND_ELSEWHERE = "this plan was found on other scenarios"
Task = TypeVar("Task")
CountListener = Callable[[int, int], None]
"""Takes the number of solves that are done, and the number planned."""


class Job(NamedTuple):
    """Solves with these scenarios, from `hint`; or, given `contracts`, prices those."""

    scenarios: Scenarios | None
    contracts: tuple[Contract, ...] | None = None
    hint: Ints | None = None


class Summary(NamedTuple):
    """The part of a `Result` that a worker sends back."""

    status: str = "no_plan"
    objective: float | None = None
    bound: float | None = None
    contracts: tuple[Contract, ...] = ()
    message: str | None = None


class SolveSetup(NamedTuple):
    problem: Problem
    method: str
    options: Options


class Batches:
    """Runs lists of jobs on worker processes, and counts them for `progress`."""

    def __init__(
        self, problem: Problem, method: str, options: Options, progress: CountListener | None
    ) -> None:
        require_no_risk(problem)
        self._setup = SolveSetup(with_scenarios(problem, None), method, replace(options, threads=1))
        self._workers, self._progress = options.thread_count, progress or (lambda done, planned: None)
        if options.constraints is not None:
            # Another process would lack a closure, or see a module's variables as they were at import.
            self._workers = 1
        self.done, self.planned = 0, 0
        prepare(self._setup)

    def count(self, solves: int = 1) -> None:
        self.done += solves
        self._progress(self.done, self.planned)

    def run(self, jobs: Iterable[Job], total: int, clock: Monitor) -> list[Summary]:
        """A job for which no time was left has the status `no_plan`."""
        summaries, workers = [Summary()] * total, min(self._workers, total)
        tasks = fair_shares(jobs, total, workers, clock)
        for position, summary in run_all(_run, self._setup, tasks, workers, clock, prepare):
            summaries[position] = summary
            self.count()
        # A worker's own log does not reach this process.
        if faults := sum(summary.message == DISPROVED for summary in summaries):
            log.error("In %d of %d solves, %s.", faults, total, DISPROVED)
        return summaries


def require_no_risk(problem: Problem) -> None:
    if problem.rules.risk_weight:
        raise InputError("rules, risk_weight: these measures are of the expected cost. Set --risk-weight 0.")


def fair_shares(
    jobs: Iterable[Task], total: int, workers: int, clock: Monitor, least: float = 0.0
) -> Iterator[tuple[Task, float]]:
    """Each job with its seconds: up to twice its share of what is left, since most leave a part of theirs.

    In less than `least` seconds a job would find nothing, so the first jobs get that and the last get none.
    """
    for position, job in enumerate(jobs):
        left = max(clock.remaining, 0.0)
        yield job, max(left * 2 * workers / (total - position - 1 + 2 * workers), min(least, left))


def seconds_left(clock: Monitor, share: float = 1.0) -> float | None:
    return None if clock.remaining == math.inf else max(clock.remaining, 0.0) * share


def seed_for(options: Options, *purpose: int) -> int:
    """It has 53 bits, so that it survives JSON."""
    return int(np.random.SeedSequence(options.seed, spawn_key=purpose).generate_state(1, np.uint64)[0]) >> 11


def is_cheaper(result: Result, other: Result) -> bool:
    """Any plan is cheaper than none."""
    cost, theirs = cost_of(result), cost_of(other)
    return cost is not None and (theirs is None or cost < theirs)


def hint_from(result: Result | None, problem: Problem) -> Ints | None:
    """The problem may lack some of the result's suppliers, or require others."""
    if result is None or result.objective is None:
        return None
    tiers = {row.supplier: row.tier or 1 for row in result.contracts}
    rows = zip(problem.suppliers, arrays(problem).ladders, strict=True)
    return np.array(
        [min(tiers.get(row.supplier) or int(row.required), len(own)) for row, own in rows], np.int64
    )


def held_to(result: Result, options: Options) -> Result:
    """A result that was proved to a wider gap is not optimal by these options."""
    if result.status == "optimal" and (gap_of(result) or 0.0) > options.target_gap:
        return replace(result, status="feasible", message="it is proved closely enough for the tolerance")
    return result


def with_plan(result: Result, plan: Plan, options: Options) -> Result:
    """The result with another plan for its problem. Its bound holds for that one too."""
    bound = bound_of(result)
    claim = math.inf if result.status == "infeasible" else -math.inf if bound is None else bound
    clock = Monitor()
    clock.history = list(result.history)
    message = (result.objective is not None and result.message) or FOUND_ELSEWHERE
    found = conclude(result.problem, result.method, options, Outcome(plan, claim, message), clock)
    return replace(
        found,
        seconds=result.seconds,
        message=None if found.status == "optimal" else found.message,
        options=result.options,
        history=(*found.history[:-1], replace(found.history[-1], seconds=result.seconds)),
    )


def prepare(setup: SolveSetup) -> None:
    load_method(*setup)


def _run(setup: SolveSetup, task: tuple[Job, float]) -> Summary:
    job, seconds = task
    problem = with_scenarios(setup.problem, job.scenarios)
    if job.contracts is None:
        result = solve_with(problem, setup.method, replace(setup.options, time_limit=seconds, hint=job.hint))
    else:
        pricing = Options(time_limit=seconds, constraints=setup.options.constraints)
        result = evaluate_with(problem, job.contracts, pricing)
    return Summary(result.status, result.objective, result.bound, result.contracts, result.message)
