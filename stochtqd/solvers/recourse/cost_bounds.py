"""What given contracts cost: a bound and the best purchases so far, which more work brings closer."""

from math import inf
from typing import Protocol

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Purchases
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.stage import Request, Stage

ANY_GAP = 1e300
"""An allowance that the first purchases meet."""
FIRST_NODES, GROWTH = 10, 4
"""Most contracts lose after one round. With 30 nodes, that took twice as long on lists-rebate-15x200x50."""


class CostBounds(Protocol):
    """A lower `bound` and the best `cost` so far of given contracts. It is `stuck` once no work helps."""

    bound: float
    cost: float
    nodes: int
    stuck: bool

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        """One round, towards a bound that reaches `cutoff`, or the cost less `allowance`."""


class ScenarioCostBounds:
    """A `CostBounds` from the scenarios' own searches for purchases.

    `fixed` is the part of each scenario's cost that the stage's bills leave out.
    """

    def __init__(self, stage: Stage, point: Floats, measure: Measure, fixed: Floats | float) -> None:
        self._stage, self._point, self._measure, self._fixed = stage, point, measure, fixed
        count = len(measure.probability)
        self._bounds, self._bills = np.zeros(count), np.full(count, inf)
        self._units: Floats | None = None
        self._tiers: Ints | None = None
        self.bound, self.cost, self.nodes, self.stuck = self._value(self._bounds), inf, FIRST_NODES, False

    def _value(self, bills: Floats) -> float:
        return self._measure.value(bills + self._fixed)

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        if self.cost == inf:
            target = np.where(self._bills == inf, inf, -inf)
        else:
            slack = self._slack(min(cutoff, self.cost - allowance))
            target, allowance = self._bills - slack, min(allowance, slack)
            target[(self._bounds >= target) | (self._measure.probability == 0)] = -inf
        found = self._stage.settle(
            self._point, Request(self._bills, target, allowance, nodes or self.nodes), monitor
        )
        better, higher = found.bill < self._bills, found.bound > self._bounds
        if self._units is None or self._tiers is None:
            self._units, self._tiers = found.units, found.tiers
        self._units[better], self._tiers[better] = found.units[better], found.tiers[better]
        self._bills, self._bounds = np.minimum(self._bills, found.bill), np.maximum(self._bounds, found.bound)
        self.bound, self.cost = self._value(self._bounds), self._value(self._bills)
        self.stuck = not (better | higher | found.cut_short).any()
        self.nodes *= GROWTH if found.cut_short.any() and nodes is None else 1

    def _slack(self, wanted: float) -> float:
        """The widest gap that each scenario may keep. Those that need less leave more to the others."""
        low, high = max(self.cost - wanted, 0.0), float((self._bills - self._bounds).max())
        for _ in range(12 if len(self._bills) > 1 and low < high else 0):
            middle = (low + high) / 2
            low, high = (
                (middle, high)
                if self._value(np.maximum(self._bounds, self._bills - middle)) >= wanted
                else (low, middle)
            )
        return 0.999 * low

    def failing(self, rows: Ints) -> Bools:
        """Whether each of these scenarios is proved to have no purchases."""
        return self._bounds[rows] == inf

    def purchases(self, rows: Ints) -> Purchases:
        assert self._units is not None and self._tiers is not None
        return Purchases(self._tiers[rows], self._units[rows])
