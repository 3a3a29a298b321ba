"""`analyze`: what planning for uncertainty is worth, and what foresight would be."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from stochtqd.analysis.batches import (
    Batches,
    CountListener,
    Job,
    Summary,
    is_cheaper,
    seconds_left,
    with_plan,
)
from stochtqd.core import cells, parameters
from stochtqd.core.derived import mean_scenario, one_scenario
from stochtqd.core.errors import UnsupportedError
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, require_problem, with_scenarios
from stochtqd.results.analysis import Analysis
from stochtqd.results.result import DISPROVED, Result
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import Progress
from stochtqd.solvers.conclusion import report_disproved
from stochtqd.solvers.options import Options, SolveSettings
from stochtqd.solvers.solving import evaluate, solve_with

READERS = {"ev_at": cells.one_of("mean", "nominal")}


def analyze(
    problem: Problem,
    *,
    ev_at: str = "mean",
    method: str = "auto",
    progress: CountListener | None = None,
    **settings: Unpack[SolveSettings],
) -> Analysis:
    """Measure what planning for uncertainty saves (VSS), and what a perfect forecast would save (EVPI).

    It solves the problem (RP), one scenario in its place (EV) and each scenario alone (WS), and prices
    the EV contracts on all scenarios (EEV). VSS is EEV - RP, and EVPI is RP - WS.

    Args:
        problem: The tender and its scenarios.
        ev_at: The data of the EV problem: "mean" for the scenarios' weighted means, or "nominal".
        method: The method of each solve, as in `solve`.
        progress: Called with the number of solves that are done, and the number planned.
        **settings: The keywords of `solve`. `time_limit` is for all solves together, and `threads`
            is also the number of scenarios that are solved at a time.

    Returns:
        The six measures, each with the interval that the bounds prove, and the RP and EV plans.

    Raises:
        InputError: If the problem has a `risk_weight`, or a keyword is unknown or has a bad value.
        UnsupportedError: If the method does not cover a feature of the problem.
    """
    require_problem(problem)
    parameters.checked(READERS, ev_at=ev_at)
    options = Options.of(**settings)
    batches = Batches(problem, method, options, progress)
    likely = np.flatnonzero(arrays(problem).probability).tolist()
    batches.planned = 3 + len(likely)
    with interrupts.deferring():
        clock = Monitor(options.time_limit)

        def solved(variant: Problem, share: float) -> Result:
            batches.count(0)
            timed = replace(options, time_limit=seconds_left(clock, share), unshared_tree=True)
            try:
                result = solve_with(variant, method, timed)
            except UnsupportedError:
                if variant is problem:
                    raise
                # The means of whole amounts are fractions, which the named method may not take.
                plain = Options(gap=timed.gap, time_limit=timed.time_limit, constraints=timed.constraints)
                result = solve_with(variant, "auto", plain)
            batches.count()
            return result

        certain = arrays(problem).scenarios.count == 1
        rp = replace(solved(problem, 1.0 if certain else 0.5), options=options.recorded())
        if certain and (ev_at == "mean" or problem.scenarios is None):
            ev = rp
        else:
            ev = solved(with_scenarios(problem, None) if ev_at == "nominal" else mean_scenario(problem), 0.2)
        eev = _priced(problem, ev, rp, clock, options)
        batches.count()
        # The EV contracts are a plan too, and may beat the one that a search left within its gap.
        if eev is not None and eev._plan is not None and is_cheaper(eev, rp):
            rp = with_plan(rp, eev._plan, options)
        alone = [Summary()] * len(likely)
        if certain:
            alone = [Summary(rp.status, rp.objective, rp.bound)]
        elif rp.status != "infeasible":
            hint = None if rp._plan is None else rp._plan.choice
            jobs = (Job(one_scenario(problem, index).scenarios, hint=hint) for index in likely)
            alone = batches.run(jobs, len(likely), clock)
        costs, bounds = np.full((2, arrays(problem).scenarios.count), np.nan)
        costs[likely], bounds[likely] = np.array([(s.objective, s.bound) for s in alone], float).T
        disproved = _drop_disproved(bounds, rp)
        disproved |= DISPROVED in (ev.message, *(summary.message for summary in alone))
        return Analysis(
            result=rp,
            ev_at=ev_at,
            ev=ev.objective,
            ev_status=ev.status,
            ev_contracts=ev.contracts,
            ev_result=eev,
            seconds=clock.seconds,
            _ev_bound=ev.bound,
            _ws_costs=costs,
            _ws_bounds=bounds,
            _disproved=disproved,
        )


def _drop_disproved(bounds: Floats, rp: Result) -> bool:
    """The stochastic plan is a plan for each scenario alone too. Returns whether it disproved a bound."""
    if (bill := rp._bill) is None:
        return False
    turnover = bill.activation_cost + np.abs(bill.spend).sum(axis=1) + np.abs(bill.scenario_cost)
    wrong = np.flatnonzero(bounds > bill.scenario_cost + 1e-6 * turnover + 1e-9)
    if wrong.size:
        report_disproved(rp.method, bounds[wrong[0]], bill.scenario_cost[wrong[0]])
    bounds[wrong] = np.nan
    return bool(wrong.size)


def _priced(problem: Problem, ev: Result, rp: Result, clock: Monitor, options: Options) -> Result | None:
    if ev.objective is None:
        return None
    if rp.objective is not None and rp.contracts == ev.contracts and rp.status == "optimal":
        end = (Progress(0.0, rp.objective, None),)
        return replace(rp, status="feasible", method="evaluate", bound=None, seconds=0.0, history=end)
    return evaluate(
        problem, ev.contracts, time_limit=seconds_left(clock, 0.5), constraints=options.constraints
    )
