"""Removes the contracts that a plan can drop at no cost."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.form.tables import CountRow
from stochtqd.core.frozen import Bools, Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.runtime.monitor import Stopped

SAME_COST = 1e-12


def without_free_contracts(
    form: Form, choice: Ints, cost: float, cost_up_to: Callable[[Ints, float], float]
) -> Ints:
    """`cost_up_to(choice, ceiling)` is the cost of contracts, or infinity if it is above `ceiling`."""
    dropped = True
    with suppress(Stopped):
        while dropped:
            dropped = False
            for supplier in np.flatnonzero((choice > 0) & ~form.contracts.forced)[::-1]:
                if np.count_nonzero(choice) <= form.contracts.min_count:
                    return choice
                trial = choice.copy()
                trial[supplier] = 0
                ceiling = cost + SAME_COST * abs(cost)
                if (trial_cost := cost_up_to(trial, ceiling)) <= ceiling:
                    choice, cost = trial, trial_cost
                    dropped = True
    return choice


def without_idle_contracts(form: Form, plan: Plan) -> Plan:
    """Drops the awards and contracts that sell nothing and earn no rebate. That needs no pricing or time."""
    awards = without_idle_awards(form, plan)
    keep = (form.tiers.highest(-form.tiers.cost) > 0) | form.contracts.forced
    keep[form.offers.supplier[_sells(plan)]] = keep[form.awards.supplier[awards > 0]] = True
    purchases = Purchases(plan.purchases.tiers * keep, plan.purchases.units)
    cover = Purchases(plan.cover.tiers * keep, plan.cover.units) if plan.cover else None
    return Plan(plan.choice * keep, purchases, cover, awards)


def _sells(plan: Plan) -> Bools:
    return np.any([part.units.any(axis=0) for part in (plan.purchases, plan.cover) if part], axis=0)


def without_idle_awards(form: Form, plan: Plan, free: Bools | bool = True) -> Ints:
    """Of the `free` awards, an idle one stays only where a minimum of sources needs it."""
    awards = plan.awards
    if not len(awards):
        return awards
    idle = free & (awards > 0) & ~np.isin(np.arange(len(awards)), form.awards.of_offer[_sells(plan)])
    rows_of: dict[int, list[CountRow]] = {pair: [] for pair in np.flatnonzero(idle).tolist()}
    optional = []
    for row in (row for row in form.count_rows if row.least and row.sets):
        own = [pair for pair in row.awards.tolist() if idle[pair]]
        optional += [own] * row.optional
        for pair in own:
            rows_of[pair].append(row)
    # An optional minimum also holds with no award at all, so its idle ones are first tried together.
    for pairs in [*optional, *([pair] for pair in reversed(rows_of))]:
        trial = awards.copy()
        trial[pairs] = 0
        counts = ((row, sum(trial[own].any() for own in row.sets)) for p in pairs for row in rows_of[p])
        if all(count >= row.least or (row.optional and not count) for row, count in counts):
            awards = trial
    return awards
