"""Whole units. Given contracts are then a MIP, so it is solved late and only to the gap."""

from collections.abc import Callable
from functools import cached_property
from math import inf

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, Plan, Purchases
from stochtqd.core.problem import Problem
from stochtqd.models.compiled import Compiled
from stochtqd.models.extensive import Builder
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import run_highs
from stochtqd.solvers.methods.lagrange.dual import Leaf, Node
from stochtqd.solvers.methods.lagrange.plans import Plans
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.search.pricing import pricer_for
from stochtqd.solvers.search.tree import Tree

QUICK_NODES, ALL_NODES = 20, 2**31 - 1
_SETTINGS = {
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_feasibility_tolerance": 1e-8,
    "primal_feasibility_tolerance": 1e-8,
}


class WholePricer:
    """A `Pricer` to within a gap. `plan` gives the purchases that were found last for those contracts."""

    def __init__(self, problem: Problem, gap: float, monitor: Monitor) -> None:
        self._problem, self._gap, self._monitor = problem, gap, monitor
        self.fractional = pricer_for(problem.replace(integer=False))
        self._found: dict[bytes, Plan] = {}

    @cached_property
    def _model(self) -> Compiled:
        tick = self._monitor.check
        return Compiled(Builder(self._problem, "compact").model({0: 1.0}, cover=False, tick=tick), tick)

    def round_up(self, choice: Ints, monitor: Monitor) -> None:
        """This may pass a limit, which the checker will then see."""
        if (plan := self.fractional.plan(choice, monitor)) is not None:
            units = np.maximum(np.ceil(plan.purchases.units - 1e-9), 0.0)
            self._found[choice.tobytes()] = Plan(choice, Purchases(plan.purchases.tiers, units))

    def search(
        self, choice: Ints, monitor: Monitor, ceiling: float, nodes: int, report: Callable[[float], None]
    ) -> tuple[float, float]:
        """A bound and a cost. It ends early once the bound is above `ceiling`."""
        model, clock = self._model, monitor.part(1.0)

        def progress(_: float, bound: float) -> None:
            report(bound)
            if bound > ceiling:
                clock.stop()

        settings = _SETTINGS | {"mip_rel_gap": self._gap, "mip_max_nodes": nodes}
        answer = run_highs(model.matrix, clock, settings, fixed=model.first_stage(choice), progress=progress)
        if answer.solutions:
            self._found[choice.tobytes()] = Plan(choice, model.plan(answer.solutions[-1]).purchases)
        return answer.bound, answer.objective

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        return self._found.get(choice.tobytes())

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        if self.fractional.cost(choice, monitor) > ceiling + 1e-9 * abs(ceiling):
            return inf
        return self.search(choice, monitor, ceiling, ALL_NODES, lambda _: None)[1]


class WholePlans(Plans):
    """Contracts are priced in fractions, then by a short search, and then by a full one."""

    stages = 3

    def __init__(self, relaxation: LagrangeanRelaxation, tree: Tree[Node | Leaf]) -> None:
        self._pricer = WholePricer(relaxation.instance.problem, tree.gap / 2, tree.monitor)
        super().__init__(relaxation, tree, self._pricer)
        self._least_fractional = inf

    def settle(self, taken: Ints, stage: int = 0) -> float:
        if stage == 0:
            return super().settle(taken)
        nodes = QUICK_NODES if stage == 1 else ALL_NODES
        return self._search(self._relaxation.choice(taken), nodes, self._tree.raise_bound)

    def _search(self, choice: Ints, nodes: int, report: Callable[[float], None]) -> float:
        tree = self._tree
        bound, _ = self._pricer.search(choice, tree.monitor, tree.cutoff, nodes, report)
        self._offer(choice)
        if tree.monitor.remaining <= 0:
            raise Stopped
        return bound

    def _price(self, choice: Ints) -> float:
        tree = self._tree
        cost = self._pricer.fractional.cost(choice, tree.monitor)
        if cost < tree.cutoff:
            self._pricer.round_up(choice, tree.monitor)
            self._offer(choice)
            if tree.best is None and cost < self._least_fractional:
                self._least_fractional = cost
                self._search(choice, QUICK_NODES, lambda _: tree.monitor.update())
        return cost
