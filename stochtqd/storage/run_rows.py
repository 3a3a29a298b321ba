"""Contracts in a run file, and the rows of a frontier or of what-ifs: a column for each field."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

import h5py
import numpy as np

from stochtqd.core.plan import Contract, Given, to_contracts, to_first_stage
from stochtqd.core.problem import Problem, arrays
from stochtqd.runtime.progress import known
from stochtqd.storage import hdf5

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Item = TypeVar("Item", bound="DataclassInstance")
_TEXT = (str, str | None)


def put_contracts(
    group: h5py.Group, prefix: str, plans: Sequence[Given], problem: Problem, *dimension: str
) -> None:
    """Without a dimension there is one plan."""
    stages, shape = [to_first_stage(problem, plan) for plan in plans], (len(plans),) * len(dimension)
    choices = np.array([choice for choice, _ in stages], np.int64).reshape(*shape, len(problem.suppliers))
    hdf5.put(group, f"{prefix}contract", choices, *dimension, "supplier")
    if pairs := len(arrays(problem).pairs):
        awards = np.array([awards for _, awards in stages], np.int64).reshape(*shape, pairs)
        hdf5.put(group, f"{prefix}award", awards, *dimension, "pair")


def get_contracts(group: h5py.Group, prefix: str, problem: Problem) -> list[tuple[Contract, ...]]:
    names = (name for name in (f"{prefix}contract", f"{prefix}award") if name in group)
    columns = (np.atleast_2d(hdf5.get(group, name)) for name in names)
    return [to_contracts(problem, *row) for row in zip(*columns, strict=True)]


def put_rows(group: h5py.Group, dimension: str, rows: Sequence[object], kind: type, problem: Problem) -> None:
    hdf5.put(group, dimension, hdf5.numbered(len(rows)))
    for field in fields(kind):
        cells = [getattr(row, field.name) for row in rows]
        if field.name == "contracts":
            put_contracts(group, "", cells, problem, dimension)
        else:
            values = hdf5.texts([c or "" for c in cells]) if field.type in _TEXT else np.array(cells, float)
            hdf5.put(group, field.name, values, dimension)


def get_rows(group: h5py.Group, kind: type[Item], problem: Problem) -> tuple[Item, ...]:
    columns: list[Sequence[object]] = []
    for field in fields(kind):
        if field.name == "contracts":
            columns.append(get_contracts(group, "", problem))
        elif field.name not in group:
            columns.append([None] * len(columns[0]))  # An earlier version did not have it.
        elif field.type in _TEXT:
            columns.append([cell or None for cell in hdf5.get(group, field.name)])
        else:
            columns.append([known(cell) for cell in hdf5.get(group, field.name)])
    return tuple(map(kind, *columns))
