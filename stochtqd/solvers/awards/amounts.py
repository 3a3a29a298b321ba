"""What each offer can do in each scenario, once its price list is relaxed to one price and one range."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.limit_rows import is_bound, limit_rows, offer_bounds
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.core.steps import highest_prices, steps_of
from stochtqd.solvers.recourse.switches import ROUNDING, scenario_sets_of


class Amounts(NamedTuple):
    """Rows are scenarios, and last the nominal cover, whose share is 0. Columns are offers.

    An offer that may sell, sells at least `least`. Units up to `most` can serve the demand, and each is worth
    at least `price`.

    Attributes:
        possible: Whether the offer can sell its least in all scenarios.
        spare: Whether it can sell more than `most`, as a surplus.
        paid_for: Whether `price` already pays for the surplus that its terms force.
    """

    scenarios: ScenarioArrays
    shares: Floats
    least: Floats
    most: Floats
    price: Floats
    highest_price: Floats
    possible: Bools
    spare: Bools
    paid_for: Bools


def amounts_of(problem: Problem) -> Amounts:
    data, scenarios = arrays(problem), _stacked(scenario_sets_of(problem))
    bounds = [row for row in data.derived(limit_rows) if is_bound(data, row)]
    least, capacity = offer_bounds(data, scenarios, bounds)
    demand = scenarios.demand[:, data.offer_product]
    capacity = np.minimum(capacity, data.max_units[data.offer_supplier])
    capacity = capacity if problem.rules.surplus else np.minimum(capacity, demand)
    most = np.maximum(np.minimum(capacity, demand - _taken_by_others(data, least)), least)
    has_floor = np.array([ladder[-1].min > 0 for ladder in data.ladders], bool) & ~data.by_value
    paid_for = data.has_terms & ~has_floor[data.offer_supplier]
    price = scenarios.price.copy()
    for offer in np.flatnonzero(data.has_terms).tolist():
        served = most[:, offer] if paid_for[offer] else np.full(scenarios.count, np.inf)
        price[:, offer] = _lowest_price(problem, offer, scenarios.price[:, offer], served, capacity[:, offer])
    most = np.where(price < np.inf, most, 0.0)
    return Amounts(
        scenarios,
        np.append(_shares(problem), np.zeros(scenarios.count - data.scenarios.count)),
        np.minimum(least, most),
        most,
        np.where(price < np.inf, price, scenarios.price),
        highest_prices(problem, scenarios),
        np.all(least <= np.minimum(capacity, most) * ROUNDING, axis=0),
        np.any(capacity > most, axis=0) & problem.rules.surplus,
        paid_for,
    )


def _stacked(scenario_sets: list[ScenarioArrays]) -> ScenarioArrays:
    def whole(name: str) -> Floats:
        parts = ((getattr(scenarios, name), scenarios.count) for scenarios in scenario_sets)
        return np.vstack([np.broadcast_to(values, (count, values.shape[1])) for values, count in parts])

    count = sum(scenarios.count for scenarios in scenario_sets)
    return ScenarioArrays(count, *map(whole, ("demand", "spot_price", "price", "capacity")))


def _shares(problem: Problem) -> Floats:
    """With risk on, any tail gives a valid bound. That of the cheapest offers is near a good plan's."""
    return Measure.of(problem).shares(rough_bills(arrays(problem), arrays(problem).scenarios))


def rough_bills(data: Arrays, scenarios: ScenarioArrays) -> Floats:
    cheapest = scenarios.spot_price + np.zeros((scenarios.count, 1))
    np.minimum.at(cheapest.T, data.offer_product, scenarios.price.T)
    return (scenarios.demand * np.where(cheapest < np.inf, cheapest, 0.0)).sum(axis=1)


def _taken_by_others(data: Arrays, least: Floats) -> Floats:
    """Where a product must have several sources, the others meet at least this much of its demand."""
    taken = np.zeros(least.shape)
    for scope in data.limits:
        limit = scope.limit
        if limit.measure == "sources" and (limit.min or 0) > 1 and tuple(limit.each or ()) == ("product",):
            for own in map(scope.offers_in, range(scope.count)):
                others = ((limit.min or 0) - 1) * least[:, own].min(axis=1, keepdims=True)
                taken[:, own] = np.maximum(taken[:, own], others)
    return taken


def _lowest_price(problem: Problem, offer: int, listed: Floats, served: Floats, capacity: Floats) -> Floats:
    """The least list value for each unit up to `served`. It is infinite where nothing can be bought."""
    lowest = np.full(len(listed), np.inf)
    for step in steps_of(problem, offer):
        waste = np.maximum(step.least / np.where(served > 0, served, np.inf), 1.0)
        price = (step.scale * listed + step.offset) * waste
        lowest = np.minimum(
            lowest, np.where((step.least <= capacity * ROUNDING) & (step.most > 0), price, np.inf)
        )
    return lowest


def single_sourced(data: Arrays) -> Bools:
    """The products of which at most one offer can sell."""
    offers = np.bincount(data.offer_product, minlength=len(data.product_keys))
    single = offers <= 1
    for scope in data.limits:
        limit = scope.limit
        if limit.measure == "sources" and limit.max in (0, 1) and "supplier" not in (limit.each or ()):
            pairs = np.unique(data.pairs.of_offer[scope.offers])
            single |= np.bincount(data.pairs.product[pairs], minlength=len(offers)) == offers
    return single
