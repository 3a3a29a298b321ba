"""Builds a problem from the grids of a workbook, a folder or several files."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from operator import itemgetter

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.problem import Problem
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.tables.layout import ADD_OFFERS, HEADER_DEPTH, find_table, text_of
from stochtqd.io.tables.name_lists import part_at_commas
from stochtqd.io.tables.offers import products_of, read_offers
from stochtqd.io.tables.places import relocated
from stochtqd.io.tables.price_steps import attach, read_inline_steps, take_step_columns
from stochtqd.io.tables.records import SUPPLIER_TERMS, Reader, Record, SkippedError
from stochtqd.io.tables.rules import read_origin, read_rules
from stochtqd.io.tables.scenarios import ScenarioReader
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.sources import sort_grids
from stochtqd.io.tables.vocabulary import FIELDS, fold

log = logging.getLogger(__name__)


def read_tables(all_grids: Sequence[Grid], settings: Settings, use_all: bool = False) -> Problem:
    """`use_all` is for files that the user named one by one."""
    _check_mapping(all_grids, settings)
    grids, reader = sort_grids(all_grids, settings, use_all), Reader(settings)
    if "offers" not in grids:
        raise InputError(f"there is no table of offers. {ADD_OFFERS}")
    records = _read_market(grids, reader)
    records["limits"] = _records("limits", grids, reader)
    part_at_commas(records)
    rules = _rules(grids.get("rules", []), reader)
    origin = read_origin(_records("origin", grids, reader), reader)
    if reader.faults:
        reader.currencies.check(reader.faults)
        reader.faults.raise_if_any()
    scenarios = ScenarioReader(reader, records["products"], records["offers"])
    for grid in grids.get("scenarios", []):
        scenarios.read(grid)
    scenario_rows = scenarios.rows()
    reader.currencies.check(reader.faults)
    try:
        problem = Problem(
            products=records["products"],
            suppliers=records["suppliers"],
            tiers=records["tiers"],
            offers=records["offers"],
            limits=records["limits"],
            rules={name: record[name] for name, record in rules.items()},
            scenarios=scenario_rows,
            origin=origin,
        )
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


def _read_market(grids: dict[str, list[Grid]], reader: Reader) -> dict[str, list[Record]]:
    # Whatever the offers name is no total row, even if it is called "Total".
    pairs = [pair for grid in grids["offers"] for pair in _offered_in(grid, reader.settings)]
    products = _records("products", grids, reader, {text_of(product) for _, product in pairs})
    suppliers = _records("suppliers", grids, reader, {text_of(supplier) for supplier, _ in pairs})
    needs: list[Record] | None = None if "products" in grids else []
    known = {row["product"] for row in products if "product" in row}
    offers = [offer for grid in grids["offers"] for offer in read_offers(grid, reader, known, needs)]
    if needs is not None:
        if not needs:
            reader.faults.add(
                "products",
                "there is no demand. Add a table named products, with the columns product and demand, "
                "or a column demand beside the prices.",
            )
        products = products_of(needs, reader)
    sellers = {offer["supplier"] for offer in offers if "supplier" in offer}
    suppliers = _with_defaults(suppliers, offers, reader)
    tiers = _records("tiers", grids, reader, sellers)
    for name in ("breaks", "tier_prices"):
        if rows := _records(name, grids, reader):
            attach(name, rows, offers, reader)
    _check_case("product", products * (needs is None), products, reader)
    _check_case("supplier", suppliers, offers, reader)
    return {"products": products, "suppliers": suppliers, "tiers": tiers, "offers": offers}


def _offered_in(grid: Grid, settings: Settings) -> list[tuple[Cell, Cell]]:
    table = find_table("offers", grid, settings)
    if table is None or not {"supplier", "product"} <= table.columns.keys():
        return []
    pairs = map(itemgetter(table.columns["supplier"], table.columns["product"]), grid.rows)
    return [pair for pair in pairs if None not in pair]


def _records(
    kind: str, grids: dict[str, list[Grid]], reader: Reader, real_names: Collection[str] = ()
) -> list[Record]:
    records = []
    for grid in grids.get(kind, []):
        if (table := find_table(kind, grid, reader.settings)) is None:
            continue
        steps = take_step_columns(table) if kind == "tier_prices" else None
        for record in reader.records(table, real_names):
            with suppress(SkippedError):
                if steps is not None:
                    read_inline_steps(record, steps, reader)
                if kind == "suppliers" and record.currency:
                    reader.quoted_in[record.get("supplier"),] = record.currency
                records.append(record)
        table.report_others()
    return records


def _with_defaults(suppliers: list[Record], offers: list[Record], reader: Reader) -> list[Record]:
    """Without a table of suppliers, a default such as a delivery fee needs one."""
    names = [name for name in SUPPLIER_TERMS if name in reader.settings.defaults]
    if suppliers or not names:
        return suppliers
    made: dict[str, Record] = {}
    for offer in offers:
        if "supplier" in offer and offer["supplier"] not in made:
            made[offer["supplier"]] = row = Record(offer.table, offer.row, {})
            row["supplier"] = offer["supplier"]
            for name in names:
                reader.fill(row, name, reader.settings.defaults[name])
    return list(made.values())


def _check_case(name: str, listed: list[Record], used: list[Record], reader: Reader) -> None:
    """Names that differ only in case count as two only where their own table lists both."""
    declared = {row.get(name) for row in listed}
    first: dict[str, Record] = {}
    seen = set()
    for row in (*listed, *used):
        if (text := row.get(name)) is None or text in seen:
            continue
        seen.add(text)
        if (twin := first.setdefault(text.casefold(), row)) is not row:
            both = f"{quoted(text)} differs only in case from {quoted(twin[name])} in {twin.place(name)}."
            if text in declared:
                log.warning("%s: %s They count as two.", row.place(name), both)
            else:
                reader.faults.add(row.place(name), f"{both} Spell them alike, or list both under {name}s.")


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
