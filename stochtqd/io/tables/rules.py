"""The rules, as one row under their names or as names beside values; and the record of origin."""

from contextlib import suppress

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.tables import unknown_field
from stochtqd.io.json_text import parse_json
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import Broken, is_total
from stochtqd.io.tables import words
from stochtqd.io.tables.layout import Table, filled, headed_at, text_of
from stochtqd.io.tables.record import Record, SkippedError
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.unknown import screen
from stochtqd.io.tables.vocabulary import FIELDS, field_named, fold


def read_rules(grid: Grid, reader: Reader) -> list[tuple[str, Record]]:
    """Each rule that has a value, with a record that holds it."""
    rows = [number for number, row in enumerate(grid.rows) if filled(row)]
    for position, number in enumerate(rows):
        table = headed_at("rules", grid, number, reader.settings)
        if table.columns:
            column = min(table.columns.values())
            below = [grid.rows[n][column] for n in rows[position + 1 : position + 2]]
            beside = grid.rows[number][column + 1 :][:1]
            if len(table.columns) > 1 or (any(map(_is_value, below)) and not any(map(_is_value, beside))):
                return _filled(_across(table, reader), reader)
            return _filled(_down(Table("rules", grid, rows[0]), rows, column, reader), reader)
    for number in rows:
        if any(map(_is_value, grid.rows[number])):
            reader.faults.add(grid.place(number), f"this names no rule. Use: {', '.join(FIELDS['rules'])}.")
            break
    return []


def _is_value(cell: Cell) -> bool:
    known = (*words.YES, *words.NO, "locked", "flexible")
    return is_number(cell) or isinstance(cell, Broken) or fold(text_of(cell)) in known


def _across(table: Table, reader: Reader) -> list[tuple[str, Record]]:
    table.check((), reader.faults)
    rows = table.body(reader.faults)
    screen(table, [], reader.settings, reader.faults)
    return [(name, Record(table, row)) for row in rows for name in table.columns]


def _down(table: Table, rows: list[int], column: int, reader: Reader) -> list[tuple[str, Record]]:
    found, grid = [], table.grid
    headed = [c for n in rows for c, cell in enumerate(grid.rows[n]) if fold(cell) == "value"]
    beside = headed[0] if headed else column + 1
    for number in rows:
        row = grid.rows[number]
        key, value = row[column], row[beside] if beside < len(row) else None
        name = field_named("rules", text_of(key))
        if name and value is not None:
            found.append((name, Record(table, number, {name: beside})))
        elif name and not headed and any(map(_is_value, row)):
            reader.faults.add(grid.place(number, column), "the next cell is empty. Put the value there.")
        elif not name and _is_value(value) and fold(key) != "version" and not is_total(key):
            reader.faults.add(grid.place(number, column), unknown_field(text_of(key), FIELDS["rules"]))
    return found


def _filled(rules: list[tuple[str, Record]], reader: Reader) -> list[tuple[str, Record]]:
    for name, record in rules:
        with suppress(SkippedError):
            reader.fill(record, name)
    return [(name, record) for name, record in rules if name in record]


def read_origin(rows: list[Record], reader: Reader) -> Json:
    """A value that is too long for one cell goes on in further rows with its key."""
    parts: dict[str, list[Record]] = {}
    for row in rows:
        parts.setdefault(text_of(row.get("key")), []).append(row)
    origin = {}
    for key, own in parts.items():
        texts = (text_of(row.get("json")) for row in own)
        text = "".join(t.lower() if t.lower() in ("true", "false") else t for t in texts)
        try:
            origin[key] = parse_json(text)
        except InputError:
            reader.faults.add(own[0].place("json"), "this is not JSON. Correct it, or delete the table.")
    return origin
