"""Any second stage under risk: the groups' cuts bound the expected bill, and one more bounds its CVaR."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.stage import CutRound, Stage


class RiskStage:
    """Adds CVaR to another stage's bill and cuts.

    CVaR is the highest mean of the bills over all ways to weight a tail. So the scenarios' cuts, weighted
    by the tail at the current point, are a valid cut everywhere.

    `must_cost` is what each switch's compulsory units cost, in each of the stage's scenarios or in all.
    """

    def __init__(self, stage: Stage, measure: Measure, must_cost: Floats) -> None:
        self._stage = stage
        self._measure = measure
        self._must_cost = must_cost
        self.groups = stage.groups + 1
        self.exact = stage.exact
        self.weighted_cut = stage.weighted_cut
        self.covers = stage.covers
        self.solve_exact = stage.solve_exact

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        weight = self._measure.weight
        cut_round = self._stage.cuts(point, integral, monitor, wanted)
        cuts = None if cut_round.cost_cuts is None else (1 - weight) * cut_round.cost_cuts
        if cut_round.bill == inf:
            return cut_round._replace(cost_cuts=cuts)
        bills = cut_round.bills + self._must_cost @ point
        tail = self._measure.tail(bills)
        if cuts is not None and wanted is not None:
            cut = self._stage.weighted_cut(tail, wanted)
            cut[:-1] += self._must_cost[0] if len(self._must_cost) == 1 else tail @ self._must_cost
            cuts = np.vstack([cuts, weight * cut])
        bill = (1 - weight) * cut_round.bill + weight * float(tail @ bills)
        return cut_round._replace(bill=bill, cost_cuts=cuts)
