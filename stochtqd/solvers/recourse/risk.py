"""Any second stage under risk: the groups' cuts bound the expected bill, and one more bounds its CVaR."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.stage import Stage, Verdict


class RiskStage:
    """`must_cost` is what each option's compulsory units cost, in each of the stage's scenarios or in all."""

    def __init__(self, stage: Stage, measure: Measure, must_cost: Floats) -> None:
        self._stage, self._measure, self._must_cost = stage, measure, must_cost
        self.groups, self.exact = stage.groups + 1, stage.exact
        self.weighted_cut, self.covers, self.settle = stage.weighted_cut, stage.covers, stage.settle

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> Verdict:
        verdict, weight = self._stage.cuts(point, whole, monitor, wanted), self._measure.weight
        cuts = None if verdict.cost_cuts is None else (1 - weight) * verdict.cost_cuts
        if verdict.bill == inf:
            return verdict._replace(cost_cuts=cuts)
        bills = verdict.bills + self._must_cost @ point
        tail = self._measure.tail(bills)
        if cuts is not None and wanted is not None:
            cut = self._stage.weighted_cut(tail, wanted)
            cut[:-1] += self._must_cost[0] if len(self._must_cost) == 1 else tail @ self._must_cost
            cuts = np.vstack([cuts, weight * cut])
        bill = (1 - weight) * verdict.bill + weight * float(tail @ bills)
        return verdict._replace(bill=bill, cost_cuts=cuts)
