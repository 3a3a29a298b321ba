"""Mixed-integer rounding of covers, which are rows of the form `Σ amount × option ≥ need`.

A supplier that the point mostly contracts is measured from its main option: its other options, and going
without a contract, then count for what they differ from it.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Matrix, Vector, helper, kernel, vector_helper

LEVELS = (0.3, 0.5, 0.75, 0.999)
"""The shares from which a supplier counts as contracted."""
LEAST_DEPTH = 0.03
LEAST_FRACTION, LEAST_DIVISOR, MARGIN = 0.01, 1e-3, 1e-9
"""These keep the errors of floating point from excluding a plan."""


class Rounding(NamedTuple):
    """`main` and `share` are by supplier, and `used` lists the point's options. The rest is room to work."""

    supplier: Counts
    main: Counts
    share: Vector
    used: Counts
    amount: Vector
    weight: Vector
    cuts: Matrix
    depth: Vector


def new_rounding(supplier: Counts, suppliers: int, most_cuts: int) -> Rounding:
    options = len(supplier)
    return Rounding(
        supplier,
        np.zeros(suppliers, np.int64),
        np.zeros(suppliers),
        np.zeros(options, np.int64),
        np.zeros(options + suppliers),
        np.zeros(options + suppliers),
        np.zeros((most_cuts, options + 1)),
        np.zeros(most_cuts),
    )


@helper
def _read_point(desk: Rounding, point: Vector) -> int:
    used = 0
    for supplier in range(len(desk.share)):
        desk.share[supplier] = 0.0
    for option in range(len(desk.supplier)):
        if point[option] > 1e-7:
            supplier = desk.supplier[option]
            if desk.share[supplier] == 0.0 or point[option] > point[desk.main[supplier]]:
                desk.main[supplier] = option
            desk.share[supplier] += point[option]
            desk.used[used], used = option, used + 1
    return used


@helper
def _base(desk: Rounding, cover: Vector, option: int, level: float) -> float:
    supplier = desk.supplier[option]
    return cover[desk.main[supplier]] if desk.share[supplier] >= level else 0.0


@helper
def _list_terms(desk: Rounding, cover: Vector, point: Vector, used: int, level: float) -> tuple[int, float]:
    """Fills `amount` and `weight` with the terms that the point uses. Returns their number, and the need."""
    terms, need = 0, cover[-1] * (1.0 - MARGIN)
    for entry in range(used):
        option = desk.used[entry]
        base, supplier = _base(desk, cover, option, level), desk.supplier[option]
        desk.amount[terms], desk.weight[terms] = cover[option] - base, point[option]
        terms += cover[option] != base
        if option == desk.main[supplier] and base != 0.0:
            need -= base
            desk.amount[terms], desk.weight[terms] = -base, 1.0 - desk.share[supplier]
            terms += desk.share[supplier] < 1.0 - 1e-7
    return terms, need


@helper
def _rounded(value: float, fraction: float) -> float:
    whole = np.floor(value)
    return whole + min((value - whole) / fraction, 1.0)


@vector_helper
def _depth(desk: Rounding, terms: int, need: float, divisor: float) -> float:
    """How far the point lies beyond the cut, within the space of its own terms."""
    fraction, reach, square = need / divisor - np.floor(need / divisor), 0.0, 1e-9
    if fraction < LEAST_FRACTION:
        return 0.0
    for term in range(terms):
        coefficient = _rounded(desk.amount[term] / divisor, fraction)
        reach += coefficient * desk.weight[term]
        square += coefficient * coefficient
    return (np.ceil(need / divisor) - reach) / np.sqrt(max(square, 1.0))


@helper
def _write_cut(desk: Rounding, cover: Vector, level: float, need: float, divisor: float, cut: Vector) -> None:
    fraction = need / divisor - np.floor(need / divisor)
    cut[-1] = np.ceil(need / divisor) - MARGIN
    for option in range(len(desk.supplier)):
        base = _base(desk, cover, option, level)
        without = _rounded(-base / divisor, fraction)
        cut[option] = without - _rounded((cover[option] - base) / divisor, fraction)
        if option == desk.main[desk.supplier[option]]:
            cut[-1] -= without


@helper
def _round_cover(desk: Rounding, cover: Vector, point: Vector, used: int, slot: int) -> None:
    """Puts the deepest cut of this cover in the slot, if it is deeper than the one there."""
    best_level, best_need, best_divisor, last_need = 0.0, 0.0, 0.0, np.inf
    for level in LEVELS:
        terms, need = _list_terms(desk, cover, point, used, level)
        if need == last_need:
            continue
        last_need = need
        for trial in range(2 * terms + 1):
            divisor = abs(desk.amount[trial >> 1]) / (1 + (trial & 1)) if trial < 2 * terms else need
            if divisor > LEAST_DIVISOR * cover[-1]:
                depth = _depth(desk, terms, need, divisor)
                if depth > desk.depth[slot]:
                    desk.depth[slot], best_level, best_need, best_divisor = depth, level, need, divisor
    if best_divisor > 0.0:
        _write_cut(desk, cover, best_level, best_need, best_divisor, desk.cuts[slot])


@kernel
def round_covers(desk: Rounding, covers: Matrix, point: Vector) -> int:
    """Fills the first rows of `cuts` with the deepest cuts, as `cut <= 0`, and returns their number.

    A row of `covers` has the amounts, each between 0 and the need, and then the need.
    """
    used, found = _read_point(desk, point), 0
    for slot in range(len(desk.depth)):
        desk.depth[slot] = LEAST_DEPTH
    for number in range(len(covers)):
        cover, reach, largest = covers[number], 0.0, 0.0
        for entry in range(used):
            option = desk.used[entry]
            reach += cover[option] * point[option]
            largest = max(largest, cover[option] if point[option] < 1.0 - 1e-7 else 0.0)
        if reach - cover[-1] < largest:
            slot = 0
            for other in range(len(desk.depth)):
                slot = other if desk.depth[other] < desk.depth[slot] else slot
            _round_cover(desk, cover, point, used, slot)
    for depth in desk.depth:
        found += depth > LEAST_DEPTH
    return found
