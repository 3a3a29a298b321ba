"""Puts a form's second stage together: flows or column generation, then ranks, then risk."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, cast

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, Plan, Purchases
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.assignment.suiting import suits_purchases
from stochtqd.solvers.features import BEYOND_FLOWS, LUMPY, features
from stochtqd.solvers.options import SMALLEST_GAP
from stochtqd.solvers.recourse.cost_bounds import ANY_GAP, CostBounds, ScenarioCostBounds, Undecided
from stochtqd.solvers.recourse.ranks import SharedStage
from stochtqd.solvers.recourse.risk import RiskStage
from stochtqd.solvers.recourse.stage import Decomposition

if TYPE_CHECKING:
    from stochtqd.solvers.recourse.column_generation import ColumnDecomposition

POLISH_WORK = 300_000
"""Nodes times offers, over all scenarios, for the last digits of a plan. It makes small problems exact."""
CLOSE_ENOUGH, MOST_NODES = 5e-5, 500
"""Lumpy purchases for given contracts are found to this gap, unless that takes more nodes in a scenario."""
_NO_PURCHASES = Purchases(np.zeros((0, 0), np.int64), np.zeros((0, 0)))


def decomposition_for(form: Form, searching: bool = False) -> type[Decomposition]:
    """Imports only the kernels that this form needs.

    With one scenario, a search loses nothing by choosing flexible tiers along with the contracts.
    """
    certain = form.scenarios.count == 1 and not form.cover_nominal
    if form.flexible and not (searching and certain and not len(form.awards)):
        from stochtqd.solvers.recourse.earned import EarnedDecomposition

        return EarnedDecomposition
    if features(form) & BEYOND_FLOWS:
        if suits_purchases(form):
            from stochtqd.solvers.recourse.indivisible import IndivisibleDecomposition

            return IndivisibleDecomposition
        from stochtqd.solvers.recourse.column_generation import ColumnDecomposition

        return ColumnDecomposition
    from stochtqd.solvers.recourse.flows import FlowDecomposition

    return FlowDecomposition


class Recourse:
    """All `scenarios` of a form and its nominal `cover`, as stages. It is also a `Pricer`.

    With `shared`, each rank holds a part of the scenarios, and all but the first only `serve`.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        groups: int = 1,
        pool: ThreadPool | None = None,
        shared: tuple[Ranks, Monitor] | None = None,
    ) -> None:
        self.decomposition = decomposition
        self.form = form = decomposition.form
        self.switches = decomposition.switches
        self.groups = groups
        # Alike scenarios share a group, where summing their cuts loses least.
        volume = form.scenarios.demand.sum(axis=1) + np.zeros(form.scenarios.count)
        self._order = order = np.argsort(volume, kind="stable")
        ranks = shared[0] if shared else Ranks()
        own = order[ranks.rank :: ranks.size]
        self.scenarios = decomposition.stage(
            form.scenarios.rows(own),
            form.probability[own],
            min(groups, len(order) // ranks.size),
            pool or ThreadPool(1),
        )
        self.shared = SharedStage(self.scenarios, *shared) if shared else None
        self.scenarios = self.shared or self.scenarios
        self._measure = replace(form.measure, probability=form.probability[order])
        must_cost = self.switches.must_cost
        self._must_cost = must_cost if len(must_cost) == 1 else must_cost[order]
        if self._measure.weight:
            self.scenarios = RiskStage(self.scenarios, self._measure, self._must_cost)
        self.cover = (
            decomposition.stage(form.cover, np.ones(1), 0, ThreadPool(1)) if form.cover_nominal else None
        )

    @classmethod
    def of(cls, form: Form, awards: Ints = NO_AWARDS, pool: ThreadPool | None = None) -> "Recourse":
        decomposition = decomposition_for(form)(form)
        if len(awards):
            decomposition = cast("ColumnDecomposition", decomposition).with_awards(awards)
        return cls(decomposition, pool=pool)

    def cost_bounds(self, choice: Ints, monitor: Monitor) -> CostBounds | None:
        """New ones, on which no work is done. None if the contracts fail the nominal cover."""
        point = self.switches.point(choice)
        plan = Plan((choice != 0) * 1 if self.form.flexible else choice, _NO_PURCHASES)
        if self.cover is not None:
            certain = Measure(np.ones(1), 0.0, 0.5)
            covering = ScenarioCostBounds(self.cover, point, certain, 0.0, np.zeros(1, np.int64), plan)
            while covering.cost == inf and covering.bound < inf and not covering.stuck:
                monitor.check()
                covering.improve(inf, ANY_GAP, monitor)
            if (covered := covering.plan()) is None:
                return None if covering.bound == inf else Undecided()
            plan = replace(plan, cover=covered.purchases)
        # The switches' fixed cost already has the expected part of what the compulsory units cost.
        must = self._must_cost @ point + np.zeros(len(self._order))
        counted = (1 - self._measure.weight) * (self._measure.probability @ must)
        fixed = float(self.switches.fixed_cost @ point) + must - counted
        return ScenarioCostBounds(self.scenarios, point, self._measure, fixed, self._order, plan)

    def intensify(self, offer: Callable[[Ints], object], cutoff: float, monitor: Monitor) -> None:
        """Called at each node. It may work on contracts that it has met, and `offer` them again."""

    def polish(self, bounds: CostBounds, monitor: Monitor) -> None:
        """Works on the last digits, if that is cheap."""
        nodes = POLISH_WORK // (len(self._order) * (len(self.form.offers) + 1))
        if bounds.bound < bounds.cost - 1e-10 * abs(bounds.cost) and nodes >= bounds.nodes:
            bounds.improve(inf, 0.0, monitor, nodes)

    def price(
        self, choice: Ints, monitor: Monitor, ceiling: float = inf, gap: float | None = None
    ) -> CostBounds | None:
        """Bounds that are close, or whose cost is infinite if the contracts fail or exceed the ceiling.

        Lumpy purchases are found to `gap`, if that is wider than usual.
        """
        bounds = self.cost_bounds(choice, monitor) if self.switches.admits(choice) else None
        gap = max(gap or 0.0, CLOSE_ENOUGH) if features(self.form) & LUMPY else SMALLEST_GAP
        while bounds and bounds.bound < inf and bounds.bound <= ceiling and not bounds.stuck:
            allowance = 0.0
            if bounds.cost < inf:
                allowance = gap * abs(bounds.cost)
                if (
                    bounds.cost - bounds.bound <= allowance
                    or bounds.nodes > MOST_NODES
                    or monitor.remaining <= 0
                ):
                    self.polish(bounds, monitor)
                    break
            monitor.check()
            bounds.improve(ceiling + 1e-9 * abs(ceiling), allowance, monitor)
        return bounds

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        if self.scenarios.exact and self.switches.admits(choice):
            point = self.switches.point(choice)
            if self.cover and self.cover.cuts(point, True, monitor, None).bill == inf:
                return inf
            return float(
                self.switches.fixed_cost @ point + self.scenarios.cuts(point, True, monitor, None).bill
            )
        bounds = self.price(choice, monitor, ceiling)
        return bounds.cost if bounds else inf

    def plan(
        self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS, ceiling: float = inf
    ) -> Plan | None:
        """Any `awards` must be those of the decomposition."""
        bounds = self.price(choice, monitor, ceiling)
        plan = bounds.plan() if bounds else None
        return plan and replace(plan, awards=awards)
