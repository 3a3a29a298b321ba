"""The second stage for real tenders, in locked tiers."""

import copy
from itertools import pairwise
from math import inf
from typing import ClassVar

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.column_generation import locked
from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal
from stochtqd.solvers.kernels.column_generation.data import new_workspace
from stochtqd.solvers.kernels.column_generation.scenario_lp import Precision
from stochtqd.solvers.recourse.column_tables import PricedTender
from stochtqd.solvers.recourse.covers import needs_to_cover
from stochtqd.solvers.recourse.stage import CutRound, Request, Settlement

AT_FRACTIONS = Precision(
    rounds=2, gain=1e-4, searches=3000, tolerance=1e-7, lifting=True, noise=1e-5, trust=0.03
)
AT_WHOLE_POINTS = Precision(
    rounds=8, gain=1e-5, searches=20_000, tolerance=1e-9, lifting=True, noise=0.0, trust=inf
)
"""Chosen on lists-15x200x1, seeds 1 to 7: more rounds at fractions cost more time than their cuts saved."""
LINES_PER_TASK = 10_000


class ColumnGenerationStage:
    """A stage that prices the suppliers' rows, and solves each product alone.

    A scenario's answer depends on its own past only, so it is the same on any number of threads.
    """

    exact = False

    def __init__(
        self,
        tender: PricedTender,
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        team: ThreadPool,
    ) -> None:
        self._tender, self._tables, self._team = tender, tender.tables, team
        self._outcomes, self._count = tender.outcomes(scenarios, probability), len(probability)
        self.groups = min(groups, self._count)
        self._group_starts = np.arange(self.groups) * self._count // self.groups
        priced_rows = 2 * len(self._tables.switches) + len(self._tables.limits)
        prices = np.zeros((self._count, priced_rows + tender.choices.products))
        cuts = np.zeros((self._count, tender.choices.options + 1))
        self._state = locked.ScenarioState(prices, cuts, np.zeros(self._count))
        tasks = min(max(self._count * len(self._tables.factor) // LINES_PER_TASK, 1), self._count)
        self._tasks = list(pairwise(task * self._count // tasks for task in range(tasks + 1)))
        self._workspaces = [new_workspace(self._tables) for _ in range(min(team.size, self._count))]

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> CutRound:
        asked = point > 0 if wanted is None else wanted

        def work(thread: int, task: int) -> None:
            self._cut(thread, point, asked, whole, *self._tasks[task])

        self._team.map(work, len(self._tasks), min(len(self._workspaces), len(self._tasks)), monitor)
        bills, cuts, probability = self._state.bills, self._state.cuts, self._outcomes.probability
        if (failed := bills == inf).any():
            deepest = np.argsort(cuts[failed] @ np.append(point, 1.0))[-3:]
            return CutRound(inf, bills, None, cuts[failed][deepest])
        sums = (
            np.add.reduceat(probability[:, None] * cuts, self._group_starts)
            if priced and wanted is not None
            else None
        )
        return CutRound(float(probability @ bills), bills, sums)

    def _cut(self, thread: int, point: Floats, wanted: Bools, whole: bool, first: int, end: int) -> None:
        precision = AT_WHOLE_POINTS if whole else AT_FRACTIONS
        locked.cut_scenarios(
            self._tables,
            self._outcomes,
            self._workspaces[thread],
            self._state,
            point,
            wanted,
            precision,
            first,
            end,
        )

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        return weights @ self._state.cuts

    def covers(self, monitor: Monitor) -> Floats:
        tender, choices, cuts = self._tender, self._tender.choices, []
        product, supplier = self._tables.offers["product"], choices.data.offer_supplier[tender.offer_order]
        most = inf if tender.flexible else tender.ladders.ranges.most
        for weights, scenario in needs_to_cover(self._outcomes.demand, self._outcomes.spot_price, monitor):
            demand, capacity, spot_price = (
                v[scenario % len(v)]
                for v in (self._outcomes.demand, self._outcomes.capacity, self._outcomes.spot_price)
            )
            need = weights * demand * np.isinf(spot_price)
            amounts = np.bincount(supplier, np.minimum(capacity, need[product]), choices.suppliers)[
                choices.supplier
            ]
            cuts.append(np.append(-np.minimum(amounts, most), need.sum() * (1 - 1e-12)))
        return np.array(cuts).reshape(-1, choices.options + 1)

    def settle(self, point: Floats, request: Request, monitor: Monitor) -> Settlement:
        choices = self._tender.choices
        asked = np.flatnonzero(request.target > -inf).tolist()
        stop = np.zeros(1, bool)
        units = np.zeros((self._count, len(self._tables.offers)))
        tiers = np.zeros((self._count, choices.suppliers), np.int64)
        found = Settlement(
            np.full(self._count, -inf), request.best.copy(), request.target > -inf, units, tiers
        )

        def work(thread: int, task: int) -> None:
            scenario = asked[task]
            goal = Goal(float(request.target[scenario]), float(request.allowance), request.nodes, stop)
            bound, bill, nodes = self._buy(
                thread, point, goal, scenario, float(request.best[scenario]), units[scenario], tiers[scenario]
            )
            found.bound[scenario], found.bill[scenario] = bound, bill
            found.cut_short[scenario] = nodes >= request.nodes or stop[0]

        self._team.watch(work, len(asked), len(self._workspaces), monitor, stop)
        return found._replace(units=units[:, np.argsort(self._tender.offer_order)])

    def _buy(
        self, thread: int, point: Floats, goal: Goal, scenario: int, best: float, units: Floats, tiers: Ints
    ) -> tuple[float, float, int]:
        self._write_tiers(point, tiers)
        return locked.buy_scenario(
            self._tables,
            self._outcomes,
            self._workspaces[thread],
            self._state,
            point,
            goal,
            scenario,
            best,
            units,
        )

    def _write_tiers(self, taken: Floats, tiers: Ints) -> None:
        ladders = self._tender.ladders
        tiers[ladders.supplier[taken > 0]] = np.maximum(ladders.tier[taken > 0], 0)


class PricedForm(PricedTender):
    """A tender with locked tiers."""

    stage_kind = ColumnGenerationStage
    pricing_kernels: ClassVar[tuple[object, ...]] = (locked.buy_scenario,)
    cut_kernels: ClassVar[tuple[object, ...]] = (locked.cut_scenarios,)
    most_plain_lines = 2_500  # runs/first_run.py

    def sketches(self, scenarios: int) -> bool:
        return False

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, team: ThreadPool
    ) -> ColumnGenerationStage:
        return self.stage_kind(self, scenarios, probability, groups, team)

    def with_scenarios_of(self, problem: Problem) -> "PricedForm":
        return type(self)(problem, self)

    def with_awards(self, awards: Ints) -> "PricedForm":
        """The same tables, for scenarios in which only these awards hold."""
        other = copy.copy(self)
        other.awards = awards
        return other
