"""`stability`: whether a sample is large enough."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np

from stochtqd.analysis.batches import Batches, CountListener, Job, Summary, seconds_left, seed_for
from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract
from stochtqd.core.problem import Problem, require_problem
from stochtqd.core.sizes import check_cells
from stochtqd.results.result import Result
from stochtqd.results.stability import GapEstimate, Stability, Tree
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import GRACE_SECONDS, Monitor
from stochtqd.runtime.progress import Progress
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.scenarios.resampling import Resampler
from stochtqd.scenarios.spreads import has_spreads
from stochtqd.scenarios.uncertainty import Uncertainty, UncertaintySettings
from stochtqd.solvers.options import Options, SolveSettings
from stochtqd.solvers.solving import GivenContracts, evaluate, evaluate_with, given_contracts

MOST_TREES = 100_000
"""A guard against a mistyped count: every tree is a solve, and is kept in the result."""
_IN_SAMPLE, _COMMON, _GAP = range(3)
Contracts = tuple[Contract, ...]


class StabilitySettings(UncertaintySettings, SolveSettings, total=False):
    """The keywords that `stability` shares with `sample` and `solve`, which explain them."""


def laws_and_options(settings: Mapping[str, object]) -> tuple[Json, Options]:
    names = UncertaintySettings.__annotations__
    laws = {name: value for name, value in settings.items() if name in names and value is not None}
    return laws, Options.of(**{name: value for name, value in settings.items() if name not in names})


def _sizes(value: object) -> list[int]:
    if isinstance(value, str) or not isinstance(value, Iterable) or not (sizes := list(value)):
        raise cells.CellError("this is no list of sizes. Write it like 10,30,100.")
    return sorted(set(map(parameters.at_least(1), sizes)))


READERS = {
    "sizes": _sizes,
    "trees": parameters.at_least(2),
    "scenarios": parameters.at_least(1),
    "reduce_from": parameters.at_least(1),
    "threshold": cells.fraction(),
    "confidence": cells.fraction(),
}


def stability(
    problem: Problem,
    *,
    sizes: Iterable[int] = (10, 30, 100),
    trees: int = 10,
    scenarios: int = 1000,
    threshold: float = 0.01,
    confidence: float = 0.95,
    reduce_from: int | None = None,
    plan: GivenContracts | None = None,
    method: str = "auto",
    progress: CountListener | None = None,
    **settings: Unpack[StabilitySettings],
) -> Stability:
    """Find out how many scenarios are enough, and estimate how far a plan is from the true optimum.

    It solves several samples ("trees") of each size, and prices their contracts on one common sample.
    Without a spread, a law or a history it draws from the problem's scenarios, which are then the common
    sample.

    Args:
        problem: The tender.
        sizes: The numbers of scenarios in a tree.
        trees: The number of trees of each size, at least 2. The gap estimate draws as many again, of the
            largest size.
        scenarios: The size of the common sample, if it is drawn from laws or a history.
        threshold: A size is stable if its trees are all proved, and the standard deviation of their
            optima is below this share of their mean.
        confidence: The confidence of the gap estimate, between 0 and 1.
        reduce_from: Draw so many scenarios for each tree, and reduce them to its size.
        plan: The contracts whose gap is estimated, in any form that `evaluate` takes. By default, those
            of the tree that costs least on the common sample.
        method: The method of each solve, as in `solve`.
        progress: Called with the number of solves that are done, and the number planned.
        **settings: The keywords of `solve`, and those of `sample` that describe the uncertainty. `seed`
            also sets the draws, `time_limit` is for all solves together, and `threads` is the number of
            trees that are solved at a time.

    Returns:
        Each tree, the figures of each size, the smallest stable size, and the plan with its gap estimate.

    Raises:
        InputError: If nothing is uncertain, the problem has a `risk_weight`, or a keyword is unknown or
            has a bad value.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    counts = {"sizes": sizes, "trees": trees, "scenarios": scenarios, "reduce_from": reduce_from}
    own = parameters.checked(READERS, **counts, threshold=threshold, confidence=confidence)
    sizes, trees = own["sizes"], own["trees"]
    if trees * len(own["sizes"]) > MOST_TREES:
        raise InputError(f"{parameters.place('trees')}: the limit is {MOST_TREES:,} in all. Use fewer.")
    check_cells(max(*sizes, own["reduce_from"] or 0), len(problem.products), len(problem.offers))
    laws, options = laws_and_options(settings)
    chosen = None if plan is None else given_contracts(problem, plan)
    if laws or has_spreads(problem) or problem.scenarios is None:
        source: Uncertainty | Resampler = Uncertainty(problem, **laws)
        common = source.draw(own["scenarios"], seed_for(options, _COMMON))
    else:
        source, common = Resampler(problem), problem
    solver = _TreeSolver(Batches(problem, method, options, progress), options, source, trees)
    with interrupts.deferring():
        clock = Monitor(options.time_limit)
        solved = solver.solve_trees(own["sizes"], own["reduce_from"], clock.part(0.5))
        solved = solver.price_trees(solved, common, clock.part(0.4))
        chosen = _best_contracts(solved) if chosen is None else chosen
        result, estimate = _without_plan(common, solved), None
        if chosen is not None:
            result = evaluate(
                common, chosen, time_limit=seconds_left(clock, 0.5), constraints=options.constraints
            )
            if result.status == "no_plan" and clock.remaining <= 0:
                last_moment = Options(time_limit=GRACE_SECONDS, constraints=options.constraints)
                result = evaluate_with(common, chosen, last_moment, signals=False)
        if result.objective is not None:
            estimate = solver.estimate_gap(result.contracts, max(sizes), own["confidence"], clock)
        return Stability(
            result=result,
            trees=tuple(solved),
            threshold=own["threshold"],
            gap_estimate=estimate,
            message="; ".join(solver.notes or filter(None, [result.message])) or None,
            options={
                **{k: v for k, v in own.items() if v is not None},
                "method": method,
                **options.recorded(),
            },
            seconds=clock.seconds,
        )


def _best_contracts(trees: list[Tree]) -> Contracts | None:
    """If none were priced, those of the largest sample."""
    with_plan = [tree for tree in reversed(trees) if tree.objective is not None]
    best = min(with_plan, key=lambda t: np.inf if t.out_of_sample is None else t.out_of_sample, default=None)
    return None if best is None else best.contracts


def _without_plan(problem: Problem, trees: list[Tree]) -> Result:
    return Result(
        problem=problem,
        status="infeasible" if all(tree.status == "infeasible" for tree in trees) else "no_plan",
        method="evaluate",
        objective=None,
        bound=None,
        seconds=0.0,
        message="no sample gave a plan",
        options={},
        history=(Progress(0.0, None, None),),
        _plan=None,
        _bill=None,
    )


class _TreeSolver:
    def __init__(
        self, batches: Batches, options: Options, source: Uncertainty | Resampler, trees: int
    ) -> None:
        self._batches, self._options, self._source, self._trees = batches, options, source, trees
        self.notes: list[str] = []

    def _note(self, summaries: list[Summary], text: str, *statuses: str) -> None:
        if count := sum(summary.status in statuses for summary in summaries):
            self.notes.append(f"{count} of {len(summaries)} {text}")

    def solve_trees(self, sizes: list[int], reduce_from: int | None, clock: Monitor) -> list[Tree]:
        samples = [
            (size, seed_for(self._options, _IN_SAMPLE, size, n)) for size in sizes for n in range(self._trees)
        ]
        self._batches.planned = 2 * len(samples) + 2 * self._trees
        self._batches.count(0)
        drawn = (
            reduce_scenarios(self._source.draw(max(size, reduce_from or 0), seed), size)
            for size, seed in samples
        )
        summaries = self._batches.run((Job(tree.scenarios) for tree in drawn), len(samples), clock)
        self._note(summaries, "trees are infeasible", "infeasible")
        self._note(summaries, "trees were not proved", "feasible", "no_plan")
        return [
            Tree(*sample, s.status, s.objective, s.bound, s.contracts, out_of_sample=None)
            for sample, s in zip(samples, summaries, strict=True)
        ]

    def price_trees(self, trees: list[Tree], common: Problem, clock: Monitor) -> list[Tree]:
        plans = list({tree.contracts: None for tree in reversed(trees) if tree.objective is not None})
        self._batches.count(len(trees) - len(plans))
        priced = self._batches.run((Job(common.scenarios, plan) for plan in plans), len(plans), clock)
        self._note(priced, "plans fail on the common sample", "infeasible")
        self._note(priced, "plans were not priced", "no_plan")
        cost = {plan: summary.objective for plan, summary in zip(plans, priced, strict=True)}
        return [t if t.objective is None else replace(t, out_of_sample=cost[t.contracts]) for t in trees]

    def estimate_gap(
        self, plan: Contracts, size: int, confidence: float, clock: Monitor
    ) -> GapEstimate | None:
        """Mak, Morton and Wood, on fresh samples. Bounds stand in for optima, and only widen it.

        The samples have tails, since a rare outcome that none of them holds would show no loss. A plan that
        fails out there is judged on plain ones.
        """
        seeds = [seed_for(self._options, _GAP, n) for n in range(self._trees)]
        gaps, failed = self._gaps(plan, (self._source.draw_with_tails(size, seed) for seed in seeds), clock)
        if failed:
            self._batches.planned += 2 * self._trees
            gaps, failed = self._gaps(plan, ((self._source.draw(size, seed), 1.0) for seed in seeds), clock)
            if not failed:
                self.notes.append("the plan fails in rare outcomes, which the gap estimate leaves out")
        if len(gaps) == self._trees:
            return GapEstimate.of(confidence, size, gaps)
        cause = "the plan fails in a fresh sample" if failed else "the time ran out"
        self.notes.append(f"there is no gap estimate, since {cause}")
        return None

    def _gaps(
        self, plan: Contracts, samples: Iterable[tuple[Problem, float]], clock: Monitor
    ) -> tuple[list[float], bool]:
        """Those that are known, and whether the plan failed. Each sample has the sum of its weights."""
        totals = []

        def jobs() -> Iterator[Job]:
            for sample, total in samples:
                totals.append(total)
                yield from (Job(sample.scenarios), Job(sample.scenarios, plan))

        summaries = self._batches.run(jobs(), 2 * self._trees, clock)
        gaps = [
            total * (priced.objective - best.bound)
            for total, best, priced in zip(totals, summaries[::2], summaries[1::2], strict=False)
            if priced.objective is not None and best.bound is not None
        ]
        return gaps, any(summary.status == "infeasible" for summary in summaries)
