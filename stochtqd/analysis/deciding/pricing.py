"""Prices the plan on fresh scenarios, beside the contracts that the forecast alone would choose."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from stochtqd.analysis.deciding.choosing import CONFIDENCE, NO_SPOT_CURE
from stochtqd.analysis.deciding.work import Work
from stochtqd.core.derived import in_each_scenario
from stochtqd.core.frozen import Floats
from stochtqd.core.plan import Contract
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.sizes import MAX_NUMBER
from stochtqd.results.decision import Alternative, FreshCost
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor

PRECISION = 0.01
"""Half the width of the interval, as a share of the cost."""
_FEWEST, _MOST = 1000, 200_000
"""With the fewest, the interval holds its level in runs/deciding.py. The most ends a mean near 0."""
_FIRST_BATCH = 100


class Priced(NamedTuple):
    """`demand` is each product's mean over the scenarios that the figures are for."""

    fresh: FreshCost | None
    forecast: Alternative | None
    demand: Floats | None


def price_afresh(
    work: Work, plan: Result, rival: Result, draw: Callable[[int, int], Problem], most: int, clock: Monitor
) -> Priced:
    """`draw` takes a size, of at most `most`, and the number of the batch."""
    own, others, demands, size = np.empty(0), np.empty(0), [], min(_FIRST_BATCH, most)
    for batch in count():
        started, sample = clock.seconds, draw(size, batch)
        if (costs := _costs(work, sample, plan.contracts, clock)) is None:
            break
        if np.isinf(costs).any():
            work.left_out.append(
                "There is no cost on fresh scenarios, since the contracts break a rule in some of them. "
                "Allow surplus, or loosen a minimum or a limit."
            )
            return Priced(None, None, None)
        if len(others) == len(own) and rival.objective is not None and np.isfinite(others).all():
            same = rival.contracts == plan.contracts
            if (theirs := costs if same else _costs(work, sample, rival.contracts, clock)) is not None:
                others = np.append(others, np.where(np.isnan(costs), 0.0, theirs))
        own = np.append(own, costs)
        demands.append(in_each_scenario(sample, "demand")[~np.isnan(costs)].sum(axis=0))
        if (wanted := min(_needed(own), _MOST) - len(own)) <= 0 or clock.remaining <= 0:
            break
        affordable = 0.7 * clock.remaining * size / (clock.seconds - started)
        size = int(max(min(max(wanted, _FIRST_BATCH), most, affordable), 2))
    served = own[~np.isnan(own)]
    if len(served) < 2:
        work.leave_out("the plan was priced on fresh scenarios")
        return Priced(None, None, None)
    fresh = _summary(served, len(own))
    if fresh.high - fresh.mean > 1.2 * PRECISION * abs(fresh.mean) and len(own) < _MOST:
        work.leave_out(f"the expected cost was known to {PRECISION:.0%}")
    if fresh.shortage_chance:
        work.left_out.append(
            f"The cost leaves out the {100 * fresh.shortage_chance:.2g}% of outcomes in which these "
            f"contracts cannot supply the demand. {NO_SPOT_CURE}"
        )
    return Priced(
        fresh, _forecast(work, plan, rival, fresh.mean, own, others), np.sum(demands, axis=0) / len(served)
    )


def _costs(work: Work, sample: Problem, contracts: tuple[Contract, ...], clock: Monitor) -> Floats | None:
    """NaN where the contracts fall short, and infinite throughout if they fail for another reason."""
    data = arrays(sample)
    priced, unsold = work.price(sample, contracts, clock), ~np.isfinite(data.nominal.spot_price[0])
    if priced.status == "infeasible" and unsold.any():
        # At this price the spot market serves only what no contract can.
        dear = min(1e4 * max(data.market.price.max(initial=0.0), 1.0), MAX_NUMBER)
        rows = [replace(row, spot_price=dear) if row.spot_price is None else row for row in sample.products]
        opened = with_scenarios(with_scenarios(sample, None).replace(products=rows), sample.scenarios)
        priced = work.price(opened, contracts, clock)
    if priced._bill is None:
        return np.full(data.market.count, np.inf) if priced.status == "infeasible" else None
    return np.where(
        (priced._bill.spot_units[:, unsold] > 1e-9).any(axis=1), np.nan, priced._bill.scenario_cost
    )


def _needed(costs: Floats) -> int:
    served = costs[~np.isnan(costs)]
    if len(served) < 2 or not served.mean():
        return _FEWEST
    return max(_FEWEST, math.ceil((2 * served.std(ddof=1) / (PRECISION * served.mean())) ** 2))


def _summary(costs: Floats, drawn: int) -> FreshCost:
    mean, size = float(costs.mean()), len(costs)
    reach = float(stdtrit(size - 1, (1 + CONFIDENCE) / 2) * costs.std(ddof=1)) / math.sqrt(size)
    usual_low, usual_high = np.quantile(costs, [0.05, 0.95]).tolist()
    return FreshCost(mean, mean - reach, mean + reach, drawn, usual_low, usual_high, 1 - size / drawn)


def _forecast(
    work: Work, plan: Result, rival: Result, mean: float, own: Floats, others: Floats
) -> Alternative:
    """The difference is taken scenario by scenario, so most of the noise cancels."""
    differences = (others - own[: len(others)])[~np.isnan(own[: len(others)])]
    if not np.isfinite(differences).all():
        return Alternative("forecast", "fails", contracts=rival.contracts)
    cost = mean + float(differences.mean()) if len(differences) else None
    return against_forecast(work, plan, rival, cost, mean)


def against_forecast(work: Work, plan: Result, rival: Result, cost: float | None, own: float) -> Alternative:
    if rival.objective is None:
        return Alternative("forecast", "impossible" if rival.status == "infeasible" else "unknown")
    if rival.contracts == plan.contracts:
        return Alternative("forecast", "same", own, 0.0, rival.contracts)
    return work.compared("forecast", cost, own, rival)
