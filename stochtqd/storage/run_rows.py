"""Rows of a frontier or of what-ifs in a run file: a column for each field."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

import h5py
import numpy as np

from stochtqd.core.plan import to_choice, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.runtime.progress import known
from stochtqd.storage import hdf5

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Item = TypeVar("Item", bound="DataclassInstance")
_TEXT = (str, str | None)


def put_rows(group: h5py.Group, dimension: str, rows: Sequence[object], kind: type, problem: Problem) -> None:
    hdf5.put(group, dimension, hdf5.numbered(len(rows)))
    for field in fields(kind):
        cells = [getattr(row, field.name) for row in rows]
        if field.name == "contracts":
            choices = np.array([to_choice(problem, contracts) for contracts in cells], np.int64)
            hdf5.put(
                group, "contract", choices.reshape(len(rows), len(problem.suppliers)), dimension, "supplier"
            )
        else:
            values = hdf5.texts([c or "" for c in cells]) if field.type in _TEXT else np.array(cells, float)
            hdf5.put(group, field.name, values, dimension)


def get_rows(group: h5py.Group, kind: type[Item], problem: Problem) -> tuple[Item, ...]:
    columns: list[Sequence[object]] = []
    for field in fields(kind):
        if field.name == "contracts":
            columns.append([to_contracts(problem, choice) for choice in hdf5.get(group, "contract")])
        else:
            cells = hdf5.get(group, field.name)
            columns.append(
                [cell or None for cell in cells] if field.type in _TEXT else list(map(known, cells))
            )
    return tuple(map(kind, *columns))
