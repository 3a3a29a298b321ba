"""The continuous knapsack, by weighted selection in place of a sort."""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Vector, helper, vector_helper


class Items(NamedTuple):
    """Items with a cost per unit and a size, and room for `marginal_cost` to work in."""

    cost: Vector
    size: Vector
    kept_cost: Vector
    kept_size: Vector


def new_items(count: int) -> Items:
    return Items(*(np.zeros(count + 1) for _ in Items._fields))


@vector_helper
def _sizes_around(cost: Vector, size: Vector, count: int, pivot: float) -> tuple[float, float]:
    below, up_to = 0.0, 0.0
    for item in range(count):
        below += size[item] if cost[item] < pivot else 0.0
        up_to += size[item] if cost[item] <= pivot else 0.0
    return below, up_to


@helper
def _keep_side(items: Items, cost: Vector, size: Vector, count: int, pivot: float, side: float) -> int:
    kept = np.uint64(0)
    for item in range(count):
        value = cost[item]
        items.kept_cost[kept], items.kept_size[kept] = value, size[item]
        kept += np.uint64((value - pivot) * side > 0.0)
    return int(np.int64(kept))


@helper
def marginal_cost(items: Items, count: int, amount: float, guess: float) -> float:
    """The cost of the item at which filling `amount`, cheapest first, ends. The dearest if all fall short."""
    cost, size, pivot = items.cost, items.size, guess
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
def _gain_below(items: Items, count: int, level: float) -> tuple[float, float]:
    gain, taken = 0.0, 0.0
    for item in range(count):
        margin = items.cost[item] - level
        size = items.size[item] if margin < 0.0 else 0.0
        gain += margin * size
        taken += size
    return gain, taken


@helper
def knapsack(items: Items, count: int, least: float, most: float, guess: float) -> tuple[float, float]:
    """The least cost of taking between `least` and `most` in all, and the marginal cost.

    It is a dual value, so never too high.
    """
    gain, taken = _gain_below(items, count, 0.0)
    if least <= taken <= most:
        return gain, 0.0
    amount = least if taken < least else most
    level = marginal_cost(items, count, amount, guess if guess * (amount - taken) > 0.0 else 0.0)
    return _gain_below(items, count, level)[0] + level * amount, level
