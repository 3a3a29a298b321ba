"""Bounds that the data imply. A big-M taken from a capacity of 1e9 would sell goods without a contract."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Wanted
from stochtqd.core.form.tables import ROUNDING, Row
from stochtqd.core.frozen import Bools, Floats


def _capacities(form: Form, scenarios: ScenarioArrays) -> Floats:
    offers = form.offers
    capacity = np.minimum(scenarios.capacity, form.contracts.max_units[offers.supplier])
    if not form.surplus:
        capacity = np.minimum(capacity, scenarios.demand[:, offers.product])
    return np.floor(capacity * ROUNDING) if form.integer else capacity


def usable_capacity(form: Form, scenario: ScenarioArrays) -> Floats:
    """The most units of each offer that the rules allow in one scenario."""
    return _capacities(form, scenario)[0]


def needed_units(form: Form, scenario: ScenarioArrays, wanted: Wanted) -> Floats:
    """For each offer: enough to meet the demand on its own, and each minimum of units but a tier's."""
    offers = form.offers
    minimum = np.maximum(offers.must_buy, form.contracts.min_units[offers.supplier])
    return np.max([scenario.demand[0, offers.product], minimum, wanted.units], axis=0)


def useful_units(form: Form, scenario: ScenarioArrays, row: Row, needed: Floats, wanted: Wanted) -> Floats:
    """For each offer of a tier's row: what is `needed`, and enough to reach that row and all wanted value."""
    price = scenario.price[0, row.offers]
    value = np.maximum(wanted.value[row.offers], row.lower * row.by_value)
    for_value = np.divide(value, price, out=np.zeros(len(price)), where=price > 0)
    useful = np.maximum(np.maximum(needed[row.offers], for_value), row.lower * (not row.by_value))
    return np.ceil(useful) if form.integer else useful


def most_units(form: Form, scenario: ScenarioArrays) -> Floats:
    """The most units of each offer that the rules and the tiers allow in one scenario."""
    ceiling = form.tiers.highest(form.tiers.max_units)
    return np.minimum(usable_capacity(form, scenario), ceiling[form.offers.supplier])


def enough_units(form: Form, scenario: ScenarioArrays, wanted: Wanted) -> Floats:
    """For each offer, its useful units in any tier and at any price break, before rounding up to a pack."""
    enough = needed_units(form, scenario, wanted)
    for ladder in form.tiers.ladders:
        row = form.tiers.rows[ladder[-1]]
        enough[row.offers] = useful_units(form, scenario, row, enough, wanted)
        for offer in row.offers[form.offers.has_terms[row.offers]].tolist():
            value = max(wanted.value[offer], row.lower * row.by_value)
            for step in form.offers.steps[offer]:
                price = step.scale * scenario.price[0, offer] + step.offset
                enough[offer] = max(enough[offer], step.least, value / price if price else 0.0)
    return enough


def _price_factors(form: Form, extreme: np.ufunc) -> Floats:
    """For each offer, its lowest or its highest factor in any tier."""
    factors = np.zeros(len(form.offers))
    for offers, ladder in zip(form.offers.of_supplier, form.tiers.ladders, strict=True):
        factors[offers] = extreme.reduce([form.tiers.factors[tier] for tier in ladder])
    return factors


def _most_rebates(form: Form) -> float:
    return float(form.tiers.highest(np.maximum(-form.tiers.cost, 0.0)).sum())


def bill_range(form: Form, scenario: ScenarioArrays, wanted: Wanted) -> tuple[float, float]:
    """Bounds on the bill of one scenario's best purchases, for any contracts."""
    offers = form.offers
    units = np.minimum(enough_units(form, scenario, wanted) + offers.pack, most_units(form, scenario))
    prices = (offers.highest_prices(scenario)[0] + offers.unscaled) * _price_factors(form, np.maximum)
    spot = np.where(np.isfinite(scenario.spot_price[0]), scenario.spot_price[0], 0.0)
    fees = form.tiers.highest(np.maximum(form.tiers.cost, 0.0)).sum()
    return -_most_rebates(form), float(spot @ scenario.demand[0] + units @ prices + fees)


def affordable_units(form: Form, cost: float) -> Floats:
    """For each scenario and offer, the most units in any plan whose objective is at most `cost`.

    The objective is at least the expected cost, in which only rebates are negative.
    """
    prices = form.offers.lowest_prices(form.scenarios)
    rates = form.probability[:, None] * (prices + form.offers.unscaled) * _price_factors(form, np.minimum)
    money = max(cost + _most_rebates(form), 0.0)
    return np.divide(money, rates, out=np.full(rates.shape, np.inf), where=rates > 0)


def tiers_with_lines(form: Form) -> Bools:
    """Those whose start the capacities can reach. Users index `buy` by them, so other rules drop none."""
    tiers, fits = form.tiers, []
    for scenarios in form.scenario_sets:
        capacity, price = _capacities(form, scenarios), form.offers.highest_prices(scenarios)
        units, value = map(form.offers.by_supplier, (capacity, np.where(price > 0, capacity, 0.0) * price))
        reach = np.where(tiers.by_value, value[:, tiers.supplier], units[:, tiers.supplier])
        fits += list(reach * ROUNDING >= [row.lower for row in tiers.rows])
    return np.asarray(np.any(fits, axis=0) if form.flexible else np.all(fits, axis=0))


def unavoidable_units(form: Form, scenarios: ScenarioArrays) -> Floats:
    """For each scenario and offer, the demand that neither the other offers nor a spot market can meet."""
    product = form.offers.product
    demand = scenarios.demand[:, product]
    supply = np.minimum(scenarios.capacity, demand)
    missing = demand - (form.by_product(supply)[:, product] - supply)
    certain = np.isinf(scenarios.spot_price[:, product]) & (missing > 1e-6 * demand)
    return np.where(certain, missing, 0.0)


def essential_suppliers(form: Form) -> Bools:
    """Whether each supplier must have a contract, by a rule or to meet some demand."""
    essential = form.contracts.forced.copy()
    for scenarios in form.scenario_sets:
        if np.isinf(scenarios.spot_price).any():
            essential[form.offers.supplier[unavoidable_units(form, scenarios).any(axis=0)]] = True
    return essential
