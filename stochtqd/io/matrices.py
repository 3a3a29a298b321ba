"""Reads a correlation matrix."""

import csv
from typing import Any

from stochtqd.core.errors import InputError, quoted
from stochtqd.io.files import PathLike, blaming, read_text
from stochtqd.io.json_text import parse_json


def read_matrix(path: PathLike) -> Any:
    """JSON rows; or CSV, either all numbers or with names in its first row and column."""
    with blaming(path):
        text = read_text(path)
        if text.lstrip().startswith("["):
            return parse_json(text)
        lines = text.strip("\r\n").splitlines()
        delimiter = next((mark for mark in "\t;" if mark in lines[0]), ",")
        rows = [
            [c.strip() for c in row] for row in csv.reader(lines, delimiter=delimiter) if "".join(row).strip()
        ]
        named = int(bool(rows) and not _is_number(rows[0][0]))
        numbers = []
        for number, row in enumerate(rows[named:], named + 1):
            if len(row) != len(rows[0]):
                raise InputError(
                    f"row {number}: it has {len(row)} cells. Give it {len(rows[0])}, like row 1."
                )
            if bad := [cell for cell in row[named:] if not _is_number(cell)]:
                raise InputError(f"row {number}: {quoted(bad[0])} is not a number. Write it like 0.5.")
            numbers.append([float(cell.replace(",", ".")) for cell in row[named:]])
    if not named:
        return numbers
    import pandas as pd

    return pd.DataFrame(numbers, [row[0] for row in rows[1:]], rows[0][1:])


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True
