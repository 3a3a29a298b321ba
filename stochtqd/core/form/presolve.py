"""What the rows imply for single offers, and the tiers' lines and rows as the solvers take them."""

from collections.abc import Iterable
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.tables import Row, Switch, offsets
from stochtqd.core.frozen import Bools, Floats, Ints


class Lines:
    """Some tiers of a form, with a line for each offer in each of them. Lines are sorted by tier.

    Attributes:
        tiers: Those that are within reach, and `kept`.
        first_tier: Where each supplier's tiers begin.
        first_line: Where each tier's lines begin.
        offer: Each line's offer.
        tier: Each line's place in `tiers`.
        factor: The factor on its price.
    """

    def __init__(self, form: Form, kept: Bools | bool = True) -> None:
        self.form = form
        self.tiers = form.tiers.only(form.reachable & kept)
        self.first_tier = offsets(np.bincount(self.tiers.supplier, minlength=len(form.contracts)))
        offers = [form.offers.of_supplier[supplier] for supplier in self.tiers.supplier.tolist()]
        counts = np.array([len(own) for own in offers], np.int64)
        self.first_line = offsets(counts)
        self.offer: Ints = np.concatenate([np.zeros(0, np.int64), *offers])
        self.tier: Ints = np.repeat(np.arange(len(counts)), counts)
        self.factor: Floats = np.concatenate([np.zeros(0), *self.tiers.factors])

    @cached_property
    def rows(self) -> list[Row]:
        """All rows that tie lines together: the tiers' in their order, and then the limits'.

        A tier's row sums that tier's lines, and includes its contract's. Any other sums all lines of its
        offers.
        """
        tiers, rows = self.tiers, []
        for place, own in enumerate(tiers.rows):
            switch = Switch("tier", np.array([place]))
            for by_value, lower, upper in (
                (True, tiers.min_value.item(place), tiers.max_value.item(place)),
                (False, tiers.min_units.item(place), tiers.max_units.item(place)),
            ):
                if lower > 0 or upper < inf:
                    rows.append(Row(own.offers, own.weights, by_value, lower or -inf, upper, switch))
        return rows + self.form.split_limit_rows[1]


def offer_bounds(form: Form, scenarios: ScenarioArrays, rows: Iterable[Row]) -> tuple[Floats, Floats]:
    """The least and the most units of each offer in each scenario, under rows that are bounds."""
    least = np.repeat(form.offers.must_buy[None], scenarios.count, axis=0)
    most = np.repeat(scenarios.capacity, scenarios.count // len(scenarios.capacity), axis=0)
    for row in rows:
        offer, weight = row.offers[0], row.weights[0]
        units = (
            row.lower_in(scenarios) / (weight * (scenarios.price[:, offer] if row.by_value else 1.0)) + 0.0
        )
        if weight > 0:
            least[:, offer] = np.maximum(least[:, offer], units)
        else:
            most[:, offer] = np.minimum(most[:, offer], units)
    return least, most


class Wanted(NamedTuple):
    """For each offer, the units and the value up to which buying more may help to keep a limit."""

    units: Floats
    value: Floats


def wanted_by_limits(form: Form, other_units: Floats | float = 0.0) -> Wanted:
    """`other_units` are wanted for another reason."""
    units = np.zeros(len(form.offers)) + other_units
    values = np.zeros(len(form.offers))
    padded, shared = np.zeros((2, len(form.offers)), bool)
    for row in form.limit_rows:
        helping = row.offers[row.weights > 0]
        wanted = values if row.by_value else units
        most = max(row.lower_in(form.scenarios).max(), row.lower_in(form.cover).max())
        wanted[helping] = np.maximum(wanted[helping], most)
        # Only a share of value has weights of both signs.
        if 0 < len(helping) < len(row.offers):
            padded[helping] = shared[row.offers] = True
    if padded.any():
        values[padded] = form.padding * _other_purchases(form, units, values, np.flatnonzero(shared))
    return Wanted(units, values)


def _other_purchases(form: Form, units: Floats, values: Floats, chosen: Ints) -> float:
    """The most that these offers are worth in a plan that buys nothing for the sake of a share of value."""
    offers, tiers = form.offers, form.tiers
    both = (form.scenarios, form.cover)
    price = np.vstack([offers.highest_prices(scenarios) for scenarios in both]).max(axis=0)[chosen]
    demand = np.vstack([scenarios.demand for scenarios in both]).max(axis=0)
    lumps = offers.pack[chosen] + [offers.steps[offer][-1].least for offer in chosen.tolist()]
    by_product = np.zeros(len(demand))
    np.maximum.at(by_product, offers.product[chosen], price)
    by_supplier = np.zeros(len(form.contracts))
    np.maximum.at(by_supplier, offers.supplier[chosen], price)
    floors = tiers.highest(tiers.min_value).sum() + tiers.highest(tiers.min_units) @ by_supplier
    own = price @ (offers.must_buy[chosen] + units[chosen] + lumps) + values[chosen].sum()
    return float(demand @ by_product + floors + own)
