"""How far a user's rows can push purchases beyond what the data alone make useful."""

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.models.matrix import Matrix

_ROUNDS = 300
_TIGHTENINGS = 4
_SETTLED = 1 + 1e-12


class Floors:
    """A matrix's rows, each turned into `value @ x >= least`."""

    def __init__(self, matrix: Matrix) -> None:
        rows, count = matrix.rows, len(matrix.row_lower)
        row, value = np.repeat(np.arange(count), np.diff(rows.start)), np.asarray(rows.value)
        least = np.concatenate([matrix.row_lower, -matrix.row_upper])
        row, column = np.concatenate([row, row + count]), np.tile(np.asarray(rows.index, np.int64), 2)
        kept = least[row] > -np.inf
        self._row, self._column, self._value = row[kept], column[kept], np.concatenate([value, -value])[kept]
        self._least, self._lower = least[self._row], matrix.lower
        self._helping = set(self._column[self._value > 0].tolist())

    def is_helped_by(self, column: int) -> bool:
        """Whether more of this column helps to keep some row."""
        return column in self._helping

    def _ends(self, rising: Floats, falling: Floats, unbounded: float) -> Floats:
        """For each entry, the value of its column that just meets the row, with the others at these ends."""
        terms = self._value * np.where(self._value > 0, rising[self._column], falling[self._column])
        endless = np.isinf(terms)
        terms = np.where(endless, 0.0, terms)
        others = np.bincount(self._row, terms)[self._row] - terms
        others = np.where(np.bincount(self._row, endless)[self._row] > endless, unbounded, others)
        return (self._least - others) / self._value

    def room(self, upper: Floats, columns: Ints, enough: Floats, packs: Floats) -> Floats:
        """The units of each of `columns` that keep its rows on their own, or all that `upper` allows.

        A solution still keeps every row when it is cut down to the larger of these and `enough`, in whole
        packs. So bounds at that level lose no optimum.
        """
        upper, lower, helps = upper.copy(), self._lower, self._value > 0
        for _ in range(_TIGHTENINGS):
            np.minimum.at(upper, self._column[~helps], self._ends(upper, lower, np.inf)[~helps])
        most = np.maximum(upper[columns], 0.0)
        room, step = np.minimum(lower[columns], most), np.where(packs > 0, packs, 1.0)
        for turn in range(_ROUNDS + len(columns) + 1):
            top = np.maximum(room, enough)
            upper[columns] = np.minimum(np.where(packs > 0, step * np.ceil(top / step - 1e-9), top), most)
            needed = np.zeros(len(upper))
            with np.errstate(over="ignore"):
                np.maximum.at(needed, self._column[helps], self._ends(lower, upper, -np.inf)[helps])
            needed = np.minimum(needed[columns], most)
            if not (short := needed > _SETTLED * room).any():
                break
            room = np.where(short, needed if turn < _ROUNDS else most, room)
        return room
