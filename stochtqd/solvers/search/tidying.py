"""Removes the contracts that a plan can drop at no cost."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from stochtqd.core.frozen import Ints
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
    """Drops the contracts that sell nothing and earn no rebate. It needs no pricing, and so no time."""
    data = arrays(problem)
    parts = [plan.purchases, *([plan.cover] if plan.cover else [])]
    keep = np.array([any(tier.rebate > 0 for tier in ladder) for ladder in data.ladders], bool) | data.forced
    for part in parts:
        keep[data.offer_supplier[part.units.any(axis=0)]] = True
    return Plan(plan.choice * keep, *(Purchases(part.tiers * keep, part.units) for part in parts))
