"""Columns without a known header: their content gives them a meaning, stops the run, or cannot matter."""

import re
from collections.abc import Sequence

from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.notices import notice
from stochtqd.io.sheets.dates import is_date
from stochtqd.io.sheets.numbers import CURRENCY, is_number
from stochtqd.io.sheets.text import Cell
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_money, is_percentage
from stochtqd.io.tables.layout import Table, some, text_of
from stochtqd.io.tables.measures import measure_of
from stochtqd.io.tables.record import Record
from stochtqd.io.tables.vocabulary import FIELDS, QUALIFIERS

_PRICED = ("offers", "breaks", "tier_prices")
_CURRENCY = re.compile(CURRENCY)
_CURES = {
    "offers": "Work it into the price",
    "suppliers": "State it as an activation_cost, or in a table tiers",
    "products": "Work it into the demand",
}


def _distinct(table: Table, column: int, rows: Sequence[int]) -> set[Cell]:
    return {table.grid.rows[number][column] for number in rows} - {None}


def adopt_by_content(table: Table, rows: Sequence[int]) -> None:
    """A column of currencies, of units, or of "buying" and "selling" is one under any header."""
    for column in list(table.others) if table.kind in _PRICED else ():
        cells = _distinct(table, column, rows)
        texts = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
        if not texts or len(texts) < len(cells) or len(texts) > 50:
            continue
        plain, title = [words.plain(text) for text in texts], words.plain(table.others[column])
        packaging = re.search(r"packag|verpack|emball", title)
        fits = {
            "currency": all(_CURRENCY.fullmatch(text.upper()) for text in texts),
            "unit": not packaging
            and all(map(measure_of, texts))
            and _are_units(texts)
            and not words.DESCRIPTIVE.search(title),
            "price_type": any(map(words.SELLING.search, plain)) and any(map(words.BUYING.search, plain)),
            "status": not words.OUT.isdisjoint(plain) and not words.IN.isdisjoint(plain),
        }
        if name := next((name for name in fits if fits[name] and name not in table.columns), None):
            table.columns[name] = column
            notice(
                f"{table.grid.place(table.header, column)}: read {quoted(table.others.pop(column))} as the "
                f"{name}."
            )


def _are_units(texts: list[str]) -> bool:
    """Sizes such as 10 mm and grades such as C describe a product."""
    return not any(re.search(r"^\d|[^\W\d]\d", text) for text in texts) and any(
        len(text) > 1 for text in texts
    )


def screen(table: Table, records: Sequence[Record], faults: Faults, quiet: bool = False) -> None:
    """Only the rows that were kept can change the answer."""
    rows, ignored = sorted({record.row for record in records}), []
    for column, title in sorted(table.others.items()):
        if (found := _telling_cell(table, column, rows)) is None:
            ignored.append(title)
            continue
        faults.add(
            table.grid.place(found, column),
            f"{quoted(table.grid.rows[found][column])} under {quoted(title)} may change the cost, and is not "
            f"understood. {_CURES.get(table.kind, 'Work it into the other columns')}, or name its field with "
            f"--column {quoted(title + '=FIELD')}. If it does not count, add --column "
            f"{quoted(title + '=ignore')}.",
        )
    if ignored and not quiet:
        report_ignored(table, ignored)


def report_ignored(table: Table, titles: list[str]) -> None:
    free = [
        name
        for name in FIELDS[table.kind]
        if name not in (*table.columns, *QUALIFIERS, "net_price") and len(name) > 3
    ]
    hint = next(filter(None, (suggestion(title, free, "") for title in titles[:50])), None)
    notice(
        f"{table.grid.place(table.header)}: ignored the column{'s' * (len(titles) > 1)} "
        f"{some([quoted(title) for title in titles])}. {hint or _USE_ONE}"
    )


_USE_ONE = "To use one, add --column 'HEADER=FIELD'."


def _telling_cell(table: Table, column: int, rows: list[int]) -> int | None:
    """The first row in which the column may change the answer."""
    title, kind, cells = words.plain(table.others[column]), table.kind, _distinct(table, column, rows)
    telling: set[Cell] = set()
    if kind in _PRICED:
        telling = {
            c for c in cells if type(c) is str and " " in c and "0" in c and words.PER_MANY.search(c.lower())
        }
    if kind == "products":
        patterns = [words.FACTOR]
    elif kind in (*_PRICED, "suppliers", "tiers"):
        patterns = [words.ADJUSTMENT, words.FACTOR, words.QUANTITY_TERM]
    else:
        return None
    if words.VALIDITY.search(title) and kind != "products":
        telling |= set(filter(is_date, cells))
    elif words.TAX.search(title):
        return None if words.SUM.search(title) or "price" in title else _differing(table, column, rows)
    elif words.DESCRIPTIVE.search(title):
        pass
    elif any(pattern.search(title) for pattern in patterns):
        telling |= set(filter(_is_amount, cells))
    elif kind != "products" and not re.search("margin|share|saving|diff|change|on time|quality", title):
        telling |= {cell for cell in cells if is_percentage(cell) and _is_amount(cell)}
    return (
        next((number for number in rows if table.grid.rows[number][column] in telling), None)
        if telling
        else None
    )


def _is_amount(cell: Cell) -> bool:
    text = text_of(cell)
    if isinstance(cell, bool) or not re.search("[1-9]", text):
        return False
    return is_number(cell) or not (is_date(cell) or words.DURATION.search(text.lower()))


def _differing(table: Table, column: int, rows: list[int]) -> int | None:
    """A tax rate that all offers of a product share changes no award."""
    first: dict[Cell, Cell] = {}
    for number in rows if table.kind != "products" else ():
        row = table.grid.rows[number]
        product = row[table.columns["product"]] if "product" in table.columns else None
        rate = row[column]
        is_rate = (
            is_percentage(rate)
            or words.plain(text_of(rate)) in words.YES | words.NO
            or (is_number(rate) and not is_money(rate) and len(text_of(rate)) <= 4)
        )
        if is_rate and first.setdefault(product, rate) != rate:
            return number
    return None


def check_remarks(table: Table, body: Sequence[int], faults: Faults) -> None:
    """A title or a footnote may say that all prices are for a hundred."""
    if table.scales or table.columns.keys() & {"price_unit", "unit"}:
        return
    kept, rows = set(body), table.grid.rows
    for number in (number for number in range(len(rows)) if number not in kept and number != table.header):
        for column, cell in enumerate(rows[number]):
            if type(cell) is str and (found := words.PER_MANY.search(words.plain(cell))):
                faults.add(
                    table.grid.place(number, column),
                    f"this note says {quoted(found[0])}. Say for how many units the prices are: "
                    "--default price_unit=N, or a column price unit.",
                )
