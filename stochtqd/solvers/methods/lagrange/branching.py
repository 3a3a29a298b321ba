"""Which alternative splits a node: one child takes it, and the other excludes it."""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Floats, Ints


class Candidates(NamedTuple):
    """For each alternative of an undecided supplier: its share, and bounds with it and without it."""

    alternative: Ints
    share: Floats
    opened: Floats
    closed: Floats


def best_of_each(score: Floats, owner: Ints) -> Ints:
    """Each supplier's alternative with the lowest score."""
    order = np.lexsort((score, owner))
    return order[np.flatnonzero(np.diff(owner[order], prepend=-1))]


def candidates(bounds: Floats, shares: Floats, owner: Ints) -> Candidates:
    """`bounds` is infinite for what the node excludes."""
    best = best_of_each(bounds, owner)
    # Without an alternative, the bound is that of its supplier's best other one.
    others = bounds.copy()
    others[best] = inf
    closed = bounds[best][owner]
    closed[best] = others[best_of_each(others, owner)]
    free = np.flatnonzero((bounds < inf) & (closed < inf))
    return Candidates(free, shares[free], bounds[free], closed[free])


def by_average(free: Candidates) -> int:
    """The share nearest to a half. Where all are whole, the penalties know more."""
    fractionality = np.minimum(free.share, 1 - free.share)
    return int(fractionality.argmax()) if fractionality.max() > 1e-6 else by_penalty(free)


def by_penalty(free: Candidates) -> int:
    """The alternative whose close penalty most exceeds its open penalty."""
    return int((free.closed - free.opened).argmax())


RULES = {"average": by_average, "penalty": by_penalty}
