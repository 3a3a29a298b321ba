"""Reads rows, given as dictionaries or as row objects, cell by cell."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import asdict
from itertools import islice

from stochtqd.core import cells
from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.frozen import Json
from stochtqd.core.rows import Break
from stochtqd.core.schema import schema
from stochtqd.core.sizes import MAX_ROWS, check_rows

Row = Json
"""The sound cells of a row. A faulty cell is None, and an absent one has no key."""


def to_row(item: object) -> Row:
    """The cells of a row object that differ from their defaults."""
    kind: type = type(item)
    return {
        column: [_plain(part) for part in value] if isinstance(value, tuple) else value
        for column, field in schema(kind).items()
        if (value := getattr(item, column)) != field.default
    }


def _plain(part: object) -> object:
    return asdict(part) if isinstance(part, Break) else part


def unknown_field(key: object, known: Iterable[str]) -> str:
    known = list(known)
    return f"unknown field {quoted(key)}. {suggestion(key, known, 'Use one of: ' + ', '.join(known) + '.')}"


def read_row(kind: type, item: object, place: str, faults: Faults) -> Row:
    columns = schema(kind)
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
                    row[key] = columns[key].read(value)
            except cells.CellError as error:
                row[key] = None
                faults.add(f"{place}, {key}", str(error))
        else:
            faults.add(place, unknown_field(key, columns))
    for column, field in columns.items():
        if column not in row and field.required:
            faults.add(f"{place}, {column}", "this field is missing. Add it.")
    return row


def as_list(table: str, items: object, faults: Faults) -> list[object]:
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


def read_table(table: str, kind: type, items: object, faults: Faults) -> list[Row]:
    rows = as_list(table, items, faults)
    return [read_row(kind, item, f"{table} row {number}", faults) for number, item in enumerate(rows, 1)]


def check_order(row: Row, low: str, high: str, place: str, faults: Faults) -> None:
    if row.get(low) is not None and row.get(high) is not None and row[low] > row[high]:
        faults.add(f"{place}, {high}", f"{row[high]:g} is below {low} {row[low]:g}. Swap or correct them.")
