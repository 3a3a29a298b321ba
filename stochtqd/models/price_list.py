"""Breaks, minimum orders, pack sizes and incremental schedules."""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.form.compiled import Form
from stochtqd.core.form.price_lists import SHORT_OF_A_BREAK
from stochtqd.core.form.tables import Offers, Row
from stochtqd.core.frozen import Floats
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


Pieces = list[list[Piece]]
"""For each of some offers, its pieces, of which at most one is used."""


class Goal(NamedTuple):
    """What an offer's units are for: a tier's row, the units needed anyway, and the list value wanted."""

    row: Row
    units: float
    value: float


def segments(
    offers: Offers, offer: int, listed: float, goal: Goal, capacity: float, pooled: bool
) -> list[Segment]:
    """An offer's steps in one tier. Each ends where more would serve no demand and no minimum.

    A dominated one is left out: fewer units do as much for no more list value. Above a first tier, that takes
    a `pooled` line, whose bill follows from that value alone.
    """
    row, needed, wanted_value = goal
    pack, steps = offers.pack.item(offer), offers.steps[offer]
    may_drop = (pooled or not row.lower) and not wanted_value
    found: list[Segment] = []
    for (least, end, scale, offset), following in zip_longest(steps, steps[1:]):
        if wanted_value and following and following.least == end:
            # Where list value is wanted, the dearer of two prices at a break must not be on offer.
            end -= pack or SHORT_OF_A_BREAK * max(end, 1.0)
        price = scale * listed + offset
        for_value = max(wanted_value, row.lower * row.by_value) / price if price else 0.0
        useful = max(needed, least, for_value, row.lower * (not row.by_value))
        most = min(end, capacity)
        if pack:
            useful = pack * math.ceil(useful / pack - 1e-9)
            most = pack * math.floor(min(most, useful) / pack + 1e-9)
        most = float(min(most, useful))
        reaching = (s for s in found if s.most * (s.price if row.by_value else 1.0) >= row.lower)
        dominated = may_drop and any(s.most >= needed and s.most * s.price <= least * price for s in reaching)
        if least <= most and not dominated:
            found.append(Segment(least, most, price))
    return found


def add_pieces(
    block: BlockData, form: Form, offer: int, ranges: list[Segment], units: NumericValue, switch: VarData
) -> list[Piece]:
    """Splits a line's units among its segments, of which at most one is used: the multiple choice model."""
    if not hasattr(block, "price_list"):
        block.price_list = pyo.ConstraintList()
        block.at_price = pyo.VarList(domain=pyo.NonNegativeReals)
        block.in_range = pyo.VarList(domain=pyo.Binary)
        block.packs = pyo.VarList(domain=pyo.NonNegativeIntegers)
    rows = block.price_list
    pack = form.offers.pack.item(offer)
    pieces = []
    for segment in ranges:
        piece = Piece(segment.price, segment.most, block.at_price.add(), block.in_range.add(), segment.least)
        piece.units.setub(segment.most)
        rows.add(linear([(1.0, piece.units), (-segment.most, piece.switch)]) <= 0)
        rows.add(linear([(1.0, piece.units), (-float(segment.least), piece.switch)]) >= 0)
        if pack and not (form.integer and pack == 1) and segment.least < segment.most:
            rows.add(linear([(1.0, piece.units), (-pack, block.packs.add())]) == 0)
        pieces.append(piece)
    rows.add(linear([(-1.0, units), *((1.0, piece.units) for piece in pieces)]) == 0)
    rows.add(linear([(-1.0, switch), *((1.0, piece.switch) for piece in pieces)]) <= 0)
    return pieces


def snapped(offers: Offers, units: Floats) -> Floats:
    """Takes a solver's rounding out of the purchases that must be exact."""
    for offer in np.flatnonzero(offers.has_terms).tolist():
        if pack := offers.pack[offer]:
            units[offer] = round(round(units[offer] / pack) * pack, 12)
        if units[offer] < offers.steps[offer][0].least / 2:
            units[offer] = 0.0
    return units
