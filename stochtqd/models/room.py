"""How far a user's rows can push purchases beyond what the data alone make useful, by bound propagation."""

import numpy as np

from stochtqd.core.form.tables import ROUNDING
from stochtqd.core.frozen import Floats, Ints
from stochtqd.models.matrix import Matrix

_ROUNDS = 300
_TIGHTENINGS = 4


class Floors:
    """A matrix's rows, each turned into `value @ x >= least`.

    `groups` has a number for each column. Of the columns that share one, at most one is above 0.
    """

    def __init__(self, matrix: Matrix, groups: Ints | None = None) -> None:
        # Each row appears twice: for its lower side, and negated for its upper side.
        least = np.concatenate([matrix.row_lower, -matrix.row_upper])
        row = np.repeat(np.arange(len(least)), np.tile(np.diff(matrix.rows.start), 2))
        column = np.tile(np.asarray(matrix.rows.index, np.int64), 2)
        value = np.concatenate([matrix.rows.value, np.negative(matrix.rows.value)])
        kept = least[row] > -np.inf
        self._row, self._column, self._value = row[kept], column[kept], value[kept]
        self._least = least[self._row]
        self._lower = matrix.lower
        self._helping = set(self._column[self._value > 0].tolist())
        group = self._column if groups is None else groups[self._column]
        keys = np.stack([self._row, np.where(self._value < 0, group, -1 - self._column)])
        self._slot = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        """The entries that work against one row share a slot if their columns share a group."""

    def may_have_to_rise(self, column: int, least: float = 0.0) -> bool:
        """Whether some row or bound may push this column above `least`."""
        return column in self._helping or bool(self._lower[column] > least)

    def _terms(self, rising: Floats, falling: Floats) -> Floats:
        """Each entry's term, with the columns that help its row at `rising`, and the others at `falling`."""
        return self._value * np.where(self._value > 0, rising[self._column], falling[self._column])

    def _worst_terms(self, upper: Floats) -> Floats:
        """Each row at its lowest. A group adds up to its lowest term alone."""
        lowest = np.full(len(self._slot), np.inf)
        np.minimum.at(lowest, self._slot, self._terms(self._lower, upper))
        return lowest[self._slot] / np.bincount(self._slot)[self._slot]

    def _ends(self, terms: Floats, unbounded: float) -> Floats:
        """For each entry, the value of its column that just meets the row, beside the other terms."""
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
        upper, lower = upper.copy(), self._lower
        helps = self._value > 0
        for _ in range(_TIGHTENINGS):
            np.minimum.at(upper, self._column[~helps], self._ends(self._terms(upper, lower), np.inf)[~helps])
        most = np.maximum(upper[columns], 0.0)
        room = np.minimum(lower[columns], most)
        step = np.where(packs > 0, packs, 1.0)
        # Room in one column can call for more in another. One that keeps growing gets all that it may have.
        for turn in range(_ROUNDS + len(columns) + 1):
            top = np.maximum(room, enough)
            upper[columns] = np.minimum(np.where(packs > 0, step * np.ceil(top / step - 1e-9), top), most)
            needed = np.zeros(len(upper))
            with np.errstate(over="ignore"):
                ends = self._ends(self._worst_terms(upper), -np.inf)
            np.maximum.at(needed, self._column[helps], ends[helps])
            needed = np.minimum(needed[columns], most)
            if not (short := needed > ROUNDING * room).any():
                break
            room = np.where(short, needed if turn < _ROUNDS else most, room)
        return room
