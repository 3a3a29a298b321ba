"""Reads a problem in whichever format it has, and writes one by extension."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.problem import Problem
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

_DELIMITED = re.compile(r"[,;\t][^\s]")
_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".xlsx", ".xlsm")


def read(
    path: PathLike,
    *more: PathLike,
    warehouse_capacity: float | None = None,
    columns: Mapping[str, str] | None = None,
    words: Mapping[str, float | str] | None = None,
    defaults: Mapping[str, float | str | bool] | None = None,
    rates: Mapping[str, float | str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Problem:
    """Reads a problem. The content shows the format.

    Args:
        path: JSON, a workbook, a CSV file or a folder of them, or an OR-Library, UflLib or run file.
        *more: Further workbooks or CSV files that hold tables of the same problem.
        warehouse_capacity: For OR-Library files that have "capacity" in place of a number.
        columns: The field of a header, like `{"Lieferant": "supplier"}`, or "ignore".
        words: What a word in a column of numbers means, like `{"NonStk": 0}`: a number, "blank",
            "unlimited", or "skip" to leave out its rows.
        defaults: Values for empty cells and missing columns, like `{"supplier": "Acme"}`.
        rates: What one unit of each other currency is worth, like `{"GBP": 1.38}`.
        decimal: The decimal mark, "." or ",", where the cells leave it open.
        encoding: The encoding of CSV files that are not Unicode, like "cp1251".

    Raises:
        InputError: With the file, the place and the cure of every fault.
    """
    settings: Json = {"columns": columns, "words": words, "defaults": defaults, "rates": rates}
    settings |= {"decimal": decimal, "encoding": encoding}
    with blaming(None if more else path):
        several = bool(more) or os.path.isdir(path)  # noqa: PTH112
        raw = None if several or is_hdf5(path) else read_bytes(path)
        if several or (raw is not None and _holds_tables(raw, path)):
            _refuse_capacity(warehouse_capacity)
            return _read_tables((path, *more), raw, settings)
        for name in (name for name, value in settings.items() if value):
            raise InputError(f"--{name.removesuffix('s')} is only for workbooks and CSV files. Leave it out.")
        text = None if raw is None else to_text(raw, path)
        if text is not None and is_warehouse_text(text):
            return parse_warehouses(text, warehouse_capacity)
        _refuse_capacity(warehouse_capacity)
        if text is None:
            from stochtqd.storage.run_problem import get_problem, open_run

            with open_run(path) as file:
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


def _read_tables(paths: tuple[PathLike, ...], raw: bytes | None, given: Json) -> Problem:
    from stochtqd.io.tables.reading import read_tables
    from stochtqd.io.tables.settings import Settings
    from stochtqd.io.tables.sources import file_grids, folder_grids

    settings, grids = Settings.checked(**given), []
    for path in paths:
        if raw is not None:
            grids += file_grids(raw, path, settings)
        elif Path(path).is_dir():
            grids += folder_grids(path, settings)
        elif _holds_tables(content := read_bytes(path), path):
            grids += file_grids(content, path, settings, str(path))
        else:
            raise InputError("only workbooks and CSV files can be read together. Name this file alone.", path)
    return read_tables(grids, settings, use_all=len(paths) > 1)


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
