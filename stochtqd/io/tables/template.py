"""An invented example that uses every table, with a note on each column."""

from dataclasses import asdict
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Break, Offer, Product, Rules, Supplier, Tier
from stochtqd.io.sheets.writing import write_workbook
from stochtqd.io.tables.writing import to_tables, write_folder
from stochtqd.storage.files import PathLike

_NAMES = {
    "supplier": "The supplier's name, spelt alike in every sheet.",
    "product": "The product's name, spelt alike in every sheet.",
    "sku": "Tells apart several offers of one product by one supplier. Otherwise it may stay empty.",
}
_NOTES = {
    "products": {
        "demand": "How many units you need.",
        "spot_price": "The unit price of any amount outside the contracts. Empty: no spot market.",
    },
    "suppliers": {
        "activation_cost": "Paid once if you buy here, such as a delivery fee. Empty: 0.",
        "basis": "What the tiers measure: quantity (total units, the default) or value (at list prices).",
        "required": "TRUE if this supplier must get a contract. Empty: FALSE.",
        "min_total": "Units that you must buy here. Empty: 0.",
        "max_total": "The most units that you may buy here. Empty: no limit.",
        "schedule": "all_units (the default): a tier prices all. incremental: only the part inside it.",
    },
    "tiers": {
        "min": "The total from which this tier holds. A first tier above 0 is a minimum order.",
        "max": "The total up to which it holds. Empty: the next tier's min.",
        "discount": "The share off, like 5% or 0.05. Empty: 0.",
        "rebate": "A fixed amount off the bill in this tier; negative for a fee. Empty: 0.",
    },
    "offers": {
        "price": "The list price of one unit.",
        "capacity": "The most units on offer. Empty: no limit.",
        "must_buy": "Units that you must buy. Empty: 0.",
        "min_order": "Buy nothing, or at least this many. Empty: 0.",
        "multiple": "Buy in packs of this many. Empty: any amount.",
    },
    "tier_prices": {
        "tier": "The supplier's tier, counted from 1 in order of min. Give every tier a row.",
        "price": "The unit price in this tier, in place of the tier's discount.",
    },
    "breaks": {
        "min": "From this many units of this one offer, all of them have the price beside it.",
        "price": "The list price from that quantity on.",
    },
    "rules": {
        "rule": "surplus: may buy more than needed. integer: whole units. min_suppliers, max_suppliers: "
        "how many contracts. recourse: locked or flexible tiers. tier_ceilings: a tier's max binds. "
        "cover_nominal: the contracts alone must cover the nominal demand. "
        "risk_weight: the weight on CVaR, from 0 to 1. risk_level: its level, such as 0.95.",
        "value": "TRUE or FALSE, a number, or a word. Empty: the default.",
    },
    "scenarios": {
        "scenario": "Rows with the same name or number form one scenario. Delete all rows if nothing varies.",
        "probability": "Once for each scenario; they sum to 1. All empty: equal shares.",
        "demand": "The product's demand in this scenario. Empty: as under products.",
        "spot_price": "The product's spot price in this scenario. Empty: as under products.",
        "price": "The offer's list price in this scenario; needs a supplier. Empty: as under offers.",
        "capacity": "The offer's capacity in this scenario; needs a supplier. Empty: as under offers.",
    },
}


def _example() -> Problem:
    return Problem(
        products=[Product("bolts", 100, 3), Product("nuts", 200, 1), Product("washers", 450, 0.2)],
        suppliers=[Supplier("Acme", 20), Supplier("Brill", 10), Supplier("Corex", 5)],
        tiers=[Tier("Acme"), Tier("Acme", 250, discount=0.1), Tier("Brill"), Tier("Brill", 150)],
        offers=[
            Offer("Acme", "bolts", 2, 150),
            Offer("Acme", "nuts", 0.6),
            Offer("Brill", "bolts", 2.2),
            Offer("Brill", "nuts", 0.65, tier_prices=[0.65, 0.55]),
            Offer("Corex", "washers", 0.1, sku="W-50", min_order=100, multiple=50, breaks=[Break(500, 0.08)]),
        ],
        rules=Rules(max_suppliers=3),
        scenarios=[
            {"probability": 0.4, "demand": {"bolts": 80}},
            {"probability": 0.6, "demand": {"bolts": 170}, "price": {"Acme": {"nuts": 0.7}}},
        ],
    )


def write_template(path: PathLike) -> None:
    """Writes an example to fill in: an .xlsx workbook with a note on each column, or a folder of CSV files.

    It never replaces a file, which may hold the user's own data by now.
    """
    target, problem = Path(path), _example()
    if target.is_file() or (target.is_dir() and any(target.iterdir())):
        raise InputError("this exists already. Name a new file or folder.", path)
    tables = to_tables(problem, all_columns=True)
    tables["rules"][1:] = map(list, asdict(problem.rules).items())
    del tables["origin"]
    if target.suffix.lower() == ".xlsx":
        write_workbook(path, tables, {table: _NAMES | notes for table, notes in _NOTES.items()})
    elif target.suffix and not target.is_dir():
        raise InputError("a template cannot have this extension. Use .xlsx, or none for a folder.", path)
    else:
        write_folder(path, tables)
