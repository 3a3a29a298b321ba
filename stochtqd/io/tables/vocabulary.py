"""What tables and columns may be called."""

import re
from collections.abc import Iterable
from functools import cache
from unicodedata import normalize

from stochtqd.core.rows import Offer, Product, Rules, Supplier, Tier
from stochtqd.core.scenarios import FIELDS as SCENARIO_FIELDS
from stochtqd.core.tables import COLUMNS
from stochtqd.io.sheets.numbers import CURRENCY

OFFER_KEY = ("supplier", "product", "sku")
NAME_FIELDS = (*OFFER_KEY, "scenario")
FIELDS: dict[str, tuple[str, ...]] = {
    "products": (*COLUMNS[Product], "currency"),
    "suppliers": (*COLUMNS[Supplier], "currency"),
    "tiers": (*COLUMNS[Tier], "currency"),
    "offers": (*COLUMNS[Offer], "min", "currency", "demand", "spot_price"),
    "tier_prices": (*OFFER_KEY, "tier", "min", "price", "tier_prices", "currency"),
    "breaks": (*OFFER_KEY, "min", "price", "currency"),
    "scenarios": ("scenario", "probability", *OFFER_KEY, *SCENARIO_FIELDS, "field", "value", "currency"),
    "rules": tuple(COLUMNS[Rules]),
    "origin": ("key", "json"),
}
REQUIRED = {
    "products": ("product", "demand"),
    "suppliers": ("supplier",),
    "tiers": ("supplier",),
    "offers": ("supplier", "product", "price"),
    "tier_prices": ("supplier", "product"),
    "breaks": ("supplier", "product", "min", "price"),
    "scenarios": (),
    "rules": (),
    "origin": ("key", "json"),
}
_OTHER_TABLE_NAMES = {
    "products": "demand, items, parts, bom, requirements",
    "suppliers": "vendors, distributors",
    "tiers": "discounts, discount tiers",
    "offers": "quotes, prices, price list, bids, price matrix",
    "breaks": "price breaks",
    "rules": "settings",
}
# A word after a slash counts only if no word before the slash heads a column.
_SYNONYMS = {
    "product": "item, part, article, material, refs, product name, item name, part name / product id, "
    "product code, item id, item code, item no, item number, part no, part number, mpn, "
    "manufacturer part number, mfr part number, mfr part / sku / name / description",
    "supplier": "vendor, distributor, seller, supplier name, vendor name / supplier id, vendor id, bidder",
    "demand": "qty, quantity, required, need, needed, requirement, qty needed, quantity needed, "
    "qty required, quantity required, order qty, order quantity / units, volume",
    "spot_price": "spot, market price",
    "price": "unit price, list price, unit cost, price each, price per unit, cost per unit / cost",
    "capacity": "stock, in stock, available, availability, qty available, quantity available, "
    "available qty, available quantity, stock qty, on hand, inventory, max qty, max quantity",
    "min_order": "moq, minimum order, min order qty, min order quantity, minimum order quantity, "
    "minimum order qty",
    "multiple": "pack, pack size, pack qty, order multiple, lot size, spq",
    "sku": "supplier sku, vendor sku, supplier part number, vendor part number, order code, digikey part, "
    "digikey part number",
    "activation_cost": "fixed cost, setup cost, contract cost, delivery fee, shipping / fee",
    "min": "minimum, from, min qty, min quantity, minimum quantity, from qty, break, break qty, "
    "break quantity, price break, threshold",
    "max": "maximum, to, up to, max qty, max quantity, maximum quantity",
    "discount": "discount rate",
    "currency": "ccy, curr",
    "tier": "tier no, tier number",
    "scenario": "scenario id, scenario name, scenario no, scenario number / name, id",
    "probability": "prob / weight",
    "field": "parameter, variable, attribute / kind, type",
    "max_suppliers": "maximum suppliers, max vendors",
    "min_suppliers": "minimum suppliers, min vendors",
}
_IN_ONE_TABLE = {
    ("suppliers", "supplier"): "name",
    ("breaks", "min"): "qty, quantity",
    ("tiers", "min"): "qty, quantity",
    ("tier_prices", "price"): "tier price, value",
    ("breaks", "price"): "break price",
}
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SCALE = re.compile(r"\d|\b(per|k|m|c|thousands?|millions?|hundreds?|cents?|pence)\b", re.I)
HEADER_CURRENCY = re.compile(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])", re.I)


def fold(text: object) -> str:
    return "".join(filter(str.isalnum, normalize("NFKC", str(text)).casefold()))


def bare(header: str) -> str:
    """Without a unit or a currency. A remark such as "(per 100)" stays, because it changes the meaning."""
    if len(header) > 200:
        return ""
    header = _REMARK.sub(lambda remark: remark[0] if _SCALE.search(remark[1]) else "", header)
    return fold(HEADER_CURRENCY.sub("", re.sub(rf"(?i)\bin\s+{CURRENCY}\s*$", "", header)))


def _words(listed: str) -> Iterable[str]:
    return filter(None, map(fold, listed.split(",")))


@cache
def meanings(table: str) -> dict[str, list[tuple[int, str]]]:
    """For each folded header, the fields that it may stand for, with their ranks. The lowest rank wins."""
    found: dict[str, list[tuple[int, str]]] = {}
    for field in FIELDS[table]:
        groups = [field, *_SYNONYMS.get(field, "").split("/"), _IN_ONE_TABLE.get((table, field), "")]
        for rank, group in enumerate(groups):
            for word in _words(group):
                found.setdefault(word, []).append((rank, field))
    return found


def field_named(table: str, text: object) -> str | None:
    return min(meanings(table).get(fold(text), []), default=(0, None))[1]


def table_named(name: str) -> tuple[str, int] | None:
    """The table of a file or a sheet, and 0 for its own name or 1 for another."""
    word = fold(name.lower().removesuffix(".csv")).removesuffix("s")
    if re.fullmatch(r"scenarios?(value|probabilit(y|ie))", word) or scenario_field(name):
        return "scenarios", 0
    for table in FIELDS:
        if word == fold(table).removesuffix("s"):
            return table, 0
        if word in (other.removesuffix("s") for other in _words(_OTHER_TABLE_NAMES.get(table, ""))):
            return table, 1
    return None


def scenario_field(name: str) -> str | None:
    """The field that a name such as scenario_demand stands for."""
    word = fold(name).replace("ies", "y")
    return next((f for f in SCENARIO_FIELDS if re.fullmatch(f"scenarios?{fold(f)}s?", word)), None)
