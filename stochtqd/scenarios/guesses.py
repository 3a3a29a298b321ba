"""A sample as it would be if one of the buyer's guesses were wrong."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stochtqd.core.derived import in_each_scenario
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import Columns, Scenarios

_MOVING = ("demand", "price", "spot_price")
Tables = dict[str, Floats]


def other_guesses(problem: Problem, seed: int) -> dict[str, Callable[[], Problem]]:
    """Only those that would change something. Each is built when it is called."""
    data = arrays(problem)
    moves = np.zeros((2, len(problem.products)), bool)
    for field in _MOVING:
        varies = _varies(getattr(data.scenarios, field))
        moves[int(field != "demand"), _product_of(problem, field)[varies]] = True
    changes: dict[str, Callable[[Tables], Tables]] = {
        "demand is a fifth higher": lambda tables: {"demand": tables["demand"] * 1.2},
        "demand is a fifth lower": lambda tables: {"demand": tables["demand"] * 0.8},
    }
    if moves.any():
        changes["the spreads are half as wide again"] = partial(_stretched, data.probability, 1.5)
        changes["the spreads are half as wide"] = partial(_stretched, data.probability, 0.5)
    if moves.sum(axis=1).max() > 1 and np.ptp(data.probability) < 1e-12:
        changes["each product moves alone"] = partial(_rearranged, problem, seed, False)
        changes["all products move together"] = partial(_rearranged, problem, seed, True)
    return {name: partial(_changed, problem, change) for name, change in changes.items()}


def _varies(values: Floats) -> np.ndarray:
    return np.isfinite(values).all(axis=0) & (values != values[:1]).any(axis=0)


def _product_of(problem: Problem, field: str) -> np.ndarray:
    return arrays(problem).offer_product if field == "price" else np.arange(len(problem.products))


def _changed(problem: Problem, change: Callable[[Tables], Tables]) -> Problem:
    data = arrays(problem)
    columns = {} if problem.scenarios is None else problem.scenarios._columns()
    for field, table in change({field: in_each_scenario(problem, field) for field in _MOVING}).items():
        keys = data.offer_keys if field == "price" else data.product_keys
        differs = np.isfinite(table) & (table != getattr(data.nominal, field))
        kept = np.flatnonzero(differs.any(axis=0))
        columns[field] = Columns(tuple(keys[k] for k in kept), np.where(differs, table, np.nan)[:, kept])
    return with_scenarios(problem, Scenarios._of(data.probability, columns))


def _stretched(probability: Floats, factor: float, tables: Tables) -> Tables:
    """Each value moves away from its mean, or towards it. None falls by more than half, and means stay."""
    stretched = {}
    for field, table in tables.items():
        values = table[:, (varies := _varies(table) & (table[probability > 0] > 0).any(axis=0))]
        mean = probability @ values
        moved = np.maximum(mean + factor * (values - mean), values / 2)
        stretched[field] = np.array(table)
        stretched[field][:, varies] = moved * mean / (probability @ moved)
    return stretched


def _rearranged(problem: Problem, seed: int, together: bool, tables: Tables) -> Tables:
    """Each product keeps its values, in another order of the scenarios. Its prices stay in step."""
    rng, rearranged = np.random.default_rng(seed), {}
    for fields in (("demand",), ("price", "spot_price")):
        level = np.zeros(tables["demand"].shape)
        for field in fields:
            np.add.at(level.T, _product_of(problem, field), np.nan_to_num(tables[field], posinf=0.0).T)
        order = np.argsort(level, axis=0, kind="stable")
        order = rng.permutation(order) if together else rng.permuted(order, axis=0)
        for field in fields:
            rearranged[field] = np.take_along_axis(tables[field], order[:, _product_of(problem, field)], 0)
    return rearranged
