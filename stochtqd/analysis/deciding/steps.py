"""`decide`: from quotes to a decision, within one budget of time."""

import math
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Unpack

from stochtqd.analysis.batches import SolveSetup, bound_of, cost_of, prepare, seed_for
from stochtqd.analysis.deciding.choosing import NO_SPOT_CURE, choose
from stochtqd.analysis.deciding.pricing import Priced, against_forecast, price_afresh
from stochtqd.analysis.deciding.questions import questioned
from stochtqd.analysis.deciding.work import CHOOSING, PRICING, Work
from stochtqd.analysis.stability import StabilitySettings
from stochtqd.core import cells, parameters
from stochtqd.core.derived import in_each_scenario, mean_scenario
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats
from stochtqd.core.history import few
from stochtqd.core.notices import notice
from stochtqd.core.problem import Problem, arrays, require_problem, with_notices, with_scenarios
from stochtqd.core.sizes import MAX_ROWS
from stochtqd.results.decision import FILES, Baseline, Decision
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import relative_gap
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.scenarios.spreads import has_spreads
from stochtqd.scenarios.uncertainty import Uncertainty, UncertaintySettings
from stochtqd.solvers.options import Options
from stochtqd.storage.files import check_folder_target

_MOST_CELLS = 20_000_000
"""Scenarios times offers in one sample. Each array of that shape takes 160 MB."""
_READERS = {
    "tolerance": cells.fraction(),
    "scenarios": parameters.at_least(1),
    "reduce_to": parameters.at_least(1),
}


def decide(
    problem: Problem,
    output: str | PathLike[str] | None = None,
    *,
    tolerance: float = 0.005,
    scenarios: int = 100,
    reduce_to: int | None = None,
    method: str = "auto",
    progress: Callable[[str, float], None] | None = None,
    **settings: Unpack[StabilitySettings],
) -> Decision:
    """Choose contracts under what the buyer knows, price them afresh, and test them against the guesses.

    It draws from laws, a history or the products' spreads. Without those it takes the problem's own
    scenarios, or else its nominal data. The time limit or Ctrl-C ends it with the best so far.

    Args:
        problem: The tender.
        output: A folder for report.html, award.xlsx and run.h5. Without it nothing is written.
        tolerance: The sample doubles until the plan's estimated loss against the true optimum is within
            this share of its cost.
        scenarios: The size of the first sample.
        reduce_to: Reduce each sample that a plan is chosen on to so many, as `reduce_scenarios` does.
        method: The method of each solve, as in `solve`.
        progress: Called at the start of each step, with its name and the seconds so far.
        **settings: The keywords of `solve`, and those of `sample` that describe the uncertainty. `seed`
            also sets the draws. `time_limit` is for all steps together: 120 s by default, and none if it
            is infinite. `sampler` is for the samples that plans are chosen on, and "lhs" by default.

    Returns:
        The plan, its cost and savings, how it fares under other guesses, and what was left out.

    Raises:
        InputError: If a keyword is unknown or has a bad value, or a file cannot be written.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    own = parameters.checked(_READERS, tolerance=tolerance, scenarios=scenarios, reduce_to=reduce_to)
    names = UncertaintySettings.__annotations__
    laws = {name: value for name, value in settings.items() if name in names and value is not None}
    options = Options.of(**{"time_limit": 120.0} | {n: v for n, v in settings.items() if n not in names})
    if options.constraints is not None:
        raise InputError("constraints: decide cannot keep them in its what-ifs. Use stability, or limits.")
    if output is not None:
        check_folder_target(output, FILES)
    uncertainty = None
    if laws or has_spreads(problem):
        uncertainty = Uncertainty(problem, **{"sampler": "lhs"} | laws)
    elif problem.scenarios is None:
        notice(
            text := "Nothing is uncertain, so this is the plan for the nominal data. Give products a spread."
        )
        problem = with_notices(problem, (*problem.notices, text))
    elif own["reduce_to"]:
        problem = reduce_scenarios(problem, own["reduce_to"])
    # The pricing takes a thousand scenarios, so kernels that those would need are compiled at once.
    ahead = min(1000, 2 + _MOST_CELLS // 100 // (len(problem.offers) + len(problem.products)))
    prepare(SolveSetup(problem if uncertainty is None else uncertainty.draw(ahead, 0), method, options))
    with interrupts.deferring():
        # The rest of the budget is for the files.
        clock = Monitor(options.time_limit and 0.93 * options.time_limit)
        tolerance = own["tolerance"] or 0.005
        announce = progress or (lambda step, seconds: None)
        rough = max(options.gap, tolerance / 4)
        work = Work(method, options, tolerance, lambda step: announce(step, clock.seconds), rough)
        if uncertainty is None:
            decision = _on_own_data(work, problem, clock)
        else:
            decision = _on_samples(work, uncertainty, own["scenarios"] or 100, own["reduce_to"], clock)
        if decision.result.objective is not None:
            decision = questioned(work, decision, uncertainty, clock)
        decision = replace(decision, left_out=tuple(work.left_out), seconds=clock.seconds)
        if output is not None:
            work.announce("Writing the files")
            decision.write(output)
    return decision


def _on_own_data(work: Work, problem: Problem, clock: Monitor) -> Decision:
    work.announce("Choosing contracts")
    plan = work.solve_well(problem, clock, 0.4, None)
    if plan.status == "no_plan":
        plan = work.solve(problem, clock, 1.0, None, work.options.gap)
    if plan.objective is None:
        return Decision(result=plan, tolerance=work.tolerance, seconds=0.0)
    loss, data, forecast = relative_gap(cost_of(plan), bound_of(plan)), arrays(problem), None
    if loss is None or loss > max(work.tolerance, work.options.gap):
        work.leave_out(f"the plan was shown to be within {100 * work.tolerance:g}% of the best")
    if data.market.count > 1:
        work.announce("Comparing with the forecast alone")
        rival = work.solve_well(mean_scenario(problem), clock, 0.1, plan)
        priced = rival if rival.objective is None else work.price(problem, rival.contracts, clock.part(0.2))
        forecast = against_forecast(work, plan, rival, priced.objective, plan.objective)
        if priced is not rival and priced.status == "infeasible":
            forecast = replace(forecast, outcome="fails")
    baseline = _baseline(work, problem, _mean_demand(problem), plan.objective)
    return Decision(
        result=plan, tolerance=work.tolerance, loss=loss, baseline=baseline, forecast=forecast, seconds=0.0
    )


def _on_samples(
    work: Work, uncertainty: Uncertainty, size: int, kept: int | None, clock: Monitor
) -> Decision:
    def draw(count: int, round_: int, replication: int) -> Problem:
        seed = seed_for(work.options, CHOOSING, round_, replication)
        if replication:
            return uncertainty.draw(count, seed, "random")
        return (
            reduce_scenarios(uncertainty.draw(count, seed), kept) if kept else uncertainty.draw(count, seed)
        )

    def draw_afresh(count: int, batch: int) -> Problem:
        return uncertainty.draw(count, seed_for(work.options, PRICING, batch), "random")

    tables = uncertainty.problem
    most = max(min(_MOST_CELLS // (len(tables.offers) + len(tables.products)), MAX_ROWS["scenarios"]), 2)
    plan, loss = choose(work, draw, size, most, clock.part(0.5))
    if plan.objective is None:
        if plan.status == "infeasible" and any(row.spot_price is None for row in tables.products):
            work.left_out.append(f"A drawn demand may be more than the suppliers can sell. {NO_SPOT_CURE}")
        return Decision(result=plan, tolerance=work.tolerance, seconds=0.0)
    priced, centred = Priced(None, None, None), uncertainty.centred
    if clock.remaining > 0:
        work.announce("Pricing the plan on fresh scenarios")
        forecast = with_scenarios(tables, None) if centred else mean_scenario(plan.problem)
        rival = work.solve_well(forecast, clock, 0.1, plan)
        priced = price_afresh(work, plan, rival, draw_afresh, most // 4 + 2, clock.part(0.3))
    else:
        work.leave_out("the plan was priced on fresh scenarios")
    data = arrays(plan.problem)
    if priced.fresh is None or priced.demand is None:
        baseline = _baseline(work, tables, _mean_demand(plan.problem), plan.objective)
    else:
        exact = centred and not priced.fresh.shortage_chance
        baseline = _baseline(
            work, tables, data.nominal.demand[0] if exact else priced.demand, priced.fresh.mean
        )
    return Decision(
        result=plan,
        tolerance=work.tolerance,
        loss=loss,
        out_of_sample=priced.fresh,
        baseline=baseline,
        forecast=priced.forecast,
        seconds=0.0,
    )


def _mean_demand(problem: Problem) -> Floats:
    return arrays(problem).probability @ in_each_scenario(problem, "demand")


def _baseline(work: Work, problem: Problem, demand: Floats, cost: float) -> Baseline | None:
    if missing := [row.product for row in problem.products if row.baseline_price is None]:
        if len(missing) < len(problem.products):
            work.left_out.append(f"There is no saving against today: {few(missing)} lack a baseline price.")
        return None
    today = math.fsum(
        (row.baseline_price or 0.0) * d for row, d in zip(problem.products, demand, strict=True)
    )
    return Baseline(today, today - cost)
