"""What a row's prices are for: how many units, of which kind, and less which discount."""

from collections.abc import Iterable
from functools import cached_property

from stochtqd.core.cells import CellError
from stochtqd.core.errors import Faults, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import Broken, Cell
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import Amounts, is_money, is_percentage, says_percent
from stochtqd.io.tables.layout import Table, some, text_of
from stochtqd.io.tables.measures import PIECE, Measure, any_measure, measure_of, ratio
from stochtqd.io.tables.record import PLAIN, Basis, Record
from stochtqd.io.tables.settings import Settings

_COLUMNS = ("price_unit", "unit", "conversion", "line_discount")


class BasisReader:
    """`discounts` has the share that each supplier's own row takes off all its prices."""

    def __init__(
        self, table: Table, amounts: Amounts, settings: Settings, discounts: dict[str, float]
    ) -> None:
        self._table, self._amounts, self._discounts = table, amounts, discounts
        self._defaults = settings.defaults if table.kind == "offers" else {}
        given = any(name in table.columns or name in self._defaults for name in _COLUMNS)
        self.is_needed = given or bool(table.scales) or (bool(discounts) and table.kind == "offers")
        self.at = ""
        """The column that a fault is in."""

    def _cell(self, record: Record, name: str) -> Cell:
        self.at, cell = name, record.cell(name)
        if isinstance(cell, Broken):
            raise CellError(cell.fault())
        cell = self._defaults.get(name) if cell is None else cell
        return None if words.plain(text_of(cell)) in words.NOTHING else cell

    def _number(self, cell: Cell) -> float:
        if not (number := self._amounts.numbers(self._table).read(cell) or 0.0) > 0:
            raise CellError(f"{quoted(cell)} is no number of units. Give one above 0.")
        return number

    def read(self, record: Record) -> Basis:
        """Raises `CellError`."""
        basis = self._in_unit(record)
        if (cell := self._cell(record, "price_unit")) is not None:
            basis = self._per(record, basis, self._price_unit(cell))
        headed = self._table.scales.get(record.columns.get("price", -1), (Measure(), 1.0))[0]
        if headed.pack and headed.number is None and basis.pack is None:
            basis = self._per(record, basis, headed)
        basis = basis._replace(kept=1 - self._discounts.get(record.get("supplier", ""), 0.0))
        if (cell := self._cell(record, "line_discount")) is not None:
            basis = self._less(record, basis, cell)
        return PLAIN if basis == PLAIN else basis

    def _price_unit(self, cell: Cell) -> Measure:
        if isinstance(cell, float):
            return Measure(self._number(cell))
        text = text_of(cell)
        if measure := Measure(1000.0) if cell in ("M", "/M", "per M") else measure_of(text):
            return measure
        if not any(map(str.isdigit, text)):
            return any_measure(text)
        raise CellError(f"{quoted(cell)} does not say for how many units the price is. Write it like 100.")

    def _in_unit(self, record: Record) -> Basis:
        """A column of units is about the row's quantities too, unless it holds a bare number."""
        if (cell := self._cell(record, "unit")) is not None and is_number(cell):
            return self._per(record, PLAIN, self._price_unit(cell))
        measure = Measure() if cell is None else any_measure(text_of(cell))
        if (factor := self._cell(record, "conversion")) is not None and (count := self._number(factor)) != 1:
            need = self._amounts.needs.get(record.get("product"))
            measure = Measure(count, need or PIECE, measure.pack)
        self.at = "unit"
        basis = self._per(record, PLAIN, measure)
        return basis._replace(each=basis.per)

    def _per(self, record: Record, basis: Basis, measure: Measure) -> Basis:
        need = self._amounts.needs.get(record.get("product"))
        if measure.pack and measure.number is None and measure.pack != need:
            if basis.pack:
                return basis
            if (size := record.cell("multiple") or self._defaults.get("multiple")) is not None:
                count = self._amounts.read(record.moved(), "multiple", size) or 1.0
                measure = Measure(count, need or PIECE, measure.pack)
            elif measure.pack == "pack" and self.at != "unit":
                self.at = "price"
                raise CellError("this price is for a pack of unknown size. Fill in a column pack size.")
        known = need or basis.unit
        if (size := ratio(measure.name, known)) is None:
            return basis._replace(unit=measure.name, per=basis.per * (measure.number or 1.0))
        units = (measure.number or 1.0) * size
        pack = units if measure.pack and measure.number else basis.pack
        per = units if measure.name else basis.per * units
        unit = known if measure.name and known else measure.name or basis.unit
        return basis._replace(per=per, pack=pack, unit=unit)

    @cached_property
    def _bare_discounts(self) -> str:
        """What a discount is that has no sign: "share", "percent", "amount" or "unclear"."""
        table, column = self._table, self._table.columns.get("line_discount")
        title = "" if column is None else table.title(column)
        if column is None or says_percent(title):
            return "share"
        currency = self._amounts.header_currency(Record(table, table.header), "line_discount")
        if currency or words.SUM.search(words.plain(title)):
            return "amount"
        prices = table.columns.get("price", column)
        pairs = [(self._loosely(row[column]), self._loosely(row[prices])) for row in table.below]
        if all(off < 1 for off, _ in pairs):
            notice(f"{table.place(column)}: read as a share, so 0.05 is 5% off.")
            return "share"
        return "percent" if any(off >= price > 0 for off, price in pairs) else "unclear"

    def _loosely(self, cell: Cell) -> float:
        try:
            return 0.0 if is_percentage(cell) else self._amounts.numbers(self._table).read(cell) or 0.0
        except CellError:
            return 0.0

    def _less(self, record: Record, basis: Basis, cell: Cell) -> Basis:
        if not (number := abs(self._amounts.numbers(self._table).read(cell) or 0.0)):
            return basis
        kind = "share" if is_percentage(cell) else "amount" if is_money(cell) else self._bare_discounts
        if kind == "unclear":
            raise CellError(
                f"a discount of {number:g} may be {number:g}% or an amount. Put % or the currency into the "
                "header."
            )
        if kind == "amount":
            return basis._replace(off=number)
        share = (
            number / 100 if kind == "percent" else self._amounts.share(record, "line_discount", cell, number)
        )
        if share > 1:
            raise CellError(f"a discount of {share:.0%} is more than the price. Write it like 5%.")
        return basis._replace(kept=basis.kept * (1 - share))


def check_units(rows: Iterable[Record], faults: Faults) -> None:
    """All rows of a product, its need included, must end in one unit."""
    first: dict[object, Record] = {}
    changed: dict[str, None] = {}
    for row in (row for row in rows if row.basis is not PLAIN or row.table.scales):
        measure, factor = row.table.scales.get(row.columns.get("price", -1), (Measure(), 1.0))
        if "price" in row and (row.basis[:3], measure.number, factor) != (PLAIN[:3], None, 1.0):
            changed[row.label()] = None
        other = first.setdefault(row.get("product"), row) if row.basis.unit else row
        if ratio(row.basis.unit, other.basis.unit) != 1:
            faults.add(
                row.place(_unit_column(row)),
                f"{quoted(row.get('product'))} is by the {_unit_of(row)} here, and by the {_unit_of(other)} "
                f"in {other.place(_unit_column(other))}. Say how many units each holds, in a column pack "
                "size or like 'box of 12', and give the demand its unit.",
            )
    if changed:
        notice(f"Prices were turned into net prices for one unit: {some(list(changed))}.")
    if units := sorted({quoted(row.basis.unit) for row in first.values() if row.basis.unit != PIECE}):
        notice(f"Demands and prices are taken to be in the same unit: {some(units)}.")


def _unit_column(row: Record) -> str:
    return next((name for name in ("unit", "price_unit", "price") if row.cell(name) is not None), "demand")


def _unit_of(row: Record) -> str:
    cell = row.cell("unit")
    return quoted(row.basis.unit if cell is None else cell)
