"""Removes the contracts that a plan can drop at no cost."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stochtqd.core.frozen import Bools, Ints
from stochtqd.core.limit_rows import SourcesRow, sources_rows
from stochtqd.core.plan import Plan, Purchases
from stochtqd.core.problem import Problem, arrays
from stochtqd.models.contract_count import ContractCount
from stochtqd.runtime.monitor import Stopped

SAME_COST = 1e-12


def without_free_contracts(
    problem: Problem, choice: Ints, cost: float, cost_up_to: Callable[[Ints, float], float]
) -> Ints:
    """`cost_up_to(choice, ceiling)` is the cost of contracts, or infinity if it is above `ceiling`."""
    optional, fewest, dropped = ~arrays(problem).forced, ContractCount(problem).fewest, True
    with suppress(Stopped):
        while dropped:
            dropped = False
            for supplier in np.flatnonzero((choice > 0) & optional)[::-1]:
                if np.count_nonzero(choice) <= fewest:
                    return choice
                trial, ceiling = choice.copy(), cost + SAME_COST * abs(cost)
                trial[supplier] = 0
                if (trial_cost := cost_up_to(trial, ceiling)) <= ceiling:
                    choice, cost, dropped = trial, trial_cost, True
    return choice


def without_idle_contracts(problem: Problem, plan: Plan) -> Plan:
    """Drops the awards and contracts that sell nothing and earn no rebate. That needs no pricing or time."""
    data = arrays(problem)
    parts = [plan.purchases, *([plan.cover] if plan.cover else [])]
    sells, awards = _sells(plan), without_idle_awards(problem, plan)
    keep = np.array([any(tier.rebate > 0 for tier in ladder) for ladder in data.ladders], bool) | data.forced
    keep[data.offer_supplier[sells]] = keep[data.pairs.supplier[awards > 0]] = True
    purchases, *cover = (Purchases(part.tiers * keep, part.units) for part in parts)
    return Plan(plan.choice * keep, purchases, cover[0] if cover else None, awards)


def _sells(plan: Plan) -> Bools:
    return np.any([part.units.any(axis=0) for part in (plan.purchases, plan.cover) if part], axis=0)


def without_idle_awards(problem: Problem, plan: Plan, free: Bools | bool = True) -> Ints:
    """Of the `free` awards, an idle one stays only where a minimum of sources needs it."""
    data, awards = arrays(problem), plan.awards
    if not len(awards):
        return awards
    idle = free & (awards > 0) & ~np.isin(np.arange(len(awards)), data.pairs.of_offer[_sells(plan)])
    rows_of: dict[int, list[SourcesRow]] = {pair: [] for pair in np.flatnonzero(idle).tolist()}
    optional = []
    for row in (row for row in data.derived(sources_rows) if row.least and row.suppliers):
        own = [pair for pair in np.concatenate(row.suppliers).tolist() if idle[pair]]
        optional += [own] * row.optional
        for pair in own:
            rows_of[pair].append(row)
    for pairs in [*optional, *([pair] for pair in reversed(rows_of))]:
        trial = awards.copy()
        trial[pairs] = 0
        counts = ((row, sum(trial[own].any() for own in row.suppliers)) for p in pairs for row in rows_of[p])
        if all(count >= row.least or (row.optional and not count) for row, count in counts):
            awards = trial
    return awards
