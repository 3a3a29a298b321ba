"""Reads rows, given as dictionaries or as row objects, cell by cell."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import MISSING, asdict, fields
from functools import cache
from itertools import islice
from typing import Any

from stochtqd.core import cells
from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.limits import MAX_ROWS, check_rows
from stochtqd.core.rows import Break, Offer, Product, Rules, Supplier, Tier

Row = dict[str, Any]
"""The sound cells of a row. A faulty cell is None, and an absent one has no key."""

COLUMNS: dict[type, dict[str, cells.CellReader]] = {
    Product: {"product": cells.name, "demand": cells.amount, "spot_price": cells.amount},
    Supplier: {
        "supplier": cells.name,
        "activation_cost": cells.amount,
        "basis": cells.one_of("quantity", "value"),
        "min_total": cells.amount,
        "max_total": cells.ceiling,
        "schedule": cells.one_of("all_units", "incremental"),
        "required": cells.switch,
    },
    Tier: {
        "supplier": cells.name,
        "min": cells.amount,
        "max": cells.ceiling,
        "discount": cells.discount,
        "rebate": cells.signed,
    },
    Offer: {
        "supplier": cells.name,
        "product": cells.name,
        "price": cells.amount,
        "capacity": cells.ceiling,
        "must_buy": cells.amount,
        "tier_prices": cells.amounts,
        "sku": cells.name,
        "min_order": cells.amount,
        "multiple": cells.positive,
        "breaks": cells.breaks,
    },
    Rules: {
        "surplus": cells.switch,
        "integer": cells.switch,
        "min_suppliers": cells.count,
        "max_suppliers": cells.count,
        "recourse": cells.one_of("locked", "flexible"),
        "tier_ceilings": cells.switch,
        "cover_nominal": cells.switch,
        "risk_weight": cells.fraction(zero=True, one=True),
        "risk_level": cells.fraction(),
    },
}


@cache
def defaults(kind: type) -> dict[str, Any]:
    return {field.name: field.default for field in fields(kind)}


def to_row(item: Any) -> Row:
    """The cells of a row object that differ from their defaults."""
    kind: type = type(item)
    return {
        column: [_plain(part) for part in value] if isinstance(value, tuple) else value
        for column, default in defaults(kind).items()
        if (value := getattr(item, column)) != default
    }


def _plain(part: Any) -> Any:
    return asdict(part) if isinstance(part, Break) else part


def unknown_field(key: object, known: Iterable[str]) -> str:
    known = list(known)
    return f"unknown field {quoted(key)}. {suggestion(key, known, 'Use one of: ' + ', '.join(known) + '.')}"


def read_row(kind: type, item: Any, place: str, faults: Faults) -> Row:
    columns = COLUMNS[kind]
    if isinstance(item, kind):
        item = {column: getattr(item, column) for column in columns}
    elif not isinstance(item, Mapping):
        faults.add(place, f"{quoted(item)} is not an object. Give fields by name: {', '.join(columns)}.")
        return {}
    row: Row = {}
    for key, value in item.items():
        if key in columns:
            try:
                if value is not None:
                    row[key] = columns[key](value)
            except cells.CellError as error:
                row[key] = None
                faults.add(f"{place}, {key}", str(error))
        else:
            faults.add(place, unknown_field(key, columns))
    for column, default in defaults(kind).items():
        if default is MISSING and column not in row:
            faults.add(f"{place}, {column}", "this field is missing. Add it.")
    return row


def as_list(table: str, items: Any, faults: Faults) -> list[Any]:
    if items is None:
        return []
    if isinstance(items, str | bytes | Mapping) or not isinstance(items, Iterable):
        faults.add(table, f"{quoted(items)} is not a list of rows. Write it like [{{...}}, {{...}}].")
        return []
    if isinstance(items, Sized):
        check_rows(table, len(items))
    listed = list(islice(items, MAX_ROWS[table] + 1))
    check_rows(table, len(listed))
    return listed


def read_table(table: str, kind: type, items: Any, faults: Faults) -> list[Row]:
    rows = as_list(table, items, faults)
    return [read_row(kind, item, f"{table} row {number}", faults) for number, item in enumerate(rows, 1)]
