"""What HiGHS needs to know of a linear program, wherever it comes from."""

from typing import Protocol

from numpy.typing import ArrayLike

from stochtqd.core.frozen import Floats, Ints


class SparseRows(Protocol):
    """Compressed sparse rows."""

    @property
    def start(self) -> ArrayLike: ...

    @property
    def index(self) -> ArrayLike: ...

    @property
    def value(self) -> ArrayLike: ...


class LinearProgram(Protocol):
    """Minimise `cost @ x + offset` within the bounds of the columns and rows."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: Ints
    row_lower: Floats
    row_upper: Floats

    @property
    def rows(self) -> SparseRows: ...
