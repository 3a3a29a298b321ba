"""Builds a linear program from whole arrays of columns and rows. Pyomo would take longer than the solve."""

from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stochtqd.core.frozen import Floats, Ints

Term = tuple[ArrayLike | sparse.csr_array, Ints]
"""Coefficients and columns: one of each for every row, or a matrix over the columns."""


class SparseProgram:
    """A `LinearProgram`. It is ready after `finish`."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper, self.row_lower, self.row_upper = np.zeros((5, 0))
        self.integer = np.zeros(0, np.int64)
        self.offset = 0.0
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._ends: list[Floats] = []
        self._height = 0

    @property
    def width(self) -> int:
        return len(self.cost)

    def add_columns(
        self, cost: Floats, upper: ArrayLike = 1.0, lower: ArrayLike = 0.0, whole: bool = False
    ) -> Ints:
        """Returns their numbers, in the shape of `cost`."""
        first = self.width
        for name, values in (("cost", cost), ("upper", upper), ("lower", lower), ("integer", int(whole))):
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(values, cost.shape)))
        return np.arange(first, self.width).reshape(cost.shape)

    def add_cost(self, columns: Ints, cost: Floats) -> None:
        self.cost += np.bincount(columns.ravel(), np.broadcast_to(cost, columns.shape).ravel(), self.width)

    def add_rows(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> None:
        for weights, columns in terms:
            if isinstance(weights, sparse.sparray):
                entries, count = sparse.coo_array(weights), weights.shape[0]
                row, column, value = entries.row, columns[entries.col], entries.data
            else:
                row, count = np.arange(columns.size), columns.size
                column = columns.ravel()
                value = np.broadcast_to(weights, columns.shape).ravel()
            self._entries.append((self._height + row, column, value))
        self._ends.append(np.array([np.broadcast_to(np.ravel(end), count) for end in (low, high)], float))
        self._height += count

    def add_row(self, low: float, high: float, columns: Ints, values: Floats) -> None:
        self._entries.append((np.full(len(columns), self._height), columns, values))
        self._ends.append(np.array([[low], [high]]))
        self._height += 1

    def finish(self) -> None:
        """Sums the entries into `rows`."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((value, (row, column)), shape=(self._height, self.width))
        matrix.eliminate_zeros()
        start = matrix.indptr.astype(np.int32)
        index = matrix.indices.astype(np.int32)
        self.rows = SimpleNamespace(start=start, index=index, value=matrix.data)
        self.row_lower, self.row_upper = np.hstack(self._ends)
