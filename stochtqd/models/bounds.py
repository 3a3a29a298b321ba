"""Bounds that the data imply. A big-M taken from a capacity of 1e9 would sell goods without a contract."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.limit_rows import Wanted
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.steps import highest_prices, pack_of, steps_of

_ROUNDING = 1 + 1e-12


def usable_capacity(problem: Problem, scenarios: ScenarioArrays) -> Floats:
    """The most units of each offer that the rules allow, in each scenario."""
    data = arrays(problem)
    capacity = np.minimum(scenarios.capacity, data.max_units[data.offer_supplier])
    if not problem.rules.surplus:
        capacity = np.minimum(capacity, scenarios.demand[:, data.offer_product])
    return np.floor(capacity * _ROUNDING) if problem.rules.integer else capacity


def useful_units(
    problem: Problem, scenarios: ScenarioArrays, supplier: int, tier_min: float, wanted: Wanted
) -> Floats:
    """For each of a supplier's offers: enough to meet the demand, and to reach every minimum, on its own."""
    data = arrays(problem)
    offers = data.offers_of[supplier]
    weight = scenarios.price[0, offers] if data.by_value[supplier] else np.ones(len(offers))
    for_tier = np.divide(tier_min, weight, out=np.zeros(len(offers)), where=weight > 0)
    needed = np.maximum(scenarios.demand[0, data.offer_product[offers]], data.must_buy[offers])
    price = scenarios.price[0, offers]
    for_value = np.divide(wanted.value[offers], price, out=np.zeros(len(offers)), where=price > 0)
    useful = np.maximum(
        np.max([needed, for_tier, for_value, wanted.units[offers]], axis=0), data.min_units[supplier]
    )
    return np.ceil(useful) if problem.rules.integer else useful


def most_units(problem: Problem, scenarios: ScenarioArrays) -> Floats:
    """The most units of each offer that the rules and the last tier allow, in a market of one scenario."""
    data = arrays(problem)
    ceiling = np.where(data.by_value, np.inf, [max(ends) for ends in data.tier_max])
    return np.minimum(usable_capacity(problem, scenarios)[0], ceiling[data.offer_supplier])


def packs(problem: Problem) -> Floats:
    return np.array([pack_of(problem, offer) for offer in range(len(problem.offers))])


def enough_units(problem: Problem, scenarios: ScenarioArrays, wanted: Wanted) -> Floats:
    """For each offer, its useful units in any tier and at any price break, before rounding up to a pack."""
    data = arrays(problem)
    enough = np.zeros(len(problem.offers))
    for supplier, offers in enumerate(data.offers_of):
        start = data.ladders[supplier][-1].min
        enough[offers] = useful_units(problem, scenarios, supplier, start, wanted)
        for offer in offers[data.has_terms[offers]].tolist():
            value = max(wanted.value[offer], start * data.by_value[supplier])
            for step in steps_of(problem, offer):
                price = step.scale * scenarios.price[0, offer] + step.offset
                enough[offer] = max(enough[offer], step.least, value / price if price else 0.0)
    return enough


def bill_range(problem: Problem, scenarios: ScenarioArrays, wanted: Wanted) -> tuple[float, float]:
    """Bounds on the bill of one scenario's best purchases, for any contracts."""
    data, prices = arrays(problem), highest_prices(problem, scenarios)[0]
    units = np.minimum(
        enough_units(problem, scenarios, wanted) + packs(problem), most_units(problem, scenarios)
    )
    values = units * (prices + (data.price_base(scenarios) - scenarios.price)[0])
    spot = np.where(np.isfinite(scenarios.spot_price[0]), scenarios.spot_price[0], 0.0)
    low, high = 0.0, float(spot @ scenarios.demand[0])
    for offers, factors, ladder in zip(data.offers_of, data.price_factors, data.ladders, strict=True):
        rebates = [0.0, *(tier.rebate for tier in ladder)]
        low, high = low - max(rebates), high + float(values[offers] @ factors.max(axis=0)) - min(rebates)
    return low, high


def affordable_units(problem: Problem, cost: float) -> Floats:
    """For each scenario and offer, the most units in any plan whose objective is at most `cost`.

    The objective is at least the expected cost, in which only rebates are negative.
    """
    data = arrays(problem)
    prices = data.price_base(data.scenarios).copy()
    for offer in np.flatnonzero(data.has_terms).tolist():
        listed = data.scenarios.price[:, offer]
        lowest = np.min([listed, *(s.scale * listed + s.offset for s in steps_of(problem, offer))], axis=0)
        prices[:, offer] += lowest - listed
    for offers, factors in zip(data.offers_of, data.price_factors, strict=True):
        prices[:, offers] *= factors.min(axis=0)
    money = cost + sum(max(0.0, *(tier.rebate for tier in ladder)) for ladder in data.ladders)
    rates = data.probability[:, None] * prices
    return np.divide(max(money, 0.0), rates, out=np.full(rates.shape, np.inf), where=rates > 0)


def _markets(problem: Problem) -> list[ScenarioArrays]:
    data = arrays(problem)
    return [data.scenarios, data.cover] if problem.rules.cover_nominal else [data.scenarios]


def reachable_tiers(problem: Problem) -> list[Bools]:
    """A locked tier must be within reach in every scenario, and a flexible one in some."""
    data = arrays(problem)
    capacities = [
        (highest_prices(problem, scenarios), usable_capacity(problem, scenarios))
        for scenarios in _markets(problem)
    ]
    reachable = []
    for supplier, offers in enumerate(data.offers_of):
        totals = []
        for price, capacity in capacities:
            weight = price[:, offers] if data.by_value[supplier] else np.ones((1, 1))
            totals.append((np.where(weight > 0, capacity[:, offers], 0.0) * weight).sum(axis=1))
        reach = np.concatenate(totals)
        limit = reach.min() if problem.rules.recourse == "locked" else reach.max()
        reachable.append(np.array([tier.min <= limit * _ROUNDING for tier in data.ladders[supplier]]))
    return reachable


def unavoidable_units(problem: Problem, scenarios: ScenarioArrays) -> Floats:
    """For each offer and scenario, the demand that neither the other offers nor a spot market can meet."""
    data = arrays(problem)
    product = data.offer_product
    supply = np.minimum(scenarios.capacity, scenarios.demand[:, product])
    missing = scenarios.demand[:, product] - (data.by_product(supply)[:, product] - supply)
    certain = np.isinf(scenarios.spot_price[:, product]) & (missing > 1e-6 * scenarios.demand[:, product])
    return np.where(certain, missing, 0.0)


def essential_suppliers(problem: Problem) -> Bools:
    """Whether each supplier must have a contract, by a rule or to meet some demand."""
    data = arrays(problem)
    essential = data.forced.copy()
    for scenarios in _markets(problem):
        if np.isinf(scenarios.spot_price).any():
            essential[data.offer_supplier[unavoidable_units(problem, scenarios).any(axis=0)]] = True
    return essential
