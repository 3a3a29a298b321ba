"""The part of a run file that holds the problem."""

import json
import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np

from stochtqd.core.constraints import shaping
from stochtqd.core.errors import Faults
from stochtqd.core.frozen import Json
from stochtqd.core.notices import notice
from stochtqd.core.problem import Problem, arrays, with_notices, with_scenarios
from stochtqd.core.rows import ROW_TABLES, Rules, stated_rules
from stochtqd.core.scenarios import (
    FIELDS,
    PRODUCT_FIELDS,
    Columns,
    Key,
    Scenarios,
    check_probability,
    check_values,
)
from stochtqd.core.schema import schema
from stochtqd.storage import hdf5
from stochtqd.storage.files import PathLike

FORMAT = "stochtqd-run"
VERSION = 3
_AS_JSON = ("names", "list")
_AS_TEXT = ("name", "choice", *_AS_JSON)


def open_run(path: PathLike) -> AbstractContextManager[h5py.File]:
    return hdf5.opening(path, FORMAT, VERSION)


def put_problem(file: h5py.File, problem: Problem) -> None:
    data = arrays(problem)
    hdf5.put(file, "product", hdf5.texts([row.product for row in problem.products]))
    hdf5.put(file, "supplier", hdf5.texts([row.supplier for row in problem.suppliers]))
    hdf5.put(file, "offer", hdf5.numbered(len(problem.offers)))
    for name in ("supplier", "product"):
        hdf5.put(file, f"offer_{name}", hdf5.texts([getattr(row, name) for row in problem.offers]), "offer")
    if len(data.pairs):
        hdf5.put(file, "pair", hdf5.numbered(len(data.pairs)))
        for name in ("supplier", "product"):
            names = hdf5.get(file, name)
            hdf5.put(file, f"pair_{name}", hdf5.texts([names[n] for n in getattr(data.pairs, name)]), "pair")
    group = file.create_group("problem")
    hdf5.set_attributes(
        group, rules=asdict(problem.rules), origin=problem.origin, notices=json.dumps(problem.notices)
    )
    hdf5.set_attributes(group, stated_rules=stated_rules(problem.rules))
    for table, kind in ROW_TABLES.items():
        _put_table(group.create_group(table), getattr(problem, table), kind)
    put_scenarios(file, group, problem, "scenario")


def put_scenarios(values: h5py.Group, masks: h5py.Group, problem: Problem, dimension: str) -> None:
    """Each value is stored in full, and `given` in `masks` says which ones the scenarios stated."""
    data, scenarios = arrays(problem), problem.scenarios
    hdf5.put(values, dimension, hdf5.numbered(data.scenarios.count))
    probability = data.probability if scenarios is None else scenarios.probability
    hdf5.put(values, "probability", probability, dimension)
    if scenarios is None:
        return
    given = masks.create_group("given")
    for field in FIELDS:
        if (columns := getattr(scenarios, field)).keys:
            along, keys = _dimension_of(field, problem)
            position = {key: n for n, key in enumerate(keys)}
            mask = np.zeros((len(scenarios), len(keys)), np.int8)
            mask[:, [position[key] for key in columns.keys]] = ~np.isnan(columns.values)
            hdf5.put(values, field, getattr(data.scenarios, field), dimension, along)
            hdf5.put(given, field, mask, dimension, along)


def _dimension_of(field: str, problem: Problem) -> tuple[str, Sequence[Key]]:
    data = arrays(problem)
    return ("product", data.product_keys) if field in PRODUCT_FIELDS else ("offer", data.offer_keys)


def _put_table(group: h5py.Group, rows: Sequence[object], kind: type) -> None:
    hdf5.put(group, "row", hdf5.numbered(len(rows)))
    for column, field in schema(kind).items():
        cells = [getattr(row, column) for row in rows]
        if field.form in _AS_JSON:
            cells = [None if cell is None else json.dumps(cell, default=asdict) for cell in cells]
        values = hdf5.texts([c or "" for c in cells]) if field.form in _AS_TEXT else np.array(cells, float)
        hdf5.put(group, column, values, "row")


def _get_table(group: h5py.Group, kind: type) -> list[Json]:
    """A column that an earlier version did not have takes its default."""
    columns = {}
    for column, field in (item for item in schema(kind).items() if item[0] in group):
        cells = hdf5.get(group, column)
        if field.form in _AS_JSON:
            columns[column] = [json.loads(cell or "null") for cell in cells]
        elif field.form in _AS_TEXT:
            columns[column] = [cell or None for cell in cells]
        else:
            convert = bool if field.form == "switch" else float
            columns[column] = [None if math.isnan(cell) else convert(cell) for cell in cells.tolist()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _get_rules(group: h5py.Group) -> Json:
    """`rules` has every default filled in. Those of them that `stated_rules` lacks were not chosen."""
    rules = json.loads(hdf5.attribute(group, "rules"))
    stated = json.loads(hdf5.attribute(group, "stated_rules") or "{}")
    defaults = asdict(Rules())
    return {name: value for name, value in rules.items() if name in stated or value != defaults[name]}


def get_problem(file: h5py.File) -> Problem:
    group = file["problem"]
    tables: Json = {
        table: _get_table(group[table], kind) for table, kind in ROW_TABLES.items() if table in group
    }
    problem = Problem(**tables, rules=_get_rules(group), origin=json.loads(hdf5.attribute(group, "origin")))
    problem = with_notices(problem, json.loads(hdf5.attribute(group, "notices") or "[]"))
    return get_scenarios(file, group, problem) if "given" in group else problem


def get_scenarios(stored: h5py.Group, masks: h5py.Group, problem: Problem) -> Problem:
    """The problem with the scenarios that `put_scenarios` stored."""
    faults, columns = Faults(), {}
    probability = hdf5.get(stored, "probability")
    check_values("probability", (), probability, faults)
    check_probability(probability, faults)
    for field in (name for name in FIELDS if name in masks["given"]):
        _, keys = _dimension_of(field, problem)
        shape = (len(probability), len(keys))
        values = hdf5.get(stored, field).reshape(shape)
        given = hdf5.get(masks["given"], field).reshape(shape) > 0
        kept = np.flatnonzero(given.any(axis=0)).tolist()
        for column in kept:
            check_values(field, keys[column], np.where(given[:, column], values[:, column], 0.0), faults)
        stated = np.where(given, values, np.nan)[:, kept]
        columns[field] = Columns(tuple(keys[column] for column in kept), stated)
    faults.raise_if_any()
    return with_scenarios(problem, Scenarios._of(probability, columns))


def name_shaping(file: h5py.File, path: PathLike) -> None:
    """For a reader that takes the problem or the contracts, and cannot take what else shaped them."""
    if shaped_by := shaping(json.loads(hdf5.attribute(file, "options") or "{}")):
        notice(
            f"The result in {Path(path).name} was shaped by your own additions, which are not stored and do "
            f"not apply here: {'; '.join(shaped_by)}."
        )


def get_plan_document(file: h5py.File) -> Json:
    """The status and the contracts, as `solve --json` has them."""
    locked = json.loads(hdf5.attribute(file["problem"], "rules"))["recourse"] == "locked"
    tiers = hdf5.get(file, "contract").tolist() if "contract" in file else []
    pairs = zip(hdf5.get(file, "supplier"), tiers, strict=False)
    contracts = [{"supplier": name, "tier": tier if locked else None} for name, tier in pairs if tier]
    if "award" in file:
        columns = [hdf5.get(file, name) for name in ("pair_supplier", "pair_product", "award")]
        awarded = list(zip(*columns, strict=True))
        for row in contracts:
            row["products"] = [product for name, product, won in awarded if won and name == row["supplier"]]
    return {"status": hdf5.attribute(file, "status"), "contracts": contracts}
