"""Solves the extensive form, from the contracts of the expected-value problem."""

import math
from contextlib import suppress

from pyomo.core import ConcreteModel

from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import NO_AWARDS, Plan
from stochtqd.models.columns import ModelMatrix
from stochtqd.models.extensive import MANY_SCENARIOS, Builder, best_formulation
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.density import pricing_cells, too_dense
from stochtqd.solvers.highs.running import CAREFUL, FEWEST_CUTS, Answer, Settings, run_highs
from stochtqd.solvers.methods.ef.cut_loop import tighten
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.model_pricing import ConstrainedPricer, ModelPricer
from stochtqd.solvers.search.pricing import pricer_for
from stochtqd.solvers.search.starts import contracts_for_means, lowest_tiers, vnds_contracts


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    formulation, constraints = _formulation(form, options), options.constraints
    if constraints is None and too_dense(form, pricing_cells(form)):
        with suppress(Stopped):
            return solve_given(Builder(form, formulation).whole(monitor.check), options, monitor)
        return Outcome()
    best, bound = Incumbent(form, pricer_for(form, constraints), monitor), -math.inf
    limited = options.time_limit is not None
    pays = form.scenarios.count > MANY_SCENARIOS and (formulation != "strong" or limited)
    with suppress(Stopped):
        start = None
        if options.start == "vnds":
            start = vnds_contracts(form, options, monitor.part(0.25))
        elif pays if options.mip_start is None else options.mip_start:
            start = contracts_for_means(form, max(options.gap, 1e-3), monitor.part(0.25), constraints)
        with suppress(Stopped):
            if start is not None:
                best.price(start, monitor.part(0.6))
            elif options.mip_start is None and limited and form.offers.has_terms.any():
                # HiGHS finds no plan for lists-15x200x1 in ten seconds.
                best.price(lowest_tiers(form), monitor.part(0.25))
        model = Builder(form, formulation, constraints=constraints).whole(monitor.check)
        columns = ModelMatrix(model, monitor.check)
        model = model if options.solver else None
        if options.cuts == "paper":
            columns.matrix, bound = tighten(form, columns, monitor.part(0.5))
            monitor.update(bound=bound)
        bound = max(bound, _search(columns, model, options, monitor, best))
    return Outcome(best.tidied(constraints is not None), bound)


def _formulation(form: Form, options: Options) -> str:
    if options.solver and options.cuts in ("paper", "off"):
        raise InputError(
            f"option cuts (--cuts): {options.cuts} needs the built-in HiGHS. Leave out --solver."
        )
    if options.cuts != "paper":
        return options.formulation or best_formulation(form)
    if options.formulation in ("literal", "totals"):
        raise InputError(
            f"option cuts (--cuts): paper does not fit the {options.formulation} formulation. "
            "Use compact, strong or streamlined."
        )
    return options.formulation or "compact"


class _StrictPricer(ModelPricer):
    """The checker does not know a user's rows, so it would pass a plan that rounding has made break them."""

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        solutions = self._answer(choice, monitor, awards=awards).solutions
        holds = solutions and self._columns.matrix.holds_when_rounded(solutions[-1])
        return self._columns.plan(solutions[-1]) if holds else None


def solve_given(model: ConcreteModel, options: Options, monitor: Monitor, edited: bool = False) -> Outcome:
    """The user's constraints may tie scenarios together, so only the whole model can price contracts."""
    try:
        columns = ModelMatrix(model, monitor.check)
    except Stopped:
        return Outcome()
    pricer = _StrictPricer(columns) if edited else ModelPricer(columns)
    best, bound = Incumbent(model._form, pricer, monitor), -math.inf
    with suppress(Stopped):
        bound = _search(columns, model, options, monitor, best)
    return Outcome(best.tidied(), bound, best.refusal if best.plan is None else None)


def _settings(options: Options) -> dict[str, float]:
    return {
        "mip_rel_gap": 0.99 * options.target_gap,
        "threads": options.thread_count,
        "random_seed": options.seed % 2**31,
        **(FEWEST_CUTS if options.cuts == "off" else {}),
    }


def _search(
    columns: ModelMatrix, model: ConcreteModel | None, options: Options, monitor: Monitor, best: Incumbent
) -> float:
    """Returns the bound. An answer that the checked plans contradict gets a second, careful run.

    If that run does not mend it, the contradicted bound is returned, for the result to report.
    """
    claims = []
    for extra in ({}, CAREFUL):
        answer = _run(columns, model, options, monitor, best, extra)
        _adopt(columns, answer.solutions, best, monitor)
        claims.append(answer.bound)
        ceiling = best.cost + 1e-7 * abs(best.cost) + 1e-9
        bound = max((claim for claim in claims if claim <= ceiling), default=-math.inf)
        proved = bound == math.inf or (
            best.plan and best.cost - bound <= max(options.target_gap * abs(best.cost), 1e-9)
        )
        if proved or not answer.finished or options.solver or monitor.remaining <= 0:
            break
    return max(claims) if answer.bound > ceiling or bound == -math.inf else bound


def _run(
    columns: ModelMatrix,
    model: ConcreteModel | None,
    options: Options,
    monitor: Monitor,
    best: Incumbent,
    extra: Settings,
) -> Answer:
    if options.solver:
        from stochtqd.solvers.methods.ef.other_solvers import run_named

        return run_named(options.solver, model, monitor, _settings(options))
    # Pricing by models is slow, and needs some of the time for itself.
    clock = monitor.part(0.93 if isinstance(best.pricer, ModelPricer | ConstrainedPricer) else 1.0)
    first_stage = None if best.plan is None else columns.first_stage(best.plan.choice, best.plan.awards)
    settings = _settings(options) | extra
    return run_highs(columns.matrix, clock, settings, start=first_stage, progress=monitor.update)


def _adopt(columns: ModelMatrix, solutions: list[Floats], best: Incumbent, monitor: Monitor) -> None:
    """A solver's purchases hold only within its tolerances, and need not be the best for its contracts."""
    for solution in reversed(solutions):
        if isinstance(best.pricer, _StrictPricer) and not columns.matrix.holds_when_rounded(solution):
            with suppress(Stopped):
                best.price(columns.choice(solution), monitor.afterwards())
        elif best.polish(columns.plan(solution), monitor.afterwards()):
            return
