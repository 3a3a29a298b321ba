"""Checks between rows: names that repeat or point nowhere, and each rule's own."""

from collections.abc import Collection
from typing import Any

from stochtqd.core.errors import Faults, quoted, suggestion, unknown_name
from stochtqd.core.notices import notice
from stochtqd.core.rules.contract_count import check_count_bounds
from stochtqd.core.rules.limits import check_limits
from stochtqd.core.rules.price_lists import check_price_lists
from stochtqd.core.rules.tiers import check_tiers
from stochtqd.core.sizes import MAX_TIER_PRICES
from stochtqd.core.tables import Row, check_order

_DUPLICATE_CURES = {
    "products": "Add up their demand in one row, or give each its own name.",
    "suppliers": "Put all its terms into one row.",
    "offers": "Give each its own sku, or keep only the price that holds.",
    "limits": "Give each limit its own name.",
}


def check_references(
    products: list[Row],
    suppliers: list[Row],
    tiers: list[Row],
    offers: list[Row],
    limits: list[Row],
    rules: Row,
    faults: Faults,
) -> None:
    product_rows = _first_rows("products", products, ("product",), faults)
    supplier_rows = _first_rows("suppliers", suppliers, ("supplier",), faults)
    _first_rows("offers", offers, ("supplier", "product"), faults, "sku")
    sellers = _check_sellers(supplier_rows, offers, faults)
    ladders = check_tiers(tiers, supplier_rows | sellers, faults)
    _check_offers(offers, product_rows, ladders, len(tiers) - sum(ladders.values()), faults)
    check_price_lists(suppliers, offers, ladders, faults)
    for number, row in enumerate(suppliers, 1):
        check_order(row, "min_total", "max_total", f"suppliers row {number}", faults)
    check_count_bounds(rules, faults)
    _first_rows("limits", limits, ("limit",), faults)
    check_limits(limits, products, suppliers, offers, faults)


def _first_rows(
    table: str, rows: list[Row], columns: tuple[str, ...], faults: Faults, optional: str = ""
) -> dict[Any, int]:
    cure = _DUPLICATE_CURES[table]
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
        notice(f"Not in the suppliers table, so without an activation cost: {names}.")
    if not faults:
        _warn_of_twins([name for name in sellers if name not in listed])
    return sellers


def _warn_of_twins(names: list[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        if (twin := first.setdefault(name.casefold().strip(), name)) != name:
            notice(
                f"{quoted(twin)} and {quoted(name)} in offers count as two suppliers. If they are one, spell "
                "them alike."
            )
            return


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
