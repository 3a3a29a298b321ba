"""Checks between rows: names that repeat or point nowhere, and tiers that overlap."""

import logging
from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import Any

from stochtqd.core.errors import Faults, quoted, suggestion
from stochtqd.core.limits import MAX_TIER_PRICES
from stochtqd.core.price_lists import check_price_lists
from stochtqd.core.tables import Row

log = logging.getLogger(__name__)


def unknown_name(kind: str, name: object, known: Collection[str]) -> str:
    table = "products" if kind == "product" else "offers"
    return f"unknown {kind} {quoted(name)}. {suggestion(name, known, f'Add it to {table}, or correct it.')}"


def check_references(
    products: list[Row], suppliers: list[Row], tiers: list[Row], offers: list[Row], rules: Row, faults: Faults
) -> None:
    product_rows = _first_rows("products", products, ("product",), faults)
    supplier_rows = _first_rows("suppliers", suppliers, ("supplier",), faults)
    _first_rows("offers", offers, ("supplier", "product"), faults, "sku")
    sellers = _check_sellers(supplier_rows, offers, faults)
    ladders = _check_tiers(tiers, supplier_rows | sellers, faults)
    _check_offers(offers, product_rows, ladders, len(tiers) - sum(ladders.values()), faults)
    check_price_lists(suppliers, offers, ladders, faults)
    for number, row in enumerate(suppliers, 1):
        _check_order(row, "min_total", "max_total", f"suppliers row {number}", faults)
    _check_order(rules, "min_suppliers", "max_suppliers", "rules", faults)


def _first_rows(
    table: str, rows: list[Row], columns: tuple[str, ...], faults: Faults, optional: str = ""
) -> dict[Any, int]:
    cure = f"Keep one row, or give each its own {optional}." if optional else "Keep one row."
    first: dict[Any, int] = {}
    for number, row in enumerate(rows, 1):
        names = tuple(row.get(column) for column in columns) + ((row[optional],) if optional in row else ())
        key = names if len(names) > 1 else names[0]
        if None not in names and first.setdefault(key, number) != number:
            faults.add(
                f"{table} row {number}, {columns[-1]}",
                f"{' with '.join(map(quoted, names))} is a duplicate of row {first[key]}. {cure}",
            )
    return first


def _check_order(row: Row, low: str, high: str, place: str, faults: Faults) -> None:
    if row.get(low) is not None and row.get(high) is not None and row[low] > row[high]:
        faults.add(f"{place}, {high}", f"{row[high]:g} is below {low} {row[low]:g}. Swap or correct them.")


def _check_sellers(listed: dict[str, int], offers: list[Row], faults: Faults) -> dict[str, int]:
    """Offers may bring in suppliers, but a misspelt name must not slip past its activation cost."""
    sellers: dict[str, int] = {}
    for number, row in enumerate(offers, 1):
        if row.get("supplier") is not None:
            sellers.setdefault(row["supplier"], number)
    unlisted = [name for name in sellers if name not in listed] if listed else []
    idle = [name for name in listed if name not in sellers]
    folded = {name.casefold().strip(): name for name in listed}
    for name in unlisted:
        twin = folded.get(name.casefold().strip())
        if twin or idle:
            cure = suggestion(name, [twin] if twin else idle, "Add it to suppliers, or correct it.")
            faults.add(f"offers row {sellers[name]}, supplier", f"unknown supplier {quoted(name)}. {cure}")
    if unlisted and not faults:
        names = ", ".join(map(quoted, unlisted[:5])) + (" and more" if len(unlisted) > 5 else "")
        log.warning("Not in the suppliers table, so without an activation cost: %s.", names)
    if not faults:
        _warn_of_twins([name for name in sellers if name not in listed])
    return sellers


def _warn_of_twins(names: list[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(name.casefold().strip(), name)) != name:
            log.warning(
                "%s and %s in offers count as two suppliers. If they are one, spell them alike.",
                quoted(twin),
                quoted(name),
            )
            return


def _check_tiers(tiers: list[Row], known: Collection[str], faults: Faults) -> dict[str, int]:
    """Returns the number of tiers of each supplier that has some."""
    ladders: dict[str, list[tuple[float | None, int]]] = defaultdict(list)
    for number, row in enumerate(tiers, 1):
        _check_order(row, "min", "max", f"tiers row {number}", faults)
        if (supplier := row.get("supplier")) in known:
            ladders[row["supplier"]].append((row.get("min", 0.0), number))
        elif supplier is not None:
            faults.add(f"tiers row {number}, supplier", unknown_name("supplier", supplier, known))
    for supplier, ladder in ladders.items():
        steps = sorted((start, number) for start, number in ladder if start is not None)
        for (start, number), (next_start, next_number) in pairwise(steps):
            end = tiers[number - 1].get("max")
            if start == next_start:
                faults.add(
                    f"tiers row {next_number}, min",
                    f"this tier of {quoted(supplier)} overlaps row {number}: both start at {start:g}. "
                    "Give each tier its own min.",
                )
            elif end is not None and end > next_start:
                faults.add(
                    f"tiers row {number}, max",
                    f"{end:g} overlaps the tier of {quoted(supplier)} in row {next_number}, which starts "
                    f"at {next_start:g}. Lower max, or leave it out.",
                )
    return {supplier: len(ladder) for supplier, ladder in ladders.items()}


def _check_offers(
    offers: list[Row], products: Collection[str], tier_counts: dict[str, int], strays: int, faults: Faults
) -> None:
    """Leaves out the faults that follow from others: from no products, or from `strays` ownerless tiers."""
    prices = 0
    for number, row in enumerate(offers, 1):
        if products and (product := row.get("product")) is not None and product not in products:
            faults.add(f"offers row {number}, product", unknown_name("product", product, products))
        tiers = tier_counts.get(row.get("supplier", ""), 1)
        prices += tiers
        if row.get("tier_prices") is not None and not 0 <= len(row["tier_prices"]) - tiers <= strays:
            faults.add(
                f"offers row {number}, tier_prices",
                f"{len(row['tier_prices'])} given, and {quoted(row.get('supplier'))} has {tiers} "
                f"tier{'s' * (tiers > 1)}. Give one price for each tier.",
            )
    if prices > MAX_TIER_PRICES:
        faults.add("tiers", f"offers times their tiers is above the limit of {MAX_TIER_PRICES:,}. Use fewer.")
