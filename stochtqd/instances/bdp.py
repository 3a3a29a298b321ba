"""Goldengorin, Keane, Kuzmenko and Tso's buyer's decision problem, as random baskets.

The paper has no recipe for these. Its own instances are in `bdp_warehouses`.
"""

import os

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.errors import quoted
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Offer, Product, Rules, Supplier, Tier
from stochtqd.instances.recipes import leave_none_out, tier_count


def _path(value: object) -> str:
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(path, str) or not path.strip():
        raise cells.CellError(f"{quoted(value)} is not a path. Name an OR-Library or UflLib file.")
    return cells.name(path)


READERS = {
    "tiers": tier_count,
    "type_a": cells.fraction(zero=True, one=True),
    "type_b": cells.fraction(zero=True),
    "stock": cells.switch,
    "integer": cells.switch,
    "warehouses": _path,
    "warehouse_capacity": cells.amount,
    "breakpoint": cells.positive,
    "demand_range": parameters.at_least(1),
}
_TABLE_4 = (
    *((a, 0) for a in (0, 25, 40, 50, 60, 75, 100)),
    *((0, b) for b in (10, 15, 20)),
    *((a, 10) for a in (25, 50, 75, 100)),
)
PAPER_SET = {f"A{a}-B{b}": {"type_a": a / 100, "type_b": b / 100} for a, b in _TABLE_4}


def generate(
    rng: np.random.Generator,
    *,
    suppliers: int = 5,
    products: int = 10,
    tiers: int = 3,
    type_a: float = 1.0,
    type_b: float = 0.1,
    stock: bool = True,
    integer: bool = False,
) -> Problem:
    shape = suppliers, products
    sells = leave_none_out(rng, rng.random(shape) < 0.8)
    demand = rng.integers(1, 21, products)
    price = np.round(rng.uniform(1, 50, products) * rng.uniform(0.85, 1.15, shape), 2)
    capacity = np.ceil(demand * rng.uniform(0.3, 1.5, shape)) * sells
    capacity[capacity.argmax(axis=0), range(products)] += np.maximum(demand - capacity.sum(axis=0), 0)

    # The most that each supplier could sell of the basket puts its fee and its tiers in proportion.
    reach = (price * (np.minimum(capacity, demand) if stock else demand * sells)).sum(axis=1)
    fees = np.round(reach * rng.uniform(0.01, 0.04, suppliers), 2)
    slots = (np.arange(tiers - 1) + rng.random((suppliers, tiers - 1))) / max(tiers - 1, 1)
    breaks = np.round(reach[:, None] * (0.1 + 0.6 * slots), 2)
    return Problem(
        products=[Product(f"P{k + 1}", demand[k]) for k in range(products)],
        suppliers=[Supplier(f"S{i + 1}", fee, basis="value") for i, fee in enumerate(fees)],
        tiers=[
            t for i in range(suppliers) for t in _ladder(f"S{i + 1}", breaks[i], type_a * fees[i], type_b)
        ],
        offers=[
            Offer(f"S{i + 1}", f"P{k + 1}", price[i, k], capacity[i, k] if stock else None)
            for i, k in np.argwhere(sells)
        ],
        rules=Rules(integer=integer),
    )


def _ladder(supplier: str, breaks: np.ndarray, rebate: float, discount: float) -> list[Tier]:
    starts = np.unique([0, *breaks])
    return [
        Tier(supplier, start, discount=_tidy(step * discount), rebate=_tidy(step * rebate))
        for start, step in zip(starts, np.linspace(0, 1, len(starts)), strict=True)
    ]


def _tidy(number: float) -> float:
    return float(f"{number:.15g}")
