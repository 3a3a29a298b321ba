"""The Lagrangean relaxation of the rows "each product has one source": a 0-1 knapsack for each tier.

For any duals π and tiers that are on to the degree y, the bill is at least

    Σ_k min(π[k], spot[k]) - Σ_j y[j] K[j]
    K[j] = max { Σ (π[k] - cost) x : Σ weight x ≤ capacity[j], x binary }

That is linear in y, and so a Benders cut (Ross and Soland; Klincewicz and Luss). It sees whole lots, but no
floors or limits, so the LP's cut can be stronger. Dynamic programming solves the knapsacks, and Polyak's
subgradient steps improve π.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import (
    Counts,
    FlagMatrix,
    Flags,
    Index,
    Matrix,
    Vector,
    helper,
    kernel,
)
from stochtqd.solvers.kernels.vectors import copy, fill

PATIENCE = 8
"""The step halves after so many without a gain."""


class Knapsacks(NamedTuple):
    """Lines are sorted by tier. `spot` is what a product costs without any of them."""

    first_line: Index
    product: Index
    cost: Vector
    weight: Counts
    capacity: Counts
    spot: Vector


class KnapsackWorkspace(NamedTuple):
    """The lines with a profit, the table of the dynamic program, and the ascent's point and subgradient."""

    lines: Counts
    profit: Matrix
    takes: FlagMatrix
    duals: Vector
    slope: Vector


@helper
def _solve(knapsacks: Knapsacks, work: KnapsackWorkspace, tier: int, y: float) -> float:
    """Returns K, and takes y off the slope of each product in the solution."""
    count, total, capacity = 0, 0, knapsacks.capacity[tier]
    for line in range(knapsacks.first_line[tier], knapsacks.first_line[tier + 1]):
        if work.duals[knapsacks.product[line]] > knapsacks.cost[line] and knapsacks.weight[line] <= capacity:
            work.lines[count] = line
            count += 1
            total += knapsacks.weight[line]
    all_fit = total <= capacity
    fill(work.profit[0, : capacity + 1], 0.0)
    for place in range(0 if all_fit else count):
        line = work.lines[place]
        weight, gain = knapsacks.weight[line], work.duals[knapsacks.product[line]] - knapsacks.cost[line]
        old, new = work.profit[place & 1], work.profit[1 - (place & 1)]
        copy(new[:weight], old)
        without, best, takes = old[weight:], new[weight : capacity + 1], work.takes[place]
        for rest in range(len(best)):
            takes[rest] = old[rest] + gain > without[rest]
            best[rest] = max(old[rest] + gain, without[rest])
    value, room = 0.0, capacity
    for place in range(count - 1, -1, -1):
        line = work.lines[place]
        rest = room - knapsacks.weight[line]
        if all_fit or (rest >= 0 and work.takes[place, rest]):
            room = rest
            value += work.duals[knapsacks.product[line]] - knapsacks.cost[line]
            work.slope[knapsacks.product[line]] -= y
    return value


@helper
def _evaluate(
    knapsacks: Knapsacks, work: KnapsackWorkspace, point: Vector, wanted: Flags, cut: Vector
) -> float:
    """Fills `slope`, and `cut` for the tiers that are on or wanted. Returns its value at the point."""
    cut[-1] = 0.0
    for product in range(len(work.duals)):
        cut[-1] += work.duals[product]
        work.slope[product] = 1.0
    value = cut[-1]
    for tier in range(len(point)):
        cut[tier] = 0.0
        if point[tier] > 0.0 or (len(wanted) > 0 and wanted[tier]):
            cut[tier] = -_solve(knapsacks, work, tier, point[tier])
            value += point[tier] * cut[tier]
    return value


@kernel
def knapsack_cut(
    knapsacks: Knapsacks,
    work: KnapsackWorkspace,
    point: Vector,
    wanted: Flags,
    target: float,
    steps: int,
    duals: Vector,
    cut: Vector,
) -> float:
    """Improves `duals` until the bound reaches `target`, and returns that bound with its `cut`."""
    best, factor, idle = -np.inf, 1.0, 0
    for product in range(len(duals)):
        work.duals[product] = duals[product] = min(duals[product], knapsacks.spot[product])
    for _ in range(steps):
        value = _evaluate(knapsacks, work, point, wanted[:0], cut)
        idle += 1
        if value > best:
            best, idle = value, 0
            copy(duals, work.duals)
        elif idle % PATIENCE == 0:
            factor /= 2.0
        norm = 0.0
        for product in range(len(duals)):
            if work.slope[product] > 0.0 and work.duals[product] >= knapsacks.spot[product]:
                work.slope[product] = 0.0
            norm += work.slope[product] ** 2
        if norm < 1e-12 or best >= target or factor < 0.004:
            break
        # Steps that aimed at the target itself would only creep up to it.
        step = factor * (target + 5e-4 * abs(target) - value) / norm
        for product in range(len(duals)):
            work.duals[product] = min(
                work.duals[product] + step * work.slope[product], knapsacks.spot[product]
            )
    copy(work.duals, duals)
    return _evaluate(knapsacks, work, point, wanted, cut)
