"""Importance sampling that draws rare outcomes on purpose, and weights each by how likely it really is.

The method is Hesterberg's, "Weighted Average Importance Sampling and Defensive Mixture Distributions".
Most scenarios are drawn as usual. In each of the others, one source of chance is moved into a tail. A
scenario's weight is its true density over that of the whole mixture, so a weighted mean is unbiased, and
no weight is above 1 / (1 - `TAIL_SHARE`).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from stochtqd.core.frozen import Floats, Ints
from stochtqd.scenarios.levels import to_levels

TAIL_SHARE = 1 / 3
"""At worst it raises a variance by half. `runs/deciding.py coverage` measures this design as a whole."""
_TOGETHER_SHARE = 0.4
"""Of a source's tail draws, those in which all its columns move at once."""


class Tail(NamedTuple):
    """A distribution of the tail probability t from `deepest` to `widest`, as t to the power 1 / `skew` - 1.

    The share `upper` of it is at the level 1 - t, and the rest at the level t.
    """

    upper: float
    deepest: float = 1e-8
    widest: float = 0.5
    skew: float = 8.0
    """Half of the draws are then rarer than 1 in 250, and a tenth are rarer than 1 in a million."""

    def levels(self, uniform: Floats) -> Floats:
        is_upper = uniform < self.upper
        position = np.where(is_upper, uniform, 1 - uniform) / np.where(is_upper, self.upper, 1 - self.upper)
        low, high = self._ends()
        tail = (low + position * (high - low)) ** self.skew
        return np.where(is_upper, 1 - tail, tail)

    def density(self, levels: Floats) -> Floats:
        low, high = self._ends()
        density = np.zeros(levels.shape)
        for share, tail in ((self.upper, 1 - levels), (1 - self.upper, levels)):
            inside = (self.deepest <= tail) & (tail <= self.widest)
            density += share * inside * tail ** (1 / self.skew - 1) / (self.skew * (high - low))
        return density

    def _ends(self) -> tuple[float, float]:
        return self.deepest ** (1 / self.skew), self.widest ** (1 / self.skew)


class Source(Protocol):
    """A table of uniform levels, with a row for each scenario."""

    def into_tail(self, levels: Floats, uniform: Floats) -> Floats:
        """Moves each row into a tail. Its number in `uniform` says which, and how far."""

    def density(self, levels: Floats) -> Floats:
        """Of each row under `into_tail`, relative to its true density."""


class CopulaSource:
    """Levels of a Gaussian copula. One column, or the sum of all, is redrawn, and the others follow it.

    Args:
        stakes: The money that depends on each column. A column without any is never chosen.
        covariance: Multiplies a vector by the copula's correlation matrix.
        tail: The distribution of a redrawn column's level.
        sum_tail: That of the sum's level, if it differs.
    """

    def __init__(
        self, stakes: Floats, covariance: Callable[[Floats], Floats], tail: Tail, sum_tail: Tail | None = None
    ) -> None:
        self._covariance = covariance
        self._tail = tail
        self._sum_tail = sum_tail or tail
        in_use = stakes > 0
        variance = float((stakes * covariance(stakes)).sum())
        # Columns with a negative correlation can have a constant sum.
        together = in_use.sum() > 1 and variance > 1e-9 * (stakes**2).sum()
        self._sum = stakes / np.sqrt(variance) if together else np.zeros(len(stakes))
        alone = (stakes / stakes.sum() + in_use / in_use.sum()) / 2
        sum_share = _TOGETHER_SHARE if together else 0.0
        self._shares = np.append((1 - sum_share) * alone, sum_share)

    def into_tail(self, levels: Floats, uniform: Floats) -> Floats:
        picks, within = _picked(self._shares, uniform)
        normals = ndtri(levels)
        targets = ndtri(
            np.where(picks == len(self._sum), self._sum_tail.levels(within), self._tail.levels(within))
        )
        for pick in np.unique(picks).tolist():
            direction = self._sum if pick == len(self._sum) else 1.0 * (np.arange(len(self._sum)) == pick)
            rows = picks == pick
            # Given its value along a direction, a normal vector moves along that direction's covariance.
            shift = targets[rows] - (normals[rows] * direction).sum(axis=1)
            normals[rows] += shift[:, None] * self._covariance(direction)
        return to_levels(normals)

    def density(self, levels: Floats) -> Floats:
        alone = (self._tail.density(levels) * self._shares[:-1]).sum(axis=1)
        summed = to_levels((ndtri(levels) * self._sum).sum(axis=1))
        return alone + self._shares[-1] * self._sum_tail.density(summed)


class PickSource:
    """Levels that each pick one of several outcomes. The first pick of a row goes to an unusual one.

    Args:
        probability: Of each outcome, in the order in which the levels pick them.
        values: A row for each outcome.
        stakes: The money that depends on one unit of each column.
    """

    def __init__(self, probability: Floats, values: Floats, stakes: Floats) -> None:
        self._probability = probability
        deviations = values - (probability[:, None] * values).sum(axis=0)
        squares = probability[:, None] * deviations**2
        variances = squares.sum(axis=0)
        # A spike counts by the money that it moves, and also by how unusual it is for its own column.
        by_money = (squares * stakes**2).sum(axis=1)
        by_column = (squares / np.where(variances > 0, variances, np.inf)).sum(axis=1)
        self._shares = (_shares_of(by_money, probability) + _shares_of(by_column, probability)) / 2

    def into_tail(self, levels: Floats, uniform: Floats) -> Floats:
        moved = levels.copy()
        middles = np.cumsum(self._probability) - self._probability / 2
        moved[:, 0] = middles[_picked(self._shares, uniform)[0]]
        return moved

    def picks(self, levels: Floats) -> Ints:
        return _picked(self._probability, levels)[0]

    def density(self, levels: Floats) -> Floats:
        """The order of a row's picks does not matter, so any of them may have been the moved one."""
        picks = self.picks(levels)
        return (self._shares[picks] / self._probability[picks]).mean(axis=1)


def _shares_of(scores: Floats, otherwise: Floats) -> Floats:
    return scores / scores.sum() if scores.any() else otherwise


def _picked(shares: Floats, uniform: Floats) -> tuple[Ints, Floats]:
    """The share that each number falls into, and where in it, which is uniform again."""
    possible = np.flatnonzero(shares)
    ends = np.cumsum(shares[possible])
    place = np.minimum(np.searchsorted(ends, uniform, side="right"), len(possible) - 1)
    within = 1 - (ends[place] - uniform) / shares[possible[place]]
    return possible[place], np.clip(within, 1e-12, 1 - 1e-12)


class Mixture:
    """Deals the scenarios of one sample among the sources, and keeps their weights."""

    def __init__(self, names: Sequence[str], count: int, rng: np.random.Generator) -> None:
        self._rng = rng
        moved = rng.permutation(count)[: int(count * TAIL_SHARE) if names else 0]
        self._rows = dict(zip(names, np.array_split(moved, len(names) or 1), strict=False))
        self._density = np.full(count, 1 - len(moved) / count)

    def tilted(self, name: str, source: Source, levels: Floats) -> Floats:
        """The levels of one source, with its scenarios in the tails. Each source is asked once."""
        rows = self._rows[name]
        if len(rows):
            stratified = (np.arange(len(rows)) + self._rng.random(len(rows))) / len(rows)
            levels[rows] = source.into_tail(levels[rows], stratified)
            self._density += len(rows) / len(levels) * source.density(levels)
        return levels

    @property
    def weights(self) -> Floats:
        """They sum to 1 on average."""
        return 1 / (self._density * len(self._density))
