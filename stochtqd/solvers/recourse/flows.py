"""The second stage where each scenario is a min-cost flow: tiers on units, and no price-list terms."""

from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.flows import cuts as cut_kernels
from stochtqd.solvers.kernels.flows import network_simplex, transport
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.recourse import approximate
from stochtqd.solvers.recourse.covers import needs_to_cover
from stochtqd.solvers.recourse.flow_tables import FlowChoices
from stochtqd.solvers.recourse.stage import CutRound, Request, Settlement

WHOLE_SLACK = 1e-13
FRACTIONAL_SLACK = 1e-8
LINES_PER_TASK = 25_000
"""Half a millisecond when warm, and little enough for the clock when cold."""
TASKS_PER_THREAD = 2
CHECK_EVERY, MOST_LOSS, MOST_FAILURES = 400, 3e-3, 30
"""Sketches stand in for flows while they lose less than this share. So many failures in a row end them."""


class Flows:
    """Solves each scenario as a min-cost flow, and makes cuts from its prices.

    Sums run over fixed chunks of scenarios, so that they are the same on any number of threads.
    """

    def __init__(
        self, catalogue: FlowTables, outcomes: FlowScenarios, groups: int = 1, team: ThreadPool | None = None
    ) -> None:
        self.catalogue, self.outcomes = catalogue, outcomes
        self.count, self._products = len(outcomes.probability), outcomes.demand.shape[1]
        self.groups, self._team = min(groups, self.count), team or ThreadPool(1)
        most_capacity, least_demand = outcomes.capacity.max(axis=0), outcomes.demand.min(axis=0)
        has_spare = (most_capacity > least_demand[catalogue.product]) & catalogue.surplus
        self._layout = transport.new_layout(catalogue, self._products, has_spare)
        self._solutions = transport.new_solutions(catalogue, self._products, self.count)

        lines = len(catalogue.factor) + self._products
        pieces = min(-(-self.count * lines // (self.groups * LINES_PER_TASK)), self.count // self.groups)
        chunks = self.groups * pieces
        tasks = min(-(-self.count * lines // LINES_PER_TASK), chunks)
        starts = (np.arange(chunks + 1) * self.count // chunks).astype(np.uint32)
        self._group_ends = starts[pieces::pieces]
        self._cuts = np.zeros((chunks, len(catalogue.least) + 1))
        self._tasks = [
            (starts[first : last + 1], self._cuts[first:last])
            for first, last in pairwise(task * chunks // tasks for task in range(tasks + 1))
        ]
        self._workspaces = [
            (
                network_simplex.new_flow(*transport.network_size(catalogue, self._products)),
                cut_kernels.new_cut_workspace(catalogue),
            )
            for _ in range(max(1, min(self._team.size, tasks // TASKS_PER_THREAD)))
        ]

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> CutRound:
        """Cuts are for the `wanted` options. Without `priced`, there are feasibility cuts only."""
        slack = WHOLE_SLACK if whole else FRACTIONAL_SLACK
        bill = self._solve(point, self._solutions, slack, monitor, wanted if priced else None)
        if wanted is None:
            return CutRound(bill, self._solutions.bill)
        sums = self._cuts
        if len(sums) > self.groups:
            sums = sums.reshape(self.groups, -1, sums.shape[1]).sum(axis=1)
        return CutRound(
            bill,
            self._solutions.bill,
            sums if priced else None,
            self._feasibility_cuts(wanted) if bill == inf else None,
        )

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        """One cut from the last point, with these weights in place of the probabilities."""
        cut, everything = np.zeros((1, len(wanted) + 1)), np.array([0, self.count], np.uint32)
        outcomes, prices = self.outcomes._replace(probability=weights), self._solutions.demand_price
        cut_kernels.cost_cuts(
            self.catalogue, outcomes, self._workspaces[0][1], prices, wanted, everything, cut
        )
        return cut[0]

    def covers(self, monitor: Monitor) -> Floats:
        wanted = np.ones(len(self.catalogue.least), bool)
        cuts = [
            self.ray_cut(ray, scenario, wanted)
            for ray, scenario in needs_to_cover(self.outcomes.demand, self.outcomes.spot_price, monitor)
        ]
        return np.array(cuts).reshape(-1, len(wanted) + 1)

    def units(self, point: Floats, monitor: Monitor) -> Floats | None:
        units = np.zeros((self.count, len(self.catalogue.product)))
        bill = self._solve(point, self._solutions._replace(units=units), 2 * WHOLE_SLACK, monitor, None)
        return units if bill < inf else None

    def _solve(
        self,
        point: Floats,
        solutions: transport.Solutions,
        slack: float,
        monitor: Monitor,
        wanted: Bools | None,
    ) -> float:
        catalogue, outcomes = self.catalogue, self.outcomes
        transport.lay_out(catalogue, self._layout, self._products, point)

        def work(thread: int, task: int) -> float:
            (network, workspace), (starts, sums) = self._workspaces[thread], self._tasks[task]
            bill = transport.solve_flows(catalogue, outcomes, self._layout, solutions, network, starts, slack)
            if wanted is not None:
                cut_kernels.cost_cuts(
                    catalogue, outcomes, workspace, solutions.demand_price, wanted, starts, sums
                )
            return bill

        bill = sum(self._team.map(work, len(self._tasks), len(self._workspaces), monitor))
        if bill == inf and (solutions.status == network_simplex.STALLED).any():
            raise ArithmeticError("a min-cost flow did not converge")
        return bill

    def _feasibility_cuts(self, wanted: Bools, most: int = 3) -> Floats:
        """Cuts from the hardest of the scenarios that the last solve could not serve."""
        chosen, rays = self._solutions.status.nonzero()[0], self._solutions.ray
        if len(chosen) > 1:
            need = (rays * self.outcomes.demand)[chosen].sum(axis=1)
            hardest = {rays[scenario].tobytes(): scenario for scenario in chosen[np.argsort(need)[-200:]]}
            chosen = np.array(list(hardest.values())[-most:])
        return np.array([self.ray_cut(rays[scenario], scenario, wanted) for scenario in chosen.tolist()])

    def ray_cut(self, ray: Floats, scenario: int, wanted: Bools) -> Floats:
        cut = np.zeros(len(wanted) + 1)
        cut_kernels.feasibility_cut(
            self.catalogue, self.outcomes, self._workspaces[0][1], ray, wanted, scenario, cut
        )
        return cut


class FlowStage(Flows):
    """The flows as a `Stage`, which also gives the purchases.

    Unless a point is `whole`, the first answer there may be a sketch, with its usual loss as the doubt.
    """

    exact = True

    def __init__(
        self,
        instance: FlowChoices,
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        team: ThreadPool,
    ) -> None:
        super().__init__(instance.catalogue, instance.outcomes(scenarios, probability), groups, team)
        self._instance, self._sketches = instance, approximate.suits(instance.catalogue, self.count)
        self._sketched: tuple[Floats, CutRound] | None = None
        self._loss, self._rounds, self._failures = MOST_LOSS / 10, 0, 1

    @cached_property
    def _sketch(self) -> approximate.ApproximateCuts:
        group = np.searchsorted(self._group_ends, np.arange(self.count), side="right")
        return approximate.ApproximateCuts(self.catalogue, self.outcomes, group, self._team)

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> CutRound:
        again = self._sketched is not None and np.array_equal(point, self._sketched[0])
        rough, self._sketched = self._sketched[1] if again and self._sketched else None, None
        if not (again or whole) and wanted is not None and self._sketches:
            self._rounds += 1
            rough = self._sketch.cuts(point, wanted, monitor)
            if rough is not None and not self._failures and self._rounds % CHECK_EVERY:
                self._sketched = (point.copy(), rough)
                return rough._replace(doubt=self._loss * abs(rough.bill))
        cut_round = super().cuts(point, whole, monitor, wanted, priced)
        if rough is not None and 0 < cut_round.bill < inf:
            loss = max(1 - rough.bill / cut_round.bill, 1e-9)
            self._failures = 0 if loss < MOST_LOSS else self._failures + 1
            self._loss = self._loss if self._failures else 0.8 * self._loss + 0.2 * loss
            self._sketches = self._failures <= MOST_FAILURES
        return cut_round

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        if self._sketched is None:
            return super().weighted_cut(weights, wanted)
        return self._sketch.weighted_cut(weights)

    def settle(self, point: Floats, request: Request, monitor: Monitor) -> Settlement:
        instance, units = self._instance, self.units(point, monitor)
        bills = np.full(self.count, inf) if units is None else self._solutions.bill.copy()
        units = np.zeros((self.count, len(instance.offer_order))) if units is None else units
        units = units[:, np.argsort(instance.offer_order)] + instance.data.must_buy
        tiers = np.zeros((self.count, instance.suppliers), np.int64)
        tiers[:, instance.supplier[point > 0]] = np.maximum(instance.tier[point > 0], 0)
        whole = instance.problem.rules.integer
        bounds = np.where(self._solutions.status == network_simplex.SOLVED, self._solutions.bill, inf)
        return Settlement(
            bounds, bills, np.zeros(self.count, bool), np.rint(units) if whole else units, tiers
        )


class FlowForm:
    """A problem whose scenarios are min-cost flows."""

    dear_cuts = False
    pricing_kernels = (transport.lay_out, transport.solve_flows)
    cut_kernels = (cut_kernels.cost_cuts,)
    most_plain_lines = 100_000  # runs/first_run.py

    def __init__(self, problem: Problem, options_of: FlowChoices | None = None) -> None:
        self.choices = FlowChoices(problem, options_of)
        self.work = float(len(self.choices.catalogue.factor))

    def sketches(self, scenarios: int) -> bool:
        return approximate.suits(self.choices.catalogue, scenarios)

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, team: ThreadPool
    ) -> FlowStage:
        return FlowStage(self.choices, scenarios, probability, groups, team)

    def with_scenarios_of(self, problem: Problem) -> "FlowForm":
        return FlowForm(problem, self.choices)
