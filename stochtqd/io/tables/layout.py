"""Where a table lies in a grid: its header, the meaning of its columns, and its rows."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice

from stochtqd.core.errors import Faults, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Cell, Grid, letters
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import is_total, number_text
from stochtqd.io.tables.measures import Measure, split_title
from stochtqd.io.tables.settings import IGNORE, Settings
from stochtqd.io.tables.vocabulary import (
    ADJECTIVES,
    FIELDS,
    HEADER_CURRENCY,
    NAME_FIELDS,
    QUALIFIERS,
    REQUIRED,
    bare,
    fold,
    meanings,
    without_currency,
)

HEADER_DEPTH = 100
ADD_OFFERS = (
    "Add a sheet or a CSV file named offers, with the columns supplier, product and price. "
    "`stochtqd template` writes an example."
)
_NO_AMOUNTS = (*NAME_FIELDS, *QUALIFIERS)
_SUBTOTAL = re.compile(r"^(sub)?total\b|\b(sub)?total:?$", re.I)

Scale = tuple[Measure, float]
"""What a header says that its numbers are for or in, and a factor on them."""


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    return "" if cell is None else str(cell)


def filled(row: list[Cell]) -> list[int]:
    return [column for column, cell in enumerate(row) if cell is not None]


def some(items: list[str]) -> str:
    return ", ".join(items[:8]) + (f" and {len(items) - 8:,} more" if len(items) > 8 else "")


def some_quoted(names: Iterable[object]) -> str:
    return some([quoted(name) for name in names])


def ignoring(title: str) -> str:
    """The flag that leaves out a column."""
    return f"--column {quoted(f'{title}={IGNORE}')}"


def header_rows(grid: Grid) -> Iterator[int]:
    """The first rows that are not empty. The header is one of them."""
    return islice((n for n, row in enumerate(grid.rows) if row.count(None) < len(row)), HEADER_DEPTH)


@dataclass(eq=False)
class Table:
    """`others` are the headed columns without a meaning so far, and `rivals` those with a taken one."""

    kind: str
    grid: Grid
    header: int
    columns: dict[str, int] = field(default_factory=dict)
    others: dict[int, str] = field(default_factory=dict)
    rivals: dict[int, str] = field(default_factory=dict)
    scales: dict[int, Scale] = field(default_factory=dict)
    titles: dict[int, str] = field(default_factory=dict)

    def title(self, column: int) -> str:
        return self.titles.get(column) or text_of(self.grid.rows[self.header][column])

    def place(self, column: int | None = None) -> str:
        """Of the header, or of one cell in it."""
        return self.grid.place(self.header, column)

    @property
    def below(self) -> list[list[Cell]]:
        return self.grid.rows[self.header + 1 :]

    def drop(self, name: str) -> None:
        if (column := self.columns.pop(name, None)) is not None:
            self.others[column] = self.title(column)

    def missing(self, given: Collection[str]) -> list[str]:
        given = (*given, *["price"] * ("net_price" in self.columns))
        return [name for name in REQUIRED[self.kind] if name not in self.columns and name not in given]

    def check(self, given: Collection[str], faults: Faults) -> None:
        for column, name in self.rivals.items():
            if name in self.columns:
                first, second = quoted(self.title(self.columns[name])), quoted(self.title(column))
                cure = "Rename one." if first == second else f"Choose, like --column {second}={name}"
                faults.add(self.place(column), f"both {first} and {second} may be {name}. {cure}")
        if self.kind == "offers" and "demand" in self.columns and len(self.missing(given)) == 2:
            faults.add(self.place(), f"this is a table of products. {ADD_OFFERS}")
            return
        for name in self.missing(given):
            titles = some([quoted(self.title(c)) for c in filled(self.grid.rows[self.header])])
            cure = f"Add it, or name it with --column 'HEADER={name}'"
            if name == "supplier":
                cure += ", or give one for all rows with --default supplier=NAME"
            faults.add(self.place(), f"{self.kind} need a column {name}; here are {titles}. {cure}.")

    def body(self, faults: Faults, real_names: Collection[str] = ()) -> list[int]:
        """The rows with data. Under one of `real_names`, a row that says "Total" is such a row."""
        rows, head = self.grid.rows, self.grid.rows[self.header]
        keys = [column for name, column in self.columns.items() if name in NAME_FIELDS]
        kept, left = [], []
        self._fill_merges()
        for number in range(self.header + 1, len(rows)):
            row = rows[number]
            if row.count(None) == len(row) or row == head:
                continue
            if _sums_up(row, keys, real_names):
                left.append(number)
            elif self._fits(number, faults):
                kept.append(number)
        left += self._take_footnotes(kept, real_names)
        if left:
            notice(
                f"{self.grid.place()}: left out as a total or a note: row "
                f"{some([str(number + 1) for number in sorted(left)])}. If a name is meant, write it like "
                "'Total."
            )
        headed = set(filled(head))
        for column in (c for c in range(len(head)) if c not in headed and c not in self.columns.values()):
            if any(rows[number][column] is not None for number in kept):
                self.others[column] = f"{letters(column)} (no header)"
        self._name_hidden(kept)
        return kept

    def _fill_merges(self) -> None:
        """A cell that is merged downwards holds for each of its rows, but a need counts only once."""
        once = self.columns.get("demand") if self.kind == "products" else None
        for top, column, bottom, _ in (merge for merge in self.grid.merges if merge[0] > self.header):
            for row in self.grid.rows[top + 1 : bottom + 1]:
                row[column] = 0.0 if column == once else self.grid.rows[top][column]

    def _name_hidden(self, kept: list[int]) -> None:
        grid = self.grid
        used = {*self.columns.values(), *self.others}
        places = [f"row {number + 1}" for number in kept if number in grid.hidden_rows]
        places += [f"column {letters(column)}" for column in sorted(grid.hidden_columns & used)]
        if places:
            notice(
                f"{grid.place()}: hidden, but read like the rest: {some(places)}. Delete what should not "
                "count."
            )

    def _fits(self, number: int, faults: Faults) -> bool:
        lengths = self.grid.lengths
        if lengths is None or lengths[number] <= lengths[self.header]:
            return True
        if surplus := filled(self.grid.rows[number][lengths[self.header] :]):
            faults.add(
                self.grid.place(number, lengths[self.header] + surplus[0]),
                "this row has more cells than the header. Put quotes around a name or a number "
                f"that holds {quoted(self.grid.delimiter)}, or add a header.",
            )
        return not surplus

    def _take_footnotes(self, kept: list[int], real_names: Collection[str]) -> list[int]:
        """Lone sentences at the end, set off by an empty row."""
        rows, start = self.grid.rows, len(kept)
        while start > 1 and len(self.columns) > 1 and len(cells := filled(rows[kept[start - 1]])) == 1:
            text = text_of(rows[kept[start - 1]][cells[0]])
            if " " not in text or is_number(text) or text in real_names:
                break
            start -= 1
        while start < len(kept) and filled(rows[kept[start] - 1]):
            start += 1
        notes, kept[start:] = kept[start:], []
        return notes


def _sums_up(row: list[Cell], keys: list[int], real_names: Collection[str]) -> bool:
    names = [name for column in keys if (name := row[column]) is not None]
    if not names:
        return any(map(is_total, row))
    if len(names) > 1 or type(names[0]) is not str or names[0] in real_names:
        return False
    return is_total(names[0]) or (len(keys) > 1 and _SUBTOTAL.search(names[0]) is not None)


def find_table(kind: str, grid: Grid, settings: Settings) -> Table | None:
    """The header is the first row that names the most columns. None for an empty grid."""
    best, most = None, (-1, -1)
    for number in header_rows(grid):
        table = headed_at(kind, grid, number, settings)
        score = len(table.columns.keys() - QUALIFIERS.keys()), min(len(filled(grid.rows[number])), 2)
        if score > most:
            best, most = table, score
        if score[0] > 1 and not table.missing(()) and REQUIRED[kind]:
            return table
    return best


def headed_at(kind: str, grid: Grid, number: int, settings: Settings) -> Table:
    titles = {column: text_of(grid.rows[number][column]) for column in filled(grid.rows[number])}
    return titled(kind, grid, number, titles, settings)


def claims_of(kind: str, title: str, settings: Settings) -> tuple[list[tuple[int, str]], Scale | None]:
    """The fields that a header may stand for, with their ranks, and what it says of their numbers."""
    known, mapped = meanings(kind), settings.columns.get(fold(title) or title)
    if len(title) > 200 or (mapped is None and is_number(title)):
        return [], None
    mapped = "line_discount" if mapped == "discount" and "line_discount" in FIELDS[kind] else mapped
    stem, scale = title, None
    if parts := split_title(re.sub(r"\(\s*\)|\[\s*\]", "", without_currency(title)).strip()):
        stem, scale = parts[0], parts[1:]
    if mapped in FIELDS[kind]:
        return [(-1, mapped)], scale
    if bare(stem) in ("unit", "each", "") and HEADER_CURRENCY.search(title) and (bare(stem) or scale):
        stem = title = "unit price"
    if claims := known.get(bare(title)):
        return claims, scale if bare(stem) == bare(title) else None
    claims = [(rank + 10, name) for rank, name in known.get(bare(stem), []) if name not in _NO_AMOUNTS]
    if scale and claims:
        return claims, scale
    claims = known.get(bare(ADJECTIVES.sub("", stem)), [])
    whole = re.search(r"(?i)total|annual|yearly|est|20\d\d|plan|forecast|expected", stem)
    fields = ("demand",) if whole else ("demand", "price")
    return [(rank + 20, name) for rank, name in claims if name in fields], scale


def titled(
    kind: str, grid: Grid, number: int, titles: dict[int, str], settings: Settings, has_products: bool = True
) -> Table:
    table, claims = Table(kind, grid, number, titles=titles), list[tuple[int, int, str]]()
    for column, title in titles.items():
        if settings.columns.get(fold(title) or title) != IGNORE:
            own, scale = claims_of(kind, title, settings)
            table.others[column] = title
            claims += [(rank, column, name) for rank, name in own]
            if scale and any(FIELDS[kind][name].form in ("money", "number") for _, name in own):
                table.scales[column] = scale
    ranks: dict[str, int] = {}
    for rank, column, name in sorted(claims):
        if column in table.others and name not in ranks:
            table.columns[name], ranks[name] = column, rank
            del table.others[column]
        elif column in table.others and ranks[name] == rank and name not in ("unit", "site", "status"):
            table.rivals[column] = name
    if "sku" in table.columns and has_products and ranks.get("product", 9) > 3:
        table.drop("product")
        table.columns["product"] = table.columns.pop("sku")
    return table
