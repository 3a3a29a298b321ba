"""The second stage for flexible tiers, which each scenario earns: a nested Benders decomposition.

The outer master has only the contracts. Each scenario has an inner master over its tiers, which column
generation feeds with cuts. The duals of its rows "one tier for each contract" give the outer cut.
"""

from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.column_generation import flexible, tier_search
from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, ColumnTables, Workspace
from stochtqd.solvers.kernels.column_generation.flexible import TierChoice, TierWorkspace
from stochtqd.solvers.kernels.column_generation.locked import ScenarioState
from stochtqd.solvers.kernels.master.branching import new_branching
from stochtqd.solvers.kernels.master.node_lp import new_master_lp
from stochtqd.solvers.recourse.column_generation import (
    AT_FRACTIONS,
    ColumnDecomposition,
    ColumnGenerationStage,
)
from stochtqd.solvers.recourse.stage import CutRound, PurchaseRequest, PurchaseResult
from stochtqd.solvers.recourse.switches import Switches

STRIDE, CONVERGED = 0.5, 2e-4
"""In-out stabilisation: the step from a scenario's best tiers towards its master's, and the gap at which it
needs no more. Strides of 0.3 and 0.8 were no faster on rebate-15x200x50."""
# runs/tuning.py measures SPARE_CUTS.
SPARE_CUTS = 100
TIER_WORK = 5.0
"""How much longer a cut takes on rebate-15x200x50 than on spend-15x200x50."""
_Arguments = tuple[ColumnTables, ColumnScenarios, Workspace, ScenarioState, TierWorkspace, TierChoice]


class EarnedStage(ColumnGenerationStage):
    """A `Stage` whose switches are the contracts."""

    def __init__(
        self,
        decomposition: "EarnedDecomposition",
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        pool: ThreadPool,
    ) -> None:
        form, lines = decomposition.form, decomposition.lines
        super().__init__(
            decomposition, lines.scenario_tables(scenarios, probability, decomposition.awards), groups, pool
        )
        tiers = len(lines.tiers)
        self._tier_workspaces = [
            flexible.new_tier_workspace(tiers, len(form.contracts)) for _ in self._workspaces
        ]
        self._reachable = np.broadcast_to(
            form.within_reach(scenarios)[:, form.reachable], (self._count, tiers)
        )
        self._money = self._switches.money_unit()
        self._master_cost = np.append(decomposition.tier_cost / self._money, 1.0)
        self._masters: dict[int, TierChoice] = {}
        self._point: Floats | None = None
        self._round = 0
        self._least_cost = np.zeros(self._count)
        self._stride = np.zeros(self._count)

    def _master(self, scenario: int) -> TierChoice:
        """Its first centre has each supplier in its lowest tier."""
        if scenario not in self._masters:
            tiers, suppliers = self._lines.tiers, self._switches.suppliers
            reachable = self._reachable[scenario]
            lowest = np.zeros(len(tiers))
            lowest[np.flatnonzero(reachable)[np.unique(tiers.supplier[reachable], return_index=True)[1]]] = (
                1.0
            )
            self._masters[scenario] = TierChoice(
                new_master_lp(self._lines.first_tier, self._master_cost, SPARE_CUTS),
                new_branching(tiers.supplier, tiers.number, suppliers),
                lowest,
                np.append(reachable, np.ones(suppliers, bool)),
                self._money,
            )
        return self._masters[scenario]

    def _arguments(self, thread: int, scenario: int) -> _Arguments:
        shared = self._tables, self._scenarios, self._workspaces[thread], self._state
        return *shared, self._tier_workspaces[thread], self._master(scenario)

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        """The first round at a point comes from the known inner cuts. Each further one adds some."""
        if self._point is None or (point != self._point).any():
            self._point = point.copy()
            self._round = 0
            self._least_cost[:] = inf
            self._stride[:] = 0.0
        before = self._state.bills.copy()
        cut_round = super().cuts(point, integral, monitor, wanted)
        if cut_round.bill == inf:
            self._point = None
            return cut_round
        self._round += 1
        bills, probability = cut_round.bills, self._scenarios.probability
        gaps = np.where(probability > 0, np.maximum(self._least_cost - bills, 0.0), 0.0)
        # A scenario whose bound stalls gets its next cut at its master's own solution.
        stalled = (bills <= before + 1e-9 * np.abs(bills)) & (self._round > 2)
        self._stride[:] = np.where(stalled, 1.0, STRIDE) * (gaps > CONVERGED * np.abs(bills))
        return cut_round._replace(bound_slack=float(probability @ gaps))

    def _cut(self, thread: int, point: Floats, wanted: Bools, integral: bool, first: int, end: int) -> None:
        for scenario in range(first, end):
            if (stride := self._stride.item(scenario)) or not self._round:
                best = self._least_cost.item(scenario)
                self._least_cost[scenario] = flexible.cut_contracts(
                    *self._arguments(thread, scenario), point, AT_FRACTIONS, stride, scenario, best
                )

    def _most_sold(self, amounts: Floats) -> Floats:
        return amounts

    def solve_exact(self, point: Floats, request: PurchaseRequest, monitor: Monitor) -> PurchaseResult:
        self._point = None
        return super().solve_exact(point, request, monitor)

    def _buy(
        self, thread: int, point: Floats, goal: Goal, scenario: int, best: float, units: Floats, taken: Floats
    ) -> tuple[float, float, int]:
        return tier_search.buy_in_best_tiers(
            *self._arguments(thread, scenario), point, AT_FRACTIONS, goal, scenario, best, units, taken
        )


class EarnedDecomposition(ColumnDecomposition):
    """For flexible tiers. `tier_cost` is what each costs beyond its contract."""

    pricing_kernels = (flexible.cut_contracts, tier_search.buy_in_best_tiers)
    cut_kernels = ()

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        tiers = self.lines.tiers
        # A contract is credited with its best rebate, so that no scenario's bill is negative.
        credit = np.zeros(len(form.contracts))
        np.minimum.at(credit, tiers.supplier, tiers.cost)
        self.tier_cost = tiers.cost - credit[tiers.supplier]
        supplier = np.arange(len(credit))
        self.switches = Switches(form, supplier, np.ones_like(supplier), form.contracts.cost + credit)
        self.work *= TIER_WORK
        self.dear_cuts = True

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> EarnedStage:
        return EarnedStage(self, scenarios, probability, groups, pool)
