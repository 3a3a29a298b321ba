"""Finds which cells of a demand history hold which period and product."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import median_low

from stochtqd.core.errors import InputError
from stochtqd.io.history import words
from stochtqd.io.history.quantities import is_quantity
from stochtqd.io.history.spans import span_of
from stochtqd.io.history.words import label, loosely
from stochtqd.io.sheets.dates import is_date, month_number
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import Cell

LAYOUTS = ("rows", "columns", "long")
ROLES = ("period", "product", "quantity", "ignore")
TITLE_ROWS = 50
_SAMPLE = 50
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def is_dated(text: str) -> bool:
    return any(map(str.isdigit, text)) or any(
        month_number(word) or any(day.startswith(word) for day in _WEEKDAYS)
        for word in re.findall(r"[^\W_]{3,}", text.lower())
    )


@dataclass(frozen=True)
class Layout:
    """`names` is the column of the products, unless they are in the `header` row.

    `roles` has what the header of each column says, and `mapped` the columns whose role the user gave.
    """

    grid: Grid
    kind: str
    header: int
    roles: list[str | None]
    mapped: Collection[int]
    names: int = -1

    def title(self, column: int) -> str:
        return label(self.grid.rows[self.header][column])

    def body(self) -> Iterator[int]:
        """The rows below the header, without empty ones and repeats of it."""
        rows, header = self.grid.rows, self.grid.rows[self.header]
        for row in range(self.header + 1, len(rows)):
            if _filled(rows[row]) and (rows[row] != header or is_number(header[0])):
                yield row

    def columns(self, role: str) -> list[int]:
        """Those that the user mapped, or else those whose header says so."""
        found = [k for k, own in enumerate(self.roles) if own == role]
        return [k for k in found if k in self.mapped] or found

    def sample(self, column: int) -> list[Cell]:
        rows = self.grid.rows[self.header + 1 : self.header + 1 + _SAMPLE]
        return [row[column] for row in rows if not words.is_blank(row[column])]

    def has_dates(self, column: int) -> bool:
        return 2 * sum(map(is_date, cells := self.sample(column))) > len(cells)

    def has_numbers(self, column: int) -> bool:
        return 2 * sum(map(is_quantity, cells := self.sample(column))) > len(cells)

    def period_columns(self) -> list[list[int]]:
        """The equally good choices. Several columns, such as year and month, name a period together."""
        named = self.columns("period")
        if named and named[0] in self.mapped:
            return [named]
        parts = [k for k in named if words.calendar_part(self.title(k))]
        # "Tag" is a day only in German.
        parts = [k for k in parts if any(is_dated(label(cell)) for cell in self.sample(k))] or parts
        dated = [k for k in named if self.has_dates(k)]
        best = min((words.date_rank(self.title(k)) for k in dated), default=2)
        if parts and best == 2:
            return [parts]
        if not dated:
            dated = [k for k in named if self.sample(k)]
            dated = dated or [k for k, role in enumerate(self.roles) if not role and self.has_dates(k)]
        ranks = {k: words.date_rank(self.title(k)) for k in dated or named}
        return [[k] for k, rank in ranks.items() if rank == min(ranks.values())]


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


def _without_ignored(grid: Grid, mapping: Mapping[str, str]) -> Grid:
    if "ignore" not in mapping.values():
        return grid
    top = grid.rows[:TITLE_ROWS]
    header = max(top, key=lambda cells: sum(loosely(label(c)) in mapping for c in cells), default=[])
    gone = [mapping.get(loosely(label(cell))) == "ignore" for cell in header]
    rows = [[None if g else c for g, c in zip(gone, row, strict=True)] for row in grid.rows]
    return replace(grid, rows=rows)


def _unmerged(grid: Grid) -> Grid:
    """A date or a name that is merged over several lines holds for each. A quantity does not."""
    rows = [list(row) for row in grid.rows] if grid.merges else grid.rows
    for top, left, bottom, right in grid.merges:
        if left == right and not is_quantity(rows[top][left]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return replace(grid, rows=rows)


class _Search:
    """Names are compared without case, to refuse near misses later."""

    def __init__(self, grid: Grid, products: Collection[str], mapping: Mapping[str, str]) -> None:
        self._grid, self._products, self._mapping = grid, products, mapping
        self._folded, self._top = set(map(loosely, products)), grid.rows[:TITLE_ROWS]

    def _hits(self, cells: list[Cell], *, numbers: bool) -> int:
        # A quantity can look like a part number, so those count only where names are usual.
        found = self._folded.intersection(map(loosely, set(map(label, cells))))
        return sum(numbers or not is_number(name) for name in found)

    def _column(self, index: int, header: int) -> list[Cell]:
        return [row[index] for row in self._grid.rows[header + 1 :]]

    def _layout(self, kind: str, header: int) -> Layout:
        titles = [label(cell) for cell in self._top[header]]
        given = {k: self._mapping[key] for k, t in enumerate(titles) if (key := loosely(t)) in self._mapping}
        roles = [
            given.get(k) or (None if title in self._products or is_number(title) else words.role(title))
            for k, title in enumerate(titles)
        ]
        return Layout(self._grid, kind, header, roles, given)

    def long(self, *, forced: bool) -> Layout | None:
        """Also one that lacks a column of quantities, since its prices must not pass for periods."""
        usual = _header(self._top)
        for row, cells in enumerate(self._top):
            if row != usual and sum(isinstance(c, str) and not c[-1:].isdigit() for c in cells) < 3:
                continue
            layout = self._layout("long", row)
            roles = set(layout.roles)
            if not (roles >= {"period", "product"} and roles & {"quantity", "sales"}):
                is_header = row == usual or roles >= {"period", "quantity"}
                if not is_header or not (forced or self._has_lines(layout)):
                    continue
            elif not forced and not self._has_lines(layout) and sum(map(_names_period, cells)) > 1:
                continue
            named = layout.columns("product")
            others = (
                [] if set(named) & set(layout.mapped) else [k for k, c in enumerate(cells) if c is not None]
            )
            others = [k for k in others if layout.roles[k] in (None, "description", "kind")][:TITLE_ROWS]
            hits = {
                k: self._hits(self._column(k, row), numbers=k in named or not named) for k in named + others
            }
            if named or any(hits.values()):
                return replace(layout, names=max(hits, key=hits.__getitem__))
        return None

    def _has_lines(self, layout: Layout) -> bool:
        header = self._top[layout.header]
        if self._hits(header, numbers=True) or sum(map(_names_period, header)) > 1:
            return False
        dated = bool(layout.period_columns())
        if "quantity" in layout.roles:
            return dated or not any(is_dated(label(cell)) for cell in header)
        return dated and sum(is_dated(label(cell)) for cell in header) < 2

    def wide(self, wanted: str | None) -> Layout | None:
        top = self._top
        if (header := _header(top)) is None:
            return None
        across = [self._hits(cells, numbers=row == header) for row, cells in enumerate(top)]
        if not across[header] and max(across) > 1:
            header = across.index(max(across))
        layout = self._layout("rows", header)
        first = min(k for cells in top[header:] for k, cell in enumerate(cells) if cell is not None)
        usual = {first, *layout.columns("product")}
        down = [
            self._hits(self._column(k, header), numbers=k in usual and role != "period")
            for k, role in enumerate(layout.roles[: first + TITLE_ROWS])
        ]
        if chosen := [k for k in layout.columns("product") if k in layout.mapped]:
            return replace(layout, kind="columns", names=chosen[0])
        in_rows = across[header] > 0 and wanted != "columns"
        in_columns = max(down) > 0 and wanted != "rows"
        if in_rows and in_columns:
            raise InputError(
                f"{self._grid.place(header)}: both this row and a column name products. Put a header above "
                "the table, or say where the periods are with --history-layout rows or "
                "--history-layout columns."
            )
        if in_columns:
            return replace(layout, kind="columns", names=down.index(max(down)))
        return layout if in_rows else None


def _names_period(cell: Cell) -> bool:
    return bool(is_date(cell) or span_of(cell) or month_number(label(cell)))


def find_layout(
    grid: Grid, products: Collection[str], wanted: str | None, mapping: Mapping[str, str]
) -> Layout | None:
    """None if the grid names no product. `mapping` has the roles that the user gave to loose headers."""
    search = _Search(_without_ignored(_unmerged(grid), mapping), products, mapping)
    forced = wanted == "long" or (wanted is None and "quantity" in mapping.values())
    found = search.long(forced=forced) if wanted in (None, "long") else None
    return found if found or forced else search.wide(wanted)
