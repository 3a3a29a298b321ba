"""An invented example that uses every table, with a note on each column."""

from dataclasses import asdict
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Break, Limit, Offer, Product, Supplier, Tier
from stochtqd.core.schema import Field
from stochtqd.io.sheets.writing import write_workbook
from stochtqd.io.tables.vocabulary import FIELDS
from stochtqd.io.tables.writing import to_tables, write_folder
from stochtqd.storage.files import PathLike

_BOTH = ["supplier", "product"]
_COMMON_LIMITS = (
    Limit("one winner a lot", "sources", each=["product"], max=1),
    Limit("two sources for critical parts", "sources", products=["critical"], each=["product"], min=2),
    Limit("no supplier above a quarter of the spend", "value_share", each=["supplier"], max=0.25),
    Limit("a tenth for small firms", "value_share", suppliers=["small"], min=0.1),
    Limit("no token awards", "share", each=_BOTH, min=0.2, if_awarded=True),
)


def _note(field: Field) -> str:
    if field.required or "Empty:" in field.note or (field.default is None and not field.unlimited):
        return field.note
    default = f"{field.default:g}" if isinstance(field.default, float) else field.default
    return f"{field.note} Empty: {'no limit' if field.unlimited else default}."


def _notes() -> dict[str, dict[str, str]]:
    notes = {
        table: {name: _note(field) for name, field in fields.items()} for table, fields in FIELDS.items()
    }
    rules = "\n".join(f"{name}: {note}" for name, note in notes["rules"].items())
    return notes | {
        "rules": {
            "rule": rules,
            "value": "TRUE or FALSE, a number, or a word. Empty: the default.",
            "note": "What the rule means. It is not read.",
        }
    }


def _example() -> Problem:
    return Problem(
        products=[
            Product("bolts", 100, 3, groups=["critical"]),
            Product("nuts", 200, 1),
            Product("washers", 450, 0.2),
        ],
        suppliers=[Supplier("Acme", 20), Supplier("Brill", 10), Supplier("Corex", 5, groups=["small"])],
        tiers=[Tier("Acme"), Tier("Acme", 250, discount=0.1), Tier("Brill"), Tier("Brill", 150)],
        offers=[
            Offer("Acme", "bolts", 2, 150),
            Offer("Acme", "nuts", 0.6),
            Offer("Brill", "bolts", 2.2),
            Offer("Brill", "nuts", 0.65, tier_prices=[0.65, 0.55]),
            Offer("Corex", "washers", 0.1, sku="W-50", min_order=100, multiple=50, breaks=[Break(500, 0.08)]),
        ],
        limits=_COMMON_LIMITS,
        rules={"recourse": "locked", "tier_ceilings": False},
        scenarios=[
            {"probability": 0.4, "demand": {"bolts": 80}},
            {"probability": 0.6, "demand": {"bolts": 170}, "price": {"Acme": {"nuts": 0.7}}},
        ],
    )


def write_template(path: PathLike) -> None:
    """Writes an invented example to fill in, with every table.

    Args:
        path: An .xlsx workbook, which gets a note on each column; or, without an extension, a folder for
            CSV files.

    Raises:
        InputError: If the path exists, since it may hold the user's own data by now.
    """
    target, problem = Path(path), _example()
    if target.is_file() or (target.is_dir() and any(target.iterdir())):
        raise InputError("this exists already. Name a new file or folder.", path)
    tables = to_tables(problem, all_columns=True)
    tables["rules"] = [
        ["rule", "value", "note"],
        *([name, value, FIELDS["rules"][name].note] for name, value in asdict(problem.rules).items()),
    ]
    tables["limits"] = [[False if n else "active", *row] for n, row in enumerate(tables["limits"])]
    del tables["origin"]
    if target.suffix.lower() == ".xlsx":
        write_workbook(path, tables, _notes())
    elif target.suffix and not target.is_dir():
        raise InputError("a template cannot have this extension. Use .xlsx, or none for a folder.", path)
    else:
        write_folder(path, tables)
