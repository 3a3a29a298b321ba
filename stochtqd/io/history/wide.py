"""Tables with a row for each period and a column for each product, or the other way round."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from stochtqd.core.errors import quoted
from stochtqd.io.history import words
from stochtqd.io.history.entries import Entry, Table
from stochtqd.io.history.layout import is_dated
from stochtqd.io.history.quantities import Quantities, is_quantity
from stochtqd.io.history.timeline import Stamp
from stochtqd.io.history.words import is_blank, is_summary, label
from stochtqd.io.sheets.text import Cell, describes_products


class _Line(NamedTuple):
    """A label, the cell that holds it, and the row or column that it names."""

    name: str
    row: int
    column: int
    position: int


class Wide(Table):
    def entries(self, decimal: str | None, may_repeat: set[str]) -> list[Entry]:
        layout, body = self.layout, list(self.layout.body())
        self._in_rows = layout.kind == "rows"
        keys = self._period_keys() if self._in_rows else self._product_keys(body)
        titles = map(label, self._rows[layout.header])
        across = [_Line(title, layout.header, k, k) for k, title in enumerate(titles) if k not in keys]
        keys = keys if self._in_rows else [layout.names]
        down = [_Line(self._period(row, keys), row, keys[0] if keys else 0, row) for row in body]
        down, across = self._without_money(down, across)
        period_lines, product_lines = (down, across) if self._in_rows else (across, down)
        products = list(self._product_lines(product_lines, period_lines))
        periods = self._period_lines(period_lines, products)
        for kind, lines in (("period", periods), ("product", products)):
            if kind not in may_repeat:
                self._check_repeats(kind, lines)
        self.findings.raise_if_any()
        for name, row, column, _ in periods:
            if self._in_rows:
                self._date(name, row, keys)
            else:
                self.stamps.setdefault(name, Stamp(self._rows[row][column], row, column))
        return list(self._read(periods, products, decimal))

    def _at(self, period: _Line, product: _Line) -> tuple[int, int]:
        return (period.position, product.position) if self._in_rows else (product.position, period.position)

    def _content(self, periods: list[_Line], products: list[_Line]) -> list[Cell]:
        places = (self._at(period, product) for period in periods for product in products)
        return [self._rows[r][c] for r, c in places if not is_blank(self._rows[r][c])]

    def _read(self, periods: list[_Line], products: list[_Line], decimal: str | None) -> Iterator[Entry]:
        quantities = Quantities(self._content(periods, products), decimal, self._grid.delimiter)
        for period in periods:
            for product in products:
                row, column = self._at(period, product)
                quantity, unit = self._quantity(quantities, product.name, row, column)
                yield Entry(period.name, product.name, quantity, unit, row, column)

    def _period_keys(self) -> list[int]:
        layout = self.layout
        if choices := layout.period_columns():
            return choices[0]
        rows = self._rows[layout.header :]
        first = next(k for k in range(len(layout.roles)) if any(row[k] is not None for row in rows))
        return [] if layout.title(first) in self.products else [first]

    def _product_keys(self, body: list[int]) -> list[int]:
        """The products' column, and those to its left that describe them and are no periods."""
        title, names = self.layout.title, self.layout.names
        keys = [
            k
            for k in range(names)
            if not (any(map(str.isdigit, title(k))) and any(is_quantity(self._rows[row][k]) for row in body))
        ]
        self.findings.left_out |= {title(k): None for k in keys if title(k)}
        return [*keys, names]

    def _without_money(self, down: list[_Line], across: list[_Line]) -> tuple[list[_Line], list[_Line]]:
        """Reports give a product or period twice, once in units and once in money. No sum may mix them."""

        def kept(lines: list[_Line], *, are_rows: bool) -> Iterator[_Line]:
            counts = Counter(line.name for line in lines)
            for line in lines:
                if line.name and counts[line.name] > 1:
                    k = line.position
                    cells = self._rows[k] if are_rows else [self._rows[other.row][k] for other in down]
                    texts = [c for c in cells if isinstance(c, str) and c != line.name and not is_quantity(c)]
                    if money := [text for text in texts if words.role(text) in ("money", "sales")]:
                        self._leave_out(f"{line.name} / {money[0]}", line.row)
                        continue
                yield line

        return list(kept(down, are_rows=True)), list(kept(across, are_rows=False))

    def _product_lines(self, lines: list[_Line], periods: list[_Line]) -> Iterator[_Line]:
        for line in lines:
            if line.name or (held := self._content(periods, [line])):
                if not line.name and self._in_rows and any(map(is_quantity, held)):
                    self._unnamed("product", line)
                elif self._is_product(*line[:3]):
                    yield line

    def _period_lines(self, lines: list[_Line], products: list[_Line]) -> list[_Line]:
        periods, last = [], 0
        dated = 2 * sum(is_dated(line.name) for line in lines) > len(lines)
        has_units = any(is_dated(line.name) and not words.is_amount(line.name) for line in lines)
        for line in lines:
            name, held = line.name, self._content([line], products)
            numeric = any(map(is_quantity, held))
            plausible = (numeric or not held) and not describes_products(name) and not words.role(name)
            is_money = words.is_price(name) or (has_units and words.is_amount(name))
            is_period = is_dated(name) or (plausible and not dated)
            if not name and numeric:
                self._unnamed("period", line)
            elif name and is_period and not (is_summary(name) or is_money):
                periods.append(line)
                last = len(periods) if held else last
            elif name or held:
                self._leave_out(*line[:3])
        self.findings.left_out |= {line.name: None for line in periods[last:]}
        return periods[:last]

    def _unnamed(self, kind: str, line: _Line) -> None:
        cure = "Fill it in, or write Total. In a file with commas, quote numbers such as 1,5."
        self.findings.fault(line.row, line.column, f"there are numbers, but no {kind} is named. {cure}")

    def _check_repeats(self, kind: str, lines: list[_Line]) -> None:
        seen = set()
        for name, row, column, _ in lines:
            if name in seen and (kind == "period" or name in self.products):
                cure = (
                    "If both hold quantities that add up, give --sum-duplicates. If the table lists order "
                    "lines, name its columns with --history-column HEADER=period|product|quantity."
                )
                self.findings.fault(row, column, f"the {kind} {quoted(name)} is there twice. {cure}")
            seen.add(name)
