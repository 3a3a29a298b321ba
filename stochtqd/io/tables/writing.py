"""A problem as long tables, in a workbook or a folder."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.frozen import Json
from stochtqd.core.problem import Problem
from stochtqd.core.rows import ROW_TABLES, stated_rules
from stochtqd.core.scenarios import FIELDS as SCENARIO_FIELDS
from stochtqd.core.scenarios import Scenarios
from stochtqd.core.schema import schema
from stochtqd.core.tables import to_row
from stochtqd.io.sheets import limits
from stochtqd.io.sheets.text import Exact, is_total
from stochtqd.io.sheets.writing import put_csv
from stochtqd.io.tables.name_lists import to_cell
from stochtqd.io.tables.sources import table_files
from stochtqd.io.tables.vocabulary import OFFER_KEY, REQUIRED, table_named
from stochtqd.storage.files import PathLike, make_folder, replacing, together

Rows = list[list[object]]

_CHUNK = 30_000
_ALWAYS = {"suppliers": "activation_cost", "tiers": "min"}
_OWN_TABLES = ("tier_prices", "breaks")
# The columns of each table, and those that are written even if they are empty.
_LAYOUTS: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    **{
        table: ([c for c in schema(kind) if c not in _OWN_TABLES], (*REQUIRED[table], _ALWAYS.get(table, "")))
        for table, kind in ROW_TABLES.items()
    },
    "tier_prices": ((*OFFER_KEY, "tier", "price"), (*OFFER_KEY[:2], "tier", "price")),
    "breaks": ((*OFFER_KEY, "min", "price"), (*OFFER_KEY[:2], "min", "price")),
    "rules": (("rule", "value"), ("rule", "value")),
    "scenarios": (("scenario", "probability", *OFFER_KEY, *SCENARIO_FIELDS), ("scenario",)),
    "origin": (("key", "json"), ("key", "json")),
}


def to_tables(problem: Problem, all_columns: bool = False) -> dict[str, Rows]:
    """Every table, each with its header."""
    own = {table: [to_row(row) for row in getattr(problem, table)] for table in ROW_TABLES}
    offers = own["offers"]
    records = own | {
        "tiers": [to_row(row) | {"min": row.min} for row in problem.tiers],
        "tier_prices": [
            offer | {"tier": tier, "price": price}
            for offer in offers
            for tier, price in enumerate(offer.get("tier_prices", ()), 1)
        ],
        "breaks": [offer | step for offer in offers for step in offer.get("breaks", ())],
        "rules": [{"rule": name, "value": value} for name, value in stated_rules(problem.rules).items()],
        "scenarios": [] if problem.scenarios is None else list(_scenario_records(problem.scenarios)),
        "origin": [
            {"key": key, "json": text[start : start + _CHUNK]}
            for key, text in ((key, json.dumps(value)) for key, value in problem.origin.items())
            for start in range(0, len(text), _CHUNK)
        ],
    }
    return {name: _rows(name, rows, all_columns) for name, rows in records.items()}


def _rows(table: str, records: list[Json], all_columns: bool) -> Rows:
    columns, always = _LAYOUTS[table]
    used = {*always, *(name for record in records for name in record)}
    header = [name for name in columns if all_columns or name in used]
    return [[*header], *([_cell(record.get(name)) for name in header] for record in records)]


def _cell(value: object) -> object:
    value = to_cell(value) if isinstance(value, list) else value
    if isinstance(value, str):
        return Exact(value) if is_total(value) or value.startswith('="') else value
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _scenario_records(scenarios: Scenarios) -> Iterator[Json]:
    """One row for each product or offer that varies. A scenario's first row has its probability."""
    limits.check_span(sum(columns.values.size for columns in scenarios._columns().values()))
    equal = (scenarios.probability == 1 / len(scenarios)).all()
    for index, probability in enumerate(scenarios.probability.tolist()):
        rows: dict[tuple[str, ...], Json] = {}
        for field, columns in scenarios._columns().items():
            for key, value in zip(columns.keys, columns.values[index].tolist(), strict=True):
                if value == value:
                    names = zip(OFFER_KEY if len(key) > 1 else ("product",), key, strict=False)
                    rows.setdefault(key, dict(names))[field] = value
        for number, row in enumerate(rows.values() or [{}]):
            yield {"scenario": index + 1, **row} | ({} if equal or number else {"probability": probability})


def needed(tables: Mapping[str, Rows]) -> dict[str, Rows]:
    return {name: rows for name, rows in tables.items() if len(rows) > 1 or name == "offers"}


def write_folder(path: PathLike, tables: Mapping[str, Rows]) -> None:
    """No file is replaced until all are written. A table of an earlier problem is emptied."""
    for rows in tables.values():
        limits.check_span(len(rows) * len(rows[0]))
    with together():
        _put_folder(path, tables)


def _put_folder(path: PathLike, tables: Mapping[str, Rows]) -> None:
    folder, kept = make_folder(path), needed(tables)
    for other in table_files(folder):
        if other.stem in tables and other.suffix == ".csv":
            kept[other.stem] = tables[other.stem]
        elif table_named(other.stem):
            raise InputError(
                f"{quoted(other.name)} would be read with the new files. Name another folder.", path
            )
    with ExitStack() as files:
        for name, rows in kept.items():
            put_csv(files.enter_context(replacing(folder / f"{name}.csv")), rows)
