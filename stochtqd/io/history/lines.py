"""Long tables, such as order lines: each row has a period, a product and a quantity."""

import re
from collections.abc import Iterator

from stochtqd.core.errors import quoted
from stochtqd.core.history import few
from stochtqd.io.history import words
from stochtqd.io.history.corrections import Corrections
from stochtqd.io.history.entries import Entry, Table
from stochtqd.io.history.quantities import Quantities, unit_named
from stochtqd.io.history.words import is_blank, is_summary, label


class Lines(Table):
    def entries(self, decimal: str | None, may_repeat: set[str]) -> list[Entry]:
        layout, rows = self.layout, self._rows
        dates, column = self._period_columns(), self._quantity_column()
        self.findings.raise_if_any()
        lines = list(self._lines(dates, column))
        self.findings.raise_if_any()
        quantities = Quantities((rows[row][column] for *_, row in lines), decimal, self._grid.delimiter)
        units, entries = self._unit_columns(column), []
        for period, product, row in lines:
            quantity, unit = self._quantity(quantities, product, row, column)
            if units and not unit and not is_blank(cell := rows[row][units[0]]):
                unit = unit_named(label(cell)) or label(cell).lower()
            entries.append(Entry(period, product, quantity, unit, row, column))
        used = {*dates, *units, layout.names, column}
        others = [k for k in range(len(layout.roles)) if layout.title(k) and k not in used]
        corrections = Corrections(self, quantities)
        for k in others:
            if not corrections.apply(k, entries):
                self._leave_out(layout.title(k), layout.header, k)
        return entries

    def _ask(self, role: str, column: int | None, fault: str, choices: list[int]) -> None:
        titles = [self.layout.title(k) for k in choices]
        example = quoted(f"{titles[0] if len(titles) == 1 else 'HEADER'}={role}")
        among = f" The choices are {few(titles)}." * (len(titles) > 1)
        cure = f"If a column holds the {role}{' in units' * (role == 'quantity')}, name it with"
        self.findings.fault(self.layout.header, column, f"{fault}. {cure} --history-column {example}.{among}")

    def _only(self, role: str, columns: list[int]) -> int:
        first, *others = columns
        for k in others:
            if any(self._rows[row][k] != self._rows[row][first] for row in self.layout.body()):
                titles = " and ".join(quoted(self.layout.title(c)) for c in (first, k))
                self._ask(role, k, f"{titles} differ, and either may be the {role}", columns)
                break
        return first

    def _period_columns(self) -> list[int]:
        layout = self.layout
        if not (choices := layout.period_columns()):
            self._ask("period", None, "no column has dates or periods", [])
            return []
        chosen = choices[0] if len(choices) == 1 else [self._only("period", [k for k, *_ in choices])]
        others = (k for k, role in enumerate(layout.roles) if role == "period" and k not in chosen)
        if any(map(layout.has_dates, others)):
            self.findings.note(f"the lines are dated by {few([layout.title(k) for k in chosen])}.")
        return chosen

    def _quantity_column(self) -> int:
        layout = self.layout
        named = layout.columns("quantity")
        if named and named[0] in layout.mapped:
            return self._only("quantity", named)
        # "Units" is also a header for kg and pcs.
        named = [k for k in named if layout.has_numbers(k)] or named
        for word in words.PLAIN_QUANTITIES:
            if plain := [k for k in named if words.joined(layout.title(k)) == word]:
                return self._only("quantity", plain)
        if named:
            return self._only("quantity", named)
        if (sales := layout.columns("sales")) and not self._may_be_money(sales[0]):
            self.findings.note(f"{quoted(layout.title(sales[0]))} is read as units sold, not as money.")
            return sales[0]
        choices = [
            k
            for k, role in enumerate(layout.roles)
            if role in (None, "sales", "money") and k != layout.names and layout.title(k)
            if layout.has_numbers(k) and not words.is_price(layout.title(k))
        ]
        self._ask("quantity", None, "no header names a quantity, and money does not count as one", choices)
        return -1

    def _unit_columns(self, quantity: int) -> list[int]:
        """At most one, and rather one with a known unit: "Unit" may also be a department."""
        layout = self.layout
        named = [k for k, role in enumerate(layout.roles) if role in ("unit", "quantity") and k != quantity]
        known = [k for k in named if any(unit_named(label(cell)) for cell in layout.sample(k))]
        return (known or layout.columns("unit"))[:1]

    def _may_be_money(self, column: int) -> bool:
        texts = [label(cell) for cell in self.layout.sample(column)]
        cents = sum(re.search(r"[.,](?!00)\d\d$", text) is not None for text in texts)
        return "money" in self.layout.roles or 2 * cents > len(texts)

    def _lines(self, dates: list[int], quantity: int) -> Iterator[tuple[str, str, int]]:
        layout = self.layout
        last = max(*dates, layout.names, quantity)
        unnamed = [k for k in range(last, len(layout.roles)) if not layout.title(k)]
        for row in layout.body():
            cells = self._rows[row]
            period, name = self._period(row, dates), label(cells[layout.names])
            is_total = period not in self.stamps and is_summary(period)
            if not (name and period):
                is_total = is_total or any(isinstance(cell, str) and is_summary(cell) for cell in cells[:1])
            if any(cells[k] is not None for k in unnamed):
                cure = "a cell has no header. Name its column, or quote numbers such as 1,5."
                self.findings.fault(row, None, cure)
            elif is_total or (is_blank(cells[quantity]) and not (period and name)):
                self._leave_out(period or name, row)
            elif not name or (not period and not is_summary(name)):
                cure = "the period or the product is missing. Fill it in, or name the row Total."
                self.findings.fault(row, dates[0] if name else layout.names, cure)
            elif self._is_product(name, row, layout.names):
                self._date(period, row, dates)
                yield period, name, row
