"""The second stage of one market: its flows at a point, and the cuts that they give."""

from itertools import pairwise
from time import perf_counter

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.solvers.kernels import cuts, flow, transport
from stochtqd.solvers.kernels.data import Catalogue, Outcomes
from stochtqd.solvers.kernels.knapsack import new_items
from stochtqd.solvers.monitor import Monitor

WHOLE_SLACK = 1e-13
FRACTIONAL_SLACK = 1e-8
LINES_PER_TASK = 2_000_000
"""About 50 ms of work, after which the clock is read again."""
BATCH_SECONDS = 0.005
"""Flows are batched by their last speed, and may then take a hundred times as long."""


class Stage:
    def __init__(self, catalogue: Catalogue, outcomes: Outcomes, groups: int = 1) -> None:
        self.catalogue, self.outcomes = catalogue, outcomes
        self.count, self.products = len(outcomes.probability), outcomes.demand.shape[1]
        self.groups = min(groups, self.count)
        most_capacity, least_demand = outcomes.capacity.max(axis=0), outcomes.demand.min(axis=0)
        has_spare = (most_capacity > least_demand[catalogue.product]) & catalogue.surplus
        self._layout = transport.new_layout(catalogue, self.products, has_spare)
        self.solutions = transport.new_solutions(catalogue, self.products, self.count)
        self._flow = flow.new_flow(*transport.network_size(catalogue, self.products))
        self._batch = 1
        self._items = new_items(2 * len(catalogue.product))

        lines = len(catalogue.factor) + self.products
        per_group = -(-self.count // self.groups)
        pieces = min(-(-per_group * lines // LINES_PER_TASK), self.count // self.groups)
        self._starts = np.linspace(0, self.count, self.groups * pieces + 1).round().astype(np.uint32)
        chunks = len(self._starts) - 1
        tasks = min(-(-self.count * lines // LINES_PER_TASK), chunks)
        self._tasks = list(pairwise(np.linspace(0, chunks, tasks + 1).round().astype(int).tolist()))
        self._cuts = np.zeros((chunks, len(catalogue.least) + 1))

    def solve(self, point: Floats, whole: bool, monitor: Monitor) -> float:
        """The expected bill at the point, or infinity if some scenario cannot be served."""
        return self._solve(point, self.solutions, WHOLE_SLACK if whole else FRACTIONAL_SLACK, monitor)

    def units(self, point: Floats, monitor: Monitor) -> Floats | None:
        units = np.zeros((self.count, len(self.catalogue.product)))
        bill = self._solve(point, self.solutions._replace(units=units), 2 * WHOLE_SLACK, monitor)
        return units if bill < np.inf else None

    def _solve(self, point: Floats, solutions: transport.Solutions, slack: float, monitor: Monitor) -> float:
        transport.lay_out(self.catalogue, self._layout, self.products, point)
        first = 0
        while first < self.count:
            monitor.check()
            last, began = min(first + self._batch, self.count), perf_counter()
            transport.solve_flows(
                self.catalogue, self.outcomes, self._layout, solutions, self._flow, first, last, slack
            )
            self._batch = 1 + int((last - first) * BATCH_SECONDS / (perf_counter() - began + 1e-6))
            first = last
        if solutions.status.any():
            if (solutions.status == flow.STALLED).any():
                raise ArithmeticError("a min-cost flow did not converge")
            return np.inf
        return float(self.outcomes.probability @ solutions.cost)

    def cost_cuts(self, wanted: Bools, monitor: Monitor) -> Floats:
        """A cut for each group, from the demand prices of the last solve."""
        for first, last in self._tasks:
            monitor.check()
            cuts.cost_cuts(
                self.catalogue,
                self.outcomes,
                self._items,
                self.solutions.demand_price,
                wanted,
                self._starts[first : last + 1],
                self._cuts[first:last],
            )
        return self._cuts.reshape(self.groups, -1, self._cuts.shape[1]).sum(axis=1)

    def feasibility_cuts(self, wanted: Bools, most: int = 3) -> Floats:
        """Cuts from some of the scenarios that the last solve could not serve."""
        failed = np.flatnonzero(self.solutions.status)
        rays = self.solutions.ray[failed]
        need = (
            rays * (self.outcomes.demand[failed] if len(self.outcomes.demand) > 1 else self.outcomes.demand)
        ).sum(axis=1)
        hardest = {rays[index].tobytes(): failed[index] for index in np.argsort(need)[-200:]}
        chosen = list(hardest.values())[-most:]
        return np.array([self.ray_cut(self.solutions.ray[scenario], scenario, wanted) for scenario in chosen])

    def ray_cut(self, ray: Floats, scenario: int, wanted: Bools) -> Floats:
        cut = np.zeros(len(wanted) + 1)
        cuts.feasibility_cut(self.catalogue, self.outcomes, self._items, ray, wanted, int(scenario), cut)
        if (ray >= 0).all():
            # No single contract needs to count for more than the whole need.
            np.maximum(cut[:-1], -cut[-1], out=cut[:-1])
        return cut
