"""The values of one row, which remember their cells."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from stochtqd.core.errors import Faults, quoted
from stochtqd.core.schema import Field, Form
from stochtqd.io.sheets.grids import Cell
from stochtqd.io.tables.layout import Table
from stochtqd.io.tables.vocabulary import ANY_TABLE, FIELDS

_LIMIT_FORMS: dict[object, Form] = {"value": "money", "share": "share", "value_share": "share"}


class Basis(NamedTuple):
    """How a row's numbers become prices for one unit of the need, and quantities in that unit.

    A price is multiplied by `kept`, less `off`, and divided by `per`. A quantity without a unit of its own is
    multiplied by `each`. `pack` is the size of a pack that the prices are for.
    """

    per: float = 1.0
    kept: float = 1.0
    off: float = 0.0
    each: float = 1.0
    pack: float | None = None
    unit: str | None = None


PLAIN = Basis()


class Record(dict[str, Any]):
    """The values of a row. `columns` says where each came from."""

    __slots__ = ("basis", "columns", "currency", "row", "table")

    def __init__(self, table: Table, row: int, columns: dict[str, int] | None = None) -> None:
        self.table, self.row, self.columns = table, row, table.columns if columns is None else columns
        self.currency: str | None = None
        self.basis = PLAIN

    def place(self, name: str | None = None) -> str:
        return self.table.grid.place(self.row, self.columns.get(name or ""))

    @property
    def key(self) -> tuple[str | None, ...]:
        """The offer that the row is about."""
        return self.get("supplier"), self.get("product"), self.get("sku")

    def label(self) -> str:
        """For a notice."""
        names = [quoted(self[name]) for name in ("supplier", "product") if self.get(name)]
        return " / ".join(names) or f"row {self.row + 1}"

    def field(self, name: str) -> Field:
        if self.table.kind == "limits" and name in ("min", "max"):
            return replace(FIELDS["limits"][name], form=_LIMIT_FORMS.get(self.get("measure"), "number"))
        return FIELDS[self.table.kind].get(name) or ANY_TABLE[name]

    def cell(self, name: str) -> Cell:
        return self.table.grid.rows[self.row][self.columns[name]] if name in self.columns else None

    def absorb(self, other: "Record", names: Iterable[str], subject: str, cure: str, faults: Faults) -> None:
        """Takes these values from another row about the same `subject`. Those that both have must agree."""
        for name in names:
            if self.setdefault(name, other[name]) != other[name]:
                faults.add(other.place(name), f"{subject} has another {name} in {self.place(name)}. {cure}")

    def moved(self, **columns: int) -> "Record":
        """An empty record of the same row, whose values stand in other columns."""
        moved = Record(self.table, self.row, self.columns | columns)
        moved.currency, moved.basis = self.currency, self.basis
        return moved


class SkippedError(Exception):
    """The user asked to leave out the rows with this word."""
