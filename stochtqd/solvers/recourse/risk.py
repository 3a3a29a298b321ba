"""The second stage under risk: the groups' cuts bound the expected bill, and one more bounds its CVaR."""

from math import inf
from typing import Any

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.flows import Verdict


class RiskStage:
    """`must_cost` is what each option's compulsory units cost, in each of the stage's scenarios or in all."""

    def __init__(self, stage: Any, measure: Measure, must_cost: Floats) -> None:
        self._stage, self._measure, self._must_cost = stage, measure, must_cost
        self.groups, self.outcomes = stage.groups + 1, stage.outcomes
        self.ray_cut, self.units = stage.ray_cut, stage.units

    def judge(self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None) -> Verdict:
        verdict, weight = self._stage.judge(point, whole, monitor, wanted), self._measure.weight
        cuts = None if verdict.cost_cuts is None else (1 - weight) * verdict.cost_cuts
        if verdict.bill == inf:
            return verdict._replace(cost_cuts=cuts)
        bills = self._stage.bills + self._must_cost @ point
        tail = self._measure.tail(bills)
        if cuts is not None:
            cut = self._stage.weighted_cut(tail, wanted)
            cut[:-1] += self._must_cost[0] if len(self._must_cost) == 1 else tail @ self._must_cost
            cuts = np.vstack([cuts, weight * cut])
        return Verdict((1 - weight) * verdict.bill + weight * float(tail @ bills), cuts)
