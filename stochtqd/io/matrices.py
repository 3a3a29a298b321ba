"""Reads a correlation matrix."""

import numpy as np
from numpy.typing import ArrayLike

from stochtqd.core.cells import CellError
from stochtqd.core.errors import Faults, InputError
from stochtqd.io.json_text import parse_json
from stochtqd.io.sheets.grids import Grid, parse_grids
from stochtqd.io.sheets.numbers import Numbers, is_number
from stochtqd.io.sheets.text import is_total
from stochtqd.storage.files import PathLike, blaming, decode_unicode, read_bytes


def read_matrix(path: PathLike) -> ArrayLike:
    """JSON rows; or CSV or a first sheet, either all numbers or with names in its first row and column."""
    with blaming(path):
        raw = read_bytes(path)
        if raw.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"["):
            return parse_json(decode_unicode(raw))
        for grid in parse_grids(raw, path):
            if rows := [n for n, row in enumerate(grid.rows) if any(cell is not None for cell in row)]:
                return _matrix(grid, rows)
        raise InputError("the file is empty. Save it again, with its content.")


def _matrix(grid: Grid, rows: list[int]) -> ArrayLike:
    columns = [c for c in range(len(grid.rows[0])) if any(grid.rows[r][c] is not None for r in rows)]
    while len(rows) > len(columns) and not any(map(is_number, grid.rows[rows[0]][columns[-1] :])):
        # A title or a total makes the table higher than it is wide.
        rows.pop(-1 if is_total(grid.rows[rows[-1]][columns[0]]) else 0)
    named, faults = int(not is_number(grid.rows[rows[0]][columns[0]])), Faults()
    positions = [(row, column) for row in rows[named:] for column in columns[named:]]
    # No correlation reaches a thousand, so a comma is always a decimal mark.
    decimal = "," if any("," in str(grid.rows[row][column]) for row, column in positions) else "."
    reader, values = Numbers((), decimal), []
    for row, column in positions:
        try:
            if (number := reader.read(grid.rows[row][column])) is None:
                raise CellError("this cell is empty. Fill every row, with numbers like 0.5.")
            values.append(number)
        except CellError as error:
            faults.add(grid.place(row, column), str(error))
    faults.raise_if_any()
    numbers = np.reshape(values, (len(rows) - named, len(columns) - named)).tolist()
    if not named:
        return numbers
    import pandas as pd

    def name(row: int, column: int) -> str:
        cell = grid.rows[row][column]
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell or "")

    return pd.DataFrame(
        numbers, [name(row, columns[0]) for row in rows[1:]], [name(rows[0], c) for c in columns[1:]]
    )
