"""The continuous knapsack problem with a range on its total:

    min Σ cost[k] z[k]   subject to   lower ≤ Σ z[k] ≤ upper,   0 ≤ z[k] ≤ size[k]

The greedy solution is fixed by the cost of its critical item, which is the dual of the range. Weighted
quickselect finds that without a sort, in expected linear time, as in Balas and Zemel, "An algorithm for large
zero-one knapsack problems". A guess of the dual is the first pivot, so a right guess ends it after one pass.

No call changes `cost` or `size`, and nothing else is kept between calls.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Vector, helper, vector_helper


class Items(NamedTuple):
    """Each item's cost per unit and size. The last two are scratch space for `marginal_cost`."""

    cost: Vector
    size: Vector
    kept_cost: Vector
    kept_size: Vector


def new_items(count: int) -> Items:
    return Items(*(np.zeros(count + 1) for _ in Items._fields))


@vector_helper
def _sizes_around(cost: Vector, size: Vector, count: int, pivot: float) -> tuple[float, float]:
    """The total size of the items that cost less than the pivot, and of those that cost no more."""
    below, up_to = 0.0, 0.0
    for item in range(count):
        below += size[item] if cost[item] < pivot else 0.0
        up_to += size[item] if cost[item] <= pivot else 0.0
    return below, up_to


@helper
def _keep_side(items: Items, cost: Vector, size: Vector, count: int, pivot: float, side: float) -> int:
    """Copies the items above the pivot (side 1) or below it (side -1) to scratch, and counts them."""
    kept = np.uint64(0)
    for item in range(count):
        value = cost[item]
        # Always write, and advance only to keep the item: a branch here would be unpredictable.
        items.kept_cost[kept], items.kept_size[kept] = value, size[item]
        kept += np.uint64((value - pivot) * side > 0.0)
    return int(np.int64(kept))


@helper
def marginal_cost(items: Items, count: int, amount: float, guess: float) -> float:
    """The cost of the critical item when `amount` is filled cheapest first; the dearest if all fall short."""
    cost, size = items.cost, items.size
    pivot = guess
    while True:
        below, up_to = _sizes_around(cost, size, count, pivot)
        if below < amount <= up_to:
            return pivot
        side = -1.0 if below >= amount else 1.0
        if side > 0.0:
            amount -= up_to
        count = _keep_side(items, cost, size, count, pivot, side)
        if count == 0:
            return pivot
        cost, size = items.kept_cost, items.kept_size
        pivot = cost[count >> 1]


@vector_helper
def _take_below(items: Items, count: int, dual: float) -> tuple[float, float]:
    """Takes every item that costs less than `dual`. Returns their total reduced cost and size."""
    value, taken = 0.0, 0.0
    for item in range(count):
        reduced_cost = items.cost[item] - dual
        size = items.size[item] if reduced_cost < 0.0 else 0.0
        value += reduced_cost * size
        taken += size
    return value, taken


@helper
def knapsack(items: Items, count: int, lower: float, upper: float, guess: float) -> tuple[float, float]:
    """The optimal value for the first `count` items, and the dual of the range.

    The value is the Lagrangian at that dual, so it is a lower bound even if the dual is inexact.
    """
    value, taken = _take_below(items, count, 0.0)
    if lower <= taken <= upper:
        return value, 0.0
    amount = lower if taken < lower else upper
    # The dual is positive at the lower limit and negative at the upper. A guess of the wrong sign is dropped.
    dual = marginal_cost(items, count, amount, guess if guess * (amount - taken) > 0.0 else 0.0)
    return _take_below(items, count, dual)[0] + dual * amount, dual
