"""Checks of the terms that real price lists add, where they would be ambiguous together."""

from collections import Counter, defaultdict

from stochtqd.core.errors import Faults, quoted
from stochtqd.core.tables import Row


def check_price_lists(
    suppliers: list[Row], offers: list[Row], tier_counts: dict[str, int], faults: Faults
) -> None:
    by_supplier: dict[object, list[Row]] = defaultdict(list)
    for number, row in enumerate(offers, 1):
        by_supplier[row.get("supplier")].append(row)
        if row.get("breaks") and row.get("tier_prices"):
            faults.add(
                f"offers row {number}, breaks",
                "with tier_prices too, a unit would have two prices. Give the tiers a discount instead.",
            )
    for number, row in enumerate(suppliers, 1):
        own = by_supplier[row.get("supplier")]
        if row.get("schedule") == "incremental" and len(own) > 1:
            _check_incremental(row, own, tier_counts, f"suppliers row {number}, schedule", faults)


def _check_incremental(
    row: Row, offers: list[Row], tier_counts: dict[str, int], place: str, faults: Faults
) -> None:
    name = quoted(row.get("supplier"))
    if row.get("basis") != "value":
        kind = "products" if len(Counter(offer.get("product") for offer in offers)) > 1 else "SKUs"
        faults.add(
            place,
            f"incremental tiers by quantity are ambiguous with the several {kind} of {name}: nothing says "
            'whose units come first. Use the basis "value", or a supplier for each.',
        )
    elif tier_counts.get(row.get("supplier", ""), 1) > 1 and any(
        offer.get("tier_prices") for offer in offers
    ):
        faults.add(
            place,
            f"incremental tier_prices are ambiguous with the several offers of {name}. "
            "Give the tiers a discount instead.",
        )
