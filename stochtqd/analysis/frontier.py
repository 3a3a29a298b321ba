"""`frontier`: what a lower CVaR costs on average."""

from dataclasses import replace
from itertools import pairwise
from typing import Unpack

from stochtqd.analysis.batches import CountListener, seconds_left
from stochtqd.core import parameters
from stochtqd.core.problem import Problem, require_problem
from stochtqd.core.risk import Measure
from stochtqd.results.frontier import Frontier, FrontierPoint
from stochtqd.results.margins import WITHIN, is_within, unproved
from stochtqd.results.result import Result
from stochtqd.results.risk import tail_costs
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.estimates import Estimator
from stochtqd.solvers.options import Options, SolveSettings
from stochtqd.solvers.solving import load_method, solve

_ALMOST_ALL = 0.999
"""A little weight on the expected cost breaks the ties between plans of the least CVaR."""


def frontier(
    problem: Problem,
    *,
    solves: int = 15,
    method: str = "auto",
    progress: CountListener | None = None,
    **settings: Unpack[SolveSettings],
) -> Frontier:
    """Trace the expected cost against CVaR, at the problem's `risk_level`.

    It solves with no weight on CVaR, with almost all, and then at the weight where two neighbouring
    points tie, until nothing lies between them. A plan that no weight makes best is not found.

    Args:
        problem: The tender and its scenarios. Its own `risk_weight` is ignored.
        solves: The most solves to use, at least 2.
        method: The method of each solve, as in `solve`.
        progress: Called with the number of solves that are done, and the number planned.
        **settings: The keywords of `solve`. `time_limit` is for all solves together.

    Returns:
        The efficient plans, from the cheapest to the safest. Its message says if the search ended early.

    Raises:
        InputError: If a keyword is unknown or has a bad value.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    solves = parameters.checked({"solves": parameters.at_least(2)}, solves=solves)["solves"]
    options, results = Options.of(**settings), list[Result]()
    load_method(problem, method, options)
    with interrupts.deferring():
        clock, points, weights = Monitor(options.time_limit), list[FrontierPoint](), [0.0, _ALMOST_ALL]
        tried: set[float] = set()
        while weights and len(results) < solves and (not results or (points and clock.remaining > 0)):
            tried.add(weight := weights[0])
            given = options.given(time_limit=seconds_left(clock, 0.4))
            results.append(result := solve(problem.replace(risk_weight=weight), method=method, **given))
            if result._bill is not None:
                cost, cvar = result._bill.expected_cost, tail_costs(problem, result._bill)[0]
                point = FrontierPoint(weight, result.status, cost, cvar, result.contracts)
                points = _efficient([*points, point])
            weights = [tie for tie in (_ALMOST_ALL, *_ties(points)) if tie not in tried]
            if progress is not None:
                progress(len(results), min(len(results) + len(weights), solves))
        unfinished = weights or any(result.status != "optimal" for result in results)
        message = "the search ended early, so points may be missing or not the best" if unfinished else None
        if doubt := _doubt(points, results):
            message = f"{message}; {doubt}" if message else doubt
        return Frontier(
            result=results[0],
            points=tuple(points),
            message=message if points else results[0].message,
            seconds=clock.seconds,
        )


def _doubt(points: list[FrontierPoint], results: list[Result]) -> str | None:
    """Whether the two ends differ by less than the solver's gaps and the error of a drawn sample."""
    if len(points) < 2:
        return None
    first, last = (
        next(r for r in results if r.problem.rules.risk_weight == p.weight) for p in (points[0], points[-1])
    )
    assert first._bill is not None and last._bill is not None
    errors, gap = Estimator.of(first.problem), max(unproved(first), unproved(last))
    doubtful = []
    for name, weight in (("expected cost", 0.0), ("CVaR", 1.0)):
        terms = replace(Measure.of(first.problem), weight=weight).terms
        values = terms(last._bill.scenario_cost) - terms(first._bill.scenario_cost)
        if is_within(errors.mean(values), errors.margin(values) + gap):
            doubtful.append(name)
    return f"the two ends differ in {' and in '.join(doubtful)} by an amount {WITHIN}" if doubtful else None


def _efficient(points: list[FrontierPoint]) -> list[FrontierPoint]:
    kept: list[FrontierPoint] = []
    for point in sorted(points, key=lambda point: (point.expected_cost, point.cvar)):
        if not kept or point.cvar < kept[-1].cvar - 1e-9 * abs(point.cvar):
            kept.append(point)
    return kept


def _ties(points: list[FrontierPoint]) -> list[float]:
    """The weight at which each two neighbours are equally good, those furthest apart first."""
    steps = [(b.expected_cost - a.expected_cost, a.cvar - b.cvar) for a, b in pairwise(points)]
    return [price / (price + gain) for price, gain in sorted(steps, key=lambda step: -step[0] * step[1])]
