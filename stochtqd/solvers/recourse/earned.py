"""The second stage for real tenders in which each scenario earns its own tiers."""

from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.column_generation import flexible, tier_search
from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.flexible import TierChoice, TierWorkspace
from stochtqd.solvers.kernels.column_generation.locked import ScenarioState
from stochtqd.solvers.kernels.master.branching import new_branching
from stochtqd.solvers.kernels.master.node_lp import new_master_lp
from stochtqd.solvers.recourse.column_generation import AT_FRACTIONS, ColumnGenerationStage, PricedForm
from stochtqd.solvers.recourse.column_tables import PricedTender
from stochtqd.solvers.recourse.stage import CutRound, Request, Settlement
from stochtqd.solvers.recourse.switches import within_reach

STRIDE, SETTLED = 0.5, 2e-4
"""The step from a scenario's best tiers towards its master's, and the doubt at which it needs no more.
Strides of 0.3 and 0.8 were no faster on rebate-15x200x50."""
# runs/tuning.py measures WARM_ROUNDS and SPARE_CUTS.
WARM_ROUNDS, SPARE_CUTS = 15, 100

_Arguments = tuple[ColumnTables, ColumnScenarios, Workspace, ScenarioState, TierWorkspace, TierChoice]
_KERNELS = (flexible.cut_contracts, tier_search.buy_in_best_tiers)


class EarnedStage(ColumnGenerationStage):
    """A stage in which each scenario chooses its tiers.

    Its options are the contracts. Their cuts come from each scenario's relaxed choice of tiers.
    """

    def __init__(
        self,
        tender: PricedTender,
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        team: ThreadPool,
    ) -> None:
        super().__init__(tender, scenarios, probability, groups, team)
        options, suppliers = len(tender.tier_cost), tender.choices.suppliers
        self._tier_workspaces = [flexible.new_tier_workspace(options, suppliers) for _ in self._workspaces]
        self._reachable = np.broadcast_to(
            within_reach(tender.problem, scenarios, tender.ladders), (self._count, options)
        )
        self._money = tender.choices.money_unit()
        self._masters: dict[int, TierChoice] = {}
        self._point: Floats | None = None
        self._round, self._least_cost, self._stride = 0, np.zeros(self._count), np.zeros(self._count)

    def _master(self, scenario: int) -> TierChoice:
        if scenario not in self._masters:
            tender, reachable = self._tender, self._reachable[scenario]
            supplier, suppliers = tender.ladders.supplier, tender.choices.suppliers
            cost = np.append(tender.tier_cost / self._money, 1.0)
            lowest = np.zeros(len(supplier))
            lowest[np.flatnonzero(reachable)[np.unique(supplier[reachable], return_index=True)[1]]] = 1.0
            self._masters[scenario] = TierChoice(
                new_master_lp(tender.first_switch, cost, SPARE_CUTS),
                new_branching(supplier, tender.ladders.tier, suppliers),
                lowest,
                np.append(reachable, np.ones(suppliers, bool)),
                self._money,
            )
        return self._masters[scenario]

    def _warm_up(self, point: Floats, monitor: Monitor) -> None:
        """At the first point, all scenarios start from the tiers and the prices that suit the middle one."""
        if self._masters or self._count == 1:
            return
        middle, best = self._count // 2, inf
        for stride in (0.0, *[STRIDE] * WARM_ROUNDS):
            if monitor.remaining > 0 and self._state.bills[middle] < inf:
                best = self._cut_once(0, middle, point, stride, best)
        self._state.prices[:], centre = self._state.prices[middle], self._master(middle).centre
        supplier = self._tender.ladders.supplier
        placed = np.bincount(supplier, centre)[supplier] > 0
        for scenario in range(self._count):
            fits = placed & (np.bincount(supplier, centre * ~self._reachable[scenario])[supplier] == 0)
            self._master(scenario).centre[fits] = centre[fits]

    def _arguments(self, thread: int, scenario: int) -> _Arguments:
        shared = self._tables, self._outcomes, self._workspaces[thread], self._state
        return *shared, self._tier_workspaces[thread], self._master(scenario)

    def _cut_once(self, thread: int, scenario: int, point: Floats, stride: float, best: float) -> float:
        return flexible.cut_contracts(
            *self._arguments(thread, scenario), point, AT_FRACTIONS, stride, scenario, best
        )

    def settle(self, point: Floats, request: Request, monitor: Monitor) -> Settlement:
        self._warm_up(point, monitor)
        self._point = None
        return super().settle(point, request, monitor)

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> CutRound:
        """The first round at a point comes from the known cuts on the tiers. Each further one adds some."""
        self._warm_up(point, monitor)
        if self._point is None or (point != self._point).any():
            self._point, self._round = point.copy(), 0
            self._least_cost[:], self._stride[:] = inf, 0.0
        before, probability = self._state.bills.copy(), self._outcomes.probability
        cut_round = super().cuts(point, whole, monitor, wanted, priced)
        if cut_round.bill == inf:
            self._point = None
            return cut_round
        bills, self._round = cut_round.bills, self._round + 1
        doubts = np.where(probability > 0, np.maximum(self._least_cost - bills, 0.0), 0.0)
        stalled = (bills <= before + 1e-9 * np.abs(bills)) & (self._round > 2)
        self._stride[:] = np.where(stalled, 1.0, STRIDE) * (doubts > SETTLED * np.abs(bills))
        return cut_round._replace(doubt=float(probability @ doubts))

    def _cut(self, thread: int, point: Floats, wanted: Bools, whole: bool, first: int, end: int) -> None:
        for scenario in range(first, end):
            stride, best = self._stride.item(scenario), self._least_cost.item(scenario)
            if stride or not self._round:
                self._least_cost[scenario] = self._cut_once(thread, scenario, point, stride, best)

    def _buy(
        self, thread: int, point: Floats, goal: Goal, scenario: int, best: float, units: Floats, tiers: Ints
    ) -> tuple[float, float, int]:
        taken = np.zeros(len(self._tender.tier_cost))
        found = tier_search.buy_in_best_tiers(
            *self._arguments(thread, scenario), point, AT_FRACTIONS, goal, scenario, best, units, taken
        )
        self._write_tiers(taken, tiers)
        return found


class EarnedForm(PricedForm):
    """A tender with flexible tiers."""

    pricing_kernels, cut_kernels = _KERNELS, ()
    stage_kind, flexible = EarnedStage, True
