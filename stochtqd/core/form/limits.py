"""Compiles the award limits into rows."""

import math
from collections.abc import Iterator

import numpy as np

from stochtqd.core.arrays import Arrays
from stochtqd.core.form.tables import CountRow, Row, Switch
from stochtqd.core.scopes import Scope

MOST_PADDING = 1e4
"""Surplus that only serves a share of value is at most this many times all other purchases."""


def limit_rows(data: Arrays) -> Iterator[Row]:
    """Each has a lower bound alone. A maximum becomes one with the signs turned."""
    for scope in (scope for scope in data.limits if scope.limit.measure != "sources"):
        for part in range(scope.count):
            for sign, bound in ((1.0, scope.limit.min or None), (-1.0, scope.limit.max)):
                if bound is not None:
                    yield _row(data, scope, part, sign, bound)


def _row(data: Arrays, scope: Scope, part: int, sign: float, bound: float) -> Row:
    measure = scope.limit.measure
    own = scope.offers_in(part)
    products = scope.products_in(part)
    row = Row(own, np.full(len(own), sign), measure.startswith("value"), 0.0)
    if scope.limit.if_awarded and sign > 0:
        row = row._replace(switch=Switch("award", np.unique(data.pairs.of_offer[own])))
    if measure == "share":
        return row._replace(share=sign * bound, products=products)
    if measure == "value_share":
        # own ≥ bound × all is the row own - bound × all ≥ 0.
        offers = np.flatnonzero(np.isin(data.offer_product, products))
        weights = sign * (np.isin(offers, own) - bound)
        return row._replace(offers=offers[weights != 0], weights=weights[weights != 0])
    return row._replace(lower=sign * bound)


def count_rows(data: Arrays) -> Iterator[CountRow]:
    for scope in (scope for scope in data.limits if scope.limit.measure == "sources"):
        limit = scope.limit
        for part in range(scope.count):
            awards = np.unique(data.pairs.of_offer[scope.offers_in(part)])
            starts = np.flatnonzero(np.diff(data.pairs.supplier[awards])) + 1
            sets = np.split(awards, starts) if len(awards) else []
            most = math.inf if limit.max is None else limit.max
            yield CountRow(sets, limit.min or 0.0, most, limit.if_awarded)


def padding(data: Arrays) -> float:
    """By which factor shares of value can blow up a plan's other purchases.

    Those may have to fit into the least share that the limits leave, alone or together.
    """
    scopes = [scope for scope in data.limits if scope.limit.measure == "value_share"]
    tops = {1.0, *(scope.limit.max for scope in scopes if scope.limit.max)}
    taken = {0.0}
    product = 1.0
    for scope in scopes:
        share = scope.limit.min or 0.0
        suppliers = min(len(set(scope.part_supplier.tolist())), 1000)
        own = {round(count * share, 12) for count in range(suppliers + 1) if count * share < 1}
        taken = set(sorted({round(a + b, 12) for a in taken for b in own if a + b < 1})[-1000:])
        product /= min(1 - max(own), scope.limit.max or 1.0) or 1.0
    left = min(top - share for top in tops for share in taken | {0.0} if top - share > 1e-9)
    return min(max(product, 1 / left), MOST_PADDING)
