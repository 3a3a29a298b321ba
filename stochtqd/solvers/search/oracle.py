"""Prices points of the master problem, and feeds it the cuts."""

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import GRACE_SECONDS, Monitor
from stochtqd.solvers.recourse.flows import Verdict
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.master import Master

POINTS_PER_COVER = 8


class Oracle:
    def __init__(self, recourse: Recourse, monitor: Monitor) -> None:
        self.recourse, self.monitor = recourse, monitor
        self.instance = instance = self.recourse.instance
        self.master = Master(instance, self.recourse.scenarios.groups, self._money_unit())
        self.wanted: Bools = np.ones(instance.options, bool)
        self._costs: dict[bytes, float] = {}
        self._floors: dict[bytes, float] = {}
        self.has_root_cuts, self._cover_has_cut, self._points = False, False, 0

    def _money_unit(self) -> float:
        """A rough cost of a plan, so that the master's numbers are near 1."""
        instance, outcomes = self.instance, self.recourse.scenarios.outcomes
        cheapest = outcomes.spot_price.min(axis=0)
        np.minimum.at(cheapest, instance.catalogue.product, outcomes.price.mean(axis=0))
        bill = outcomes.demand.mean(axis=0) @ np.where(np.isfinite(cheapest), cheapest, 0.0)
        fixed = np.sort(np.abs(instance.fixed_cost[instance.fixed_cost != 0]))
        return float(bill + fixed[len(fixed) // 4 :][:1].sum()) or 1.0

    def add_product_covers(self) -> None:
        """The products without a spot market need enough capacity under contract, each and together."""
        self.has_root_cuts = True
        for stage in (self.recourse.cover, self.recourse.scenarios):
            if stage is None:
                continue
            need = np.where(np.isinf(stage.outcomes.spot_price), stage.outcomes.demand, 0.0)
            needed, cuts = need.max(axis=0) > 0, []
            for products in [*np.flatnonzero(needed), *[needed] * int(needed.sum() > 1)]:
                self.monitor.check()
                ray = np.zeros(self.instance.products)
                ray[products] = 1.0
                cuts.append(stage.ray_cut(ray, int((need @ ray).argmax()), self.wanted))
            if cuts:
                self.master.add_covers(np.array(cuts))

    def separate(self, point: Floats, whole: bool = False) -> float:
        """Adds the cuts at a point, and returns the relaxation's cost there."""
        cover, scenarios = self.recourse.cover, self.recourse.scenarios
        self._points += 1
        # The products' own covers are in the master, and the flow seldom adds to them at a fractional point.
        if cover and (whole or self._cover_has_cut or self._points % POINTS_PER_COVER == 1):
            verdict = cover.judge(point, whole, self.monitor, self.wanted, priced=False)
            self._cover_has_cut = self._learn(verdict) == np.inf
            if self._cover_has_cut:
                return np.inf
        bill = self._learn(scenarios.judge(point, whole, self.monitor, self.wanted))
        return float(self.instance.fixed_cost.dot(point)) + bill

    def _learn(self, verdict: Verdict) -> float:
        if verdict.feasibility_cuts is not None:
            self.master.add_feasibility_cuts(verdict.feasibility_cuts)
        if verdict.cost_cuts is not None:
            self.master.add_cost_cuts(verdict.cost_cuts)
        return verdict.bill

    def has_priced(self, choice: Ints) -> bool:
        return choice.tobytes() in self._costs

    def cost(self, choice: Ints, ceiling: float = np.inf) -> float:
        """The exact cost of contracts. It is infinite if they fail, or if the cuts put it above `ceiling`."""
        key = choice.tobytes()
        if key not in self._costs:
            if self._floors.get(key, -np.inf) > ceiling:
                return np.inf
            point = self.instance.point(choice)
            if ceiling < np.inf and (floor := self.master.estimate(point) - 1e-9 * abs(ceiling)) > ceiling:
                self._floors[key] = floor
                return np.inf
            began = self.monitor.seconds
            self._costs[key] = self.separate(point, whole=True) if self.instance.admits(choice) else np.inf
            # The best contracts are solved once more at the end, for their purchases.
            self.monitor.keep_back(self.monitor.seconds - began - GRACE_SECONDS)
        return self._costs[key]
