"""The second stage where each scenario is a min-cost flow: tiers on units, and no price-list terms."""

from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.flows import cuts as flow_cuts
from stochtqd.solvers.kernels.flows import network_simplex, transport
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.recourse import approximate
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.recourse.stage import (
    CutRound,
    Decomposition,
    PurchaseRequest,
    PurchaseResult,
    needs_to_cover,
)

INTEGRAL_TOLERANCE, FRACTIONAL_TOLERANCE = 1e-13, 1e-8
"""The share of a scenario's volume by which a flow may fall short, at either kind of point."""
LINES_PER_TASK = 25_000
"""Half a millisecond when warm, and little enough for the clock when cold."""
TASKS_PER_THREAD = 2
CHECK_EVERY, MOST_LOSS, MOST_FAILURES = 400, 3e-3, 30
"""Approximate cuts stand in for flows while they lose less than this share. So many failures in a row end
them."""


class Flows:
    """Solves each scenario as a min-cost flow, and makes Benders cuts from its duals.

    Sums run over fixed chunks of scenarios, so that they are the same on any number of threads.
    """

    def __init__(self, tables: FlowTables, scenarios: FlowScenarios, groups: int, pool: ThreadPool) -> None:
        self.tables = tables
        self.scenarios = scenarios
        self.count = len(scenarios.probability)
        self._products = scenarios.demand.shape[1]
        self._pool = pool
        self._makes_cost_cuts = groups > 0
        self.groups = min(max(groups, 1), self.count)
        has_spare = scenarios.capacity.max(axis=0) > scenarios.demand.min(axis=0)[tables.product]
        self._layout = transport.new_layout(tables, self._products, has_spare & tables.surplus)
        self._solutions = transport.new_solutions(tables, self._products, self.count)
        # Each group of scenarios is cut into chunks of about a task's size. Small groups share a task.
        lines = self.count * (len(tables.factor) + self._products)
        chunks_per_group = min(-(-lines // (self.groups * LINES_PER_TASK)), self.count // self.groups)
        chunks = self.groups * chunks_per_group
        tasks = min(-(-lines // LINES_PER_TASK), chunks)
        starts = (np.arange(chunks + 1) * self.count // chunks).astype(np.uint32)
        self._group_ends = starts[chunks_per_group::chunks_per_group]
        self._cuts = np.zeros((chunks, len(tables.least) + 1))
        self._tasks = [
            (starts[first : last + 1], self._cuts[first:last])
            for first, last in pairwise(task * chunks // tasks for task in range(tasks + 1))
        ]
        size = transport.network_size(tables, self._products)
        self._workspaces = [
            (network_simplex.new_flow(*size), flow_cuts.new_cut_workspace(tables))
            for _ in range(max(1, min(pool.size, tasks // TASKS_PER_THREAD)))
        ]

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        tolerance = INTEGRAL_TOLERANCE if integral else FRACTIONAL_TOLERANCE
        bill = self._solve(
            point, self._solutions, tolerance, monitor, wanted if self._makes_cost_cuts else None
        )
        if wanted is None:
            return CutRound(bill, self._solutions.bill)
        sums = self._cuts
        if len(sums) > self.groups:
            sums = sums.reshape(self.groups, -1, sums.shape[1]).sum(axis=1)
        failures = self._feasibility_cuts(wanted) if bill == inf else None
        return CutRound(bill, self._solutions.bill, sums if self._makes_cost_cuts else None, failures)

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        cut = np.zeros((1, len(wanted) + 1))
        scenarios = self.scenarios._replace(probability=weights)
        duals = self._solutions.demand_price
        one_chunk = np.array([0, self.count], np.uint32)
        flow_cuts.cost_cuts(self.tables, scenarios, self._workspaces[0][1], duals, wanted, one_chunk, cut)
        return cut[0]

    def covers(self, monitor: Monitor) -> Floats:
        wanted = np.ones(len(self.tables.least), bool)
        needs = needs_to_cover(self.scenarios.demand, self.scenarios.spot_price, monitor)
        cuts = [self._ray_cut(ray, scenario, wanted) for ray, scenario in needs]
        return np.array(cuts).reshape(-1, len(wanted) + 1)

    def units(self, point: Floats, monitor: Monitor) -> Floats | None:
        """By scenario and offer, or None if a scenario fails."""
        units = np.zeros((self.count, len(self.tables.product)))
        bill = self._solve(
            point, self._solutions._replace(units=units), 2 * INTEGRAL_TOLERANCE, monitor, None
        )
        return units if bill < inf else None

    def _solve(
        self,
        point: Floats,
        found: transport.Solutions,
        tolerance: float,
        monitor: Monitor,
        wanted: Bools | None,
    ) -> float:
        tables, scenarios = self.tables, self.scenarios
        transport.build_network(tables, self._layout, self._products, point)

        def work(thread: int, task: int) -> float:
            flow, workspace = self._workspaces[thread]
            starts, sums = self._tasks[task]
            bill = transport.solve_flows(tables, scenarios, self._layout, found, flow, starts, tolerance)
            if wanted is not None:
                flow_cuts.cost_cuts(tables, scenarios, workspace, found.demand_price, wanted, starts, sums)
            return bill

        bill = sum(self._pool.map(work, len(self._tasks), len(self._workspaces), monitor))
        if bill == inf and (found.status == network_simplex.STALLED).any():
            raise ArithmeticError("a min-cost flow did not converge")
        return bill

    def _feasibility_cuts(self, wanted: Bools, most: int = 3) -> Floats:
        """From the Farkas rays of the hardest scenarios that the last solve could not serve."""
        chosen = self._solutions.status.nonzero()[0]
        rays = self._solutions.ray
        if len(chosen) > 1:
            need = (rays * self.scenarios.demand)[chosen].sum(axis=1)
            hardest = {rays[scenario].tobytes(): scenario for scenario in chosen[np.argsort(need)[-200:]]}
            chosen = np.array(list(hardest.values())[-most:])
        return np.array([self._ray_cut(rays[scenario], scenario, wanted) for scenario in chosen.tolist()])

    def _ray_cut(self, ray: Floats, scenario: int, wanted: Bools) -> Floats:
        cut = np.zeros(len(wanted) + 1)
        flow_cuts.feasibility_cut(
            self.tables, self.scenarios, self._workspaces[0][1], ray, wanted, scenario, cut
        )
        return cut


class FlowStage(Flows):
    """The flows as a `Stage`, which also gives the purchases.

    The first answer at a fractional point may be approximate. Asked again there, it solves the flows.
    """

    exact = True

    def __init__(
        self,
        switches: FlowSwitches,
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        pool: ThreadPool,
    ) -> None:
        super().__init__(switches.tables, switches.scenario_tables(scenarios, probability), groups, pool)
        self._switches = switches
        self._approximates = approximate.suits(self.tables, self.count)
        self._last_approximate: tuple[Floats, CutRound] | None = None
        self._usual_loss = MOST_LOSS / 10
        self._rounds = 0
        self._failures = 1  # So that flows check the very first round.

    @cached_property
    def _approximation(self) -> approximate.ApproximateCuts:
        group = np.searchsorted(self._group_ends, np.arange(self.count), side="right")
        return approximate.ApproximateCuts(self.tables, self.scenarios, group, self._pool)

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        last, self._last_approximate = self._last_approximate, None
        rough = last[1] if last and np.array_equal(point, last[0]) else None
        if rough is None and not integral and wanted is not None and self._approximates:
            self._rounds += 1
            rough = self._approximation.cuts(point, wanted, monitor)
            if rough is not None and not self._failures and self._rounds % CHECK_EVERY:
                self._last_approximate = (point.copy(), rough)
                return rough._replace(bound_slack=self._usual_loss * abs(rough.bill))
        cut_round = super().cuts(point, integral, monitor, wanted)
        if rough is not None and 0 < cut_round.bill < inf:
            loss = max(1 - rough.bill / cut_round.bill, 1e-9)
            if loss < MOST_LOSS:
                self._failures = 0
                self._usual_loss = 0.8 * self._usual_loss + 0.2 * loss
            else:
                self._failures += 1
                self._approximates = self._failures <= MOST_FAILURES
        return cut_round

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        if self._last_approximate is None:
            return super().weighted_cut(weights, wanted)
        return self._approximation.weighted_cut(weights)

    def solve_exact(self, point: Floats, request: PurchaseRequest, monitor: Monitor) -> PurchaseResult:
        switches, form = self._switches, self._switches.form
        units = self.units(point, monitor)
        bounds = np.where(self._solutions.status == network_simplex.SOLVED, self._solutions.bill, inf)
        bills = np.full(self.count, inf) if units is None else bounds
        if units is None:
            units = np.zeros((self.count, len(form.offers)))
        units = units[:, np.argsort(switches.offer_order)] + form.offers.must_buy
        tiers = np.tile(np.maximum(switches.choice(point > 0), 0), (self.count, 1))
        cut_short = np.zeros(self.count, bool)
        return PurchaseResult(bounds, bills, cut_short, np.rint(units) if form.integer else units, tiers)


class FlowDecomposition(Decomposition):
    """For a form whose scenarios are min-cost flows."""

    pricing_kernels = (transport.build_network, transport.solve_flows)
    cut_kernels = (flow_cuts.cost_cuts,)
    most_plain_lines = 100_000  # runs/first_run.py
    switches: FlowSwitches

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.switches = FlowSwitches(form)
        self.work = float(len(self.switches.tables.factor))
        self.approximates = approximate.suits(self.switches.tables, form.scenarios.count)

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> FlowStage:
        return FlowStage(self.switches, scenarios, probability, groups, pool)
