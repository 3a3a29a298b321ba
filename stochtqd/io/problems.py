"""Reads a problem in whichever format it has, and writes one by extension."""

import os
import re
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from stochtqd.core.derived import without_unpriced
from stochtqd.core.errors import InputError, quoted
from stochtqd.core.frozen import Json
from stochtqd.core.notices import collecting
from stochtqd.core.problem import Problem, with_notices
from stochtqd.io.json_format import parse_problem, write_problem
from stochtqd.io.warehouse import is_warehouse_text, parse_warehouses
from stochtqd.storage.files import (
    WORKBOOK_STARTS,
    PathLike,
    blaming,
    decode_unicode,
    is_hdf5,
    read_bytes,
    replacing,
    to_text,
)

if TYPE_CHECKING:
    import pandas as pd

    from stochtqd.io.sheets.grids import Grid

_DELIMITED = re.compile(r"[,;\t][^\s]")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def read(
    path: "PathLike | Mapping[str, pd.DataFrame]",
    *more: PathLike,
    warehouse_capacity: float | None = None,
    columns: Mapping[str, str] | None = None,
    words: Mapping[str, float | str] | None = None,
    defaults: Mapping[str, float | str | bool] | None = None,
    rates: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    as_of: date | str | None = None,
    date_order: str | None = None,
    skip_unpriced: bool = False,
) -> Problem:
    """Reads a problem. The content shows the format.

    Args:
        path: JSON, a workbook, a CSV file or a folder of them, or an OR-Library, UflLib or run file.
            Or pandas tables by name, like `{"products": frame, "offers": frame}`.
        *more: Further workbooks or CSV files that hold tables of the same problem.
        warehouse_capacity: For OR-Library files that have "capacity" in place of a number.
        columns: The field of a header, like `{"Lieferant": "supplier"}`, or "ignore".
        words: What a word in a column of numbers means, like `{"NonStk": 0}`: a number, "blank",
            "unlimited", or "skip" to leave out its rows.
        defaults: Values for empty cells and missing columns, like `{"supplier": "Acme"}`.
        rates: What one unit of each other currency is worth, like `{"GBP": 1.38}`.
        decimal: The decimal mark, "." or ",", where the cells leave it open.
        encoding: The encoding of CSV files that are not Unicode, like "cp1251".
        as_of: The day on which prices must be valid, like "2027-01-31". By default, today.
        date_order: "dmy" or "mdy", where the dates of validity leave it open.
        skip_unpriced: Whether to leave out the products that have no offer.

    Returns:
        The problem. Its `notices` say what was assumed, left out or doubted.

    Raises:
        InputError: With the file, the place and the cure of every fault.
    """
    settings: Json = {"columns": columns, "words": words, "defaults": defaults, "rates": rates}
    settings |= {"decimal": decimal, "encoding": encoding, "date_order": date_order}
    always = {"as_of": date.today() if as_of is None else _day(as_of), "skip_unpriced": skip_unpriced}
    with collecting() as notices:
        if isinstance(path, Mapping):
            from stochtqd.io.tables.frames import frame_grids

            _refuse_capacity(warehouse_capacity)
            problem = _read_tables(more, None, settings | always, frame_grids(path))
        else:
            problem = _read_files(path, more, warehouse_capacity, settings, always)
        problem = without_unpriced(problem) if skip_unpriced else problem
    return with_notices(problem, notices)


def _day(given: date | str) -> date:
    try:
        day = given if isinstance(given, date) else date.fromisoformat(given)
    except (TypeError, ValueError):
        raise InputError(f"--as-of: {quoted(given)} is no date. Write it like 2027-01-31.") from None
    return date(day.year, day.month, day.day)


def _read_files(
    path: PathLike, more: tuple[PathLike, ...], warehouse_capacity: float | None, settings: Json, always: Json
) -> Problem:
    with blaming(None if more else path):
        several = bool(more) or os.path.isdir(path)  # noqa: PTH112
        raw = None if several or is_hdf5(path) else read_bytes(path)
        if several or (raw is not None and _holds_tables(raw, path)):
            _refuse_capacity(warehouse_capacity)
            return _read_tables((path, *more), raw, settings | always)
        for name in (name for name, value in settings.items() if value):
            flag = name.removesuffix("s").replace("_", "-")
            raise InputError(f"--{flag} is only for workbooks and CSV files. Leave it out.")
        text = None if raw is None else to_text(raw, path)
        if text is not None and is_warehouse_text(text):
            return parse_warehouses(text, warehouse_capacity)
        _refuse_capacity(warehouse_capacity)
        if text is None:
            from stochtqd.storage.run_problem import get_problem, name_shaping, open_run

            with open_run(path) as file:
                name_shaping(file, path)
                return get_problem(file)
        if text.lstrip()[0] in "{[" or Path(path).suffix.lower() == ".json":
            return parse_problem(text)
        raise InputError(
            "line 1: this is not a JSON, CSV, OR-Library, UflLib or run file. Name a problem file."
        )


def _refuse_capacity(capacity: float | None) -> None:
    if capacity is not None:
        raise InputError("--warehouse-capacity is only for OR-Library files. Leave it out.")


def _holds_tables(raw: bytes, path: PathLike) -> bool:
    suffix = Path(path).suffix.lower()
    if raw.startswith(WORKBOOK_STARTS) or suffix == ".json":
        return raw.startswith(WORKBOOK_STARTS)
    try:
        start = decode_unicode(raw[:4096]).lstrip()
    except InputError:
        start = raw[:4096].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if start.startswith("{") or suffix in _TABLE_SUFFIXES:
        return not start.startswith("{")
    return not start.startswith("[") and not is_warehouse_text(start) and bool(_DELIMITED.search(start))


def _read_tables(
    paths: tuple[PathLike, ...], raw: bytes | None, given: Json, frames: "Sequence[Grid]" = ()
) -> Problem:
    from stochtqd.io.tables.reading import read_tables
    from stochtqd.io.tables.settings import Settings
    from stochtqd.io.tables.sources import file_grids, folder_grids

    settings, grids = Settings.checked(**given), [*frames]
    for path in paths:
        if raw is not None:
            grids += file_grids(raw, path, settings)
        elif Path(path).is_dir():
            grids += folder_grids(path, settings)
        elif _holds_tables(content := read_bytes(path), path):
            grids += file_grids(content, path, settings, str(path))
        else:
            raise InputError("only workbooks and CSV files can be read together. Name this file alone.", path)
    return read_tables(grids, settings, use_all=len(paths) > 1 or bool(frames))


def is_folder_name(path: PathLike) -> bool:
    suffix = Path(path).suffix.lower()
    return suffix not in (".json", ".xlsx") and (not suffix or str(path).endswith("/") or Path(path).is_dir())


def write(problem: Problem, path: PathLike) -> None:
    """Writes a problem. An earlier file stays whole until the new one is complete.

    Args:
        problem: The tender and its scenarios.
        path: A .json file, an .xlsx workbook, or, without an extension, a folder for CSV files.

    Raises:
        InputError: If the extension is another, or the file cannot be written.
    """
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        with replacing(path) as temporary:
            write_problem(problem, temporary)
        return
    if suffix != ".xlsx" and not is_folder_name(path):
        raise InputError(
            "a problem cannot be written with this extension. "
            "Use .json, .xlsx, or none for a folder of CSV files.",
            path,
        )
    from stochtqd.io.sheets.writing import write_workbook
    from stochtqd.io.tables.writing import needed, to_tables, write_folder

    with blaming(path):
        if suffix == ".xlsx":
            write_workbook(path, needed(to_tables(problem)))
        else:
            write_folder(path, to_tables(problem))
