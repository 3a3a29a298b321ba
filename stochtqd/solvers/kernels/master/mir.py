"""Separates mixed-integer rounding (MIR) cuts from covering rows `Σ a[j] y[j] ≥ b`.

For a divisor d, with f the fractional part of b / d and F(v) = floor(v) + min((v - floor(v)) / f, 1),

    Σ F(a[j] / d) y[j] ≥ ceil(b / d)

holds for all integral y. The heuristic follows the complemented MIR of Marchand and Wolsey, "Aggregation and
mixed integer rounding to solve MIPs": it tries several divisors and complementations, and keeps the deepest
cut. A supplier is complemented by writing its largest y as 1 less its other switches and "no contract".

The cuts hold at every node. Nothing is kept between calls.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Matrix, Vector, helper, kernel, vector_helper
from stochtqd.solvers.kernels.vectors import fill

LEVELS = (0.3, 0.5, 0.75, 0.999)
"""The thresholds to try. A supplier is complemented if the sum of its y reaches the threshold."""
# runs/tuning.py measures LEAST_DEPTH.
LEAST_DEPTH = 0.03
LEAST_FRACTION, LEAST_DIVISOR, MARGIN = 0.01, 1e-3, 1e-9
"""Safeguards, so that floating-point errors cannot cut off an integral solution."""


class RoundingWorkspace(NamedTuple):
    """The point to separate, and the deepest cuts so far.

    `main` is each supplier's switch with the largest y, and `share` the sum of its y. `used` lists the
    switches with y > 0. `coefficient` and `value` are the terms of the complemented row that are not 0 at the
    point.
    """

    supplier: Counts
    main: Counts
    share: Vector
    used: Counts
    coefficient: Vector
    value: Vector
    cuts: Matrix
    depth: Vector


def new_rounding_workspace(supplier: Counts, suppliers: int, most_cuts: int) -> RoundingWorkspace:
    switches = len(supplier)
    return RoundingWorkspace(
        supplier,
        main=np.zeros(suppliers, np.int64),
        share=np.zeros(suppliers),
        used=np.zeros(switches, np.int64),
        coefficient=np.zeros(switches + suppliers),
        value=np.zeros(switches + suppliers),
        cuts=np.zeros((most_cuts, switches + 1)),
        depth=np.zeros(most_cuts),
    )


@helper
def _read_point(work: RoundingWorkspace, point: Vector) -> int:
    """Fills `main`, `share` and `used`, and returns the number of used switches."""
    used = 0
    fill(work.share, 0.0)
    for switch in range(len(work.supplier)):
        if point[switch] > 1e-7:
            supplier = work.supplier[switch]
            if work.share[supplier] == 0.0 or point[switch] > point[work.main[supplier]]:
                work.main[supplier] = switch
            work.share[supplier] += point[switch]
            work.used[used] = switch
            used += 1
    return used


@helper
def _shift(work: RoundingWorkspace, cover: Vector, switch: int, level: float) -> float:
    """What complementing takes off the switch's coefficient: that of its supplier's main switch, or 0."""
    supplier = work.supplier[switch]
    return cover[work.main[supplier]] if work.share[supplier] >= level else 0.0


@helper
def _list_terms(
    work: RoundingWorkspace, cover: Vector, point: Vector, used: int, level: float
) -> tuple[int, float]:
    """Complements the row into `coefficient` and `value`. Returns the number of terms, and the new b."""
    terms = 0
    rhs = cover[-1] * (1.0 - MARGIN)
    for entry in range(used):
        switch = work.used[entry]
        shift = _shift(work, cover, switch, level)
        supplier = work.supplier[switch]
        work.coefficient[terms], work.value[terms] = cover[switch] - shift, point[switch]
        terms += cover[switch] != shift
        if switch == work.main[supplier] and shift != 0.0:
            rhs -= shift
            # The term of "no contract" takes the place of the main switch.
            work.coefficient[terms], work.value[terms] = -shift, 1.0 - work.share[supplier]
            terms += work.share[supplier] < 1.0 - 1e-7
    return terms, rhs


@helper
def _mir(value: float, fraction: float) -> float:
    """The MIR function F."""
    floor = np.floor(value)
    return floor + min((value - floor) / fraction, 1.0)


@vector_helper
def _depth(work: RoundingWorkspace, terms: int, rhs: float, divisor: float) -> float:
    """The cut's efficacy: its violation over its norm, counting only the listed terms."""
    fraction = rhs / divisor - np.floor(rhs / divisor)
    if fraction < LEAST_FRACTION:
        return 0.0
    activity, norm_squared = 0.0, 1e-9
    for term in range(terms):
        coefficient = _mir(work.coefficient[term] / divisor, fraction)
        activity += coefficient * work.value[term]
        norm_squared += coefficient * coefficient
    return (np.ceil(rhs / divisor) - activity) / np.sqrt(max(norm_squared, 1.0))


@helper
def _write_cut(
    work: RoundingWorkspace, cover: Vector, level: float, rhs: float, divisor: float, cut: Vector
) -> None:
    """Undoes the complementing, and writes the cut as `cut[:-1] · y + cut[-1] ≤ 0`."""
    fraction = rhs / divisor - np.floor(rhs / divisor)
    cut[-1] = np.ceil(rhs / divisor) - MARGIN
    for switch in range(len(work.supplier)):
        shift = _shift(work, cover, switch, level)
        no_contract = _mir(-shift / divisor, fraction)
        cut[switch] = no_contract - _mir((cover[switch] - shift) / divisor, fraction)
        if switch == work.main[work.supplier[switch]]:
            cut[-1] -= no_contract


@helper
def _round_cover(work: RoundingWorkspace, cover: Vector, point: Vector, used: int, slot: int) -> None:
    """Puts the deepest cut of this cover in the slot, if it is deeper than the one there."""
    best_level = best_rhs = best_divisor = 0.0
    last_rhs = np.inf
    for level in LEVELS:
        terms, rhs = _list_terms(work, cover, point, used, level)
        if rhs == last_rhs:  # The same suppliers are complemented.
            continue
        last_rhs = rhs
        # The divisors: each coefficient, its half, and at last the right-hand side.
        for trial in range(2 * terms + 1):
            divisor = abs(work.coefficient[trial >> 1]) / (1 + (trial & 1)) if trial < 2 * terms else rhs
            if divisor > LEAST_DIVISOR * cover[-1]:
                depth = _depth(work, terms, rhs, divisor)
                if depth > work.depth[slot]:
                    work.depth[slot] = depth
                    best_level, best_rhs, best_divisor = level, rhs, divisor
    if best_divisor > 0.0:
        _write_cut(work, cover, best_level, best_rhs, best_divisor, work.cuts[slot])


@kernel
def separate_mir_cuts(work: RoundingWorkspace, covers: Matrix, point: Vector) -> int:
    """Fills the first rows of `cuts` with the deepest cuts, at most one a cover, and returns their number.

    A row of `covers` has the coefficients a, each between 0 and b, and then b.
    """
    used = _read_point(work, point)
    fill(work.depth, LEAST_DEPTH)
    for number in range(len(covers)):
        cover = covers[number]
        activity = largest = 0.0
        for entry in range(used):
            switch = work.used[entry]
            activity += cover[switch] * point[switch]
            largest = max(largest, cover[switch] if point[switch] < 1.0 - 1e-7 else 0.0)
        # Only a row whose slack is below the coefficient of a fractional switch is worth trying.
        if activity - cover[-1] < largest:
            slot = 0  # That of the shallowest cut so far.
            for other in range(len(work.depth)):
                slot = other if work.depth[other] < work.depth[slot] else slot
            _round_cover(work, cover, point, used, slot)
    found = 0
    for depth in work.depth:
        found += depth > LEAST_DEPTH
    return found
