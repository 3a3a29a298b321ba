"""Where a table lies in a grid: its header, the meaning of its columns, and its rows."""

import logging
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.io.sheets.grids import Cell, Grid, letters
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import is_total, number_text
from stochtqd.io.tables.settings import IGNORE, Settings
from stochtqd.io.tables.vocabulary import FIELDS, NAME_FIELDS, REQUIRED, bare, fold, meanings

log = logging.getLogger(__name__)

HEADER_DEPTH = 100
ADD_OFFERS = (
    "Add a sheet or a CSV file named offers, with the columns supplier, product and price. "
    "`stochtqd template` writes an example."
)
_SUBTOTAL = re.compile(r"^(sub)?total\b|\b(sub)?total:?$", re.I)


def text_of(cell: Cell) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    return "" if cell is None else str(cell)


def filled(row: list[Cell]) -> list[int]:
    return [column for column, cell in enumerate(row) if cell is not None]


def some(items: list[str]) -> str:
    return ", ".join(items[:8]) + (f" and {len(items) - 8:,} more" if len(items) > 8 else "")


@dataclass(eq=False)
class Table:
    """`others` are the headed columns without a meaning so far, and `rivals` those with a taken one."""

    kind: str
    grid: Grid
    header: int
    columns: dict[str, int] = field(default_factory=dict)
    others: dict[int, str] = field(default_factory=dict)
    rivals: dict[int, str] = field(default_factory=dict)

    def title(self, column: int) -> str:
        return text_of(self.grid.rows[self.header][column])

    def drop(self, name: str) -> None:
        if (column := self.columns.pop(name, None)) is not None:
            self.others[column] = self.title(column)

    def missing(self, given: Collection[str]) -> list[str]:
        return [name for name in REQUIRED[self.kind] if name not in self.columns and name not in given]

    def check(self, given: Collection[str], faults: Faults) -> None:
        for column, name in self.rivals.items():
            if name in self.columns:
                first, second = quoted(self.title(self.columns[name])), quoted(self.title(column))
                cure = "Rename one." if first == second else f"Choose, like --column {second}={name}"
                faults.add(
                    self.grid.place(self.header, column), f"both {first} and {second} may be {name}. {cure}"
                )
        if self.kind == "offers" and "demand" in self.columns and len(self.missing(given)) == 2:
            faults.add(self.grid.place(self.header), f"this is a table of products. {ADD_OFFERS}")
            return
        for name in self.missing(given):
            titles = some([quoted(self.title(c)) for c in filled(self.grid.rows[self.header])])
            cure = f"Add it, or name it with --column 'HEADER={name}'"
            if name == "supplier":
                cure += ", or give one for all rows with --default supplier=NAME"
            faults.add(
                self.grid.place(self.header), f"{self.kind} need a column {name}; here are {titles}. {cure}."
            )

    def report_others(self) -> None:
        if self.others:
            free = [name for name in FIELDS[self.kind] if name not in self.columns and len(name) > 3]
            hints = (self._hint(title, free) for title in list(self.others.values())[:50])
            log.warning(
                "%s: ignored the column%s %s. %s",
                *(self.grid.place(self.header), "s" * (len(self.others) > 1)),
                some([quoted(title) for _, title in sorted(self.others.items())]),
                next(filter(None, hints), "To use one, add --column 'HEADER=FIELD'."),
            )

    def _hint(self, title: str, free: list[str]) -> str:
        if self.kind == "offers" and fold(title) in ("discount", "rebate"):
            return f"A {fold(title)} belongs in a table named tiers, with the columns supplier and min."
        return suggestion(title, free, "")

    def body(self, faults: Faults, real_names: Collection[str] = ()) -> list[int]:
        """The rows with data. Under one of `real_names`, a row that says "Total" is such a row."""
        rows, head = self.grid.rows, self.grid.rows[self.header]
        keys = [column for name, column in self.columns.items() if name in NAME_FIELDS]
        kept, left = [], []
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
            log.warning(
                "%s: left out as a total or a note: row %s. If a name is meant, write it like 'Total.",
                *(self.grid.place(), some([str(number + 1) for number in sorted(left)])),
            )
        headed = set(filled(head))
        for column in (c for c in range(len(head)) if c not in headed and c not in self.columns.values()):
            if any(rows[number][column] is not None for number in kept):
                self.others[column] = f"{letters(column)} (no header)"
        return kept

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
            if " " not in (text := text_of(rows[kept[start - 1]][cells[0]])) or is_number(text):
                break
            if text in real_names:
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
    numbers = (number for number, row in enumerate(grid.rows) if row.count(None) < len(row))
    best, most = None, (-1, -1)
    for _, number in zip(range(HEADER_DEPTH), numbers, strict=False):
        table = headed_at(kind, grid, number, settings)
        score = len(table.columns), min(len(filled(grid.rows[number])), 2)
        if score > most:
            best, most = table, score
        if len(table.columns) > 1 and not table.missing(()) and REQUIRED[kind]:
            return table
    return best


def headed_at(kind: str, grid: Grid, number: int, settings: Settings) -> Table:
    table, known = Table(kind, grid, number), meanings(kind)
    claims: list[tuple[int, int, str]] = []
    for column in filled(grid.rows[number]):
        title = table.title(column)
        mapped = settings.columns.get(fold(title) or title)
        if mapped == IGNORE:
            continue
        table.others[column] = title
        if mapped in FIELDS[kind]:
            claims.append((-1, column, mapped))
        elif not is_number(title):
            claims += [(rank, column, name) for rank, name in known.get(bare(title), [])]
    ranks: dict[str, int] = {}
    for rank, column, name in sorted(claims):
        if column in table.others and name not in ranks:
            table.columns[name], ranks[name] = column, rank
            del table.others[column]
        elif column in table.others and ranks[name] == rank:
            table.rivals[column] = name
    if "sku" in table.columns and ranks.get("product", 9) > 3:
        table.drop("product")
        table.columns["product"] = table.columns.pop("sku")
    return table
