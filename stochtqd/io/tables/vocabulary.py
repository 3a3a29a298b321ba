"""What tables and columns may be called."""

import re
from collections.abc import Iterable
from dataclasses import MISSING, replace
from functools import cache
from unicodedata import normalize

from stochtqd.core.rows import ROW_TABLES, START, Break, Limit, Offer, Product, Rules
from stochtqd.core.scenarios import FIELDS as SCENARIO_FIELDS
from stochtqd.core.scenarios import OFFER_FIELDS, PRODUCT_FIELDS
from stochtqd.core.schema import AMOUNT, NAME, SWITCH, Field, schema
from stochtqd.io.sheets.numbers import CURRENCY


def _optional(fields: dict[str, Field]) -> dict[str, Field]:
    return {name: replace(field, default=None) for name, field in fields.items()}


OFFER_KEY = ("supplier", "product", "sku")
NAME_FIELDS = (*OFFER_KEY, "scenario")
_OFFER, _BY_PRODUCT = schema(Offer), {name: schema(Product)[name] for name in PRODUCT_FIELDS}
_KEY = {name: _OFFER[name] for name in OFFER_KEY}
_TEXT = Field("text")
_CURRENCY = {"currency": _TEXT.also("ccy, curr")}
_TIER = "The supplier's tier, counted from 1 in order of min. Give every tier a row."
_SCENARIO = "Rows with the same name or number form one scenario. Delete all rows if nothing varies."
_PROBABILITY = "Once for each scenario; they sum to 1. All empty: equal shares."
_IN_SCENARIO = {
    name: replace(field, default=None, note=f"The {owner} {name} in this scenario. Empty: the nominal one.")
    for owner, fields in (("product's", _BY_PRODUCT), ("supplier's", {n: _OFFER[n] for n in OFFER_FIELDS}))
    for name, field in fields.items()
}
# The problem's own tables, and what only sheets have: currencies, long tables, and demand beside prices.
FIELDS: dict[str, dict[str, Field]] = {
    **{table: schema(kind) | _CURRENCY for table, kind in ROW_TABLES.items()},
    "offers": _OFFER | {"min": START} | _CURRENCY | _optional(_BY_PRODUCT),
    "limits": {
        "active": replace(
            SWITCH.also("on, enabled, use, apply"), default=True, note="Whether the limit holds."
        ),
        **schema(Limit),
        **_CURRENCY,
    },
    "tier_prices": {
        **_KEY,
        "tier": replace(AMOUNT.also("tier no, tier number"), note=_TIER),
        "min": START,
        "price": replace(
            _OFFER["price"].also("tier price, value"), default=None, note="The unit price in this tier."
        ),
        "tier_prices": _OFFER["tier_prices"],
        **_CURRENCY,
    },
    "breaks": _KEY | schema(Break) | _CURRENCY,
    "scenarios": {
        "scenario": replace(
            NAME.also("scenario id, scenario name, scenario no, scenario number / name, id"), note=_SCENARIO
        ),
        "probability": Field("share", synonyms="prob / weight", note=_PROBABILITY),
        **_optional(_KEY),
        **_IN_SCENARIO,
        "field": _TEXT.also("parameter, variable, attribute / kind, type"),
        "value": _TEXT,
        **_CURRENCY,
    },
    "rules": schema(Rules),
    "origin": dict.fromkeys(("key", "json"), replace(_TEXT, default=MISSING)),
}
REQUIRED = {table: [name for name, field in FIELDS[table].items() if field.required] for table in FIELDS}
ANY_TABLE = {name: field for fields in reversed(FIELDS.values()) for name, field in fields.items()}
_OTHER_TABLE_NAMES = {
    "products": "demand, items, parts, bom, requirements",
    "suppliers": "vendors, distributors",
    "tiers": "discounts, discount tiers",
    "offers": "quotes, prices, price list, bids, price matrix",
    "breaks": "price breaks",
    "limits": "award limits, award rules, constraints",
    "rules": "settings",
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
    for name, field in FIELDS[table].items():
        for rank, group in enumerate((name, *field.synonyms.split("/"))):
            for word in _words(group):
                found.setdefault(word, []).append((rank, name))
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
