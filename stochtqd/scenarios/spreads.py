"""Turns "give or take 30%" into a law: a gamma factor with mean 1, in that range 9 times in 10."""

from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv

from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem

COVERED = 0.9
DEFAULT_CORRELATION = 0.5
"""Halfway between products that move alone and together. `decide` tests a plan against both ends."""
_NARROWEST = 1e-6
"""The gamma functions lose their digits below this spread, so it counts as none."""


def spreads_of(problem: Problem, field: str) -> Floats:
    """Each product's `spread` or `price_spread`, and 0 where it is certain."""
    given = np.array([getattr(row, field) or 0.0 for row in problem.products])
    return np.where(given < _NARROWEST, 0.0, given)


def has_spreads(problem: Problem) -> bool:
    return any(spreads_of(problem, field).any() for field in ("spread", "price_spread"))


def factors(spreads: Floats, levels: Floats) -> Floats:
    """A column for each product, and NaN for one that is certain."""
    shapes = np.array([_shape(spread) if spread else np.nan for spread in spreads.tolist()])
    return gammaincinv(shapes, levels) / shapes


@lru_cache(maxsize=4096)
def _shape(spread: float) -> float:
    def excess(shape: float) -> float:
        return gammainc(shape, shape * (1 + spread)) - gammainc(shape, shape * (1 - spread)) - COVERED

    return float(brentq(excess, 1 / spread**2, 4 / spread**2))
