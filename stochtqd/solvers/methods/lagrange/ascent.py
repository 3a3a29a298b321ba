"""Two ways to raise the dual function. Each yields after every step, so that its caller can stop it."""

from collections.abc import Callable, Iterator
from itertools import count
from math import sqrt

import numpy as np

from stochtqd.solvers.methods.lagrange.dual import Dual

Target = Callable[[], float]
"""A value above the bound that the ascent aims at."""

FLAT = 1e-10
FIRST_FACTOR, LAST_FACTOR = 2.0, 1e-3
# runs/tuning.py measures DILATION and SHORTER.
DILATION, LONGER, SHORTER = 3.0, 1.2, 0.95


def subgradient(dual: Dual, target: Target, patience: int) -> Iterator[None]:
    """Projected subgradient ascent with Polyak's steps, halved after `patience` without a better bound."""
    factor = FIRST_FACTOR
    idle = 0
    while factor > LAST_FACTOR and (norm := sqrt(dual.slope @ dual.slope)) > FLAT:
        before = dual.bound
        dual.move(dual.slope / norm, factor * (target() - dual.value) / norm)
        idle = 0 if dual.bound > before else idle + 1
        if idle >= patience:
            factor /= 2
            idle = 0
        yield


def shor(dual: Dual, target: Target, patience: int) -> Iterator[None]:
    """Shor's r-algorithm: after each line search, space is dilated along the change of the supergradient.

    `basis` maps the dilated space to the multipliers', and `slope` is the supergradient in the dilated one.
    """
    basis = np.eye(len(dual.slope))
    length = (target() - dual.value) / max(sqrt(dual.slope @ dual.slope), FLAT)
    slope = dual.slope @ basis
    while (norm := sqrt(slope @ slope)) > FLAT:
        direction = basis @ (slope / norm)
        for steps in count(1):
            dual.move(direction, length)
            yield
            if dual.slope @ direction <= 0:
                break
            length *= LONGER if steps > 1 else 1.0
        length *= SHORTER if steps == 1 else 1.0
        following = dual.slope @ basis
        change = following - slope
        if not (squared := change @ change):
            return
        shrink = change * ((1 / DILATION - 1) / squared)
        basis += (basis @ change)[:, None] * shrink
        slope = following + (following @ change) * shrink


ASCENTS = {"subgradient": subgradient, "shor": shor}
