"""The best purchases for given contracts, by a min-cost flow for each scenario."""

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.core.problem import Problem
from stochtqd.solvers.benders.instance import Instance
from stochtqd.solvers.benders.stage import Stage
from stochtqd.solvers.monitor import Monitor
from stochtqd.solvers.threads import Team


class Recourse:
    def __init__(self, problem: Problem, groups: int = 1, team: Team | None = None) -> None:
        self.instance = instance = Instance(problem)
        data = instance.data
        # Alike scenarios share a group, where summing their cuts loses least.
        volume = data.market.demand.sum(axis=1) + np.zeros(data.market.count)
        self._order = np.argsort(volume, kind="stable")
        outcomes = instance.outcomes(data.market.rows(self._order), data.probability[self._order])
        self.scenarios = Stage(instance.catalogue, outcomes, groups, team)
        self.cover = None
        if problem.rules.cover_nominal:
            self.cover = Stage(instance.catalogue, instance.outcomes(data.cover, np.ones(1)))

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = np.inf) -> float:
        point = self.instance.point(choice)
        if not self.instance.admits(choice) or (
            self.cover and self.cover.judge(point, True, monitor, None).bill == np.inf
        ):
            return np.inf
        return float(self.instance.fixed_cost @ point + self.scenarios.judge(point, True, monitor, None).bill)

    def plan(self, choice: Ints, monitor: Monitor, fallback: Plan | None = None) -> Plan | None:
        if not self.instance.admits(choice):
            return None
        cover = None if self.cover is None else self._purchases(self.cover, choice, np.zeros(1, int), monitor)
        if self.cover is not None and cover is None:
            return None
        purchases = self._purchases(self.scenarios, choice, self._order, monitor)
        return None if purchases is None else Plan(choice, purchases, cover)

    def _purchases(self, stage: Stage, choice: Ints, order: Ints, monitor: Monitor) -> Purchases | None:
        units = stage.units(self.instance.point(choice), monitor)
        if units is None:
            return None
        units = units[np.ix_(np.argsort(order), np.argsort(self.instance.offer_order))]
        units += self.instance.data.must_buy
        return Purchases(np.tile(choice, (len(order), 1)), units)
