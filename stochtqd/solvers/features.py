"""The features of a problem that some methods cannot handle."""

from enum import Enum

import numpy as np

from stochtqd.core.form.compiled import Form


class Feature(Enum):
    """A trait of a problem that a method must declare. Its value is its name in messages."""

    SCENARIOS = "more than one scenario"
    FLEXIBLE = "flexible tiers (rules, recourse)"
    COVER_NOMINAL = "covering the nominal data (rules, cover_nominal)"
    VALUE_BASIS = "tiers on a value basis (suppliers, basis)"
    WHOLE_UNITS = "whole units (rules, integer) with fractional amounts or a value basis"
    SKUS = "several offers of one product by one supplier (offers, sku)"
    PRICE_LIST = "price-list terms (offers, breaks, min_order or multiple; suppliers, schedule)"
    LIMITS = "award limits (the table limits)"
    CONSTRAINTS = "your own constraints (the keyword constraints)"


LUMPY = frozenset({Feature.WHOLE_UNITS, Feature.PRICE_LIST})
BEYOND_FLOWS = LUMPY | {Feature.VALUE_BASIS, Feature.LIMITS}
"""With any of these, a scenario in given tiers is no longer a min-cost flow."""


def features(form: Form) -> frozenset[Feature]:
    present = {
        Feature.LIMITS: form.has_limits,
        Feature.SKUS: form.has_skus,
        Feature.PRICE_LIST: form.has_increments or form.offers.has_terms.any(),
        Feature.SCENARIOS: form.scenarios.count > 1,
        Feature.FLEXIBLE: form.flexible,
        Feature.COVER_NOMINAL: form.cover_nominal,
        Feature.VALUE_BASIS: form.tiers.by_value.any(),
        Feature.WHOLE_UNITS: form.integer and not flows_are_whole(form),
    }
    return frozenset(feature for feature, found in present.items() if found)


def flows_are_whole(form: Form) -> bool:
    """A min-cost flow has a whole optimum if all its bounds are whole."""
    amounts = [form.offers.must_buy, form.tiers.min_units, form.tiers.max_units]
    amounts += [values for own in (form.scenarios, form.cover) for values in (own.demand, own.capacity)]
    is_flow = not (form.tiers.by_value.any() or form.has_limits)
    return is_flow and all((values == np.floor(values)).all() for values in amounts)


def is_uncapacitated(form: Form) -> bool:
    """Whether it is uncapacitated facility location: no tiers, and any one offer can serve its product."""
    tiers = form.tiers
    if len(tiers) > len(form.contracts) or tiers.cost.any() or any(row.lower for row in tiers.rows):
        return False
    most = form.scenarios.demand.max(axis=0)
    return bool(
        (np.concatenate([[], *tiers.factors]) == 1).all()
        and (form.scenarios.capacity >= most[form.offers.product]).all()
        and (tiers.max_units >= most.sum()).all()
    )


def has_whole_costs(form: Form) -> bool:
    """Whether each product goes whole to one offer or the spot market, for a whole amount, as do the fees."""
    if features(form) or not is_uncapacitated(form) or form.offers.must_buy.any():
        return False
    scenarios, offers = form.scenarios, form.offers
    demand, spot_price = scenarios.demand[0], scenarios.spot_price[0]
    bills = offers.price_base(scenarios)[0] * demand[offers.product]
    costs = np.concatenate(
        [form.contracts.cost, bills, demand * np.where(spot_price < np.inf, spot_price, 0.0)]
    )
    return bool((costs % 1 == 0).all() and np.abs(costs).sum() < 1e9)
