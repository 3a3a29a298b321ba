"""Larger units for the rows and columns of an LP whose numbers are large.

HiGHS's tolerances are absolute. In a row of 1e10 the rounding errors exceed them, and it then cuts off plans.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints

LARGEST = 2.0**20
_PASSES = 3


class Entries(NamedTuple):
    """The nonzeros of a matrix."""

    row: Ints
    column: Ints
    value: Floats


class Units(NamedTuple):
    """The scale of each row and column.

    Powers of two, which change no digit. A row is divided by its unit, and so is a column's value.
    """

    row: Floats
    column: Floats

    def of(self, entries: Entries) -> Floats:
        return entries.value * self.column[entries.column] / self.row[entries.row]


def choose_units(entries: Entries, reach: Floats, limit: Floats, whole: Bools) -> Units:
    """`reach` is the largest size of each column, and `limit` the finite bound of each row, or 0."""
    size = np.abs(entries.value)
    finite = max(reach[reach < np.inf].max(initial=1.0), np.abs(limit).max(initial=1.0))
    if finite * size.max(initial=1.0) <= LARGEST:
        return Units(np.ones(len(limit)), np.ones(len(reach)))
    bounded = reach < np.inf
    for _ in range(_PASSES):
        # A row matters up to the smaller of its two sides, and a column from the first row that it fills.
        sides = np.maximum([-limit, limit], 0.0)
        np.maximum.at(sides, ((entries.value < 0).astype(int), entries.row), size * reach[entries.column])
        rows = sides.min(axis=0)
        columns = np.full(len(reach), np.inf)
        np.minimum.at(columns, entries.column, np.where(rows > 0, rows, np.inf)[entries.row] / size)
        idle = np.bincount(entries.column, rows[entries.row] == 0, len(reach)) > 0
        reach = np.where(bounded, reach, np.where(idle & (columns == np.inf), 0.0, columns))
    return Units(_unit(rows), _unit(np.where(whole, 0.0, np.minimum(reach, columns))))


def finite_limit(lower: Floats, upper: Floats) -> Floats:
    return np.where(lower > -np.inf, lower, np.where(upper < np.inf, upper, 0.0))


def _unit(size: Floats) -> Floats:
    return 2.0 ** np.ceil(np.log2(np.maximum(np.where(size < np.inf, size, 0.0), LARGEST) / LARGEST))
