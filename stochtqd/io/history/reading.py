"""`read_history`: past demand from a CSV file or a workbook."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stochtqd.core import cells
from stochtqd.core.errors import Faults, InputError, quoted, suggestion
from stochtqd.core.frozen import Floats
from stochtqd.core.history import History, few
from stochtqd.core.problem import Problem, require_problem
from stochtqd.core.sizes import check_cells
from stochtqd.io.history.layout import LAYOUTS, Layout, find_layout, is_dated, is_summary, label, loosely
from stochtqd.io.sheets.grids import Grid, read_grids
from stochtqd.io.sheets.numbers import Numbers, currency_of, is_number
from stochtqd.io.sheets.text import Cell, describes_products
from stochtqd.storage.files import PathLike, blaming

_BLANKS = {"na", "n/a", "nan", "null", "-", "\u2013", "\u2014"}
_LONGEST_SUBTOTAL = 366
Entry = tuple[str, str, int, int]
"""A period, a product, and the row and column of their quantity."""


def read_history(
    path: PathLike,
    problem: Problem,
    *,
    layout: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sum_duplicates: bool = False,
) -> History:
    """Reads past demand, for `sample` and `stability`.

    Args:
        path: A CSV file or a workbook.
        problem: Its product names show the layout.
        layout: Where the periods are: "rows", "columns", or "long" for period, product and quantity.
        sheet: The sheet to read, if several name products.
        decimal: The decimal mark, "." or ",", where the cells leave it open.
        encoding: The encoding of a CSV file that is not Unicode.
        sum_duplicates: Whether a period or a product that is there twice is added up, or refused.

    Raises:
        InputError: With the place and the cure of every fault.
    """
    require_problem(problem)
    if layout not in (None, *LAYOUTS):
        raise InputError(f"--history-layout: there is no {quoted(layout)}. Use one of: {', '.join(LAYOUTS)}.")
    products = dict.fromkeys(label(row.product) for row in problem.products)
    with blaming(path):
        try:
            found = _only_layout(read_grids(path, encoding), products, layout, sheet)
            table = _Table(found, products, sum_duplicates)
            history = table.read(decimal, Path(path).name)
        except InputError as error:
            # The history has its own flags, since it need not be saved like the problem.
            faults = (re.sub("--(decimal|encoding)", r"--history-\1", fault) for fault in error.faults)
            raise InputError(faults) from None
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return history


def _only_layout(
    grids: list[Grid], products: dict[str, None], wanted: str | None, sheet: str | None
) -> Layout:
    chosen = [grid for grid in grids if (not grid.hidden if sheet is None else grid.name == sheet)]
    if sheet is not None and not chosen:
        names = [grid.name for grid in grids]
        raise InputError(
            f"there is no sheet {quoted(sheet)}. {suggestion(sheet, names, f'Use {few(names)}.')}"
        )
    found = [layout for grid in chosen if (layout := find_layout(grid, products, wanted))]
    if len(found) > 1:
        names = [layout.grid.name for layout in found]
        raise InputError(f"the sheets {few(names)} name products. Choose one with --history-sheet.")
    if not found:
        raise InputError(
            f"no table names a product of the problem, such as {few(list(products))}. Put the names in the "
            "header or in the first column, or use the headers period, product and quantity."
        )
    return found[0]


class _Table:
    def __init__(self, layout: Layout, products: dict[str, None], sum_duplicates: bool) -> None:
        self._layout, self._grid, self._rows = layout, layout.grid, layout.grid.rows
        self._products, self._sum = products, sum_duplicates or layout.kind == "long"
        self._folded = {loosely(name): name for name in products}
        self._faults, self._left_out = Faults(), dict[str, None]()
        self.notes: list[str] = []

    def read(self, decimal: str | None, source: str) -> History:
        entries = list(self._long() if self._layout.kind == "long" else self._wide())
        self._faults.raise_if_any()
        periods, products = _numbered(e[0] for e in entries), _numbered(e[1] for e in entries)
        check_cells(len(periods), len(products), 0)
        values = np.full((len(periods), len(products)), np.nan)
        numbers = Numbers((self._rows[r][c] for *_, r, c in entries), decimal, self._grid.delimiter)
        repeats = []
        for period, product, row, column in entries:
            if (number := self._quantity(numbers, row, column, product)) is not None:
                at = periods[period], products[product]
                if not np.isnan(values[at]):
                    repeats.append(f"{period} / {product}")
                    number += values[at]
                values[at] = number
        self._faults.raise_if_any()
        if np.isnan(values).all():
            raise InputError("the table has no quantities. Put them below the header.")
        if totals := _subtotals(list(periods), np.nan_to_num(values)):
            self._left_out |= dict.fromkeys(totals)
            periods = {name: row for name, row in periods.items() if name not in totals}
            values = values[list(periods.values())]
        if self._left_out:
            self.notes.append(f"left out as totals, notes or other data: {few(list(self._left_out))}.")
        if repeats:
            self.notes.append(f"repeated quantities are added up: {few(repeats)}.")
        *earlier, last = np.nan_to_num(values)
        if np.count_nonzero(np.sum(earlier, axis=-1)) > 2 and np.allclose(np.sum(earlier, axis=0), last):
            self.notes.append(f"{quoted([*periods][-1])} equals the sum of all others. If so, name it Total.")
        return History(tuple(periods), tuple(products), values, source)

    def _quantity(self, numbers: Numbers, row: int, column: int, product: str) -> float | None:
        cell = self._rows[row][column]
        if _is_blank(cell):
            return None
        try:
            if isinstance(cell, str) and not cell.isdigit() and ("%" in cell or currency_of(cell)):
                raise cells.CellError(f"{quoted(cell)} is money or a share. Give the quantity in units.")
            return cells.signed(numbers.read(cell))
        except cells.CellError as error:
            if product in self._products:
                self._faults.add(self._grid.place(row, column), str(error))
            return None

    def _is_product(self, name: str, row: int, column: int) -> bool:
        """Also for one that the problem lacks."""
        if name in self._products:
            return True
        if near := self._folded.get(loosely(name)):
            cure = f"{quoted(name)} differs from {quoted(near)} only in case or form. Spell both alike."
            self._faults.add(self._grid.place(row, column), cure)
        elif not name or is_summary(name):
            self._left_out[name or self._grid.place(row, column)] = None
            return False
        return True

    def _period(self, row: int, columns: list[int]) -> str:
        parts = [label(self._rows[row][k]) for k in columns]
        return " ".join(filter(None, parts)) if columns else f"row {row + 1}"

    def _long(self) -> Iterator[Entry]:
        layout, header = self._layout, self._rows[self._layout.header]
        columns = layout.period_columns(self._products)
        used = {*columns, layout.names, layout.quantity}
        self._left_out |= {label(c): None for k, c in enumerate(header) if c is not None and k not in used}
        for row in layout.body():
            period, name = self._period(row, columns), label(self._rows[row][layout.names])
            has_quantity = not _is_blank(self._rows[row][layout.quantity])
            if any(
                c is not None and title is None
                for c, title in zip(self._rows[row][max(used) :], header[max(used) :], strict=True)
            ):
                self._faults.add(
                    self._grid.place(row),
                    "a cell has no header. Name its column, or quote numbers such as 1,5.",
                )
            elif is_summary(period) or not (has_quantity or (period and name)):
                self._left_out[period or name or self._grid.place(row)] = None
            elif not name or (not period and not is_summary(name)):
                self._faults.add(
                    self._grid.place(row),
                    "the period or the product is missing. Fill it in, or name the row Total.",
                )
            elif self._is_product(name, row, layout.names):
                yield period, name, row, layout.quantity

    def _wide(self) -> Iterator[Entry]:
        layout, rows = self._layout, self._rows
        header, body = rows[layout.header], list(layout.body())
        in_rows = layout.kind == "rows"
        keys = layout.period_columns(self._products) if in_rows else self._keys(body)
        # A line is its label, the cell that holds the label, and its row or column.
        across = [(label(cell), layout.header, k, k) for k, cell in enumerate(header) if k not in keys]
        keys = keys if in_rows else [layout.names]
        down = [(self._period(row, keys), row, keys[0] if keys else 0, row) for row in body]
        period_lines, product_lines = (down, across) if in_rows else (across, down)

        def at(period: int, product: int) -> tuple[int, int]:
            return (period, product) if in_rows else (product, period)

        def content(positions: Iterator[tuple[int, int]]) -> list[Cell]:
            return [rows[r][c] for r, c in positions if not _is_blank(rows[r][c])]

        products = []
        for name, row, column, line in product_lines:
            if name or (held := content(at(period[3], line) for period in period_lines)):
                if not name and in_rows and any(map(is_number, held)):
                    self._unnamed("product", row, column)
                elif self._is_product(name, row, column):
                    products.append((name, row, column, line))
        periods, last = [], 0
        dated = 2 * sum(is_dated(name) for name, *_ in period_lines) > len(period_lines)
        for name, row, column, line in period_lines:
            held = content(at(line, product[3]) for product in products)
            numeric = any(map(is_number, held))
            plausible = (numeric or not held) and not describes_products(name)
            if not name and numeric:
                self._unnamed("period", row, column)
            elif name and not is_summary(name) and (is_dated(name) or (plausible and not dated)):
                periods.append((name, row, column, line))
                last = len(periods) if held else last
            elif name or held:
                self._left_out[name or self._grid.place(row, column)] = None
        self._left_out |= {name: None for name, *_ in periods[last:]}
        for kind, lines in (("period", periods[:last]), ("product", products)):
            self._check_repeats(kind, lines)
        for period, *_, across_line in periods[:last]:
            for product, *_, down_line in products:
                yield period, product, *at(across_line, down_line)

    def _keys(self, body: list[int]) -> list[int]:
        """The products' column, and those to its left that describe them and are no periods."""
        header, names = self._rows[self._layout.header], self._layout.names
        keys = [
            k
            for k in range(names)
            if not (_has_digit(label(header[k])) and any(is_number(self._rows[row][k]) for row in body))
        ]
        self._left_out |= {label(header[k]): None for k in keys if header[k] is not None}
        return [*keys, names]

    def _unnamed(self, kind: str, row: int, column: int) -> None:
        cure = "Fill it in, or write Total. In a file with commas, quote numbers such as 1,5."
        self._faults.add(self._grid.place(row, column), f"there are numbers, but no {kind} is named. {cure}")

    def _check_repeats(self, kind: str, lines: list[tuple[str, int, int, int]]) -> None:
        seen = set()
        for name, row, column, _ in lines:
            if name in seen and not self._sum and (kind == "period" or name in self._products):
                cure = (
                    "Keep one, or give --sum-duplicates. "
                    "A long table needs the headers period, product and quantity."
                )
                self._faults.add(
                    self._grid.place(row, column), f"the {kind} {quoted(name)} is there twice. {cure}"
                )
            seen.add(name)


def _subtotals(periods: list[str], values: Floats) -> list[str]:
    """Those that are named unlike most, such as Q1 among months, and equal the sum of the last few."""
    forms = [re.sub(r"\d+", "0", re.sub(r"[^\W\d]+\.?", "a", name)) for name in periods]
    usual, found, earlier = Counter(forms).most_common(1)[0][0], [], []
    for row, form in enumerate(forms):
        if form == usual:
            earlier.append(row)
        elif values[row].any():
            sums = np.cumsum(values[earlier[: -_LONGEST_SUBTOTAL - 1 : -1]], axis=0)[1:]
            found += [periods[row]] * bool(np.isclose(sums, values[row]).all(axis=1).any())
    return found


def _numbered(names: Iterator[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def _is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and cell.lower() in _BLANKS)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))
