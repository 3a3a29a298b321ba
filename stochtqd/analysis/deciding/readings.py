"""Prices the other meanings of a tier, where the problem has not chosen one."""

import json
from dataclasses import replace
from itertools import pairwise

from stochtqd.analysis.deciding.comparing import Benchmark
from stochtqd.analysis.deciding.pricing import compared
from stochtqd.analysis.deciding.work import Work
from stochtqd.core.plan import Contract
from stochtqd.core.problem import Problem, arrays, with_rules, with_scenarios
from stochtqd.core.rows import stated_rules
from stochtqd.results.decision import Alternative
from stochtqd.results.margins import unproved
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor
from stochtqd.scenarios.reduction import reduce_scenarios
from stochtqd.solvers.failures import Served


def open_readings(problem: Problem, is_uncertain: bool) -> dict[str, Problem]:
    """The tables under each reading that could change the answer, by the rule that would state it."""
    stated, data, tables = stated_rules(problem.rules), arrays(problem), with_scenarios(problem, None)
    changes: dict[str, object] = {}
    has_steps = any(len(ladder) > 1 for ladder in data.ladders)
    # A flexible buyer may also skip a single tier, and so its minimum or its fee.
    binds = has_steps or any(tier.min > 0 or tier.rebate < 0 for tier in problem.tiers)
    if "recourse" not in stated and is_uncertain and binds:
        changes["recourse"] = "flexible"
    if (
        "tier_ceilings" not in stated
        and has_steps
        and (problem.rules.recourse == "locked" or _has_gaps(problem))
    ):
        changes["tier_ceilings"] = False
    return {
        json.dumps({rule: value})[1:-1]: with_rules(tables, {rule: value}) for rule, value in changes.items()
    }


def _has_gaps(problem: Problem) -> bool:
    """Where each tier ends at the next one's start, and is earned, a ceiling bars nothing worth having."""
    data = arrays(problem)
    prices = (pair for offer in problem.offers for pair in pairwise(offer.tier_prices or ()))
    return any(price < after for price, after in prices) or any(
        end < after.min or after.discount < tier.discount or after.rebate < tier.rebate
        for ladder, ends in zip(data.ladders, data.tier_max, strict=True)
        for tier, end, after in zip(ladder, ends, ladder[1:], strict=False)
    )


def priced_readings(
    work: Work, readings: dict[str, Problem], plan: Result, benchmark: Benchmark | None, clock: Monitor
) -> tuple[Alternative, ...]:
    """Without a benchmark there is no plan, and it is asked whether another reading has one."""
    found = []
    for left, (name, tables) in zip(range(len(readings), 0, -1), readings.items(), strict=True):
        if clock.remaining <= 0:
            found.append(Alternative(name, "unknown"))
            continue
        work.announce(f"Pricing the reading {name}")
        part = clock.part(min(1.3 / left, 1.0))
        if benchmark is None:
            found.append(_any_plan(work, name, with_scenarios(tables, plan.problem.scenarios), part))
        else:
            found.append(_best_under(work, name, tables, plan, benchmark, part))
    if unknown := [row.name for row in found if row.outcome == "unknown"]:
        work.leave_out(f"the tiers were priced with {', or with '.join(unknown)} among the rules")
    return tuple(found)


def _any_plan(work: Work, name: str, problem: Problem, clock: Monitor) -> Alternative:
    best = work.solve(problem, clock, 1.0, None)
    if best.objective is None:
        return Alternative(name, "impossible" if best.status == "infeasible" else "unknown")
    return Alternative(name, "differs", best.objective, contracts=best.contracts)


def _best_under(
    work: Work, name: str, tables: Problem, plan: Result, fresh: Benchmark, clock: Monitor
) -> Alternative:
    """Each reading only loosens the rules, so the plan's own contracts are one candidate under it."""
    has_time = len(fresh.own.rows) <= work.can_price(0.2 * clock.remaining)
    benchmark = fresh if has_time else Benchmark.of(plan)
    common = with_scenarios(tables, benchmark.own.problem.scenarios)
    is_locked = tables.rules.recourse == "locked"
    contracts = tuple(Contract(c.supplier, c.tier if is_locked else None, c.products) for c in plan.contracts)
    served = work.serve(common, contracts, clock.part(0.5))
    trial = with_scenarios(tables, plan.problem.scenarios)
    if (most := work.can_solve(0.6 * clock.remaining)) < arrays(trial).scenarios.count:
        trial = reduce_scenarios(trial, int(max(most, 2)))
    best = work.solve(trial, clock, 0.7, plan, patience=0.3)
    if best.objective is not None and best.contracts != contracts:
        other = work.serve(common, best.contracts, clock)
        if other is not None and _is_better(other, served, benchmark):
            contracts, served = best.contracts, other
    found = compared(work, name, benchmark, served)
    if served is None or found.difference is None:
        return found
    found = replace(found, cost=fresh.cost + found.difference, contracts=contracts)
    extra = benchmark.extra_objective(served)
    is_material = extra is not None and abs(extra.value) > work.tolerance * abs(benchmark.cost)
    if is_material or benchmark.fails_less(served):
        found = replace(found, outcome="differs")
    if found.outcome == "close" and unproved(best) > work.tolerance * abs(benchmark.cost):
        return Alternative(name, "unknown")
    return found


def _is_better(other: Served, served: Served | None, benchmark: Benchmark) -> bool:
    if served is None or served.bill is None:
        return not benchmark.fails_more(other)
    return Benchmark(served, benchmark.estimator).is_beaten_by(other, 0.0)
