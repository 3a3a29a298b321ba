"""What the readers of long and of wide tables share."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import NamedTuple

from stochtqd.core.cells import CellError
from stochtqd.core.errors import quoted
from stochtqd.io.history.findings import Findings
from stochtqd.io.history.layout import Layout
from stochtqd.io.history.quantities import Quantities, Quantity
from stochtqd.io.history.spans import stamp
from stochtqd.io.history.timeline import Stamp
from stochtqd.io.history.words import calendar_part, is_summary, label, loosely


class Entry(NamedTuple):
    """A quantity, or None for a blank, and its place."""

    period: str
    product: str
    quantity: float | None
    unit: str | None
    row: int
    column: int


class Table(ABC):
    """`stamps` has the periods that were met."""

    def __init__(self, layout: Layout, products: Collection[str]) -> None:
        self.layout, self._grid, self._rows = layout, layout.grid, layout.grid.rows
        self.products, self.findings = products, Findings(layout.grid)
        self._folded = {loosely(name): name for name in products}
        self._parts = {k: calendar_part(layout.title(k)) for k in layout.columns("period")}
        self._others: dict[str, bool] = {}
        self.stamps: dict[str, Stamp] = {}

    @abstractmethod
    def entries(self, decimal: str | None, may_repeat: set[str]) -> list[Entry]:
        """`may_repeat` holds "period", "product", both or neither. Lines always may."""

    def _leave_out(self, name: str, row: int, column: int | None = None) -> None:
        self.findings.left_out[name or self._grid.place(row, column)] = None

    def _is_product(self, name: str, row: int, column: int) -> bool:
        """Also for one that the problem lacks."""
        if name in self.products or self._others.get(name):
            return True
        if near := self._folded.get(loosely(name)):
            cure = f"{quoted(name)} differs from {quoted(near)} only in case or form. Spell both alike."
            self.findings.fault(row, column, cure, kind=name)
        elif not name or is_summary(name):
            self._leave_out(name, row, column)
            return False
        else:
            self._others[name] = True
        return True

    def _quantity(self, quantities: Quantities, product: str, row: int, column: int) -> Quantity:
        """A bad cell is a fault only for a product of the problem."""
        try:
            return quantities.read(self._rows[row][column])
        except CellError as error:
            if product in self.products:
                self.findings.fault(row, column, str(error))
            return None, None

    def _period(self, row: int, columns: list[int]) -> str:
        parts = [label(self._rows[row][k]) for k in columns]
        return " ".join(filter(None, parts)) if columns else f"row {row + 1}"

    def _date(self, period: str, row: int, columns: list[int]) -> None:
        if period not in self.stamps:
            cell = stamp([self._rows[row][k] for k in columns], [self._parts.get(k) for k in columns])
            self.stamps[period] = Stamp(cell, row, columns[0] if columns else 0)
