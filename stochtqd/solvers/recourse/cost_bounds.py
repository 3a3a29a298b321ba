"""What given contracts cost: a lower bound and the best plan so far, which more work brings closer."""

from dataclasses import replace
from math import inf
from typing import Protocol

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.stage import PurchaseRequest, Stage

ANY_GAP = 1e300
"""An allowance that the first purchases meet."""
FIRST_NODES, GROWTH = 10, 4
"""Most contracts lose after one round. With 30 nodes, that took twice as long on lists-rebate-15x200x50."""


class CostBounds(Protocol):
    """The lower `bound` never falls and the best `cost` never rises. It is `stuck` once no work helps.

    `nodes` is the effort that the next round may take in a scenario.
    """

    bound: float
    cost: float
    nodes: int
    stuck: bool

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        """One round, towards a bound that reaches `cutoff`, or the cost less `allowance`."""

    def plan(self) -> Plan | None:
        """The plan of that cost."""


class Undecided:
    """`CostBounds` of contracts that have neither purchases nor a proof that there are none."""

    bound, cost, nodes, stuck = -inf, inf, 0, True

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        pass

    def plan(self) -> None:
        return None


class ScenarioCostBounds:
    """`CostBounds` from the scenarios' own searches for purchases.

    Args:
        stage: It has the form's scenarios in the order `order`.
        fixed: The part of each of those scenarios' costs that the stage's bills leave out.
        start: The plan without its purchases.
    """

    def __init__(
        self, stage: Stage, point: Floats, measure: Measure, fixed: Floats | float, order: Ints, start: Plan
    ) -> None:
        self._stage = stage
        self._point = point
        self._measure = measure
        self._fixed = fixed
        self._rows = np.argsort(order)
        self._start = start
        self._bounds = np.zeros(len(order))
        self._bills = np.full(len(order), inf)
        self._found: tuple[Ints, Floats] | None = None
        self.bound = self._value(self._bounds)
        self.cost = inf
        self.nodes = FIRST_NODES
        self.stuck = False

    def _value(self, bills: Floats) -> float:
        return self._measure.value(bills + self._fixed)

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        if self.cost == inf:
            target = np.where(self._bills == inf, inf, -inf)
        else:
            gap = self._widest_gap(min(cutoff, self.cost - allowance))
            allowance = min(allowance, gap)
            target = self._bills - gap
            target[(self._bounds >= target) | (self._measure.probability == 0)] = -inf
        request = PurchaseRequest(self._bills, target, allowance, nodes or self.nodes)
        found = self._stage.solve_exact(self._point, request, monitor)
        better = found.bill < self._bills
        self.stuck = not (better | (found.bound > self._bounds) | found.cut_short).any()
        tiers, units = self._found = self._found or (found.tiers, found.units)
        tiers[better] = found.tiers[better]
        units[better] = found.units[better]
        self._bills = np.minimum(self._bills, found.bill)
        self._bounds = np.maximum(self._bounds, found.bound)
        self.bound = self._value(self._bounds)
        self.cost = self._value(self._bills)
        if found.cut_short.any() and nodes is None:
            self.nodes *= GROWTH

    def _widest_gap(self, wanted: float) -> float:
        """What each scenario may keep, by bisection, for the bound to reach `wanted`.

        Those that need less leave more to the others.
        """
        low = max(self.cost - wanted, 0.0)
        high = float((self._bills - self._bounds).max())
        for _ in range(12 if len(self._bills) > 1 and low < high else 0):
            middle = (low + high) / 2
            if self._value(np.maximum(self._bounds, self._bills - middle)) >= wanted:
                low = middle
            else:
                high = middle
        return 0.999 * low

    def failing(self) -> Bools:
        """Whether each of the form's scenarios is proved to have no purchases."""
        return self._bounds[self._rows] == inf

    def plan(self) -> Plan | None:
        if self._found is None or self.cost == inf:
            return None
        tiers, units = self._found
        return replace(self._start, purchases=Purchases(tiers[self._rows], units[self._rows]))
