"""Turns the rows of a table into records: names first, then whether the row applies, then its amounts."""

import json
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from typing import Any
from unicodedata import normalize

from stochtqd.core.cells import CellError, CellReader
from stochtqd.core.errors import Faults, quoted
from stochtqd.core.rows import Supplier
from stochtqd.core.schema import schema
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import currency_code
from stochtqd.io.sheets.text import Broken
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import Amounts
from stochtqd.io.tables.basis import BasisReader
from stochtqd.io.tables.layout import Table, text_of
from stochtqd.io.tables.record import Record, SkippedError
from stochtqd.io.tables.row_filter import RowFilter
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.unknown import adopt_by_content, check_remarks
from stochtqd.io.tables.vocabulary import BY_PRODUCT, FIELDS, NAME_FIELDS, QUALIFIERS

SUPPLIER_TERMS = list(schema(Supplier))[1:]
Keeps = Callable[[Record], bool]


class _Flag(Record):
    def place(self, name: str | None = None) -> str:
        return "--default"


class Reader:
    """What all tables of one problem share. `dropped` has the rows that did not apply."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.faults, self.amounts = settings, Faults(), Amounts(settings)
        self.discounts: dict[str, float] = {}
        self.dropped: list[Record] = []
        self._spellings: dict[tuple[str, str], str] = {}

    def records(
        self,
        table: Table,
        real_names: Collection[str] = (),
        optional: Collection[str] = (),
        keeps: Keeps | None = None,
        rows: list[int] | None = None,
        fixed: dict[str, str] | None = None,
    ) -> list[Record]:
        """Reads `rows`, or else the whole body. `fixed` has names that stand in no column.

        It leaves the columns that have no meaning for the caller to use, or to screen.
        """
        defaults, before = self.defaults(table), len(self.faults)
        table.check({*defaults, *optional, *(fixed or ())}, self.faults)
        if len(self.faults) > before:
            self.faults.raise_if_any()
        rows = self.body(table, real_names) if rows is None else rows
        adopt_by_content(table, rows)
        names = sorted({*table.columns, *defaults} - QUALIFIERS.keys(), key=list(FIELDS[table.kind]).index)
        first = [name for name in names if name in (*NAME_FIELDS, "currency")]
        rest = [name for name in names if name not in first]
        row_filter, basis = RowFilter(table, rows, self.settings, self.faults), self.basis_reader(table)
        records = []
        for number in rows:
            record = Record(table, number)
            for name in first:
                self.fill(record, name, defaults.get(name))
            record.update(fixed or ())
            record.currency = record.pop("currency", None)
            with suppress(SkippedError):
                if (keeps is None or keeps(record)) and not row_filter.leaves_out(record):
                    if basis.is_needed:
                        self.set_basis(record, basis)
                    for name in rest:
                        self.fill(record, name, defaults.get(name))
                    records.append(record)
                    continue
            self.dropped.append(record)
        row_filter.report()
        return row_filter.without_superseded(records)

    def body(self, table: Table, real_names: Collection[str] = ()) -> list[int]:
        rows = table.body(self.faults, real_names)
        if table.kind == "offers" and "price_unit" not in self.settings.defaults:
            check_remarks(table, rows, self.faults)
        return rows

    def basis_reader(self, table: Table) -> BasisReader:
        return BasisReader(table, self.amounts, self.settings, self.discounts)

    def set_basis(self, record: Record, reader: BasisReader) -> None:
        try:
            record.basis = reader.read(record)
        except CellError as error:
            self.faults.add(record.place(reader.at), str(error))

    def defaults(self, table: Table) -> dict[str, Cell]:
        own = {"products": BY_PRODUCT, "suppliers": SUPPLIER_TERMS}
        offers = [name for name in FIELDS["offers"] if name not in (*BY_PRODUCT, *SUPPLIER_TERMS)]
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
            return self.spelt(name, _name_of(cell))
        if form == "names":
            return _names_of(cell)
        if form in ("text", "list"):
            return currency_code(text_of(cell)) if name == "currency" else cell
        if form == "choice":
            return re.sub(r"[\s-]+", "_", text_of(cell).lower())
        if form == "switch":
            word = words.plain(text_of(cell))
            if word not in words.YES | words.NO or text_of(cell).startswith("-"):
                raise CellError(f"{quoted(cell)} is not a switch. Write true or false.")
            return word in words.YES
        return self.amounts.read(record, name, cell)

    def spelt(self, kind: str, name: str) -> str:
        """Names that look the same, whatever their spaces are, all get the spelling that came first."""
        if (known := self._spellings.get((kind, name))) is None:
            looks = name if name.isascii() else re.sub(r"[^\S\n]", " ", normalize("NFC", name))
            looks = re.sub("[\u200b\u2060\ufeff\xad]", "", looks)
            known = self._spellings[kind, name] = self._spellings.setdefault((kind, looks), name)
        return known


def _names_of(cell: Cell) -> list[str]:
    """A JSON list, or names with semicolons or line breaks between them."""
    text = _name_of(cell)
    with suppress(ValueError, RecursionError):
        if text.startswith('["'):
            return [str(item) for item in json.loads(text)]
    return [name for part in re.split(r"[;\n]", text) if (name := part.strip())]


def _name_of(cell: Cell) -> str:
    if isinstance(cell, date):
        raise CellError(f"this is a date, {cell:%Y-%m-%d}. Format the cell as text, and retype the name.")
    if isinstance(cell, bool) or (isinstance(cell, float) and abs(cell) >= 1e15):
        raise CellError(f"{quoted(cell)} may have been another name. Format the cell as text, and retype it.")
    # Exports write ="007" so that a spreadsheet keeps the zeros.
    if type(cell) is str and len(cell) > 3 and cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return text_of(cell)
