"""Section 5 of Goldengorin, Keane, Kuzmenko and Tso: one price break, laid over a warehouse file."""

from dataclasses import replace

import numpy as np

from stochtqd.core.errors import InputError
from stochtqd.core.parameters import place
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Product, Rules, Tier
from stochtqd.io.warehouse import is_warehouse_text, parse_warehouses
from stochtqd.storage.files import blaming, is_hdf5, read_text


def generate(
    rng: np.random.Generator,
    *,
    warehouses: str,
    warehouse_capacity: float | None = None,
    type_a: float = 0.0,
    type_b: float = 0.0,
    breakpoint: float = 50_000.0,
    demand_range: int | None = None,
    integer: bool = False,
) -> Problem:
    problem = _uncapped(_read(warehouses, warehouse_capacity))
    if demand_range is not None:
        problem = _rescaled(problem, rng.integers(1, demand_range + 1, len(problem.products)))
    tiers = [
        tier
        for row in (problem.suppliers if type_a or type_b else ())
        for tier in (
            Tier(row.supplier),
            Tier(row.supplier, breakpoint, discount=type_b, rebate=type_a * row.activation_cost),
        )
    ]
    suppliers = [replace(row, basis="value") for row in problem.suppliers]
    return problem.replace(suppliers=suppliers, tiers=tiers, rules=Rules(integer=integer))


def _read(path: str, capacity: float | None) -> Problem:
    with blaming(path):
        if is_hdf5(path) or not is_warehouse_text(text := read_text(path)):
            raise InputError("line 1: this is not a warehouse file. Name an OR-Library or UflLib file.")
        return parse_warehouses(text, capacity)


def _uncapped(problem: Problem) -> Problem:
    """OR-Library writes "unlimited" as the whole demand, which would limit purchases beyond the demand."""
    total = sum(row.demand for row in problem.products)
    rows = [replace(r, max_total=None) if (r.max_total or 0) >= total else r for r in problem.suppliers]
    return problem.replace(suppliers=rows)


def _rescaled(problem: Problem, demands: np.ndarray) -> Problem:
    """Other units for each product, at the same cost for its whole demand."""
    if any(row.max_total is not None for row in problem.suppliers):
        raise InputError(
            f"{place('demand_range')}: this file's capacities count units, so its demands must stay. "
            "Leave the option out, or use an uncapacitated file."
        )
    pairs = list(zip(problem.products, demands.tolist(), strict=True))
    factor = {row.product: row.demand / new for row, new in pairs}
    return problem.replace(
        products=[Product(row.product, new if row.demand else 0) for row, new in pairs],
        offers=[replace(row, price=row.price * factor[row.product]) for row in problem.offers],
    )
