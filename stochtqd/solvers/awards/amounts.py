"""What each offer can do in each scenario, once its price list is relaxed to one line over one range."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import offer_bounds
from stochtqd.core.form.tables import ROUNDING, in_packs, offsets
from stochtqd.core.frozen import Bools, Floats
from stochtqd.solvers.assignment.suiting import single_sourced, sole_product


class Amounts(NamedTuple):
    """Rows are scenarios, and last the nominal cover, whose share is 0. Columns are offers.

    An offer that may sell, sells at least `least`, at a list value of at least `least_value`. Further units
    up to `most` can serve the demand, and each adds at least `slope` to that.

    Attributes:
        possible: Whether the offer can sell its least in all scenarios.
        spare: Whether it can sell more than `most`, as a surplus.
        paid_for: Whether `slope` already pays for the surplus that its terms force.
    """

    scenarios: ScenarioArrays
    shares: Floats
    least: Floats
    least_value: Floats
    most: Floats
    slope: Floats
    lowest_price: Floats
    highest_price: Floats
    possible: Bools
    spare: Bools
    paid_for: Bools


def amounts_of(form: Form) -> Amounts:
    offers, scenarios = form.offers, _stacked(form.scenario_sets)
    least, capacity = offer_bounds(form, scenarios, form.split_limit_rows[0])
    demand = scenarios.demand[:, offers.product]
    capacity = np.minimum(capacity, form.contracts.max_units[offers.supplier])
    capacity = capacity if form.surplus else np.minimum(capacity, demand)
    # Without a spot market, an awarded sole source must meet the demand.
    alone = single_sourced(form)[offers.product] & (form.awards.of_offer >= 0)
    least = np.maximum(least, demand * (alone & np.isinf(scenarios.spot_price[:, offers.product])))
    smallest = np.array([steps[0].least for steps in offers.steps])
    least = np.where(least > 0, in_packs(np.maximum(least, smallest), offers.pack, True), 0.0)
    most = np.maximum(np.minimum(capacity, demand - _taken_by_others(form, least)), least)
    has_floor = form.tiers.highest(form.tiers.min_units > form.contracts.min_units[form.tiers.supplier])
    paid_for = offers.has_terms & ~has_floor[offers.supplier]
    least_value, slope = _hull(form, scenarios.price, least, most, capacity, paid_for)
    most = np.where(slope < np.inf, most, least)
    lowest = offers.lowest_prices(scenarios)
    return Amounts(
        scenarios,
        np.append(scenario_shares(form), np.zeros(scenarios.count - form.scenarios.count)),
        least,
        np.where(least_value < np.inf, least_value, 0.0),
        most,
        np.where(slope < np.inf, slope, lowest),
        lowest,
        offers.highest_prices(scenarios),
        np.all((least <= capacity * ROUNDING) & (least_value < np.inf), axis=0),
        np.any(capacity > most, axis=0) & form.surplus,
        paid_for,
    )


def _stacked(scenario_sets: list[ScenarioArrays]) -> ScenarioArrays:
    def whole(name: str) -> Floats:
        parts = ((getattr(scenarios, name), scenarios.count) for scenarios in scenario_sets)
        return np.vstack([np.broadcast_to(values, (count, values.shape[1])) for values, count in parts])

    count = sum(scenarios.count for scenarios in scenario_sets)
    return ScenarioArrays(count, *map(whole, ("demand", "spot_price", "price", "capacity")))


def scenario_shares(form: Form) -> Floats:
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


class _Step(NamedTuple):
    """A step of all offers' price lists. It sells up to `end` units, and charges for at least `start`."""

    start: Floats
    end: Floats
    price: Floats


def _hull(
    form: Form, listed: Floats, least: Floats, most: Floats, capacity: Floats, paid_for: Bools
) -> tuple[Floats, Floats]:
    """A line below each offer's list value from `least` to `most` units: its value at `least`, and its slope.

    Where the surplus is `paid_for`, units below a step's start cost what that start does. Elsewhere any
    step's price may apply to any units. The slope is infinite if no more can be bought.
    """
    steps = []
    for start, end, scale, offset in form.offers.steps_by_place:
        charged = np.where(paid_for | np.isinf(start), start, 0.0)
        charged = np.where(start <= capacity * ROUNDING, charged, np.inf)
        steps.append(_Step(charged, np.where(paid_for, end, np.inf), scale * listed + offset))

    with np.errstate(invalid="ignore", divide="ignore"):
        # The value is linear between the ends of steps, so a line below those corners is below all of it.
        ends = [np.clip(end, least, most) for step in steps for end in (step.start, step.end)]
        corners = [(units - least, _list_value(steps, units)) for units in ends]
        first = np.where(least > 0, _list_value(steps, least), 0.0)

        # The steepest line that starts at the true value of `least` units.
        slope = np.full(least.shape, np.inf)
        for more, value in corners:
            slope = np.fmin(slope, np.where(more > 0, (value - first) / more, np.inf))

        # A break just above `least` makes that line far too flat. The chord, moved down, then loses less.
        chord = (_list_value(steps, most) - first) / (most - least)
        lowered = first
        for more, value in corners:
            lowered = np.fmin(lowered, value - chord * more)
        is_higher_midway = first - lowered < (chord - slope) * (most - least) / 2
        takes_chord = (lowered > 0) & (chord < np.inf) & is_higher_midway

    slope = np.where(takes_chord, chord, slope)
    return np.where(takes_chord, lowered, first), np.where(form.offers.has_terms, slope, listed)


def _list_value(steps: list[_Step], units: Floats) -> Floats:
    """The least that buys so many units, which is infinite if no step sells them."""
    value = np.full(units.shape, np.inf)
    for start, end, price in steps:
        value = np.fmin(value, np.where(end * ROUNDING >= units, price * np.maximum(start, units), np.inf))
    return value
