"""What each offer can do in each scenario, once its price list is relaxed to one price and one range."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import offer_bounds
from stochtqd.core.form.tables import ROUNDING, offsets
from stochtqd.core.frozen import Bools, Floats, Ints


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


def amounts_of(form: Form) -> Amounts:
    scenarios = _stacked(form.scenario_sets)
    least, capacity = offer_bounds(form, scenarios, form.split_limit_rows[0])
    demand = scenarios.demand[:, form.offers.product]
    capacity = np.minimum(capacity, form.contracts.max_units[form.offers.supplier])
    capacity = capacity if form.surplus else np.minimum(capacity, demand)
    most = np.maximum(np.minimum(capacity, demand - _taken_by_others(form, least)), least)
    has_floor = form.tiers.highest(form.tiers.min_units > form.contracts.min_units[form.tiers.supplier])
    paid_for = form.offers.has_terms & ~has_floor[form.offers.supplier]
    price = scenarios.price.copy()
    for offer in np.flatnonzero(form.offers.has_terms).tolist():
        served = most[:, offer] if paid_for[offer] else np.full(scenarios.count, np.inf)
        price[:, offer] = _lowest_price(form, offer, scenarios.price[:, offer], served, capacity[:, offer])
    most = np.where(price < np.inf, most, 0.0)
    return Amounts(
        scenarios,
        np.append(_shares(form), np.zeros(scenarios.count - form.scenarios.count)),
        np.minimum(least, most),
        most,
        np.where(price < np.inf, price, scenarios.price),
        form.offers.highest_prices(scenarios),
        np.all(least <= np.minimum(capacity, most) * ROUNDING, axis=0),
        np.any(capacity > most, axis=0) & form.surplus,
        paid_for,
    )


def _stacked(scenario_sets: list[ScenarioArrays]) -> ScenarioArrays:
    def whole(name: str) -> Floats:
        parts = ((getattr(scenarios, name), scenarios.count) for scenarios in scenario_sets)
        return np.vstack([np.broadcast_to(values, (count, values.shape[1])) for values, count in parts])

    count = sum(scenarios.count for scenarios in scenario_sets)
    return ScenarioArrays(count, *map(whole, ("demand", "spot_price", "price", "capacity")))


def _shares(form: Form) -> Floats:
    """With risk on, any tail gives a valid bound. That of the cheapest offers is near a good plan's."""
    return form.measure.shares(rough_bills(form, form.scenarios))


def rough_bills(form: Form, scenarios: ScenarioArrays) -> Floats:
    cheapest = scenarios.spot_price + np.zeros((scenarios.count, 1))
    np.minimum.at(cheapest.T, form.offers.product, scenarios.price.T)
    return (scenarios.demand * np.where(cheapest < np.inf, cheapest, 0.0)).sum(axis=1)


def _taken_by_others(form: Form, least: Floats) -> Floats:
    """Where a product must have several sources, the others meet at least this much of its demand."""
    taken = np.zeros(least.shape)
    by_product = np.argsort(form.offers.product, kind="stable")
    first = offsets(np.bincount(form.offers.product))
    for row in form.count_rows:
        if row.least > 1 and (product := sole_product(form, row.awards)) is not None:
            own = by_product[first[product] : first[product + 1]]
            own = own[np.isin(form.awards.of_offer[own], row.awards)]
            others = (row.least - 1) * least[:, own].min(axis=1, keepdims=True)
            taken[:, own] = np.maximum(taken[:, own], others)
    return taken


def _lowest_price(form: Form, offer: int, listed: Floats, served: Floats, capacity: Floats) -> Floats:
    """The least list value for each unit up to `served`. It is infinite where nothing can be bought."""
    lowest = np.full(len(listed), np.inf)
    for step in form.offers.steps[offer]:
        waste = np.maximum(step.least / np.where(served > 0, served, np.inf), 1.0)
        price = (step.scale * listed + step.offset) * waste
        lowest = np.minimum(
            lowest, np.where((step.least <= capacity * ROUNDING) & (step.most > 0), price, np.inf)
        )
    return lowest


def single_sourced(form: Form) -> Bools:
    """The products of which at most one offer can sell."""
    offers = np.bincount(form.offers.product, minlength=len(form.products))
    single = offers <= 1
    for row in form.count_rows:
        if row.most <= 1:
            products, counted = np.unique(form.awards.product[row.awards], return_counts=True)
            single[products] |= counted == offers[products]
    return single


def sole_product(form: Form, awards: Ints) -> int | None:
    """The product of these awards, if they have exactly one."""
    products = set(form.awards.product[awards].tolist())
    return products.pop() if len(products) == 1 else None
