"""The best purchases for given contracts, by a min-cost flow or a small LP for each scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from stochtqd.core.arrays import Market
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import Team
from stochtqd.solvers.recourse.flows import Stage
from stochtqd.solvers.recourse.instance import Instance, Ranges
from stochtqd.solvers.recourse.lines import Shelf
from stochtqd.solvers.recourse.risk import RiskStage


class Recourse:
    """With `share` as (rank, ranks), `scenarios` holds only that rank's part."""

    def __init__(
        self, instance: Instance, groups: int = 1, team: Team | None = None, share: tuple[int, int] = (0, 1)
    ) -> None:
        self.instance, data = instance, instance.data
        # Alike scenarios share a group, where summing their cuts loses least.
        volume = data.market.demand.sum(axis=1) + np.zeros(data.market.count)
        self._order = np.argsort(volume, kind="stable")
        own, groups = self._order[share[0] :: share[1]], min(groups, len(volume) // share[1])
        self.scenarios = self._stage(
            instance.ranges, data.market.rows(own), data.probability[own], groups, team or Team(1)
        )
        if instance.measure.weight:
            must_cost = instance.must_cost if len(instance.must_cost) == 1 else instance.must_cost[own]
            measure = replace(instance.measure, probability=data.probability[own])
            self.scenarios = RiskStage(self.scenarios, measure, must_cost)
        self.cover = None
        if instance.problem.rules.cover_nominal:
            self.cover = self._stage(instance.cover_ranges(), data.cover, np.ones(1), 1, Team(1))

    @classmethod
    def of(cls, problem: Problem) -> "Recourse":
        return cls(Instance(problem))

    def _stage(self, ranges: Ranges, market: Market, probability: Floats, groups: int, team: Team) -> Any:
        instance = self.instance
        if not instance.data.by_value.any():
            catalogue = instance.catalogue if ranges is instance.ranges else instance.catalogue_for(ranges)
            return Stage(catalogue, instance.outcomes(market, probability), groups, team)
        from stochtqd.solvers.recourse.value_stage import ValueStage

        return ValueStage(Shelf(instance, ranges, market, probability), groups, team)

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
        purchases = self.purchases(choice, monitor)
        return None if purchases is None else Plan(choice, purchases, cover)

    def purchases(self, choice: Ints, monitor: Monitor) -> Purchases | None:
        return self._purchases(self.scenarios, choice, self._order, monitor)

    def _purchases(self, stage: Any, choice: Ints, order: Ints, monitor: Monitor) -> Purchases | None:
        units = stage.units(self.instance.point(choice), monitor)
        if units is None:
            return None
        units = units[np.ix_(np.argsort(order), np.argsort(self.instance.offer_order))]
        units += self.instance.data.must_buy
        whole = self.instance.problem.rules.integer
        return Purchases(np.tile(np.maximum(choice, 0), (len(order), 1)), np.rint(units) if whole else units)
