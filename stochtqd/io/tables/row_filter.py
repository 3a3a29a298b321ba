"""Leaves out the rows that do not apply: not fitted, inactive, expired, or a selling price."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import date
from functools import cached_property

from stochtqd.core.cells import CellError
from stochtqd.core.errors import Faults, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.dates import Dates
from stochtqd.io.sheets.text import Broken, Cell
from stochtqd.io.tables import words
from stochtqd.io.tables.layout import Table, some, text_of
from stochtqd.io.tables.record import Record
from stochtqd.io.tables.settings import SKIP, Settings
from stochtqd.io.tables.vocabulary import OFFER_KEY

_OPEN_END = ("open", "unlimited", "indefinite", "never", "unbefristet", "00 00 0000", "0000 00 00")


class RowFilter:
    """Each test gives the reason for which a cell rules out its row, or None."""

    def __init__(self, table: Table, rows: list[int], settings: Settings, faults: Faults) -> None:
        self._table, self._rows, self._settings, self._faults = table, rows, settings, faults
        self._left_out: dict[str, dict[str, None]] = defaultdict(dict)
        tests: dict[str, Callable[[str, Cell], str | None]] = {
            "active": self._inactive,
            "inactive": self._marked,
            "status": self._by_status,
            "buying": self._not_bought,
            "selling": self._only_sold,
            "price_type": self._by_type,
            "valid_from": self._out_of_date,
            "valid_to": self._out_of_date,
        }
        self._tests = [(name, test) for name, test in tests.items() if name in table.columns]
        self._distinct: dict[str, set[str]] = {}
        self._reasons: dict[tuple[str, Cell], str | None] = {}
        is_needs = table.kind == "products" or "demand" in table.columns
        self._free_text = [*table.others, *filter(None, [table.columns.get("demand")])] * is_needs

    def leaves_out(self, record: Record) -> bool:
        row, reason = record.table.grid.rows[record.row], None
        for column in self._free_text:
            if type(cell := row[column]) is str and _says_not_fitted(cell):
                reason = f"marked {quoted(cell)}"
        for name, test in self._tests if reason is None else ():
            if (key := (name, record.cell(name))) not in self._reasons:
                try:
                    if isinstance(key[1], Broken):
                        raise CellError(key[1].fault())
                    self._reasons[key] = test(*key)
                except CellError as error:
                    self._reasons[key] = None
                    self._faults.add(record.place(name), str(error))
            reason = reason or self._reasons[key]
        if reason is not None:
            self._left_out[reason][record.label()] = None
        return reason is not None

    def without_superseded(self, records: list[Record]) -> list[Record]:
        """Of an offer's prices that have begun and not ended, the latest holds."""
        if "valid_from" not in self._table.columns or self._faults:
            return records
        groups: dict[tuple[object, ...], list[Record]] = defaultdict(list)
        for record in records:
            groups[tuple(record.get(name) for name in (*OFFER_KEY, "min", "tier"))].append(record)
        old = []
        for group in (group for group in groups.values() if len(group) > 1):
            try:
                cells = [record.cell("valid_from") for record in group]
                starts = [(self._days(cell) and self._dates.read(cell)) or date.min for cell in cells]
            except CellError as error:
                self._faults.add(group[0].place("valid_from"), str(error))
                continue
            latest = max(starts)
            old += [record for record, start in zip(group, starts, strict=True) if start < latest]
        if old:
            labels = some([record.label() for record in old])
            notice(f"{self._table.grid.place()}: left out, as a later price holds: {labels}.")
        gone = set(map(id, old))
        return [record for record in records if id(record) not in gone]

    def report(self) -> None:
        for reason, labels in self._left_out.items() if self._table.kind != "limits" else ():
            notice(f"{self._table.grid.place()}: left out, as {reason}: {some(list(labels))}.")

    def _cells(self, name: str) -> list[Cell]:
        column, rows = self._table.columns[name], self._table.grid.rows
        return [rows[number][column] for number in self._rows]

    def _words_in(self, name: str) -> set[str]:
        if name not in self._distinct:
            self._distinct[name] = {_word(cell) for cell in set(self._cells(name))}
        return self._distinct[name]

    def _title(self, name: str) -> str:
        return quoted(self._table.title(self._table.columns[name]))

    def _holds(self, name: str, cell: Cell, yes: bool = True) -> bool:
        """Whether the row applies. `yes` says if a yes in this column means that."""
        word, told = _word(cell), self._settings.words.get(text_of(cell).casefold())
        if told is not None:
            return told != SKIP
        if word in words.YES or word in words.NO:
            return (word in words.YES) == yes
        if word in words.OUT or word in words.IN or not word:
            return word not in words.OUT
        text = text_of(cell)
        raise CellError(
            f"does {quoted(cell)} under {self._title(name)} rule out its row? If so, add "
            f"--word {quoted(text + '=skip')}, and if not, --word {quoted(text + '=blank')}."
        )

    def _inactive(self, name: str, cell: Cell) -> str | None:
        cell = self._settings.defaults.get(name) if cell is None else cell
        found = self._words_in(name) - {""}
        if cell is None and found and found <= words.YES | words.IN and self._table.kind != "limits":
            raise CellError(
                f"other rows say yes under {self._title(name)}, so this empty cell may mean no. "
                "Add --default active=no, or --default active=yes."
            )
        return None if self._holds(name, cell) else f"ruled out by {self._title(name)}"

    def _marked(self, name: str, cell: Cell) -> str | None:
        return None if self._holds(name, cell, yes=False) else f"marked {self._title(name)}"

    def _by_status(self, name: str, cell: Cell) -> str | None:
        if len(self._words_in(name)) == 1 and _word(cell) not in words.OUT:
            return None
        return None if self._holds(name, cell) else f"{quoted(cell)} under {self._title(name)}"

    def _not_bought(self, name: str, cell: Cell) -> str | None:
        mixed = not self._words_in(name).isdisjoint(words.YES)
        only_sold = mixed and (cell is None or not self._holds(name, cell))
        also = f", by {self._title('selling')}" if "selling" in self._table.columns else ""
        return f"selling prices{also}" if only_sold else None

    def _only_sold(self, name: str, cell: Cell) -> str | None:
        """A seller's own list is all selling prices, and those are the ones to buy at."""
        mixed = "buying" not in self._table.columns and not self._words_in(name) <= words.YES
        return f"selling prices, by {self._title(name)}" if mixed and _word(cell) in words.YES else None

    def _by_type(self, name: str, cell: Cell) -> str | None:
        mixed = any(words.BUYING.search(word) for word in self._words_in(name))
        sold = words.SELLING.search(_word(cell)) and not words.BUYING.search(_word(cell))
        return f"selling prices ({quoted(cell)})" if mixed and sold else None

    @cached_property
    def _dates(self) -> Dates:
        names = [name for name in ("valid_from", "valid_to") if name in self._table.columns]
        return Dates((cell for name in names for cell in self._cells(name)), self._settings.date_order)

    def _days(self, cell: Cell) -> list[date]:
        """Each date that the cell may be. None for an open end."""
        is_open = _word(cell) in (*words.NOTHING, *_OPEN_END)
        return [] if is_open else self._dates.readings(cell)

    def _out_of_date(self, name: str, cell: Cell) -> str | None:
        """The order of day and month is asked about only where it matters."""
        today = self._settings.as_of
        verdicts = {day > today if name == "valid_from" else day < today for day in self._days(cell)}
        if len(verdicts) > 1:
            self._dates.read(cell)
        state = "not yet valid" if name == "valid_from" else "expired"
        return f"{state} on {today} (--as-of)" if True in verdicts else None


def _says_not_fitted(text: str) -> bool:
    """Also as the tail of a value, like "10k (DNP)"."""
    head, *others = (words.plain(part.replace(".", "")) for part in re.split(r"[(\[/,;]", text))
    if not others:
        return head in words.NOT_FITTED
    return others[-1] in words.NOT_FITTED and (not head or words.RULES_OUT.search(others[-1]) is not None)


def _word(cell: Cell) -> str:
    return "x" if cell in ("✓", "✔", "☑") else words.plain(text_of(cell))
