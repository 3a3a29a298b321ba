"""Turns the cells of a table into values that remember their place."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from stochtqd.core.cells import CellError, CellReader
from stochtqd.core.errors import Faults, quoted
from stochtqd.core.rows import Supplier
from stochtqd.core.schema import Field, Form, schema
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import Numbers, currency_code, currency_of, is_number
from stochtqd.io.sheets.text import Broken, Formatted
from stochtqd.io.tables.currencies import Currencies, agree
from stochtqd.io.tables.layout import Table, text_of
from stochtqd.io.tables.settings import BLANK, SKIP, UNLIMITED, Settings
from stochtqd.io.tables.vocabulary import ANY_TABLE, FIELDS, HEADER_CURRENCY, NAME_FIELDS, fold

_NO_LIMIT = dict.fromkeys(("unlimited", "no limit", "inf", "infinity", "∞"), UNLIMITED)
SWITCH_WORDS = {
    **dict.fromkeys(("true", "yes", "y", "on", "1", "wahr", "vrai", "verdadero", "ja"), True),
    **dict.fromkeys(("false", "no", "n", "off", "0", "falsch", "faux", "falso", "nein"), False),
}
SUPPLIER_TERMS = list(schema(Supplier))[1:]
_LIMIT_FORMS: dict[object, Form] = {"value": "money", "share": "share", "value_share": "share"}
_HUGE = 1e30


class Record(dict[str, Any]):
    """The values of a row. `columns` says where each came from."""

    __slots__ = ("columns", "currency", "row", "table")

    def __init__(self, table: Table, row: int, columns: dict[str, int] | None = None) -> None:
        self.table, self.row, self.columns = table, row, table.columns if columns is None else columns
        self.currency: str | None = None

    def place(self, name: str | None = None) -> str:
        return self.table.grid.place(self.row, self.columns.get(name or ""))

    def field(self, name: str) -> Field:
        if self.table.kind == "limits" and name in ("min", "max"):
            return replace(FIELDS["limits"][name], form=_LIMIT_FORMS.get(self.get("measure"), "number"))
        return FIELDS[self.table.kind].get(name) or ANY_TABLE[name]

    def cell(self, name: str) -> Cell:
        return self.table.grid.rows[self.row][self.columns[name]] if name in self.columns else None

    def moved(self, **columns: int) -> "Record":
        """An empty record of the same row, whose values stand in other columns."""
        moved = Record(self.table, self.row, self.columns | columns)
        moved.currency = self.currency
        return moved


class _Flag(Record):
    def place(self, name: str | None = None) -> str:
        return "--default"


class SkippedError(Exception):
    """The user asked to leave out the rows with this word."""


class Reader:
    """What all tables of one problem share."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.faults, self.currencies = settings, Faults(), Currencies(settings.rates)
        self.quoted_in: dict[tuple[str | None, ...], str] = {}
        self._numbers: dict[Table, Numbers] = {}
        self._refused_words: set[str] = set()
        self._marks: dict[tuple[Table, int], tuple[str | None, bool | None]] = {}

    def records(
        self, table: Table, real_names: Collection[str] = (), optional: Collection[str] = ()
    ) -> list[Record]:
        """Leaves the columns that have no meaning for the caller to use, or to report."""
        defaults = self.defaults(table)
        before = len(self.faults)
        table.check({*defaults, *optional}, self.faults)
        if len(self.faults) > before:
            self.faults.raise_if_any()
        # The names and the currency come first, because the amounts depend on them.
        names = sorted({*table.columns, *defaults}, key=list(FIELDS[table.kind]).index)
        first = [name for name in names if name in (*NAME_FIELDS, "currency")]
        rest = [name for name in names if name not in first]
        records = []
        for number in table.body(self.faults, real_names):
            record = Record(table, number)
            try:
                for name in first:
                    self.fill(record, name, defaults.get(name))
                record.currency = record.pop("currency", None)
                for name in rest:
                    self.fill(record, name, defaults.get(name))
                    if not record.pop("active", True):
                        raise SkippedError
            except SkippedError:
                continue
            records.append(record)
        return records

    def defaults(self, table: Table) -> dict[str, Cell]:
        own = {"products": ("demand", "spot_price"), "suppliers": SUPPLIER_TERMS}
        offers = [name for name in FIELDS["offers"] if name not in own["products"]]
        names = offers if table.kind == "offers" else own.get(table.kind, ())
        return {name: value for name, value in self.settings.defaults.items() if name in names}

    def default_record(self, name: str) -> Record:
        """A default that belongs to no row, with its flag as its place."""
        record = _Flag(Table("rules", Grid("", [[]]), 0), 0)
        with suppress(SkippedError):
            self.fill(record, name, self.settings.defaults[name])
        return record

    def fill(self, record: Record, name: str, default: Cell = None) -> None:
        cell = record.cell(name)
        if (value := self.value(record, name, default if cell is None else cell)) is not None:
            record[name] = value

    def value(self, record: Record, name: str, cell: Cell, check: CellReader | None = None) -> Any:
        """None for an empty cell, and for a faulty one."""
        if cell is None:
            return None
        try:
            if isinstance(cell, Broken):
                raise CellError(cell.fault())
            value = self._converted(record, name, cell)
            return value if check is None or value is None else check(value)
        except CellError as error:
            self.faults.add(record.place(name), str(error))
            return None

    def _converted(self, record: Record, name: str, cell: Cell) -> Cell | list[str]:
        form = record.field(name).form
        if form == "name":
            return name_of(cell)
        if form == "names":
            return names_of(cell)
        if form in ("text", "list"):
            return currency_code(text_of(cell)) if name == "currency" else cell
        if form == "choice":
            return re.sub(r"[\s-]+", "_", text_of(cell).lower())
        if form == "switch":
            if fold(text_of(cell)) not in SWITCH_WORDS or text_of(cell).startswith("-"):
                raise CellError(f"{quoted(cell)} is not a switch. Write true or false.")
            return SWITCH_WORDS[fold(text_of(cell))]
        if isinstance(cell, str) and not cell.isdigit():
            if cell.casefold() in self.settings.words or not is_number(cell):
                return self._word(record, name, cell)
            if cell.endswith("%") and form != "share":
                raise CellError(f"{quoted(cell)} is a percentage, and {name} is not. Write the amount.")
        number = self.numbers(record.table).read(cell)
        return None if number is None else self._in_units(record, name, cell, number)

    def numbers(self, table: Table, more: Collection[int] = ()) -> Numbers:
        """`more` are further columns with numbers, whose cells also show the decimal mark."""
        if more or table not in self._numbers:
            columns = [column for name, column in table.columns.items() if _holds_numbers(table, name)]
            columns += more
            cells = (row[column] for row in table.grid.rows[table.header + 1 :] for column in columns)
            self._numbers[table] = Numbers(cells, self.settings.decimal, table.grid.delimiter)
        return self._numbers[table]

    def _word(self, record: Record, name: str, text: str) -> float | None:
        word = text.casefold()
        meaning = self.settings.words.get(word, BLANK if word == "null" else _NO_LIMIT.get(word))
        if isinstance(meaning, float):
            return meaning
        if meaning == SKIP:
            raise SkippedError
        if meaning == UNLIMITED and record.field(name).unlimited:
            # In a scenario, an empty cell would mean the nominal limit.
            return _HUGE if record.table.kind == "scenarios" else None
        if meaning == BLANK or word in self._refused_words:
            return None
        self._refused_words.add(word)
        if any(map(str.isdigit, text)):
            raise CellError(f"{quoted(text)} is not a number. Write {name} like 12.5, without units.")
        empty = UNLIMITED if record.field(name).unlimited else BLANK
        raise CellError(
            f"{quoted(text)} is not a number. Correct this {name}, or say what the word means wherever it "
            f"stands: --word {quoted(text + '=X')}, where X is a number, {empty}, "
            f"or {SKIP} to leave out such rows."
        )

    def _in_units(self, record: Record, name: str, cell: Cell, number: float) -> float:
        headed, in_percent = self._header_marks(record.table, record.columns.get(name))
        if (form := record.field(name).form) == "share":
            if in_percent is False or not number or text_of(cell).endswith("%"):
                return number
            if in_percent is None:
                raise CellError(
                    f"{number:g} under a header with % may be {number:g}% or {number * 100:g}%. "
                    "Put % after each number, or take it out of the header."
                )
            return number / 100
        code = currency_of(cell)
        if form == "money":
            stated = record.currency or headed
            if code and stated and not agree(code, stated) and not agree(stated, code):
                raise CellError(f"{quoted(cell)} is not in the currency {quoted(stated)}. Correct one.")
            # A format is often spread over a whole column, so anything that is spelt out overrules it.
            code = stated or code or self._inherited(record)
            code = code or (cell.currency if isinstance(cell, Formatted) else None)
            if code and record.table.kind == "offers":
                self.quoted_in[record.get("supplier"), record.get("product"), record.get("sku")] = code
        elif code and record.table.kind != "tiers":
            raise CellError(f"{quoted(cell)} is money, and {name} is not. Check the column.")
        if code is None:
            return number
        if code not in self.currencies.first_places:
            self.currencies.first_places[code] = record.place(name)
        return number * self.currencies.rate(code)

    def _inherited(self, record: Record) -> str | None:
        """The currency of the offer, or else of its supplier."""
        offer = record.get("supplier"), record.get("product"), record.get("sku")
        own = None if record.table.kind == "offers" else self.quoted_in.get(offer)
        return own or self.quoted_in.get(offer[:1])

    def _header_marks(self, table: Table, column: int | None) -> tuple[str | None, bool | None]:
        """The header's currency, and whether numbers are percentages: None where that is ambiguous."""
        if column is None:
            return None, False
        if (table, column) not in self._marks:
            title, in_percent = table.title(column), None
            sign = HEADER_CURRENCY.search(title)
            if "%" not in title:
                in_percent = False
            elif any(
                re.fullmatch(r"[1-9][\d.,]*", text_of(row[column]))
                for row in table.grid.rows[table.header + 1 :]
            ):
                in_percent = True
            named = sign and (column in table.columns.values() or "(" in title)
            self._marks[table, column] = currency_code(sign[0]) if sign and named else None, in_percent
        return self._marks[table, column]


def _holds_numbers(table: Table, name: str) -> bool:
    return name == "value" or FIELDS[table.kind][name].form in ("number", "money", "share")


def names_of(cell: Cell) -> list[str]:
    """A JSON list, or names with semicolons or line breaks between them."""
    text = name_of(cell)
    with suppress(ValueError, RecursionError):
        if text.startswith('["'):
            return [str(item) for item in json.loads(text)]
    return [name for part in re.split(r"[;\n]", text) if (name := part.strip())]


def name_of(cell: Cell) -> str:
    if isinstance(cell, Broken):
        raise CellError(cell.fault())
    if isinstance(cell, date):
        raise CellError(f"this is a date, {cell:%Y-%m-%d}. Format the cell as text, and retype the name.")
    if isinstance(cell, bool) or (isinstance(cell, float) and abs(cell) >= 1e15):
        raise CellError(f"{quoted(cell)} may have been another name. Format the cell as text, and retype it.")
    # Exports write ="007" so that a spreadsheet keeps the zeros.
    if type(cell) is str and len(cell) > 3 and cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return text_of(cell)
