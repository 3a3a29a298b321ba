"""Lists of names in one cell. A comma may part two names, or belong to one."""

import json
import re
from collections.abc import Collection, Sequence

from stochtqd.io.tables.record import Record

_EACH = {
    "suppliers": "supplier",
    "vendor": "supplier",
    "products": "product",
    "item": "product",
    "part": "product",
}


def to_cell(names: Sequence[str]) -> str:
    plain = all(name == name.strip() and not re.search(r'[;,\n]|^[\["=\']', name) for name in names)
    return "; ".join(names) if plain else json.dumps(names, ensure_ascii=False)


def part_at_commas(records: dict[str, list[Record]]) -> None:
    """In a limit, a comma parts names unless the whole is a known name or group."""
    for kind in ("supplier", "product"):
        known = {row.get(kind) for table in (f"{kind}s", "offers") for row in records[table]}
        for row in records[f"{kind}s"]:
            known.update(_parted(row, "groups", ()))
        for row in records["limits"]:
            _parted(row, f"{kind}s", known)
    for row in (row for row in records["limits"] if "each" in row):
        words = re.findall(r"\w+", " ".join(row["each"]).lower().replace("both", "supplier product"))
        row["each"] = [_EACH.get(word, word) for word in words if word not in ("and", "each")]


def _parted(row: Record, column: str, known: Collection[object]) -> list[str]:
    if column in row and not (cell := str(row.cell(column))).startswith('["'):
        parts = (part for name in row[column] for part in ([name] if name in known else name.split(",")))
        row[column] = [cell] if cell in known else [part.strip() for part in parts if part.strip()]
    return row.get(column, [])
