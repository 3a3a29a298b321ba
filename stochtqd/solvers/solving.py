"""`solve`, `solve_model` and `evaluate`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from stochtqd.core.checker import PlanError, check_contracts
from stochtqd.core.derived import one_scenario
from stochtqd.core.digest import digest
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Contract, to_choice, to_contracts
from stochtqd.core.problem import Problem, arrays, require_problem
from stochtqd.results.result import Result
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.progress import Progress
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.conclusion import conclude
from stochtqd.solvers.diagnosis import blocking_rules
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.registry import choose_method
from stochtqd.solvers.search.pricing import load_pricer, pricer_for
from stochtqd.solvers.search.tidying import without_idle_contracts
from stochtqd.solvers.shortages import obvious_reason

Listener = Callable[[Progress], None]
_DIAGNOSIS_SECONDS = 5.0


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: Listener | None = None,
    **settings: Any,
) -> Result:
    """The best contracts and purchases. The time limit or Ctrl-C gives the best plan so far.

    `progress` is called with a `Progress` several times a second. With `comm=`, an mpi4py communicator,
    every rank makes the same call and gets the result. Other `settings` are `start`, and those of one method:
    `formulation`, `cuts`, `mip_start` and `solver` for `ef`; `iterations`, `rho`, `bundle_size` and
    `checkpoint` for `ph`; `ascent` and `branching` for `lagrange`.
    """
    require_problem(problem)
    options = Options.of(gap=gap, time_limit=time_limit, threads=threads, seed=seed, **settings)
    return solve_with(problem, method, options, progress)


def solve_with(problem: Problem, method: str, options: Options, progress: Listener | None = None) -> Result:
    chosen = choose_method(problem, method, options)
    run = chosen.load(problem)
    ranks = Ranks(options.comm)
    with interrupts.deferring():
        if ranks.size > 1 and len(set(ranks.all_gather((digest(problem), method, str(options.given()))))) > 1:
            raise InputError("comm: the ranks have different problems or options. Give all the same.")
        monitor, outcome = Monitor(options.time_limit, progress), Outcome()
        with ranks.together(monitor):
            if reason := obvious_reason(problem):
                outcome = Outcome(None, math.inf, reason)
            elif chosen.uses_ranks:
                outcome = run(problem, options, monitor)
            else:
                outcome = ranks.from_root(lambda: run(problem, options, monitor))
            outcome = ranks.from_root(lambda: _finished(problem, outcome, monitor))
        return conclude(problem, chosen.name, options, outcome, monitor)


def _finished(problem: Problem, outcome: Outcome, monitor: Monitor) -> Outcome:
    """A plan loses its idle contracts, and infeasibility gets its reason."""
    if outcome.plan is not None:
        return replace(outcome, plan=without_idle_contracts(problem, outcome.plan))
    if outcome.bound < math.inf or outcome.message is not None:
        return outcome
    any_plan = Options(gap=1e9)
    run = choose_method(problem, "auto", any_plan).load(problem)
    clock = monitor.afterwards() if monitor.remaining <= 0 else monitor
    reason = blocking_rules(
        problem,
        lambda relaxed, part: run(relaxed, any_plan, part.part(1.0)).plan is not None,
        clock.part(1.0, _DIAGNOSIS_SECONDS),
    )
    return replace(outcome, message=reason)


def solve_model(
    model: Any,
    *,
    gap: float = 1e-4,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    solver: str | None = None,
    progress: Listener | None = None,
) -> Result:
    """Solves a model from `build_model`, with any linear constraints and variables that were added to it."""
    from stochtqd.solvers.methods.ef.method import solve_given

    if not isinstance(getattr(model, "problem", None), Problem):
        raise InputError("model: this is not a model of stochtqd. Make one with build_model(problem).")
    goal = model.objective
    if not (goal.active and goal.is_minimizing() and goal.expr is model.adjusted_cost):
        raise InputError("model.objective: it was changed. Restore it, or solve the model with Pyomo itself.")
    options = Options.of(gap=gap, time_limit=time_limit, threads=threads, seed=seed, solver=solver)
    with interrupts.deferring():
        monitor = Monitor(options.time_limit, progress)
        outcome = solve_given(model, options, monitor)
        if outcome.plan is None and outcome.bound == math.inf:
            reason = obvious_reason(model.problem) or "no plan meets all constraints of the model"
            outcome = replace(outcome, message=reason)
        elif outcome.message is not None:
            outcome = replace(outcome, message=f"the model's solution breaks a rule ({outcome.message})")
        return conclude(model.problem, "ef", options, outcome, monitor)


def evaluate(
    problem: Problem,
    contracts: Result | Iterable[Contract | Mapping[str, Any]] | Mapping[str, int | None],
    *,
    time_limit: float | None = None,
) -> Result:
    """The best purchases for given contracts, and their cost. With no bound, it is `feasible` at best."""
    require_problem(problem)
    choice = to_choice(problem, given_contracts(problem, contracts))
    return evaluate_with(problem, choice, Options.of(time_limit=time_limit))


def evaluate_with(problem: Problem, choice: Ints, options: Options, signals: bool = True) -> Result:
    load_pricer(problem)
    with interrupts.deferring():
        monitor = Monitor(options.time_limit, signals=signals)
        return conclude(problem, "evaluate", options, _priced(problem, choice, monitor), monitor)


def given_contracts(problem: Problem, contracts: Any) -> tuple[Contract, ...]:
    if isinstance(contracts, Result):
        if contracts.objective is None:
            raise InputError(f"contracts: this result ended as {contracts.status}. Give one that has a plan.")
        contracts = contracts.contracts
    return to_contracts(problem, to_choice(problem, contracts))


def _priced(problem: Problem, choice: Ints, monitor: Monitor) -> Outcome:
    try:
        check_contracts(problem, choice)
        if reason := obvious_reason(problem, choice):
            return Outcome(None, math.inf, reason)
        plan = pricer_for(problem).plan(choice, monitor)
    except PlanError as error:
        return Outcome(None, math.inf, str(error))
    except Stopped:
        return Outcome(message="stopped before every scenario was priced")
    return Outcome(plan) if plan else Outcome(None, math.inf, _failure(problem, choice, monitor))


def _failure(problem: Problem, choice: Ints, monitor: Monitor) -> str:
    clock, count = monitor.part(1.0, _DIAGNOSIS_SECONDS), arrays(problem).market.count
    plain, where = problem.replace(cover_nominal=False), ""
    try:
        for index in range(count):
            if pricer_for(one_scenario(plain, index)).plan(choice, clock) is None:
                where = f" in scenario {index + 1}" * (count > 1)
                break
        else:
            where = " for cover_nominal"
    except Stopped:
        where = " in some scenario"
    return f"these contracts cannot meet the demand within their tiers and the rules{where}"
