"""The second stage by Dantzig-Wolfe column generation, for locked tiers that no flow can price."""

import copy
from itertools import pairwise
from math import inf
from typing import ClassVar

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import NO_AWARDS
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.column_generation import locked
from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios, new_workspace
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision
from stochtqd.solvers.recourse.column_tables import ColumnLines
from stochtqd.solvers.recourse.stage import (
    CutRound,
    Decomposition,
    PurchaseRequest,
    PurchaseResult,
    needs_to_cover,
)
from stochtqd.solvers.recourse.switches import Switches

AT_FRACTIONS = Precision(
    rounds=2, gain=1e-4, searches=3000, tolerance=1e-7, lifting=True, noise=1e-5, trust=0.03
)
AT_INTEGRAL_POINTS = Precision(
    rounds=8, gain=1e-5, searches=20_000, tolerance=1e-9, lifting=True, noise=0.0, trust=inf
)
"""Chosen on lists-15x200x1, seeds 1 to 7: more rounds at fractions cost more time than their cuts saved."""
LINES_PER_TASK = 10_000
PATTERN_WORK = 25.0
"""How much longer a cut takes on lists-15x200x50 than on spend-15x200x50."""


class ColumnGenerationStage:
    """A `Stage` that puts duals on the rows, and solves each product alone.

    A scenario's answer depends on its own past only, so it is the same on any number of threads.
    """

    exact = False

    def __init__(
        self, decomposition: "ColumnDecomposition", scenarios: ColumnScenarios, groups: int, pool: ThreadPool
    ) -> None:
        self._switches = decomposition.switches
        self._lines = decomposition.lines
        self._tables = tables = decomposition.lines.tables
        self._scenarios = scenarios
        self._pool = pool
        self._count = count = len(scenarios.probability)
        self.groups = min(groups, count)
        duals = np.zeros((count, len(tables.rows) + len(tables.products)))
        self._state = locked.ScenarioState(
            duals, np.zeros((count, self._switches.count + 1)), np.zeros(count)
        )
        tasks = min(max(count * len(tables.factor) // LINES_PER_TASK, 1), count)
        self._tasks = list(pairwise(task * count // tasks for task in range(tasks + 1)))
        self._workspaces = [new_workspace(tables) for _ in range(min(pool.size, count))]

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        asked = point > 0 if wanted is None else wanted

        def work(thread: int, task: int) -> None:
            self._cut(thread, point, asked, integral, *self._tasks[task])

        self._pool.map(work, len(self._tasks), min(len(self._workspaces), len(self._tasks)), monitor)
        bills, cuts = self._state.bills, self._state.cuts
        if (failed := bills == inf).any():
            deepest = np.argsort(cuts[failed] @ np.append(point, 1.0))[-3:]
            return CutRound(inf, bills, None, cuts[failed][deepest])
        probability, sums = self._scenarios.probability, None
        if self.groups and wanted is not None:
            sums = np.add.reduceat(
                probability[:, None] * cuts, np.arange(self.groups) * self._count // self.groups
            )
        return CutRound(float(probability @ bills), bills, sums)

    def _cut(self, thread: int, point: Floats, wanted: Bools, integral: bool, first: int, end: int) -> None:
        precision = AT_INTEGRAL_POINTS if integral else AT_FRACTIONS
        tables = self._lines.tables_for_cuts
        work = self._workspaces[thread]
        locked.cut_scenarios(
            tables,
            self._scenarios,
            work,
            self._state,
            point,
            wanted,
            precision,
            first,
            end,
            not integral,
        )

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        return weights @ self._state.cuts

    def covers(self, monitor: Monitor) -> Floats:
        switches, scenarios, cuts = self._switches, self._scenarios, []
        product = self._tables.offers["product"]
        supplier = switches.form.offers.supplier[self._lines.offer_order]
        for weights, scenario in needs_to_cover(scenarios.demand, scenarios.spot_price, monitor):
            demand, capacity, spot_price = (
                values[scenario % len(values)]
                for values in (scenarios.demand, scenarios.capacity, scenarios.spot_price)
            )
            need = weights * demand * np.isinf(spot_price)
            amounts = np.bincount(supplier, np.minimum(capacity, need[product]), switches.suppliers)
            cuts.append(
                np.append(
                    -self._most_sold(amounts[switches.supplier].astype(float)), need.sum() * (1 - 1e-12)
                )
            )
        return np.array(cuts).reshape(-1, switches.count + 1)

    def _most_sold(self, amounts: Floats) -> Floats:
        """What each switch lets its supplier sell of these amounts."""
        return np.minimum(amounts, self._lines.tiers.max_units)

    def solve_exact(self, point: Floats, request: PurchaseRequest, monitor: Monitor) -> PurchaseResult:
        asked = request.target > -inf
        scenarios = np.flatnonzero(asked).tolist()
        stop = np.zeros(1, bool)
        units = np.zeros((self._count, len(self._tables.offers)))
        tiers = np.zeros((self._count, self._switches.suppliers), np.int64)
        found = PurchaseResult(np.full(self._count, -inf), request.best.copy(), asked, units, tiers)

        def work(thread: int, task: int) -> None:
            scenario = scenarios[task]
            goal = Goal(request.target.item(scenario), float(request.allowance), request.nodes, stop)
            taken = np.zeros(len(self._lines.tiers))
            found.bound[scenario], found.bill[scenario], nodes = self._buy(
                thread, point, goal, scenario, request.best.item(scenario), units[scenario], taken
            )
            found.cut_short[scenario] = nodes >= request.nodes or stop[0]
            tiers[scenario, self._lines.tiers.supplier[taken > 0]] = self._lines.tiers.number[taken > 0]

        self._pool.watch(work, len(scenarios), len(self._workspaces), monitor, stop)
        return found._replace(units=units[:, np.argsort(self._lines.offer_order)], tiers=np.maximum(tiers, 0))

    def _buy(
        self, thread: int, point: Floats, goal: Goal, scenario: int, best: float, units: Floats, taken: Floats
    ) -> tuple[float, float, int]:
        """A bound, the least bill and the nodes used. `units` and the tiers `taken` go with that bill."""
        taken[:] = point
        work = self._workspaces[thread]
        return locked.buy_scenario(
            self._tables, self._scenarios, work, self._state, point, goal, scenario, best, units
        )


class ColumnDecomposition(Decomposition):
    """For locked tiers. Its stages hold the `awards` fixed."""

    pricing_kernels: ClassVar[tuple[object, ...]] = (locked.buy_scenario,)
    cut_kernels: ClassVar[tuple[object, ...]] = (locked.cut_scenarios,)
    most_plain_lines = 2_500  # runs/first_run.py
    awards = NO_AWARDS

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.lines = ColumnLines(form)
        tiers, offers = self.lines.tiers, self.lines.tables.offers
        self.switches = Switches(
            form, tiers.supplier, tiers.number, form.contracts.cost[tiers.supplier] + tiers.cost
        )
        lines = (offers["end_switch"] - offers["first_switch"]).astype(float)
        patterned = self.lines.tables_for_cuts.products["patterned"][offers["product"]]
        self.work = float(lines @ np.where(patterned, PATTERN_WORK, 1.0))
        self.dear_cuts = bool(self.work > 2 * lines.sum())

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> ColumnGenerationStage:
        return ColumnGenerationStage(
            self, self.lines.scenario_tables(scenarios, probability, self.awards), groups, pool
        )

    def with_awards(self, awards: Ints) -> "ColumnDecomposition":
        other = copy.copy(self)
        other.awards = awards
        return other
