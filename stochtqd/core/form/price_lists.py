"""Compiles the offers: breaks, minimum orders and multiples become steps and packs."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stochtqd.core.arrays import Arrays
from stochtqd.core.form.tables import Offers, Step
from stochtqd.core.frozen import frozen
from stochtqd.core.rows import Offer

SHORT_OF_A_BREAK = 1e-5
"""A range cannot be open at its end, so it ends this share below a break that it must not reach."""
_SHORT_IN_PACKS = 2e-7
_ANY_UNITS = [Step(0.0, math.inf, 1.0, 0.0)]


def compile_offers(rows: Sequence[Offer], data: Arrays, integer: bool) -> Offers:
    valued = data.by_value[data.offer_supplier]
    for scope in data.limits:
        if scope.limit.measure.startswith("value"):
            valued = valued | scope.products[data.offer_product]
    pack = np.full(len(rows), float(integer))
    steps = [_ANY_UNITS] * len(rows)
    for index in np.flatnonzero(data.has_terms).tolist():
        if multiple := rows[index].multiple:
            # Whole units in multiples of 2.5 are multiples of 5.
            pack[index] = Fraction(multiple).limit_denominator(10**9).numerator if integer else multiple
        steps[index] = _steps(rows[index], pack.item(index), valued[index])
    has_tier_prices = frozen([row.tier_prices is not None for row in rows], np.bool_)
    return Offers(
        names=_names(data),
        supplier=data.offer_supplier,
        product=data.offer_product,
        must_buy=data.must_buy,
        unscaled=frozen(has_tier_prices & (data.nominal.price[0] == 0)),
        pack=frozen(pack),
        has_terms=data.has_terms,
        has_tier_prices=has_tier_prices,
        steps=steps,
        of_supplier=data.offers_of,
    )


def _steps(offer: Offer, pack: float, valued: bool) -> list[Step]:
    """Two steps may share the units at a break only if no plan could gain by the dearer price there.

    One could where the offer's list value counts in a row, which `valued` says.
    """
    breaks = offer.breaks or ()
    starts = [0.0, *(step.min for step in breaks)]
    prices = [(1.0, 0.0)]
    prices += [(step.price / offer.price, 0.0) if offer.price else (0.0, step.price) for step in breaks]
    steps = []
    for start, end, price, following in zip(
        starts, [*starts[1:], math.inf], prices, [*prices[1:], (0.0, 0.0)], strict=True
    ):
        falls = following[0] <= price[0] and following[1] <= price[1]
        if end < math.inf and (valued or not falls or end == start):
            end -= _SHORT_IN_PACKS * (1 + end) if pack else SHORT_OF_A_BREAK * max(end, 1.0)
        least = max(start, offer.min_order)
        if pack:
            least = pack * math.ceil(least / pack - 1e-9)
            end = pack * math.floor(end / pack + 1e-9) if end < math.inf else end
        if least <= end:
            steps.append(Step(float(least), float(end), *price))
    return steps


def _names(data: Arrays) -> list[tuple[str, str]]:
    names = []
    taken = {key for key in data.offer_keys if len(key) == 2}
    for supplier, product, *sku in data.offer_keys:
        name = f"{product} [{sku[0]}]" if sku else product
        while sku and (supplier, name) in taken:
            name += "'"
        taken.add((supplier, name))
        names.append((supplier, name))
    return names
