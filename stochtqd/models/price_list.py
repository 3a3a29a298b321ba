"""Breaks, minimum orders, pack sizes and incremental schedules."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from stochtqd.core.arrays import Market
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays
from stochtqd.models.linear import linear

SHORT_OF_A_BREAK = 1e-5
"""A range cannot be open at its end, so it ends this share below a break that it must not reach."""
_SHORT_IN_PACKS = 2e-7


class Segment(NamedTuple):
    """A range of one offer's units that has one list price."""

    least: float
    most: float
    price: float


class Piece(NamedTuple):
    """The units bought at one list price, and the binary that allows them."""

    price: float
    most: float
    units: Any
    switch: Any
    least: float = 0.0


def line_names(problem: Problem) -> list[tuple[str, str]]:
    """Each offer's supplier, and its product or, where that is not enough, "product [sku]"."""
    keys = arrays(problem).offer_keys
    names, taken = [], {key for key in keys if len(key) == 2}
    for supplier, product, *sku in keys:
        name = f"{product} [{sku[0]}]" if sku else product
        while sku and (supplier, name) in taken:
            name += "'"
        taken.add((supplier, name))
        names.append((supplier, name))
    return names


def _price_steps(problem: Problem, index: int, price: Any) -> list[tuple[float, Any]]:
    offer = problem.offers[index]
    scale = price / offer.price if offer.price else 1.0
    return [(0.0, price), *((step.min, step.price * scale) for step in offer.breaks or ())]


def highest_prices(problem: Problem, market: Market) -> Floats:
    prices = market.price.copy()
    for index in np.flatnonzero(arrays(problem).has_terms).tolist():
        for _, price in _price_steps(problem, index, market.price[:, index]):
            prices[:, index] = np.maximum(prices[:, index], price)
    return prices


def pack_size(problem: Problem, index: int) -> float:
    """The step in which an offer sells, or 0 if it has none."""
    multiple = problem.offers[index].multiple
    if not problem.rules.integer:
        return multiple or 0.0
    return float(Fraction(multiple or 1).limit_denominator(10**9).numerator)


def segments(
    problem: Problem, market: Market, index: int, tier_min: float, capacity: float, pooled: bool
) -> list[Segment]:
    """Each ends where more would serve nothing: neither the demand, nor a minimum, nor its own price.

    One is left out if fewer units do as much for no more list value. Above a first tier, that takes a
    `pooled` line, whose bill follows from that value alone.
    """
    data, offer, pack = arrays(problem), problem.offers[index], pack_size(problem, index)
    supplier = data.offer_supplier[index]
    by_value, steps = data.by_value[supplier], _price_steps(problem, index, float(market.price[0, index]))
    needed = max(market.demand[0, data.offer_product[index]], offer.must_buy, data.min_units[supplier])
    found: list[Segment] = []
    for (start, price), (end, next_price) in zip(steps, [*steps[1:], (math.inf, 0.0)], strict=True):
        if end < math.inf and (by_value or next_price > price or end == start):
            end -= _SHORT_IN_PACKS * (1 + end) if pack else SHORT_OF_A_BREAK * max(end, 1.0)
        for_tier = (tier_min / price if price else 0.0) if by_value else tier_min
        least = max(start, offer.min_order)
        useful, most = max(needed, for_tier, least), min(end, capacity)
        if pack:
            least, useful = (pack * math.ceil(units / pack - 1e-9) for units in (least, useful))
            most = pack * math.floor(min(most, useful) / pack + 1e-9)
        beaten = (pooled or not tier_min) and any(
            s.most >= needed
            and s.most * (s.price if by_value else 1.0) >= tier_min
            and s.most * s.price <= least * price
            for s in found
        )
        if least <= min(most, useful) and not beaten:
            found.append(Segment(least, float(min(most, useful)), price))
    return found


def add_pieces(
    block: Any, problem: Problem, index: int, ranges: list[Segment], units: Any, switch: Any
) -> list[Piece]:
    """Splits a line's units among its segments, of which at most one is used."""
    if not hasattr(block, "price_list"):
        block.price_list, block.at_price = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
        block.in_range, block.packs = (
            pyo.VarList(domain=pyo.Binary),
            pyo.VarList(domain=pyo.NonNegativeIntegers),
        )
    rows, pieces, pack = block.price_list, [], pack_size(problem, index)
    for segment in ranges:
        piece = Piece(segment.price, segment.most, block.at_price.add(), block.in_range.add(), segment.least)
        piece.units.setub(segment.most)
        rows.add(linear([(1.0, piece.units), (-segment.most, piece.switch)]) <= 0)
        rows.add(linear([(1.0, piece.units), (-float(segment.least), piece.switch)]) >= 0)
        if problem.offers[index].multiple and segment.least < segment.most:
            rows.add(linear([(1.0, piece.units), (-pack, block.packs.add())]) == 0)
        pieces.append(piece)
    rows.add(linear([(-1.0, units), *((1.0, piece.units) for piece in pieces)]) == 0)
    rows.add(linear([(-1.0, switch), *((1.0, piece.switch) for piece in pieces)]) <= 0)
    return pieces


def lower_tiers_surcharge(problem: Problem, supplier: int, tier: int) -> float:
    """What the measure below an incremental tier costs more than at its price, for a list price of 1."""
    data = arrays(problem)
    factors = data.price_factors[supplier][:tier]
    if not data.incremental[supplier] or not factors.size:
        return 0.0
    widths = np.diff([0.0, *(step.min for step in data.ladders[supplier][1:tier])])
    return float((factors[:-1, 0] - factors[-1, 0]) @ widths)


def snapped(problem: Problem, units: Floats) -> Floats:
    """Takes a solver's rounding out of the purchases that must be exact."""
    for index in np.flatnonzero(arrays(problem).has_terms).tolist():
        offer = problem.offers[index]
        if offer.multiple:
            units[index] = round(round(units[index] / offer.multiple) * offer.multiple, 12)
        if units[index] < offer.min_order / 2:
            units[index] = 0.0
    return units
