"""Mixed-integer rounding of covers, which are rows of the form `Σ amount × switch ≥ need`.

A supplier that the point mostly contracts is measured from its main switch: its other switches, and going
without a contract, then count for what they differ from it.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Matrix, Vector, helper, kernel, vector_helper

LEVELS = (0.3, 0.5, 0.75, 0.999)
"""The shares from which a supplier counts as contracted."""
# runs/tuning.py measures LEAST_DEPTH.
LEAST_DEPTH = 0.03
LEAST_FRACTION, LEAST_DIVISOR, MARGIN = 0.01, 1e-3, 1e-9
"""These keep the errors of floating point from excluding a plan."""


class RoundingWorkspace(NamedTuple):
    """The point to cut off, and the deepest cuts so far.

    `main` and `share` are by supplier, and `used` lists the point's switches. The rest is room to work.
    """

    supplier: Counts
    main: Counts
    share: Vector
    used: Counts
    amount: Vector
    weight: Vector
    cuts: Matrix
    depth: Vector


def new_rounding_workspace(supplier: Counts, suppliers: int, most_cuts: int) -> RoundingWorkspace:
    switches = len(supplier)
    return RoundingWorkspace(
        supplier,
        np.zeros(suppliers, np.int64),
        np.zeros(suppliers),
        np.zeros(switches, np.int64),
        np.zeros(switches + suppliers),
        np.zeros(switches + suppliers),
        np.zeros((most_cuts, switches + 1)),
        np.zeros(most_cuts),
    )


@helper
def _read_point(work: RoundingWorkspace, point: Vector) -> int:
    used = 0
    for supplier in range(len(work.share)):
        work.share[supplier] = 0.0
    for switch in range(len(work.supplier)):
        if point[switch] > 1e-7:
            supplier = work.supplier[switch]
            if work.share[supplier] == 0.0 or point[switch] > point[work.main[supplier]]:
                work.main[supplier] = switch
            work.share[supplier] += point[switch]
            work.used[used], used = switch, used + 1
    return used


@helper
def _base(work: RoundingWorkspace, cover: Vector, switch: int, level: float) -> float:
    supplier = work.supplier[switch]
    return cover[work.main[supplier]] if work.share[supplier] >= level else 0.0


@helper
def _list_terms(
    work: RoundingWorkspace, cover: Vector, point: Vector, used: int, level: float
) -> tuple[int, float]:
    """Fills `amount` and `weight` with the terms that the point uses. Returns their number, and the need."""
    terms, need = 0, cover[-1] * (1.0 - MARGIN)
    for entry in range(used):
        switch = work.used[entry]
        base, supplier = _base(work, cover, switch, level), work.supplier[switch]
        work.amount[terms], work.weight[terms] = cover[switch] - base, point[switch]
        terms += cover[switch] != base
        if switch == work.main[supplier] and base != 0.0:
            need -= base
            work.amount[terms], work.weight[terms] = -base, 1.0 - work.share[supplier]
            terms += work.share[supplier] < 1.0 - 1e-7
    return terms, need


@helper
def _rounded(value: float, fraction: float) -> float:
    whole = np.floor(value)
    return whole + min((value - whole) / fraction, 1.0)


@vector_helper
def _depth(work: RoundingWorkspace, terms: int, need: float, divisor: float) -> float:
    """How far the point lies beyond the cut, within the space of its own terms."""
    fraction, reach, square = need / divisor - np.floor(need / divisor), 0.0, 1e-9
    if fraction < LEAST_FRACTION:
        return 0.0
    for term in range(terms):
        coefficient = _rounded(work.amount[term] / divisor, fraction)
        reach += coefficient * work.weight[term]
        square += coefficient * coefficient
    return (np.ceil(need / divisor) - reach) / np.sqrt(max(square, 1.0))


@helper
def _write_cut(
    work: RoundingWorkspace, cover: Vector, level: float, need: float, divisor: float, cut: Vector
) -> None:
    fraction = need / divisor - np.floor(need / divisor)
    cut[-1] = np.ceil(need / divisor) - MARGIN
    for switch in range(len(work.supplier)):
        base = _base(work, cover, switch, level)
        without = _rounded(-base / divisor, fraction)
        cut[switch] = without - _rounded((cover[switch] - base) / divisor, fraction)
        if switch == work.main[work.supplier[switch]]:
            cut[-1] -= without


@helper
def _round_cover(work: RoundingWorkspace, cover: Vector, point: Vector, used: int, slot: int) -> None:
    """Puts the deepest cut of this cover in the slot, if it is deeper than the one there."""
    best_level, best_need, best_divisor, last_need = 0.0, 0.0, 0.0, np.inf
    for level in LEVELS:
        terms, need = _list_terms(work, cover, point, used, level)
        if need == last_need:
            continue
        last_need = need
        for trial in range(2 * terms + 1):
            divisor = abs(work.amount[trial >> 1]) / (1 + (trial & 1)) if trial < 2 * terms else need
            if divisor > LEAST_DIVISOR * cover[-1]:
                depth = _depth(work, terms, need, divisor)
                if depth > work.depth[slot]:
                    work.depth[slot], best_level, best_need, best_divisor = depth, level, need, divisor
    if best_divisor > 0.0:
        _write_cut(work, cover, best_level, best_need, best_divisor, work.cuts[slot])


@kernel
def round_covers(work: RoundingWorkspace, covers: Matrix, point: Vector) -> int:
    """Fills the first rows of `cuts` with the deepest cuts, as `cut <= 0`, and returns their number.

    A row of `covers` has the amounts, each between 0 and the need, and then the need.
    """
    used, found = _read_point(work, point), 0
    for slot in range(len(work.depth)):
        work.depth[slot] = LEAST_DEPTH
    for number in range(len(covers)):
        cover, reach, largest = covers[number], 0.0, 0.0
        for entry in range(used):
            switch = work.used[entry]
            reach += cover[switch] * point[switch]
            largest = max(largest, cover[switch] if point[switch] < 1.0 - 1e-7 else 0.0)
        if reach - cover[-1] < largest:
            slot = 0
            for other in range(len(work.depth)):
                slot = other if work.depth[other] < work.depth[slot] else slot
            _round_cover(work, cover, point, used, slot)
    for depth in work.depth:
        found += depth > LEAST_DEPTH
    return found
