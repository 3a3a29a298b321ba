"""Columns without a known header: their content gives them a meaning, stops the run, or cannot matter."""

import re
from collections.abc import Sequence
from datetime import date

from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.notices import notice
from stochtqd.io.sheets.dates import Dates, is_date
from stochtqd.io.sheets.numbers import CURRENCY, is_number
from stochtqd.io.sheets.text import Cell
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_money, is_percentage, says_percent
from stochtqd.io.tables.layout import Table, ignoring, some_quoted, text_of
from stochtqd.io.tables.measures import measure_of
from stochtqd.io.tables.record import Record
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.vocabulary import FIELDS, QUALIFIERS

_PRICED = ("offers", "breaks", "tier_prices")
_CURRENCY = re.compile(CURRENCY)
_CURRENCY_NAME = re.compile(r"(\w+ )?(euros?|dollars?|sterling|francs?|franken|yen|yuan|renminbi|rupees?)")
_DATE_WITHIN = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{2,4}|^(19|2\d)\d{6}$")
_POWERS = {"1", "10", "100", "1000", "1,000", "1.000", "10000"}
_SWITCHES = words.YES | words.NO | {""}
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
        cells, title = _distinct(table, column, rows), words.plain(table.others[column])
        texts = [cell for cell in cells if isinstance(cell, str) and not is_number(cell)]
        is_worded = bool(texts) and len(texts) == len(cells) <= 50
        fits = _fits_of_words(title, texts) if is_worded else {}
        if cells and all(map(is_date, cells)):
            rest = " ".join(word for word in title.split() if word not in words.OF_A_PRICE)
            ends, starts = bool(words.ENDS.search(rest)), bool(words.STARTS.search(rest))
            fits = {"valid_to": ends, "valid_from": starts} if " " not in rest else {}
        if name := next((name for name in fits if fits[name] and name not in table.columns), None):
            table.columns[name] = column
            notice(f"{table.place(column)}: read {quoted(table.others.pop(column))} as the {name}.")


def _fits_of_words(title: str, texts: list[str]) -> dict[str, bool]:
    plain = [words.plain(text) for text in texts]
    return {
        "currency": all(
            _CURRENCY.fullmatch(text.upper()) or _CURRENCY_NAME.fullmatch(word)
            for text, word in zip(texts, plain, strict=True)
        ),
        "unit": not re.search(r"packag|verpack|emball|descri|bezeichn|designation", title)
        and all(map(measure_of, texts))
        and _are_units(texts)
        and not words.DESCRIPTIVE.search(title),
        "price_type": any(map(words.SELLING.search, plain))
        and any(map(words.BUYING.search, plain))
        and max(len(word.split()) for word in plain) < 5,
        "status": not words.OUT.isdisjoint(plain) and not words.IN.isdisjoint(plain),
    }


def _are_units(texts: list[str]) -> bool:
    """Sizes such as 10 mm and grades such as C describe a product."""
    has_size = any(re.search(r"^\d|[^\W\d]\d", text) for text in texts)
    return not has_size and any(len(text) > 1 for text in texts)


def screen(
    table: Table, records: Sequence[Record], settings: Settings, faults: Faults, quiet: bool = False
) -> None:
    """Only the rows that were kept can change the answer."""
    rows, ignored = sorted({record.row for record in records}), []
    for column, title in sorted(table.others.items()):
        if (found := _ruling_cell(table, column, rows, settings)) is not None:
            doubt = "may say that its row does not count"
            cure = "Delete the rows that do not, or name the column with"
            fields = "active|inactive" + "|valid_from|valid_to" * (table.kind != "products")
        elif (found := _telling_cell(table, column, rows)) is not None:
            doubt, fields = "may change the cost", "FIELD"
            cure = f"{_CURES.get(table.kind, 'Work it into the other columns')}, or name its field with"
        else:
            ignored.append(title)
            continue
        faults.add(
            table.grid.place(found, column),
            f"{quoted(table.grid.rows[found][column])} under {quoted(title)} {doubt}, and is not "
            f"understood. {cure} --column {quoted(f'{title}={fields}')}. If the column does not matter, add "
            f"{ignoring(title)}.",
        )
    if ignored and not quiet:
        report_ignored(table, ignored)


def report_ignored(table: Table, titles: list[str]) -> None:
    taken = (*table.columns, *QUALIFIERS, "net_price")
    free = [name for name in FIELDS[table.kind] if name not in taken and len(name) > 3]
    hint = next(filter(None, (suggestion(title, free, "") for title in titles[:50])), None)
    notice(
        f"{table.place()}: ignored the column{'s' * (len(titles) > 1)} "
        f"{some_quoted(titles)}. {hint or _USE_ONE}"
    )


_USE_ONE = "To use one, add --column 'HEADER=FIELD'."


def _first(table: Table, column: int, rows: list[int], cells: set[Cell]) -> int | None:
    return next((n for n in rows if table.grid.rows[n][column] in cells), None) if cells else None


def _ruling_cell(table: Table, column: int, rows: list[int], settings: Settings) -> int | None:
    """The first row that the column may rule out: by a remark, a switch or a date."""
    if table.kind not in (*_PRICED, "products", "suppliers", "tiers"):
        return None
    title, cells = words.plain(table.others[column]), _distinct(table, column, rows)
    plain = {cell: words.plain(text_of(cell)) for cell in cells if not isinstance(cell, float) or cell <= 1}
    ruling = {cell for cell, word in plain.items() if word in words.OUT or words.RULES_OUT.search(word)}
    if table.kind == "products" and set(plain.values()) <= words.SHORT_MARKS:
        ruling |= plain.keys()
    if words.APPLIES.search(title) and len(plain) == len(cells) and set(plain.values()) <= _SWITCHES:
        if len({plain.get(table.grid.rows[n][column]) in words.YES for n in rows}) > 1:
            ruling |= cells
    elif table.kind != "products" and not words.OTHER_EVENT.search(title):
        if words.VALIDITY.search(title) or words.ENDS.search(title):
            ruling |= {cell for cell in cells if _DATE_WITHIN.search(text_of(cell)) or is_date(cell)}
        elif table.kind in _PRICED:
            ruling |= _past_among_future(cells, settings.as_of)
    return _first(table, column, rows, ruling)


def _past_among_future(cells: set[Cell], today: date) -> set[Cell]:
    """Dates on both sides of today may end or start a price, in whichever language they are headed."""
    if not all(map(is_date, cells)):
        return set()
    days = {cell: Dates([cell]).readings(cell) for cell in cells}
    has_future = any(min(own) > today for own in days.values())
    return {cell for cell, own in days.items() if has_future and max(own) < today}


def _are_price_units(title: str, cells: set[Cell]) -> bool:
    texts = set(map(text_of, cells))
    if texts <= _POWERS and texts - {"1", "10"}:
        return "1" in texts or words.PRICE_BASE.search(title) is not None
    measures = [measure_of(text) for text in texts] if len(texts) <= 50 else [None]
    return all(measures) and any(m and m.pack and m.number for m in measures) and "packag" not in title


def _telling_cell(table: Table, column: int, rows: list[int]) -> int | None:
    """The first row in which the column may change the answer."""
    title, kind, cells = words.plain(table.others[column]), table.kind, _distinct(table, column, rows)
    telling: set[Cell] = set()
    if kind in _PRICED:
        texts = (cell for cell in cells if type(cell) is str and " " in cell and "0" in cell)
        telling = {text for text in texts if words.PER_MANY.search(text.lower())}
    if kind == "products":
        patterns = [words.FACTOR]
    elif kind in (*_PRICED, "suppliers", "tiers"):
        patterns = [words.ADJUSTMENT, words.FACTOR, words.QUANTITY_TERM]
    else:
        return None
    if kind in _PRICED and len(codes := {c for c in cells if _CURRENCY.fullmatch(text_of(c))}) > 1:
        telling |= codes if len(cells) <= 2 * len(codes) else set()
    if words.TAX.search(title):
        return None if words.SUM.search(title) or "price" in title else _differing(table, column, rows)
    if words.DESCRIPTIVE.search(title):
        pass
    elif any(pattern.search(title) for pattern in patterns):
        telling |= set(filter(_is_amount, cells))
    elif kind in _PRICED and not words.SUM.search(title) and _are_price_units(title, cells):
        telling |= {cell for cell in cells if text_of(cell) != "1"}
    elif kind != "products" and not words.MEASURED.search(title):
        in_percent = says_percent(table.others[column])
        telling |= {cell for cell in cells if (in_percent or is_percentage(cell)) and _is_amount(cell)}
    return _first(table, column, rows, telling)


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
