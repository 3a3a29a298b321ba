"""Finds the rules that make a problem infeasible, by solving it without each."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from stochtqd.core.form.compiled import Form
from stochtqd.core.plan import Contract, to_first_stage
from stochtqd.core.problem import Problem, arrays
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.conflicts import Fails, conflicting_limits, failing_scenario
from stochtqd.solvers.search.pricing import pricer_for


def blocking_rules(problem: Problem, fails: Fails) -> str:
    """Words that name each rule without which a plan exists, as far as the time allows."""
    culprits = [rule for rule, relaxed in _relaxations(problem) if fails(relaxed()) is False]
    if culprits:
        cures = ", or without ".join(culprits)
        return f"no contracts meet the demand under all rules; a plan exists without {cures}"
    return "no contracts meet the demand under all rules together; loosen them, or add offers or spot prices"


def _relaxations(problem: Problem) -> Iterator[tuple[str, Callable[[], Problem]]]:
    rules, change = problem.rules, problem.replace
    if rules.max_suppliers is not None:
        yield f"max_suppliers = {rules.max_suppliers}", lambda: change(max_suppliers=None)
    if rules.min_suppliers:
        yield f"min_suppliers = {rules.min_suppliers}", lambda: change(min_suppliers=None)
    if rules.cover_nominal:
        yield "cover_nominal", lambda: change(cover_nominal=False)
    if not rules.surplus:
        yield "the ban on surplus", lambda: change(surplus=True)
    if rules.integer:
        yield "whole units", lambda: change(integer=False)
    freed = {
        "min_total": [replace(row, min_total=0.0) for row in problem.suppliers],
        "max_total": [replace(row, max_total=None) for row in problem.suppliers],
        "required": [replace(row, required=False) for row in problem.suppliers],
    }
    for rule, suppliers in freed.items():
        if suppliers != list(problem.suppliers):
            yield rule, partial(change, suppliers=suppliers)
    for term, unset in (("must_buy", 0.0), ("min_order", 0.0), ("multiple", None)):
        if any(getattr(row, term) for row in problem.offers):
            offers = [replace(row, **{term: unset}) for row in problem.offers]  # type: ignore[arg-type]
            yield term, partial(change, offers=offers)
    if problem.tiers:
        plain = [replace(row, tier_prices=None) for row in problem.offers]
        yield "the tiers' min and max", lambda: change(tiers=[], offers=plain)


def why_contracts_fail(problem: Problem, contracts: tuple[Contract, ...], clock: Monitor) -> str:
    def fails(relaxed: Problem) -> bool | None:
        choice, awards = to_first_stage(relaxed, contracts)
        try:
            clock.check()
            return pricer_for(Form(relaxed)).plan(choice, clock, awards) is None
        except Stopped:
            return None

    if conflict := conflicting_limits(problem, fails):
        return f"with these contracts, {conflict}"
    plain = problem.replace(cover_nominal=False)
    if problem.rules.cover_nominal and fails(plain) is False:
        where = " for cover_nominal"
    else:
        where = failing_scenario(plain, fails) or " in some scenario" * (arrays(plain).scenarios.count > 1)
    return f"these contracts cannot meet the demand within their tiers and the rules{where}"
