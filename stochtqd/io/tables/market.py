"""The products, suppliers, tiers and offers of all grids, and what their rows say about each other."""

import re
from collections.abc import Collection
from contextlib import suppress
from operator import itemgetter

from stochtqd.core.errors import quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_money, is_percentage, says_percent
from stochtqd.io.tables.basis import check_units
from stochtqd.io.tables.layout import Table, find_table, some, some_quoted, text_of
from stochtqd.io.tables.needs import Catalogue, check_sites, summed
from stochtqd.io.tables.offers import OfferReader, products_of, without_repeats
from stochtqd.io.tables.price_steps import attach, read_inline_steps, take_step_columns
from stochtqd.io.tables.record import PLAIN, Record, SkippedError
from stochtqd.io.tables.records import SUPPLIER_TERMS, Keeps, Reader
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.unknown import screen

Grids = dict[str, list[Grid]]
_SPEND = re.compile(r"spend|value|turnover|revenue|umsatz|wert|montant|valeur|importe|valor|omzet|waarde")
_TERM_CURES = {
    "activation_cost": "If it is paid by the unit, work it into the price",
    "basis": "Format the bounds as they are meant",
}


def read_market(grids: Grids, reader: Reader) -> dict[str, list[Record]]:
    # Whatever the offers name is no total row, even if it is called "Total".
    pairs = [pair for grid in grids["offers"] for pair in _offered_in(grid, reader.settings)]
    lines = read_records("products", grids, reader, {text_of(product) for _, product in pairs})
    products, faults = summed(lines, reader.faults), reader.faults
    reader.amounts.needs = {row.get("product"): row.basis.unit for row in products if row.basis.unit}
    suppliers = read_records("suppliers", grids, reader, {text_of(supplier) for supplier, _ in pairs})
    reader.discounts = {
        row["supplier"]: 1 - row.basis.kept for row in suppliers if row.basis.kept != 1 and "supplier" in row
    }
    needed = {row["product"] for row in products if "product" in row} if "products" in grids else None
    catalogue = Catalogue(needed, {row.get("supplier", "") for row in suppliers}, faults)
    catalogue.closed = {row.get("supplier", "") for row in reader.dropped if row.table.kind == "suppliers"}
    catalogue.closed -= {row.get("supplier", "") for row in suppliers}
    offer_reader = OfferReader(reader, needed, catalogue)
    offers = [offer for grid in grids["offers"] for offer in offer_reader.read(grid)]
    offers, fees = _without_fees(offers, catalogue)
    if needed is None:
        products, offers = products_of(offer_reader.needs, reader), without_repeats(offers)
    catalogue.check(products, offers, reader.settings.skip_unpriced)
    check_sites(lines, offers, faults)
    check_units([*products, *offers], faults)
    _finish_offers(offers, grids, reader, catalogue)
    sellers = {offer["supplier"] for offer in offers if "supplier" in offer}
    gone = {
        row["supplier"]: row for row in reader.dropped if "supplier" in row and row["supplier"] not in sellers
    }
    tiers = read_records("tiers", grids, reader, sellers, lambda row: row.get("supplier") not in gone)
    terms = [*fees, *_value_bases(tiers, reader)]
    suppliers = _with_terms(
        suppliers, [*offers, *(gone.values() if "limits" in grids else ())], terms, reader
    )
    _check_case("product", products * (needed is not None), products, reader)
    _check_case("supplier", suppliers, offers, reader)
    return {"products": products, "suppliers": suppliers, "tiers": tiers, "offers": offers}


def _offered_in(grid: Grid, settings: Settings) -> list[tuple[Cell, Cell]]:
    table = find_table("offers", grid, settings)
    if table is None or not {"supplier", "product"} <= table.columns.keys():
        return []
    pairs = map(itemgetter(table.columns["supplier"], table.columns["product"]), grid.rows)
    return [pair for pair in pairs if None not in pair]


def read_records(
    kind: str, grids: Grids, reader: Reader, real_names: Collection[str] = (), keeps: Keeps | None = None
) -> list[Record]:
    records = []
    for grid in grids.get(kind, []):
        if (table := find_table(kind, grid, reader.settings)) is None:
            continue
        steps, own = take_step_columns(table) if kind == "tier_prices" else None, []
        shares = _take_rebates_in_percent(table)
        for record in reader.records(table, real_names, keeps=keeps):
            with suppress(SkippedError):
                if steps is not None:
                    read_inline_steps(record, steps, reader)
                if shares is not None:
                    _add_rebate(record, shares, reader)
                if kind == "suppliers" and record.currency:
                    reader.amounts.quoted_in[record.get("supplier"),] = record.currency
                own.append(record)
        screen(table, own, reader.settings, reader.faults)
        records += own
    return records


def _take_rebates_in_percent(table: Table) -> int | None:
    """The column of rebates, if any is shown as a percentage. Those are discounts."""
    column = table.columns.get("rebate")
    if column is None or not (
        says_percent(table.title(column)) or any(is_percentage(row[column]) for row in table.grid.rows)
    ):
        return None
    notice(f"{table.place(column)}: a rebate in percent is read as a discount on all units.")
    return table.columns.pop("rebate")


def _add_rebate(tier: Record, column: int, reader: Reader) -> None:
    cell = tier.table.grid.rows[tier.row][column]
    is_share = is_percentage(cell) or (says_percent(tier.table.title(column)) and not is_money(cell))
    name = "discount" if is_share else "rebate"
    part = tier.moved(**{name: column})
    part.update(tier)
    if value := reader.value(part, name, cell):
        tier[name] = 1 - (1 - tier[name]) * (1 - value) if tier.get(name) else value


def _without_fees(offers: list[Record], catalogue: Catalogue) -> tuple[list[Record], list[Record]]:
    """Takes out what is paid once for a delivery: rows of their own, or a column beside the prices."""
    is_fee = {name: catalogue.is_fee(name) for name in {offer.get("product") for offer in offers}}
    fees, labels = [], dict[str, None]()
    for offer in offers:
        name = "price" if is_fee[offer.get("product")] else "activation_cost"
        if name in offer and name in offer.columns:
            fees.append(fee := offer.moved(activation_cost=offer.columns[name]))
            fee.update(supplier=offer.get("supplier"), activation_cost=offer.pop(name))
            label = offer["product"] if name == "price" else offer.table.title(offer.columns[name])
            labels[quoted(label)] = None
    if labels:
        notice(f"{some(list(labels))}: read as each supplier's fee, which is paid once if you buy there.")
    return [offer for offer in offers if not is_fee[offer.get("product")]], fees


def _finish_offers(offers: list[Record], grids: Grids, reader: Reader, catalogue: Catalogue) -> None:
    for offer in (offer for offer in offers if offer.basis is not PLAIN):
        reader.amounts.bases[offer.key] = offer.basis
        if offer.basis.pack:
            offer.setdefault("multiple", offer.basis.pack)
    if grids.keys() & {"breaks", "tier_prices"}:
        gone = {row.key for row in reader.dropped} - {offer.key for offer in offers}
        for name in ("breaks", "tier_prices"):
            rows = read_records(name, grids, reader, keeps=lambda r: r.key not in gone and catalogue.keeps(r))
            attach(name, rows, offers, reader)
    stepless = (offer for offer in offers if not offer.get("tier_prices") and not offer.get("breaks"))
    if free := [offer.label() for offer in stepless if offer.get("price") == 0]:
        notice(f"A price of 0 wins: {some(free)}. If it means no bid, add --word 0=skip.")


def _value_bases(tiers: list[Record], reader: Reader) -> list[Record]:
    """Tiers whose bounds are shown as money measure spend."""
    found: dict[object, Record] = {}
    for tier in tiers:
        for name in (name for name in ("min", "max") if name in tier and name in tier.columns):
            title = words.plain(tier.table.title(tier.columns[name]))
            has_currency = is_money(tier.cell(name)) or reader.amounts.header_currency(tier, name)
            if has_currency or _SPEND.search(title):
                term = found.setdefault(tier.get("supplier"), tier.moved(basis=tier.columns[name]))
                term.update(supplier=tier.get("supplier"), basis="value")
    if found:
        notice(f"Tiers are on spend, since their bounds are money: {some_quoted(found)}.")
    return list(found.values())


def _with_terms(
    suppliers: list[Record], sellers: list[Record], terms: list[Record], reader: Reader
) -> list[Record]:
    """Gives the suppliers what other tables and the defaults say of them. That may need a table."""
    defaults = {name: value for name, value in reader.settings.defaults.items() if name in SUPPLIER_TERMS}
    rows = {row.get("supplier"): row for row in suppliers}
    has_gone = any("price" not in row for row in sellers[-1:])
    for source in sellers if not suppliers and (terms or defaults or has_gone) else ():
        if "supplier" in source and source["supplier"] not in rows:
            rows[source["supplier"]] = row = Record(source.table, source.row, {})
            row["supplier"] = source["supplier"]
            for name, value in defaults.items():
                reader.fill(row, name, value)
    offering, stated = {row.get("supplier") for row in sellers}, dict[object, Record]()
    for term in (term for term in terms if term["supplier"] in offering):
        row = rows.setdefault(term["supplier"], Record(term.table, term.row, {}))
        name = "basis" if "basis" in term else "activation_cost"
        other = stated.setdefault((term["supplier"], name), row if row.cell(name) is not None else term)
        if other.get(name) != term[name]:
            fault = f"{quoted(term['supplier'])} has another {name} in {other.place(name)}."
            reader.faults.add(term.place(name), f"{fault} {_TERM_CURES[name]}, or make them agree.")
        row.update(term)
    listed = {id(row) for row in suppliers}
    return [*suppliers, *(row for row in rows.values() if id(row) not in listed)]


def _check_case(name: str, listed: list[Record], used: list[Record], reader: Reader) -> None:
    """Names that differ only in case count as two only where their own table lists both."""
    declared = {row.get(name) for row in listed if row.table.kind == f"{name}s"}
    first: dict[str, Record] = {}
    seen = set()
    for row in (*listed, *used):
        if (text := row.get(name)) is None or text in seen:
            continue
        seen.add(text)
        if (twin := first.setdefault(text.casefold(), row)) is not row:
            both = f"{quoted(text)} differs only in case from {quoted(twin[name])} in {twin.place(name)}."
            if text in declared:
                notice(f"{row.place(name)}: {both} They count as two.")
            else:
                reader.faults.add(row.place(name), f"{both} Spell them alike, or list both under {name}s.")
