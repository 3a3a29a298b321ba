"""Finds which cells of a demand history hold which period and product."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from statistics import median_low
from unicodedata import normalize

from stochtqd.core.errors import InputError
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import Cell, is_total, number_text

LAYOUTS = ("rows", "columns", "long")
_TITLE_ROWS = 50
_PERIOD = ("period", "date", "datum", "day", "week", "month", "quarter", "year", "time", "orderdate")
_PRODUCT = ("product", "productid", "item", "itemid", "part", "partnumber", "sku", "article", "material")
_QUANTITY = ("quantity", "qty", "units", "demand", "unitssold", "qtysold", "sold", "usage", "sales")
_NO_PERIOD = {"average", "avg", "mean", "min", "max", "ytd", "price", "cost", "stock", "description"}
_NO_PERIOD |= {"id", "unnamed"}
_CALENDAR_NAMES = """
january february march april may june july august september october november december
januar jänner februar märz mrz mai juni juli oktober dezember januari februari maart mrt mei augustus
janvier février mars avril juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gennaio febbraio aprile maggio giugno luglio settembre ottobre dicembre
monday tuesday wednesday thursday friday saturday sunday
"""
_CALENDAR = {name[:end] for name in _CALENDAR_NAMES.split() for end in range(3, len(name) + 1)}


def label(cell: Cell) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else normalize("NFC", str(cell))


def loosely(name: str) -> str:
    """The same for names that were probably meant to be."""
    return " ".join(normalize("NFKC", name).casefold().split()).rstrip(".")


def is_summary(text: str) -> bool:
    return any(is_total(word) or word in _NO_PERIOD for word in re.findall(r"[^\W\d_]+", text.lower()))


def is_dated(text: str) -> bool:
    return any(map(str.isdigit, text)) or not _CALENDAR.isdisjoint(re.findall(r"[^\W_]+", text.lower()))


def _word(cell: Cell) -> str:
    return re.sub(r"[\W_]", "", label(cell).lower())


@dataclass(frozen=True)
class Layout:
    """`names` is the column of the products, unless they are in the `header` row."""

    grid: Grid
    kind: str
    header: int
    names: int = -1
    quantity: int = -1

    def body(self) -> Iterator[int]:
        """The rows below the header, without empty ones and repeats of it."""
        rows, header = self.grid.rows, self.grid.rows[self.header]
        for row in range(self.header + 1, len(rows)):
            if _filled(rows[row]) and (rows[row] != header or is_number(header[0])):
                yield row

    def period_columns(self, products: Collection[str]) -> list[int]:
        """Several columns, such as year and month, name a period together."""
        header = self.grid.rows[self.header]
        others = [k for k, cell in enumerate(header) if label(cell) not in products]
        if named := [k for k in others if _word(header[k]) in _PERIOD]:
            return named
        first = next(
            k for k in range(len(header)) if any(row[k] is not None for row in self.grid.rows[self.header :])
        )
        return [first] if first in others else []


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count(None)


def _header(rows: list[list[Cell]]) -> int | None:
    """The first row that is well filled, and reaches as far to the right as most. Titles do neither."""
    width = max(map(_filled, rows), default=0)
    reach = {
        row: max(k for k, cell in enumerate(cells) if cell is not None)
        for row, cells in enumerate(rows)
        if _filled(cells) >= max(0.6 * width, min(width, 2), 1)
    }
    return next((row for row, end in reach.items() if end >= median_low(reach.values())), None)


def find_layout(grid: Grid, products: Collection[str], wanted: str | None) -> Layout | None:
    """None if the grid names no product. Names are compared without case, to refuse near misses later."""
    folded, top = set(map(loosely, products)), grid.rows[:_TITLE_ROWS]

    def hits(cells: list[Cell], *, numbers: bool) -> int:
        # A quantity can look like a part number, so those count only where names are usual.
        found = folded.intersection(loosely(label(cell)) for cell in cells)
        return sum(numbers or not is_number(name) for name in found)

    def column(index: int, header: int) -> list[Cell]:
        return [row[index] for row in grid.rows[header + 1 :]]

    for row, cells in enumerate(top if wanted in (None, "long") else ()):
        words = [_word(cell) if label(cell) not in products else "" for cell in cells]
        names = [k for k, word in enumerate(words) if word in _PRODUCT]
        quantity = next((words.index(word) for word in _QUANTITY if word in words), None)
        if names and quantity is not None and set(words) & set(_PERIOD):
            best = max(names, key=lambda k: hits(column(k, row), numbers=True))
            return Layout(grid, "long", row, best, quantity)
    if wanted == "long" or (header := _header(top)) is None:
        return None
    across = [hits(cells, numbers=row == header) for row, cells in enumerate(top)]
    if not across[header] and max(across) > 1:
        header = across.index(max(across))
    first = min(k for cells in top[header:] for k, cell in enumerate(cells) if cell is not None)
    usual = {first, *(k for k, cell in enumerate(top[header]) if _word(cell) in _PRODUCT)}
    down = [
        hits(column(k, header), numbers=k in usual and _word(cell) not in _PERIOD)
        for k, cell in enumerate(top[header][: first + _TITLE_ROWS])
    ]
    in_rows = across[header] > 0 and wanted != "columns"
    in_columns = max(down) > 0 and wanted != "rows"
    if in_rows and in_columns:
        raise InputError(
            f"{grid.place(header)}: both this row and a column name products. Put a header above the table, "
            "or say where the periods are with --history-layout rows or --history-layout columns."
        )
    if in_columns:
        return Layout(grid, "columns", header, down.index(max(down)))
    return Layout(grid, "rows", header) if in_rows else None
