"""Breaks, minimum orders, pack sizes and incremental schedules."""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Floats
from stochtqd.core.limit_rows import Wanted
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.steps import SHORT_OF_A_BREAK, pack_of, steps_of
from stochtqd.models.linear import linear


class Segment(NamedTuple):
    """A range of one offer's units that has one list price."""

    least: float
    most: float
    price: float


class Piece(NamedTuple):
    """The units bought at one list price, and the binary that allows them."""

    price: float
    most: float
    units: NumericValue
    switch: VarData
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


def segments(
    problem: Problem,
    scenarios: ScenarioArrays,
    index: int,
    tier_min: float,
    wanted: Wanted,
    capacity: float,
    pooled: bool,
) -> list[Segment]:
    """Each ends where more would serve nothing: neither the demand, nor a minimum, nor its own price.

    One is left out if fewer units do as much for no more list value. Above a first tier, that takes a
    `pooled` line, whose bill follows from that value alone.
    """
    data, offer, pack = arrays(problem), problem.offers[index], pack_of(problem, index)
    supplier = data.offer_supplier[index]
    by_value, listed = data.by_value[supplier], float(scenarios.price[0, index])
    needed = max(scenarios.demand[0, data.offer_product[index]], offer.must_buy, data.min_units[supplier])
    needed, value = max(needed, wanted.units[index]), wanted.value[index]
    found: list[Segment] = []
    steps = steps_of(problem, index)
    for (least, end, scale, offset), following in zip_longest(steps, steps[1:]):
        if value and following and following.least == end:
            # Where list value is wanted, the dearer of two prices at a break must not be on offer.
            end -= pack or SHORT_OF_A_BREAK * max(end, 1.0)
        price = scale * listed + offset
        for_tier = (tier_min / price if price else 0.0) if by_value else tier_min
        useful, most = max(needed, for_tier, least, value / price if price else 0.0), min(end, capacity)
        if pack:
            useful = pack * math.ceil(useful / pack - 1e-9)
            most = pack * math.floor(min(most, useful) / pack + 1e-9)
        beaten = (
            (pooled or not tier_min)
            and not value
            and any(
                s.most >= needed
                and s.most * (s.price if by_value else 1.0) >= tier_min
                and s.most * s.price <= least * price
                for s in found
            )
        )
        if least <= min(most, useful) and not beaten:
            found.append(Segment(least, float(min(most, useful)), price))
    return found


def add_pieces(
    block: BlockData,
    problem: Problem,
    index: int,
    ranges: list[Segment],
    units: NumericValue,
    switch: VarData,
) -> list[Piece]:
    """Splits a line's units among its segments, of which at most one is used."""
    if not hasattr(block, "price_list"):
        block.price_list, block.at_price = pyo.ConstraintList(), pyo.VarList(domain=pyo.NonNegativeReals)
        block.in_range = pyo.VarList(domain=pyo.Binary)
        block.packs = pyo.VarList(domain=pyo.NonNegativeIntegers)
    rows, pieces, pack = block.price_list, [], pack_of(problem, index)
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


def snapped(problem: Problem, units: Floats) -> Floats:
    """Takes a solver's rounding out of the purchases that must be exact."""
    for index in np.flatnonzero(arrays(problem).has_terms).tolist():
        offer = problem.offers[index]
        if offer.multiple:
            units[index] = round(round(units[index] / offer.multiple) * offer.multiple, 12)
        if units[index] < offer.min_order / 2:
            units[index] = 0.0
    return units
