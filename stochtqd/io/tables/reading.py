"""Builds a problem from the grids of a workbook, a folder or several files."""

from collections.abc import Sequence

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.frozen import Json
from stochtqd.core.problem import Problem
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.tables.layout import ADD_OFFERS, HEADER_DEPTH, text_of
from stochtqd.io.tables.market import read_market, read_records
from stochtqd.io.tables.name_lists import part_at_commas
from stochtqd.io.tables.places import relocated
from stochtqd.io.tables.record import Record
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.rules import read_origin, read_rules
from stochtqd.io.tables.scenarios import ScenarioReader
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.sources import sort_grids
from stochtqd.io.tables.vocabulary import FIELDS, fold


def read_tables(all_grids: Sequence[Grid], settings: Settings, use_all: bool = False) -> Problem:
    """`use_all` is for files that the user named one by one."""
    _check_mapping(all_grids, settings)
    grids, reader = sort_grids(all_grids, settings, use_all), Reader(settings)
    if "offers" not in grids:
        raise InputError(f"there is no table of offers. {ADD_OFFERS}")
    records = read_market(grids, reader)
    records["limits"] = read_records("limits", grids, reader)
    part_at_commas(records)
    rules = _rules(grids.get("rules", []), reader)
    origin = read_origin(read_records("origin", grids, reader), reader)
    unused = {row.currency for row in reader.dropped}
    if reader.faults:
        reader.amounts.currencies.check(reader.faults, unused)
        reader.faults.raise_if_any()
    scenarios = ScenarioReader(reader, records["products"], records["offers"])
    for grid in grids.get("scenarios", []):
        scenarios.read(grid)
    scenario_rows = scenarios.rows()
    reader.amounts.currencies.check(reader.faults, unused)
    tables: Json = {**records, "rules": {name: record[name] for name, record in rules.items()}}
    try:
        problem = Problem(**tables, scenarios=scenario_rows, origin=origin)
    except InputError as error:
        reader.faults.raise_if_any()
        raise InputError([relocated(fault, records, rules, grids) for fault in error.faults]) from None
    reader.faults.raise_if_any()
    return problem


def _check_mapping(grids: Sequence[Grid], settings: Settings) -> None:
    if settings.columns:
        titles = {text_of(cell) for grid in grids for row in grid.rows[:HEADER_DEPTH] for cell in row}
        for title in sorted(settings.columns.keys() - titles - set(map(fold, titles))):
            raise InputError(f"--column: no table has the header {quoted(title)}. Write it as HEADER=FIELD.")


def _rules(grids: list[Grid], reader: Reader) -> dict[str, Record]:
    rules: dict[str, Record] = {}
    for name, record in (rule for grid in grids for rule in read_rules(grid, reader)):
        if rules.setdefault(name, record)[name] != record[name]:
            reader.faults.add(
                record.place(name), f"{name} is also set in {rules[name].place(name)}. Keep one."
            )
    for name in (name for name in FIELDS["rules"] if name in reader.settings.defaults and name not in rules):
        rules[name] = reader.default_record(name)
    return {name: record for name, record in rules.items() if name in record}
