"""The second stage where no product's demand can be split, so that a scenario is an assignment problem."""

from collections.abc import Callable
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.assignment.model import KERNELS, SPOT, AssignmentModel
from stochtqd.solvers.kernels.column_generation.branch_and_price import Goal, cutoff_of
from stochtqd.solvers.recourse.column_generation import ColumnDecomposition, ColumnGenerationStage
from stochtqd.solvers.recourse.cost_bounds import FIRST_NODES

SWEEPS_PER_NODE, MOST_SWEEPS = 2, 2000
"""Annealing then takes about as long as branch-and-price. Longer cycles gained nothing over more of them."""


class IndivisibleStage(ColumnGenerationStage):
    """Where a first branch-and-price leaves a gap, annealing and knapsacks precede each further one."""

    def __init__(
        self,
        decomposition: ColumnDecomposition,
        scenarios: ScenarioArrays,
        probability: Floats,
        groups: int,
        pool: ThreadPool,
    ) -> None:
        super().__init__(
            decomposition,
            decomposition.lines.scenario_tables(scenarios, probability, decomposition.awards),
            groups,
            pool,
        )
        self._given = scenarios
        self._models: dict[int, AssignmentModel] = {}

    def _buy(
        self, thread: int, point: Floats, goal: Goal, scenario: int, best: float, units: Floats, taken: Floats
    ) -> tuple[float, float, int]:
        bound = -inf
        if goal.nodes > FIRST_NODES:
            bound, best = self._assign(point, goal, scenario, best, units)
        if bound >= cutoff_of(goal, best):
            taken[:] = point
            return min(bound, best), best, 0
        own_bound, best, nodes = super()._buy(thread, point, goal, scenario, best, units, taken)
        return min(max(bound, own_bound), best), best, nodes

    def _assign(
        self, point: Floats, goal: Goal, scenario: int, best: float, units: Floats
    ) -> tuple[float, float]:
        """A bound and the least bill. `units` gets any purchases that beat `best`."""
        if scenario not in self._models:
            self._models[scenario] = AssignmentModel(
                self._lines, self._given.scenario(scenario), np.ones(1), soft=False
            )
        model = self._models[scenario]
        if (found := model.new_search(point > 0)) is None:
            return -inf, best
        lines, search = found

        def bound_below(cutoff: float) -> float:
            cut = model.cut(point, point > 0, search.item_duals, cutoff, 10 * FIRST_NODES + goal.nodes // 4)
            return cut[0] if cut else -inf

        def run(work: Callable[[int, Bools], None], tasks: int) -> None:
            for task in range(tasks):
                work(task, goal.stop)

        if (bound := bound_below(cutoff_of(goal, best))) >= cutoff_of(goal, best):
            return bound, best
        sweeps = SWEEPS_PER_NODE * goal.nodes
        search.improve(min(sweeps, MOST_SWEEPS), -(-sweeps // MOST_SWEEPS), run, goal.nodes)
        if search.best is None or search.cost >= best:
            return bound, best
        chosen = lines[search.best]
        chosen = chosen[chosen != SPOT]
        by_offer = np.bincount(self._lines.offer[chosen], model.sole.units[0, chosen], len(units))
        units[:] = by_offer[self._lines.offer_order]
        return bound, search.cost


class IndivisibleDecomposition(ColumnDecomposition):
    """For locked tiers with capacities, without awards."""

    pricing_kernels = (*ColumnDecomposition.pricing_kernels, *KERNELS)

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> IndivisibleStage:
        return IndivisibleStage(self, scenarios, probability, groups, pool)
