"""Steps that several generators share."""

from collections.abc import Iterable

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.rows import Tier

MOST_TIERS = 20
"""A guard against a mistyped count: the papers' instances have at most 5."""


def tier_count(value: object) -> int:
    if (count := parameters.at_least(1)(value)) > MOST_TIERS:
        raise cells.CellError(f"{count} is too many. Use {MOST_TIERS} or fewer.")
    return int(count)


def leave_none_out(rng: np.random.Generator, sells: np.ndarray) -> np.ndarray:
    """Adds offers, so that every product (column) has a supplier and every supplier (row) a product."""
    sells = sells.copy()
    for view in (sells.T, sells):
        empty = np.flatnonzero(~view.any(axis=1))
        view[empty, rng.integers(view.shape[1], size=len(empty))] = True
    return sells


def demand_from_stock(capacity: np.ndarray, price: np.ndarray, lambda_: float) -> np.ndarray:
    """Both CTQD papers' demand. `price` has one value for each product, and the dearest gets one unit."""
    reach = _ceil(lambda_ * capacity.max(axis=0) + (1 - lambda_) * capacity.sum(axis=0))
    return _ceil(reach - (reach - 1) * price / price.max())


def _ceil(values: np.ndarray) -> np.ndarray:
    """0.1 × 10 + 0.9 × 10 must not come out as 11."""
    return np.ceil(np.round(values, 9))


def whole_tiers(supplier: str, ends: Iterable[float], rates: Iterable[float]) -> list[Tier]:
    """Each tier starts one unit above the last. One that this leaves empty is dropped."""
    tiers, start = [], 0.0
    for end, rate in zip(ends, rates, strict=True):
        if start <= end:
            tiers.append(Tier(supplier, start, max=end, discount=rate))
            start = end + 1
    return tiers
