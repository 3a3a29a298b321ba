"""Writes and reads a study's table. docs/reference/studies.md has the layout."""

import json
import math
from contextlib import suppress
from dataclasses import replace

import h5py
import numpy as np

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.results.study import Study
from stochtqd.storage import hdf5
from stochtqd.storage.files import PathLike
from stochtqd.version import __version__

FORMAT = "stochtqd-study-table"
VERSION = 1
_TYPES = {"text": str, "switch": bool, "integer": int, "number": float}


def _type_of(values: list[object]) -> str:
    known = [value for value in values if value is not None]
    if not known or any(isinstance(v, str) or (isinstance(v, int) and v > 2**53) for v in known):
        return "text"
    if all(isinstance(value, bool | np.bool_) for value in known):
        return "switch"
    return "integer" if all(isinstance(value, int) for value in known) else "number"


def write_merged(study: Study, path: PathLike) -> None:
    with hdf5.creating(path, FORMAT, VERSION) as file:
        hdf5.put(file, "run", hdf5.numbered(len(study.rows)))
        types = {}
        for column in study.columns:
            values = [row[column] for row in study.rows]
            types[column] = _type_of(values)
            if types[column] == "text":
                array = hdf5.texts(["" if value is None else str(value) for value in values])
            else:
                array = np.array(values, float if None in values or types[column] == "number" else np.int64)
            hdf5.put(file, column, array, "run")
        hdf5.set_attributes(file, columns=types, stochtqd=__version__)


def load_study(path: PathLike) -> Study:
    """Reads a study's merged table.

    Args:
        path: The study.h5 in a study's folder.

    Raises:
        InputError: If the file is no study table, is damaged, or is of a newer format.
    """
    with hdf5.opening(path, FORMAT, VERSION) as file:
        return replace(_study_in(file), merged=str(path))


def _study_in(file: h5py.File) -> Study:
    columns = {
        column: [_cell(value, _TYPES[kind]) for value in hdf5.get(file, column)]
        for column, kind in json.loads(hdf5.attribute(file, "columns")).items()
    }
    return Study(tuple(dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)))


def stored_outcomes(path: PathLike) -> dict[str, Json]:
    """The state and the results of each run in a merged file, by id. A file that cannot be read has none."""
    with suppress(InputError, ValueError):
        with hdf5.opening(path, FORMAT, VERSION) as file:
            study, release = _study_in(file), {"release": hdf5.attribute(file, "stochtqd")}
        results = study.columns[study.columns.index("state") :]
        older = {} if "release" in results else release
        return {row["id"]: {name: row[name] for name in results} | older for row in study.rows}
    return {}


def _cell(value: float | str, kind: type) -> object:
    return (value or None) if isinstance(value, str) else None if math.isnan(value) else kind(value)


def is_merged(path: PathLike) -> bool:
    with suppress(InputError), hdf5.opening(path, FORMAT, 2**62):
        return True
    return False
