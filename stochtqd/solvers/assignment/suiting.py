"""Which forms are assignment problems. This reads only their structure, and imports no kernel."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Ints

FEWEST_OFFERS = 151
"""Smaller problems are soon solved without this search, and run without compiled kernels."""


def single_sourced(form: Form) -> Bools:
    return form.most_sources <= 1


def indivisible(form: Form, scenarios: ScenarioArrays) -> Bools:
    """The products of which any offer that sells at all meets the whole demand, in every scenario."""
    offers = form.offers
    smallest = np.maximum(offers.pack, [steps[0].least for steps in offers.steps])
    splits = smallest < scenarios.demand.max(axis=0)[offers.product]
    return np.bincount(offers.product, splits, len(form.products)) == 0


def sole_product(form: Form, awards: Ints) -> int | None:
    """The product of these awards, if they have exactly one."""
    products = set(form.awards.product[awards].tolist())
    return products.pop() if len(products) == 1 else None


def has_only_lots(form: Form) -> bool:
    """Whether each rule on awards concerns one product."""
    gates = [row.awards for row in form.count_rows] + [
        row.switch.members for row in form.limit_rows if row.switch
    ]
    return all(sole_product(form, awards) is not None for awards in gates)


def _has_capacities(form: Form) -> bool:
    """Without them, the LP's solution is nearly integral."""
    ceilings = np.minimum(form.tiers.max_units, form.tiers.max_value) < np.inf
    caps = any((row.weights < 0).any() for row in form.split_limit_rows[1])
    return len(form.offers) >= FEWEST_OFFERS and not form.flexible and bool(ceilings.any() or caps)


def suits_awards(form: Form) -> bool:
    """Whether the awards are, or come close to, a choice of one source for each product under capacities."""
    one_will_do = all(row.least <= 1 <= row.most for row in form.count_rows)
    plain_rows = not any(row.switch for row in form.split_limit_rows[1])
    return _has_capacities(form) and one_will_do and plain_rows and has_only_lots(form)


def suits_purchases(form: Form) -> bool:
    """Whether the same holds for each scenario's purchases, since no product's demand can be split."""
    if len(form.awards) or not (form.integer or form.offers.has_terms.any()) or form.tiers.surcharge.any():
        return False
    return _has_capacities(form) and all(indivisible(form, own).all() for own in form.scenario_sets)
