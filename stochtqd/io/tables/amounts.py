"""Turns a cell into the number that it means: a share, money in one currency, or a quantity in one unit."""

import re
from collections.abc import Collection

from stochtqd.core.cells import CellError
from stochtqd.core.errors import quoted
from stochtqd.io.sheets.numbers import Numbers, currency_code, currency_of, is_number
from stochtqd.io.sheets.text import Cell, Formatted
from stochtqd.io.tables import words
from stochtqd.io.tables.currencies import Currencies, agree
from stochtqd.io.tables.layout import Table, text_of
from stochtqd.io.tables.measures import Measure, measure_of, ratio, split_cell
from stochtqd.io.tables.record import PLAIN, Basis, Record, SkippedError
from stochtqd.io.tables.settings import BLANK, SKIP, UNLIMITED, Settings
from stochtqd.io.tables.vocabulary import FIELDS, HEADER_CURRENCY

_NO_LIMIT = dict.fromkeys(("unlimited", "no limit", "inf", "infinity", "∞"), UNLIMITED)
_HUGE = 1e30
_UNSCALED = (Measure(), 1.0)


def is_percentage(cell: Cell) -> bool:
    return bool(cell.percent) if isinstance(cell, Formatted) else isinstance(cell, str) and cell.endswith("%")


def is_money(cell: Cell) -> bool:
    return bool(cell.currency if isinstance(cell, Formatted) else currency_of(cell))


def is_price(cell: Cell) -> bool:
    """Also one with its units, like "12.50/100"."""
    return is_number(cell) or (type(cell) is str and "/" in cell and split_cell(cell) is not None)


class Amounts:
    """`needs` has the unit of each product's demand, and `bases` each offer's, for its prices elsewhere."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.currencies = settings, Currencies(settings.rates)
        self.quoted_in: dict[tuple[str | None, ...], str] = {}
        self.needs: dict[str | None, str | None] = {}
        self.bases: dict[tuple[str | None, ...], Basis] = {}
        self._numbers: dict[Table, Numbers] = {}
        self._refused_words: set[str] = set()
        self._marks: dict[tuple[Table, int], tuple[str | None, bool | None]] = {}

    def numbers(self, table: Table, more: Collection[int] = ()) -> Numbers:
        """`more` are further columns with numbers, whose cells also show the decimal mark."""
        if more or table not in self._numbers:
            columns = [column for name, column in table.columns.items() if _holds_numbers(table, name)]
            columns += more
            cells = {row[column] for row in table.below for column in columns}
            texts = sorted(_either_way(cell) for cell in cells if isinstance(cell, str))
            bare = (
                text if text[-1:].isdigit() and "/" not in text else (split_cell(text) or (text,))[0]
                for text in texts
            )
            self._numbers[table] = Numbers(bare, self._settings.decimal, table.grid.delimiter)
        return self._numbers[table]

    def read(self, record: Record, name: str, cell: Cell) -> float | None:
        """Raises `CellError`, or `SkippedError` for a word that leaves out its row."""
        form, measure = record.field(name).form, None
        if isinstance(cell, str) and not cell.isdigit():
            cell = _either_way(cell) if name.endswith("spread") else cell
            if cell.casefold() in self._settings.words:
                return self._word(record, name, cell)
            if not is_number(cell):
                if name == "multiple" and (pack := measure_of(cell)) and pack.pack and pack.number:
                    return pack.number * (ratio(pack.unit, record.basis.unit) or 1.0)
                if form == "share" or (parts := split_cell(cell)) is None or not is_number(parts[0]):
                    return self._word(record, name, cell)
                cell, measure = parts
        if form != "share" and is_percentage(cell) and cell != 0:
            shown = quoted(cell) if isinstance(cell, str) else "this number"
            raise CellError(f"{shown} is a percentage, and {name} is not. Write the amount.")
        if (number := self.numbers(record.table).read(cell)) is None:
            return None
        if form == "share":
            return self.share(record, name, cell, number)
        if name == "price" and not number and "0" in self._settings.words:
            return self._word(record, name, "0")
        scale = record.table.scales.get(record.columns.get(name, -1)) if record.table.scales else None
        if scale or measure or record.basis is not PLAIN or (self.bases and name == "price"):
            measure, factor = (measure, 1.0) if measure else scale or _UNSCALED
            convert = self._unit_price if form == "money" else self._quantity
            number = float(f"{convert(record, name, number * factor, measure):.14g}")
        return self._converted(record, name, cell, number, form)

    def _unit_price(self, record: Record, name: str, number: float, measure: Measure) -> float:
        basis = record.basis
        if name not in ("price", "spot_price", "baseline_price"):
            if measure != Measure():
                raise CellError(f"{name} is paid once, and not by the unit. Write the whole amount.")
            return number
        if name != "price" and record.table.kind != "products":
            basis = Basis(unit=basis.unit)
        elif record.table.kind not in ("offers", "products") and basis is PLAIN and measure == Measure():
            basis = self.bases.get(record.key, PLAIN)
        return (number * basis.kept - basis.off) / basis.per / self._size(record, name, measure)

    def _size(self, record: Record, name: str, measure: Measure) -> float:
        """The measure in the unit of the need. A row that has no unit so far takes this one."""
        basis, count = record.basis, measure.number or 1.0
        unit = self.needs.get(record.get("product")) or basis.unit
        if measure.pack and measure.number is None and measure.pack != unit:
            if basis.pack:
                return basis.pack if name != "price" else 1.0
        elif (size := ratio(measure.name, unit)) is not None:
            record.basis = basis if unit or not measure.name else basis._replace(unit=measure.name)
            return count * size
        if unit is not None:
            raise CellError(
                f"this {name} is by the {quoted(measure.name)}, and other amounts of this product by the "
                f"{quoted(unit)}. Write all in one unit, or add a column pack size."
            )
        record.basis = basis._replace(unit=measure.name)
        return count

    def _quantity(self, record: Record, name: str, number: float, measure: Measure) -> float:
        basis = record.basis
        if record.table.kind not in ("products", "offers", "breaks", "scenarios"):
            return number * (measure.number or 1.0)
        if measure != Measure():
            return number * self._size(record, name, measure)
        if name == "multiple" and number == basis.pack:
            return number
        is_unclear = basis.each == 1 and name not in ("multiple", "demand") and number > 1
        if is_unclear and basis.pack and number % basis.pack:
            title = record.table.title(record.columns[name]) if name in record.columns else name
            raise CellError(
                f"{number:g} beside a price for a pack of {basis.pack:g} may be packs or pieces. "
                f"Call the column {quoted(title + ' (packs)')} or {quoted(title + ' (pcs)')}."
            )
        return number * basis.each

    def share(self, record: Record, name: str, cell: Cell, number: float) -> float:
        if is_percentage(cell):
            return number / 100 if isinstance(cell, Formatted) and cell.percent == "sign" else number
        in_percent = self._header_marks(record.table, record.columns.get(name))[1]
        if in_percent is None and number:
            raise CellError(
                f"{number:g} under a header with % may be {number:g}% or {number * 100:g}%. "
                "Put % after each number, or take it out of the header."
            )
        return number / 100 if in_percent else number

    def _word(self, record: Record, name: str, text: str) -> float | None:
        word = text.casefold()
        meaning = self._settings.words.get(word, BLANK if word == "null" else _NO_LIMIT.get(word))
        if isinstance(meaning, float):
            return meaning
        is_no_bid = name == "price" and words.plain(text) in words.NO_OFFER - {""}
        if meaning == SKIP or (meaning is None and is_no_bid):
            raise SkippedError
        if meaning == UNLIMITED and record.field(name).unlimited:
            # In a scenario, an empty cell would mean the nominal limit.
            return _HUGE if record.table.kind == "scenarios" else None
        if meaning == BLANK or word in self._refused_words:
            return None
        self._refused_words.add(word)
        if any(map(str.isdigit, text)):
            raise CellError(f"{quoted(text)} is not a number. Write {name} like 12.5, or like 12.5 kg.")
        empty = UNLIMITED if record.field(name).unlimited else BLANK
        raise CellError(
            f"{quoted(text)} is not a number. Correct this {name}, or say what the word means wherever it "
            f"stands: --word {quoted(text + '=X')}, where X is a number, {empty}, "
            f"or {SKIP} to leave out such rows."
        )

    def _converted(self, record: Record, name: str, cell: Cell, number: float, form: str) -> float:
        """In the currency of the result."""
        headed, code = self.header_currency(record, name), currency_of(cell)
        shown = cell.currency if isinstance(cell, Formatted) else None
        if form == "money" or (record.table.kind == "tiers" and (code or shown or headed)):
            stated = record.currency or headed
            if code and stated and not agree(code, stated) and not agree(stated, code):
                raise CellError(f"{quoted(cell)} is not in the currency {quoted(stated)}. Correct one.")
            # A format is often spread over a whole column, so anything that is spelt out overrules it.
            code = stated or code or self._inherited(record) or shown
            if code and record.table.kind == "offers":
                self.quoted_in[record.key] = code
        elif code:
            raise CellError(f"{quoted(cell)} is money, and {name} is not. Check the column.")
        if code is None:
            return number
        if code not in self.currencies.first_places:
            self.currencies.first_places[code] = record.place(name)
        return number * self.currencies.rate(code)

    def _inherited(self, record: Record) -> str | None:
        """The currency of the offer, or else of its supplier."""
        own = None if record.table.kind == "offers" else self.quoted_in.get(record.key)
        return own or self.quoted_in.get(record.key[:1])

    def header_currency(self, record: Record, name: str) -> str | None:
        return self._header_marks(record.table, record.columns.get(name))[0]

    def _header_marks(self, table: Table, column: int | None) -> tuple[str | None, bool | None]:
        """The header's currency, and whether numbers are percentages: None where that is ambiguous."""
        if column is None:
            return None, False
        if (table, column) not in self._marks:
            title, in_percent = table.title(column), None
            sign = HEADER_CURRENCY.search(title)
            if not says_percent(title):
                in_percent = False
            elif any(re.fullmatch(r"[1-9][\d.,]*", _either_way(text_of(row[column]))) for row in table.below):
                in_percent = True
            named = sign and (column in table.columns.values() or "(" in title)
            self._marks[table, column] = currency_code(sign[0]) if sign and named else None, in_percent
        return self._marks[table, column]


def _either_way(text: str) -> str:
    """Without the sign of "give or take"."""
    return re.sub(r"^(±|\+ ?/? ?[-\u2212])\s*", "", text) if text[:1] in "±+" else text


def says_percent(title: str) -> bool:
    return re.search(r"%|percent|\bpct\b|prozent|pourcent", title, re.I) is not None


def _holds_numbers(table: Table, name: str) -> bool:
    return name in ("value", "line_discount") or FIELDS[table.kind][name].form in ("number", "money", "share")
