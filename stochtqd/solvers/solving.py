"""`solve`, `solve_model` and `evaluate`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from stochtqd.core.checker import PlanError, check_awards, check_contracts
from stochtqd.core.constraints import Constraints
from stochtqd.core.digest import digest
from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.plan import OPEN, Contract, to_contracts, to_first_stage
from stochtqd.core.problem import Problem, require_problem
from stochtqd.results.result import Result
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.progress import Progress
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.conclusion import conclude
from stochtqd.solvers.conflicts import conflicting_limits
from stochtqd.solvers.diagnosis import blocking_rules, why_contracts_fail
from stochtqd.solvers.options import MethodSettings, Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.registry import choose_method
from stochtqd.solvers.search.pricing import load_in_full, load_pricer, pricer_for
from stochtqd.solvers.search.tidying import without_idle_awards, without_idle_contracts
from stochtqd.solvers.shortages import obvious_reason

Listener = Callable[[Progress], None]
GivenContracts = Result | Iterable[Contract | Mapping[str, object]] | Mapping[str, int | None]
_DIAGNOSIS_SECONDS = 5.0
"""The verdict is already known, so its reason may delay it only briefly. Not measured."""


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: Listener | None = None,
    **settings: Unpack[MethodSettings],
) -> Result:
    """Find the contracts and purchases of least expected cost, with a bound that proves how good they are.

    If the problem has a `risk_weight`, the risk-adjusted cost is minimised. The time limit or Ctrl-C ends
    the search with the best plan so far. A problem without any plan is no error: its result says why.

    Args:
        problem: The tender and its scenarios.
        method: "auto", "benders", "ef" (the extensive form), "ph" (progressive hedging), "flow",
            "lagrange" or "vnds". "auto" picks one that supports the problem and takes the given keywords.
        gap: The relative gap between plan and bound that counts as proved. Below 1e-9, it means 1e-9.
        time_limit: Seconds, after which the best plan so far is reported. None sets no limit.
        threads: The most threads to use. By default all cores, or one for each rank with `comm`.
            Another number can give another plan within the gap.
        seed: For the method's random choices.
        progress: Called with a `Progress` several times a second.
        **settings: The keywords below. Each but `comm` belongs to the methods that it names.

    Keyword Args:
        comm: An mpi4py communicator. Every rank makes the same call, and gets the result. "benders" and
            "ph" share their work among the ranks.
        start: For "benders", "ef" and "flow": "vnds" begins with the plan of that heuristic.
        formulation: For "ef": "compact", "strong", "streamlined", "totals" or "literal". By default it
            is chosen to suit the problem.
        cuts: For "ef": "solver" (the default) leaves cuts to HiGHS, "paper" first adds the model's valid
            inequalities at the root, and "off" has as few as HiGHS allows.
        mip_start: For "ef": whether to start from the contracts that suit the mean scenario. By default
            it is chosen to suit the problem.
        solver: For "ef": the name of an installed Pyomo solver, to use in place of HiGHS.
        iterations: For "ph": the most iterations after the first solve. 100 by default.
        rho: For "ph": a factor on the penalty that pulls the bundles' contracts together. 1 by default.
        bundle_size: For "ph": the most scenarios in a subproblem. By default it follows from their size.
        checkpoint: For "ph": an HDF5 file to save the state in, and to continue from if it exists.
        ascent: For "lagrange": "subgradient" (the default) or "shor".
        branching: For "lagrange": "average" (the default) or "penalty".
        constraints: For "ef" and "ph": a function that takes one scenario's Pyomo model, and adds linear
            constraints to it or returns them. The model has the variables `contract[supplier]`,
            `tier[supplier, tier]`, `award[supplier, product]`, `units[supplier, product]`, `spot[product]`
            and `bill`, and the dicts `demand`, `spot_price`, `price` and `capacity`.

    Returns:
        The status, the plan with its checked cost, and the bound.

    Raises:
        InputError: If a keyword is unknown, has a bad value, or belongs to another method.
        UnsupportedError: If the method or formulation does not cover a feature of the problem.
    """
    require_problem(problem)
    options = Options.of(gap=gap, time_limit=time_limit, threads=threads, seed=seed, **settings)
    return solve_with(problem, method, options, progress)


def load_method(problem: Problem, method: str, options: Options) -> None:
    """Imports and compiles what the solve will need, so that no clock counts it."""
    form = Form(problem)
    choose_method(form, method, options).load(form)


def solve_with(problem: Problem, method: str, options: Options, progress: Listener | None = None) -> Result:
    form = Form(problem)
    chosen = choose_method(form, method, options)
    run = chosen.load(form)
    ranks = Ranks(options.comm)
    if ranks.size > 1 and options.time_limit is not None:
        load_in_full()
    with interrupts.deferring():
        if (
            ranks.size > 1
            and len(set(ranks.all_gather((digest(problem), method, str(options.recorded()))))) > 1
        ):
            raise InputError("comm: the ranks have different problems or options. Give all the same.")
        monitor = Monitor(options.time_limit, progress)
        outcome = Outcome()
        monitor.enough = options.enough
        with ranks.together(monitor):
            if reason := obvious_reason(problem):
                outcome = Outcome(None, math.inf, reason)
            elif chosen.uses_ranks:
                outcome = run(form, options, monitor)
            else:
                outcome = ranks.from_root(lambda: run(form, options, monitor))
            outcome = ranks.from_root(
                lambda: _finished(form, outcome, monitor, options.constraints is not None)
            )
        return conclude(problem, chosen.name, options, outcome, monitor)


def _finished(form: Form, outcome: Outcome, monitor: Monitor, constrained: bool) -> Outcome:
    """A plan loses its idle contracts, unless constraints may need them. Infeasibility gets its reason."""
    if outcome.plan is not None and not constrained:
        return replace(outcome, plan=without_idle_contracts(form, outcome.plan))
    if outcome.plan is not None or outcome.bound < math.inf or outcome.message is not None:
        return outcome
    any_plan = Options(gap=1e9)
    run = choose_method(form, "auto", any_plan).load(form)
    clock = monitor.afterwards() if monitor.remaining <= 0 else monitor
    clock = clock.part(1.0, _DIAGNOSIS_SECONDS)

    def fails(relaxed: Problem) -> bool | None:
        found = run(Form(relaxed), any_plan, clock.part(1.0)) if clock.remaining > 0 else Outcome()
        return False if found.plan else found.bound == math.inf or None

    problem = form.problem
    if constrained and not fails(problem):
        return replace(outcome, message="no plan keeps both the rules and your constraints; loosen them")
    return replace(outcome, message=conflicting_limits(problem, fails) or blocking_rules(problem, fails))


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
    """Solve a model from `build_model`, with the linear constraints, variables and bounds that you gave it.

    The built bounds on `buy` grow as far as your edits call for.

    Args:
        model: The Pyomo model. Its costs and rules must be as they were built, since the checker prices the
            plan.
        gap: The relative gap between plan and bound that counts as proved.
        time_limit: Seconds, after which the best plan so far is reported. None sets no limit.
        threads: The most threads to use. By default all cores.
        seed: For the solver's random choices.
        solver: The name of an installed Pyomo solver, to use in place of HiGHS.
        progress: Called with a `Progress` as the search goes on.

    Returns:
        A result as from `solve`, whose bound is for the edited model. If there are edits,
        `options["edits"]` names them.

    Raises:
        InputError: If the model is not from `build_model`, its objective was changed, or a keyword has a
            bad value, or the named solver fails.
        UnsupportedError: If an active component is no linear constraint, like an SOS or a disjunction; if
            a cost, a rule or an internal variable was changed; or if purchases need a bound.
    """
    from stochtqd.models.components import require_linear_parts
    from stochtqd.models.edits import Edits
    from stochtqd.solvers.methods.ef.edited import solve_edited
    from stochtqd.solvers.methods.ef.method import solve_given

    if not hasattr(model, "_snapshot"):
        raise InputError("model: this is not a model of stochtqd. Make one with build_model(problem).")
    goal = model.component("objective")
    is_minimized = goal is not None and goal.active and goal.is_minimizing()
    if not (is_minimized and goal.expr is model.component("adjusted_cost")):
        raise InputError("model.objective: it was changed. Restore it, or solve the model with Pyomo itself.")
    require_linear_parts(model)
    options = Options.of(gap=gap, time_limit=time_limit, threads=threads, seed=seed, solver=solver)
    with interrupts.deferring():
        monitor = Monitor(options.time_limit, progress)
        edits = Edits(model)
        if reason := obvious_reason(model.problem):
            outcome = Outcome(None, math.inf, reason)
        elif edits.names:
            outcome = solve_edited(edits, options, monitor)
        else:
            outcome = solve_given(model, options, monitor)
        if outcome.plan is None and outcome.bound == math.inf:
            outcome = replace(
                outcome, message=outcome.message or "no plan meets all constraints of the model"
            )
        elif outcome.message is not None:
            outcome = replace(outcome, message=f"the model's solution breaks a rule ({outcome.message})")
        result = conclude(model.problem, "ef", options, outcome, monitor)
    shaping = {"constraints": edits.snapshot.constraints, "edits": edits.names}
    return replace(result, options={**result.options, **{k: v for k, v in shaping.items() if v}})


def evaluate(
    problem: Problem,
    contracts: GivenContracts,
    *,
    time_limit: float | None = None,
    constraints: Constraints | None = None,
) -> Result:
    """Price given contracts, with the best purchases in every scenario.

    Args:
        problem: The tender and its scenarios.
        contracts: `{supplier: tier}`, a list of `Contract` or of dicts with its fields, or an earlier
            result. Tiers count from 1, and may be None where only one is possible. Where limits ask for
            awards, a contract keeps its `products`, and one without that list gets the best awards.
        time_limit: Seconds for the pricing. If some scenario has no purchases by then, the status is
            "no_plan".
        constraints: Your own constraints on every scenario, as in `solve`.

    Returns:
        A result without a bound, so "feasible" at best. If the contracts break a rule or cannot meet the
        demand, it is "infeasible", and its message says why. `failure_chance` then says how often they
        fail, and `served_cost` what they cost otherwise.

    Raises:
        InputError: If a contract names an unknown supplier or tier, or the earlier result has no plan.
    """
    require_problem(problem)
    options = Options.of(time_limit=time_limit, constraints=constraints)
    given = given_contracts(problem, contracts)
    load_pricer(Form(problem))
    with interrupts.deferring():
        monitor = Monitor(options.time_limit)
        result = evaluate_with(problem, given, options)
        return _with_failures(result, given, options, monitor) if result.status == "infeasible" else result


def evaluate_with(
    problem: Problem, contracts: tuple[Contract, ...], options: Options, signals: bool = True
) -> Result:
    """As `evaluate`, but it does not count the scenarios that fail."""
    load_pricer(Form(problem))
    with interrupts.deferring():
        monitor = Monitor(options.time_limit, signals=signals)
        outcome = _priced(problem, contracts, monitor, options.constraints)
        result = conclude(problem, "evaluate", options, outcome, monitor)
    if result.objective is None:
        return result
    return replace(result, failure_chance=0.0, served_cost=result.objective)


def _with_failures(
    result: Result, contracts: tuple[Contract, ...], options: Options, monitor: Monitor
) -> Result:
    from stochtqd.solvers.failures import serve

    try:
        served = serve(result.problem, *to_first_stage(result.problem, contracts), options, monitor)
    except Stopped:
        return replace(result, seconds=monitor.seconds)
    cost = None if served.bill is None else served.bill.expected_cost
    return replace(result, failure_chance=served.failure_chance, served_cost=cost, seconds=monitor.seconds)


def given_contracts(problem: Problem, contracts: GivenContracts) -> tuple[Contract, ...]:
    if isinstance(contracts, Result):
        if contracts.objective is None:
            raise InputError(f"contracts: this result ended as {contracts.status}. Give one that has a plan.")
        contracts = contracts.contracts
    return to_contracts(problem, *to_first_stage(problem, contracts))


def _priced(
    problem: Problem, contracts: tuple[Contract, ...], monitor: Monitor, constraints: Constraints | None
) -> Outcome:
    form = Form(problem)
    choice, awards = to_first_stage(problem, contracts)
    try:
        check_contracts(problem, choice)
        if (awards != OPEN).all():
            check_awards(problem, choice, awards)
        if reason := obvious_reason(problem, choice):
            return Outcome(None, math.inf, reason)
        plan = pricer_for(form, constraints).plan(choice, monitor, awards)
    except PlanError as error:
        return Outcome(None, math.inf, str(error))
    except Stopped:
        return Outcome(message="stopped before every scenario was priced")
    if constraints is not None:
        broken = "these contracts cannot meet the demand under both the rules and your constraints"
        return Outcome(None, math.inf, broken) if plan is None else Outcome(plan)
    if plan is None:
        return Outcome(
            None, math.inf, why_contracts_fail(problem, contracts, monitor.part(1.0, _DIAGNOSIS_SECONDS))
        )
    return Outcome(replace(plan, awards=without_idle_awards(form, plan, awards == OPEN)))
