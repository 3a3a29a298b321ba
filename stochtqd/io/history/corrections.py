"""Columns that say that an order line is no plain sale: a status, a return, a cancellation."""

from collections import defaultdict

from stochtqd.core.cells import CellError
from stochtqd.core.errors import quoted
from stochtqd.io.history import words
from stochtqd.io.history.entries import Entry, Table
from stochtqd.io.history.quantities import Quantities, is_quantity
from stochtqd.io.history.words import is_blank, label

_TELLING = ("cancelled", "return", "returned")


class Corrections:
    def __init__(self, table: Table, quantities: Quantities) -> None:
        self._layout, self._rows, self._products = table.layout, table.layout.grid.rows, table.products
        self._quantities, self._findings = quantities, table.findings
        self._cancelled: set[int] = set()

    def apply(self, column: int, entries: list[Entry]) -> bool:
        """Changes the entries as the column asks. False if it says nothing about them."""
        role, title = self._layout.roles[column], self._layout.title(column)
        is_event = words.mentions_cancelling(title) or words.mentions_return(title)
        if role in ("money", "description", "product") or (role == "period" and not is_event):
            return False
        if role is None and words.is_factor(title):
            self._check_factors(column, entries)
            return False
        groups = defaultdict(list)
        for k, entry in enumerate(entries):
            if entry.product in self._products and k not in self._cancelled:
                cell = self._rows[entry.row][column]
                groups["" if is_blank(cell) else label(cell)].append(k)
        texts = [text for text in groups if text]
        if role in ("cancelled", "returned") and all(map(is_quantity, texts)):
            if words.is_net_of(role, self._layout.title(entries[0].column)) and set(texts) - {"0", "1"}:
                return False
            if words.names_quantity(title) or (words.line_kind(title) and set(texts) - {"0", "1"}):
                self._subtract(column, entries, [k for text in texts for k in groups[text]])
                return True
        kinds: dict[str, list[int]] = defaultdict(list)
        for text in texts:
            if kind := self._kind(column, text, varies=len(groups) > 1):
                kinds[kind] += groups[text]
        for kind, lines in kinds.items():
            self._correct(kind, column, entries, sorted(lines))
        return bool(kinds)

    def _check_factors(self, column: int, entries: list[Entry]) -> None:
        first: dict[str, str] = {}
        title = self._layout.title(column)
        for entry in (entry for entry in entries if entry.quantity and entry.product in self._products):
            size = label(self._rows[entry.row][column])
            if size and size != first.setdefault(entry.product, size):
                self._findings.fault(
                    entry.row,
                    column,
                    f"the lines of {quoted(entry.product)} differ under {quoted(title)}, so their quantities "
                    "may count different packs. Convert them to the unit of the problem, and give "
                    f"--history-column {quoted(f'{title}=ignore')}.",
                )

    def _kind(self, column: int, text: str, *, varies: bool) -> str | None:
        role, title = self._layout.roles[column], self._layout.title(column)
        if role == "period":
            return "cancelled" if words.mentions_cancelling(title) else "returned"
        if role is None and varies and words.may_rule_out(title, text):
            return "unknown"
        if role not in ("status", "kind", "cancelled", "returned") and not text[:1].isalpha():
            return None
        kind = words.line_kind(text)
        if role in ("cancelled", "returned") and kind not in _TELLING:
            switch = False if kind == "sold" else words.switch(text)
            return "unknown" if switch is None else role if switch else None
        if kind == "cancelled" and words.is_document(title):
            return "returned"
        if kind in _TELLING:
            return kind
        if words.mentions_cancelling(text):
            return "unknown"
        if role == "status":
            return "unknown" if kind != "sold" and (varies or kind) else None
        return "unknown" if role == "kind" and kind in ("not sold", "money", "amount") and varies else None

    def _correct(self, kind: str, column: int, entries: list[Entry], lines: list[int]) -> None:
        title = self._layout.title(column)
        positive = [k for k in lines if (entries[k].quantity or 0) > 0]
        if kind == "cancelled" and positive:
            # If all are negative, they take back other lines, which still count.
            self._cancelled.update(lines)
            for k in lines:
                entries[k] = entries[k]._replace(quantity=0.0)
            self._findings.note(f"lines that {quoted(title)} marks as cancelled ({len(lines):,}) count as 0.")
        elif kind == "return" and positive:
            for k in positive:
                entries[k] = entries[k]._replace(quantity=-(entries[k].quantity or 0))
            self._findings.note(
                f"lines that {quoted(title)} marks as returns ({len(positive):,}) are subtracted."
            )
        elif kind in ("returned", "unknown"):
            for k in positive:
                row = entries[k].row
                self._findings.fault(
                    row,
                    column,
                    f"{quoted(label(self._rows[row][column]))} under {quoted(title)} leaves open whether the "
                    "line is demand. In a column Status, write ok, cancelled (it counts as 0) or return (it "
                    "is subtracted). If every line is demand, give "
                    f"--history-column {quoted(f'{title}=ignore')}.",
                    kind=("status", column),
                )

    def _subtract(self, column: int, entries: list[Entry], lines: list[int]) -> None:
        total = 0.0
        for k in lines:
            try:
                less = abs(self._quantities.read(self._rows[entries[k].row][column])[0] or 0)
            except CellError as error:
                self._findings.fault(entries[k].row, column, str(error))
                continue
            # A negative quantity is the return itself.
            if (quantity := entries[k].quantity or 0) >= 0 and less:
                entries[k], total = entries[k]._replace(quantity=quantity - less), total + less
        if total:
            self._findings.note(
                f"the {total:,g} units under {quoted(self._layout.title(column))} are subtracted."
            )
