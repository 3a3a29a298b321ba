"""What tables and columns may be called."""

import re
from collections.abc import Iterable
from dataclasses import MISSING, replace
from functools import cache
from unicodedata import normalize

from stochtqd.core.rows import START, Break, Limit, Offer, Product, Rules, Supplier, Tier
from stochtqd.core.scenarios import FIELDS as SCENARIO_FIELDS
from stochtqd.core.scenarios import OFFER_FIELDS, PRODUCT_FIELDS
from stochtqd.core.schema import AMOUNT, NAME, SWITCH, Field, schema
from stochtqd.io.sheets.numbers import CURRENCY
from stochtqd.io.tables.words import NOT_FITTED


def _optional(fields: dict[str, Field]) -> dict[str, Field]:
    return {name: replace(field, default=None) for name, field in fields.items()}


OFFER_KEY = ("supplier", "product", "sku")
NAME_FIELDS = (*OFFER_KEY, "scenario")
_OFFER = schema(Offer)
BY_PRODUCT = {name: field for name, field in schema(Product).items() if name not in ("product", "groups")}
"""What a table of offers may say about its products."""
_KEY = {name: _OFFER[name] for name in OFFER_KEY}
_TEXT = Field("text")
_CURRENCY = {
    "currency": _TEXT.also(
        "ccy, curr / currency code, price currency, währung, devise, moneda, valuta, divisa"
    )
}
QUALIFIERS = {
    name: _TEXT.also(synonyms)
    for name, synonyms in {
        "active": "enabled, approved, valid, fitted, fit, populate, populated, place, mount, mounted, "
        "install, in bom, include, is active, is valid, is approved, is enabled, aktiv, bestückt, bestücken, "
        "bestückung, actif, activo, attivo, actief",
        "inactive": "disabled, blocked, obsolete, discontinued, deleted, archived, expired, exclude, "
        "excluded, is blocked, is deleted, is expired, is obsolete, gesperrt, löschkennzeichen, "
        + ", ".join(NOT_FITTED),
        "status": "state, statut, estado, stato, bid status, quote status, price status, assembly option",
        "buying": "purchase, buy, is buying, einkauf, achat, compra",
        "selling": "sales, sell, is selling, verkauf, vente, venta",
        "price_type": "price list, price list name, buy sell, buying selling, preisart",
        "valid_from": "start date, date start, from date, date from, effective, effective from, effective "
        "date, validity start, valid since, starting date, start, gültig ab, gültig von, valable du, "
        "valable à partir du, date de début, válido desde, fecha de inicio, valido dal, geldig vanaf",
        "valid_to": "valid until, valid upto, valid through, valid thru, valid till, end date, date end, to "
        "date, date to, effective to, effective until, expiry, expiry date, expires, expires on, expiration, "
        "expiration date, validity end, ending date, end, gültig bis, valable jusqu'au, valable au, date de "
        "fin, válido hasta, fecha de fin, valido fino al, scadenza, geldig tot",
        "price_unit": "per, price per, priced per, pricing unit, price qty, price quantity, price base, "
        "price basis, per qty, per quantity, price uom, base quantity, preiseinheit, pe, preis pro, preis "
        "je, unité de prix, prix par, precio por, prezzo per, prijseenheid, prijs per, cost per, pricing "
        "quantity, peinh, peh, preisbasis, preismenge, unidad de precio, unità di prezzo",
        "unit": "uom, u/m, um, unit of measure, units of measure, purchase uom, purchase unit, order unit, "
        "einheit, me, mengeneinheit, unité, unidad, unità, eenheid",
        "conversion": "conversion factor, uom conversion factor, qty per uom, units per uom, "
        "umrechnungsfaktor",
        "line_discount": "discount, disc, discount rate, discount amount, trade discount, item discount, "
        "rabatt, nachlass, remise, descuento, dto, sconto, korting, desconto, rabat / rebate",
        "min_and_multiple": "min mult, min mult order qty, min multiple",
        "site": "plant, location, ship to, facility, branch, warehouse, werk, standort, usine, planta",
    }.items()
}
"""Columns that no problem has, but that say whether a row applies and what its numbers mean."""


def _qualifiers(*names: str) -> dict[str, Field]:
    return {name: QUALIFIERS[name] for name in names}


_APPLIES = _qualifiers("active", "inactive", "status")
_DATED = _APPLIES | _qualifiers("valid_from", "valid_to")
_PRICED = _DATED | _qualifiers(
    "buying", "selling", "price_type", "price_unit", "unit", "conversion", "line_discount"
)
_NET_PRICE = replace(
    _OFFER["price"],
    default=None,
    synonyms="net unit price, unit net price, net cost, your price, contract price, "
    "discounted price, negotiated price, nettopreis, prix net, precio neto, prezzo netto, nettoprijs",
)
_FEE = replace(schema(Supplier)["activation_cost"], synonyms="", default=None)
_TIER = "The supplier's tier, counted from 1 in order of min. Give every tier a row."
_SCENARIO = "Rows with the same name or number form one scenario. Delete all rows if nothing varies."
_PROBABILITY = "Once for each scenario; they sum to 1. All empty: equal shares."
_IN_SCENARIO = {
    name: replace(field, default=None, note=f"The {owner} {name} in this scenario. Empty: the nominal one.")
    for owner, fields in (
        ("product's", {n: BY_PRODUCT[n] for n in PRODUCT_FIELDS}),
        ("supplier's", {n: _OFFER[n] for n in OFFER_FIELDS}),
    )
    for name, field in fields.items()
}
# The problem's own tables, and what only sheets have: currencies, long tables, and demand beside prices.
FIELDS: dict[str, dict[str, Field]] = {
    "products": schema(Product) | _CURRENCY | _APPLIES | _qualifiers("unit", "site"),
    "suppliers": schema(Supplier) | _CURRENCY | _DATED | _qualifiers("line_discount"),
    "tiers": schema(Tier) | _CURRENCY | _DATED,
    "offers": {
        **_OFFER,
        "min": START,
        "net_price": _NET_PRICE,
        "activation_cost": _FEE,
        **_CURRENCY,
        **_optional(BY_PRODUCT),
        **_PRICED,
        **_qualifiers("min_and_multiple", "site"),
    },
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
        **_PRICED,
    },
    "breaks": _KEY | schema(Break) | _CURRENCY | _PRICED,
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
    "products": "demand, items, parts, bom, requirements, needs, parts list, bedarf, stückliste, artikel, "
    "besoins",
    "suppliers": "vendors, distributors, lieferanten, fournisseurs, proveedores",
    "tiers": "discounts, discount tiers, rebates, rabatte, remises",
    "offers": "quotes, prices, price list, bids, price matrix, angebote, preise, preisliste, offres, ofertas",
    "breaks": "price breaks",
    "limits": "award limits, award rules, constraints",
    "rules": "settings",
}
_REMARK = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SCALE = re.compile(r"\d|\b(per|k|m|c|thousands?|millions?|hundreds?|cents?|pence)\b", re.I)
HEADER_CURRENCY = re.compile(rf"(?:(?<![A-Za-z])|(?=[$€£¥])){CURRENCY}(?![A-Za-z])", re.I)
ADJECTIVES = re.compile(
    r"\b(annual|yearly|monthly|weekly|total|estimated|est|approx|expected|forecast|planned|requested|bid|"
    r"required|needed|demand[ée]e|requerida|richiesta|benodigde?|ben[öo]tigte|"
    r"annuelle?|anual|annuo|annua|per (year|annum|month)|a year|p\.? ?a|ex(cl)?\.? (vat|tax)|20\d\d)\b|"
    r"/\s*(year|yr)",
    re.I,
)
"""They leave a quantity what it is."""

_ONLY_EITHER_WAY = re.compile(r"(?i)^(price )?(±|\+ ?/ ?[-\u2212])[ (%)]*$")


def fold(text: object) -> str:
    return "".join(filter(str.isalnum, normalize("NFKD", str(text)).casefold()))


def bare(header: str) -> str:
    """Without a unit or a currency. A remark such as "(per 100)" stays, because it changes the meaning."""
    if len(header) > 200:
        return ""
    header = _ONLY_EITHER_WAY.sub(r"\1 plus or minus", header)
    header = _REMARK.sub(lambda remark: remark[0] if _SCALE.search(remark[1]) else "", header)
    header = re.sub(r"(?i)\b(in )?(percent|percentage|pct|prozent)\b|\bin %", "", header)
    return fold(without_currency(header))


def without_currency(header: str) -> str:
    return HEADER_CURRENCY.sub("", re.sub(rf"(?i)\bin\s+{CURRENCY}\s*$", "", header))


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
