"""pandas tables as grids, and a problem's tables as pandas tables."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from numbers import Integral, Real

import numpy as np
import pandas as pd

from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.problem import Problem
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.limits import check_span
from stochtqd.io.sheets.text import from_file, to_file
from stochtqd.io.tables.vocabulary import FIELDS, table_named
from stochtqd.io.tables.writing import needed, to_tables


def frame_grids(frames: Mapping[str, pd.DataFrame]) -> list[Grid]:
    """The header is row 1, as in a sheet. An index counts as a column unless it only numbers the rows."""
    grids = []
    for name, frame in frames.items():
        if not isinstance(name, str) or table_named(name) is None:
            cure = suggestion(name, FIELDS, f"Use one of: {', '.join(FIELDS)}.")
            raise InputError(f"there is no table {quoted(name)}. {cure}")
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{name}: this is a {type(frame).__name__}. Give a pandas DataFrame.")
        check_span(frame.size)
        named = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
        if named and frame.index.name not in list(frame.columns):
            frame = frame.reset_index(names=[t or "" for t in frame.index.names], allow_duplicates=True)
        titles = (frame.columns.get_level_values(level) for level in range(frame.columns.nlevels))
        head = [[None if str(t).startswith("Unnamed: ") else _cell(t) for t in row] for row in titles]
        rows = [list(map(_cell, row)) for row in frame.itertuples(index=False, name=None)]
        grids.append(Grid(name, head + rows))
    return grids


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return from_file(value)
    if isinstance(value, list | tuple | set | np.ndarray):
        items = value.tolist() if isinstance(value, np.ndarray) else list(value)
        return json.dumps(items, default=asdict) if len(value) else None
    if pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral) and abs(int(value)) >= 10**15:
        return str(value)
    if isinstance(value, Real | Decimal):
        return float(value) if np.isfinite(float(value)) else str(value)
    if isinstance(value, pd.Timestamp):
        return value.to_pydatetime()
    return value if isinstance(value, date) else str(value)


def to_frames(problem: Problem) -> dict[str, pd.DataFrame]:
    return {
        name: pd.DataFrame(
            [[to_file(cell, typed=True) if isinstance(cell, str) else cell for cell in row] for row in rows],
            columns=header,
        )
        for name, (header, *rows) in needed(to_tables(problem)).items()
    }
