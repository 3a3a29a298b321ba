"""Scenarios from long tables, from one row for each scenario, or from one column for each."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import cast

from stochtqd.core import cells
from stochtqd.core.errors import InputError, quoted
from stochtqd.core.frozen import Json
from stochtqd.core.scenario_rows import Names
from stochtqd.core.scenarios import FIELDS, PRODUCT_FIELDS, Key, cell_reader, entries
from stochtqd.io.json_text import parse_json
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import is_total
from stochtqd.io.tables.layout import HEADER_DEPTH, Table, filled, find_table, headed_at, ignoring, text_of
from stochtqd.io.tables.record import Record, SkippedError
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.unknown import screen
from stochtqd.io.tables.vocabulary import OFFER_KEY, field_named, fold, scenario_field

Entry = tuple[Record, str, Key, Cell]
"""A value's place, field, key and cell."""


class ScenarioReader:
    def __init__(self, reader: Reader, products: list[Record], offers: list[Record]) -> None:
        self._reader, self._names = reader, Names([*products], [*offers])
        self._several = {key[:2] for key in self._names.offers if len(key) == 3}
        self._scenarios: dict[str, dict[tuple[str, Key], tuple[float, Record]]] = {}
        self._keys: dict[Key, Key | None] = {}

    def read(self, grid: Grid) -> None:
        if (table := self._find(grid)) is None:
            return
        implied = scenario_field(grid.name)
        if "product" in table.columns and "scenario" not in table.columns:
            self._read_columns(table, implied or "demand")
        else:
            self._read_rows(table, implied)
        screen(table, [], self._reader.settings, self._reader.faults)

    def rows(self) -> list[Json]:
        """As the problem file has them."""
        self._check_labels()
        rows = []
        for values in self._scenarios.values():
            row: Json = {}
            for (name, key), (value, _) in values.items():
                *path, last = name, *key
                node = row
                for step in path:
                    node = node.setdefault(step, {})
                node[last] = value
            rows.append(row)
        return rows

    def _check_labels(self) -> None:
        first: dict[str, str] = {}
        for label, values in self._scenarios.items():
            if values and (twin := first.setdefault(str(label).casefold(), label)) != label:
                place = next(iter(values.values()))[1].place("scenario")
                self._reader.faults.add(
                    place,
                    f"{quoted(label)} and {quoted(twin)} differ only in case. Spell them alike, or apart.",
                )

    def _find(self, grid: Grid) -> Table | None:
        table = find_table("scenarios", grid, self._reader.settings)
        if table is not None and not table.columns:
            for number, row in enumerate(grid.rows[:HEADER_DEPTH]):
                if any(self._heading(text_of(row[column]), "demand") for column in filled(row)):
                    return headed_at("scenarios", grid, number, self._reader.settings)
        return table

    def _heading(self, title: str, implied: str) -> tuple[str, Key] | None:
        """Headers such as "bolts", "demand: bolts" and "price / Acme / bolts"."""
        if title in self._names.products:
            return implied, (title,)
        if found := re.fullmatch(r"(demand|spot[ _]?price|price|capacity)[\s:._/|\[(-]+(.+)", title, re.I):
            name, rest = field_named("scenarios", found[1]) or "", found[2]
            rest = rest[:-1] if title[found.end(1) : found.start(2)].strip() in ("(", "[") else rest
            if name in PRODUCT_FIELDS:
                return name, (rest,)
            for cut in re.finditer(r"[\s:._/|,\[\]-]+", rest):
                if rest[: cut.start()] in self._names.suppliers:
                    return name, (rest[: cut.start()], rest[cut.end() :])
            return name, (rest, "")
        return None

    def _read_rows(self, table: Table, implied: str | None) -> None:
        reader, wide = self._reader, {}
        is_long = "product" in table.columns
        for column, title in list(table.others.items()):
            if not is_long and (heading := self._heading(title, implied or "demand")):
                wide[column] = heading
                del table.others[column]
        given = {name: table.columns.pop(name) for name in FIELDS if name in table.columns}
        reader.amounts.numbers(table, [*wide, *given.values()])
        for number, record in enumerate(reader.records(table), 1):
            label = record.get("scenario", None if "scenario" in table.columns else str(number))
            if label is None:
                reader.faults.add(record.place("scenario"), "the scenario is empty. Name it in every row.")
                continue
            self._scenarios.setdefault(label, {})
            if "probability" in record:
                self._put(label, record, "probability", (), record["probability"])
            row = table.grid.rows[record.row]
            found = [(record.moved(**{n: c}), n, key, row[c]) for c, (n, key) in wide.items()]
            for entry in (*found, *self._entries(record, given, implied)):
                self._add(label, *entry)
        for column, title in table.others.items():
            if not is_long and not wide and any(is_number(row[column]) for row in table.grid.rows):
                reader.faults.add(
                    table.place(column),
                    f"{quoted(title)} is no product and no field of a scenario. "
                    f"Correct it, or add {ignoring(title)}.",
                )

    def _entries(self, record: Record, given: dict[str, int], implied: str | None) -> Iterator[Entry]:
        faults, row = self._reader.faults, record.table.grid.rows[record.row]
        if "value" in record:
            name = field_named("scenarios", record["field"]) if "field" in record else implied
            if name not in (*FIELDS, "probability"):
                faults.add(record.place("field"), f"the field is unknown. Name one of {', '.join(FIELDS)}.")
                return
            given = given | {name: record.columns["value"]}
        elif "product" in record and not given and "value" not in record.columns:
            faults.add(record.place(), f"there is no value. Add a column {' or '.join(FIELDS)}.")
        for name, column in given.items():
            if (cell := row[column]) is None:
                continue
            at = record.moved(**{name: column})
            if isinstance(cell, str) and cell.startswith("{"):
                try:
                    for key, value in entries(name, parse_json(cell), at.place(name), faults):
                        yield at, name, key, float(value) if type(value) is int else cast(Cell, value)
                except InputError as error:
                    faults.add(at.place(name), error.faults[0])
            elif name == "probability":
                yield at, name, (), cell
            elif (own := self._key_of(record, name)) is not None:
                yield at, name, own, cell

    def _key_of(self, record: Record, name: str) -> Key | None:
        parts = ("product",) if name in PRODUCT_FIELDS else OFFER_KEY[:2]
        for part in (part for part in parts if part not in record):
            self._reader.faults.add(record.place(part), f"a {name} needs a {part}. Fill it in.")
            return None
        key = tuple(record[part] for part in parts)
        return (*key, record["sku"]) if len(key) == 2 and "sku" in record else key

    def _read_columns(self, table: Table, name: str) -> None:
        head = table.grid.rows[table.header]
        labels = {
            column: title
            for column, title in table.others.items()
            if not is_total(head[column]) and any(is_number(r[column]) for r in table.below)
        }
        if table.columns.keys() & {*FIELDS, "value", "probability"} or not labels:
            fault = "these rows need a column scenario. Add it, and number them."
            self._reader.faults.add(table.place(), fault)
            return
        self._reader.amounts.numbers(table, labels)
        for record in self._reader.records(table, self._names.products):
            product = record.get("product")
            shares = fold(product) == "probability" and product not in self._names.products
            field = "probability" if shares else field_named("scenarios", record.get("field", name)) or name
            if (key := () if shares else self._key_of(record, field)) is not None:
                for column, label in labels.items():
                    self._scenarios.setdefault(label, {})
                    at = record.moved(**{field: column})
                    self._add(label, at, field, key, at.cell(field))
        for column in labels:
            del table.others[column]

    def _add(self, label: str, at: Record, name: str, key: Key, cell: Cell) -> None:
        if key not in self._keys:
            spelt = self._names.spelt(key) if key else key
            spelt = (*spelt, "") if spelt in self._several and (*spelt, "") in self._names.offers else spelt
            if fault := spelt and self._names.fault(spelt):
                self._reader.faults.add(at.place("product" if "product" in at.columns else name), fault)
            self._keys[key] = None if fault else spelt
        if (known := self._keys[key]) is not None:
            at.update(zip(OFFER_KEY, key if len(key) > 1 else (), strict=False))
            with suppress(SkippedError):
                if (value := self._reader.value(at, name, cell, cell_reader(name))) is not None:
                    self._put(label, at, name, known, value)

    def _put(self, label: str, at: Record, name: str, key: Key, value: float) -> None:
        earlier, there = self._scenarios[label].setdefault((name, key), (value, at))
        if earlier != value:
            self._reader.faults.add(
                at.place(name),
                f"scenario {quoted(label)} has another {name} for this in {there.place(name)}. Keep one.",
            )
        elif name == "probability":
            try:
                cells.amount(value)
            except cells.CellError as error:
                self._reader.faults.add(at.place(name), str(error))
