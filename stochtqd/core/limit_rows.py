"""The award limits as linear rows. The Pyomo model, the kernels and the relaxation of awards share them."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.scopes import Scope
from stochtqd.core.steps import highest_prices, pack_of, steps_of

MOST_PADDING = 1e4
"""Surplus that only serves a share of value is at most this many times all other purchases."""


class LimitRow(NamedTuple):
    """The weighted units, or values at list prices, of `offers` are at least `least`.

    With `pairs`, that holds only if one of them is awarded.
    """

    offers: Ints
    weights: Floats
    by_value: bool
    constant: float
    share: float
    products: Ints
    pairs: Ints | None

    def least(self, scenarios: ScenarioArrays) -> Floats:
        """In each scenario, or in all."""
        if not self.share:
            return np.full(1, self.constant)
        return self.share * scenarios.demand[:, self.products].sum(axis=1)

    @property
    def is_value_share(self) -> bool:
        return self.by_value and bool((self.weights > 0).any() and (self.weights < 0).any())


class SourcesRow(NamedTuple):
    """Of the suppliers, each given by its pairs, `least` to `most` have an award; or none, if `optional`."""

    suppliers: list[Ints]
    least: float
    most: float
    optional: bool


class Wanted(NamedTuple):
    """For each offer, the units and the value up to which buying more may help to keep a limit."""

    units: Floats
    value: Floats


def limit_rows(data: Arrays) -> Iterator[LimitRow]:
    for scope in (scope for scope in data.limits if scope.limit.measure != "sources"):
        for part in range(scope.count):
            for sign, bound in ((1.0, scope.limit.min or None), (-1.0, scope.limit.max)):
                if bound is not None:
                    yield _row(data, scope, part, sign, bound)


def _row(data: Arrays, scope: Scope, part: int, sign: float, bound: float) -> LimitRow:
    measure, own, products = scope.limit.measure, scope.offers_in(part), scope.products_in(part)
    pairs = np.unique(data.pairs.of_offer[own]) if scope.limit.if_awarded and sign > 0 else None
    offers, weights = own, np.full(len(own), sign)
    if measure == "value_share":
        offers = np.flatnonzero(np.isin(data.offer_product, products))
        weights = sign * (np.isin(offers, own) - bound)
        offers, weights = offers[weights != 0], weights[weights != 0]
    constant, share = sign * bound * (measure in ("units", "value")), sign * bound * (measure == "share")
    return LimitRow(offers, weights, measure.startswith("value"), constant, share, products, pairs)


def is_bound(data: Arrays, row: LimitRow) -> bool:
    """Whether the row only bounds one offer's units, whenever that offer may sell."""
    if len(row.offers) != 1:
        return False
    offer, scenario_sets = row.offers[0], (data.scenarios, data.nominal)
    if row.by_value and (
        data.has_terms[offer] or not all(scenarios.price[:, offer].all() for scenarios in scenario_sets)
    ):
        return False
    if row.weights[0] < 0:
        return row.pairs is None
    return row.pairs is not None or bool(
        data.forced[data.offer_supplier[offer]] and data.pairs.of_offer[offer] < 0
    )


def offer_bounds(data: Arrays, scenarios: ScenarioArrays, rows: Iterable[LimitRow]) -> tuple[Floats, Floats]:
    """The least and the most units of each offer in each scenario, under rows that are bounds."""
    least, most = (
        np.repeat(ends, scenarios.count // len(ends), axis=0)
        for ends in (data.must_buy[None], scenarios.capacity)
    )
    for row in rows:
        offer, weight = row.offers[0], row.weights[0]
        units = row.least(scenarios) / (weight * (scenarios.price[:, offer] if row.by_value else 1.0)) + 0.0
        ends, tighter = (least, np.maximum) if weight > 0 else (most, np.minimum)
        ends[:, offer] = tighter(ends[:, offer], units)
    return least, most


def sources_rows(data: Arrays) -> Iterator[SourcesRow]:
    for scope in (scope for scope in data.limits if scope.limit.measure == "sources"):
        limit = scope.limit
        for part in range(scope.count):
            pairs = np.unique(data.pairs.of_offer[scope.offers_in(part)])
            cuts = np.flatnonzero(np.diff(data.pairs.supplier[pairs])) + 1
            most = math.inf if limit.max is None else limit.max
            yield SourcesRow(
                np.split(pairs, cuts) if len(pairs) else [], limit.min or 0.0, most, limit.if_awarded
            )


def wanted_by_limits(problem: Problem, other_units: Floats | float = 0.0) -> Wanted:
    """`other_units` are wanted for another reason."""
    data = arrays(problem)
    (units, values), padded = np.zeros((2, len(problem.offers))), np.zeros(len(problem.offers), bool)
    shared, units = padded.copy(), units + other_units
    for row in data.derived(limit_rows):
        helping, wanted = row.offers[row.weights > 0], values if row.by_value else units
        most = max(row.least(data.scenarios).max(), row.least(data.nominal).max())
        wanted[helping] = np.maximum(wanted[helping], most)
        if row.is_value_share:
            padded[helping] = shared[row.offers] = True
    if padded.any():
        values[padded] = _padding(data) * _other_purchases(problem, units, values, np.flatnonzero(shared))
    return Wanted(units, values)


def _other_purchases(problem: Problem, units: Floats, values: Floats, offers: Ints) -> float:
    """The most that these offers are worth in a plan that buys nothing for the sake of a share of value."""
    data = arrays(problem)
    scenario_sets, supplier = (data.scenarios, data.nominal), data.offer_supplier[offers]
    price = np.max([highest_prices(problem, scenarios).max(axis=0) for scenarios in scenario_sets], axis=0)[
        offers
    ]
    demand = np.max([scenarios.demand.max(axis=0) for scenarios in scenario_sets], axis=0)
    lumps = [
        pack_of(problem, o) + max((s.least for s in steps_of(problem, o)), default=0) for o in offers.tolist()
    ]
    by_product, by_supplier = np.zeros(len(demand)), np.zeros(len(problem.suppliers))
    np.maximum.at(by_product, data.offer_product[offers], price)
    np.maximum.at(by_supplier, supplier, price)
    floors = np.array([ladder[-1].min for ladder in data.ladders]) * np.where(data.by_value, 1.0, by_supplier)
    own = price @ (data.must_buy[offers] + units[offers] + lumps) + values[offers].sum()
    return float(demand @ by_product + floors.sum() + data.min_units @ by_supplier + own)


def _padding(data: Arrays) -> float:
    """Other purchases may have to fit into the least share that the limits leave, alone or together."""
    scopes = [scope for scope in data.limits if scope.limit.measure == "value_share"]
    tops, taken, product = {1.0, *(s.limit.max for s in scopes if s.limit.max)}, {0.0}, 1.0
    for scope in scopes:
        share, suppliers = scope.limit.min or 0.0, min(len(set(scope.part_supplier.tolist())), 1000)
        own = {round(count * share, 12) for count in range(suppliers + 1) if count * share < 1}
        taken = set(sorted({round(a + b, 12) for a in taken for b in own if a + b < 1})[-1000:])
        product /= min(1 - max(own), scope.limit.max or 1.0) or 1.0
    left = min(top - share for top in tops for share in taken | {0.0} if top - share > 1e-9)
    return min(max(product, 1 / left), MOST_PADDING)
