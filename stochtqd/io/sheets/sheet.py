"""A sheet of a workbook in any format, as its reader fills it in."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from stochtqd.io.sheets.formats import Style, formatted
from stochtqd.io.sheets.text import Broken, Cell, from_file

Position = tuple[int, int]
Merge = tuple[int, int, int, int]

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


@dataclass
class Sheet:
    """Ranges count from 0 and include their ends. They may reach far beyond the cells."""

    name: str
    hidden: bool = False
    rows: list[list[Cell]] = field(default_factory=list)
    broken: dict[Position, Broken] = field(default_factory=dict)
    styles: dict[Position, Style] = field(default_factory=dict)
    hidden_rows: list[tuple[int, int]] = field(default_factory=list)
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def fill(self, values: list[list[Any]]) -> None:
        """Turns a library's values into rows of one length, with the styles and the broken cells."""
        width = max([max(map(len, values), default=0), *(column + 1 for _, column in self.broken)])
        values += [[] for _ in range(len(values), max((row + 1 for row, _ in self.broken), default=0))]
        for row in values:
            row[:] = [*map(to_cell, row), *[None] * (width - len(row))]
        for (number, column), style in self.styles.items():
            if number < len(values) and column < width and type(values[number][column]) is float:
                values[number][column] = formatted(values[number][column], style)
        for (number, column), cell in self.broken.items():
            values[number][column] = cell
        self.rows = values

    def rows_hidden(self) -> frozenset[int]:
        return _covered(self.hidden_rows, len(self.rows))

    def columns_hidden(self) -> frozenset[int]:
        return _covered(self.hidden_columns, self.width)

    def merges_within(self) -> tuple[Merge, ...]:
        height, width = len(self.rows), self.width
        return tuple(
            (top, left, min(bottom, height - 1), min(right, width - 1))
            for top, left, bottom, right in sorted(set(self.merges))
            if 0 <= top <= min(bottom, height - 1) and 0 <= left <= min(right, width - 1)
        )


def _covered(ranges: Iterable[tuple[int, int]], size: int) -> frozenset[int]:
    numbers: list[int] = []
    for first, last in sorted(ranges):
        numbers += range(max(first, numbers[-1] + 1 if numbers else 0), min(last + 1, size))
    return frozenset(numbers)


def to_cell(value: object) -> Cell:
    if isinstance(value, str):
        return from_file(value)
    if isinstance(value, float | bool | date):
        return value
    if isinstance(value, time):
        return datetime.combine(date(1899, 12, 30), value)
    return float(value) if isinstance(value, int) else str(value)


def error_cell(code: int) -> Broken:
    """For the numbers that Excel's binary formats give their errors."""
    return Broken(_ERRORS.get(code, "#N/A"))


def sheet_parts(archive: ZipFile, book: str) -> dict[str | None, str]:
    """Where an .xlsx or .xlsb workbook keeps each part, by the id of its link."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    return {link.get("Id"): "xl/" + link.get("Target", "").lstrip("/").removeprefix("xl/") for link in links}
