"""The best purchases for given contracts, by a small MIP for each scenario."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Plan, Purchases, stack
from stochtqd.core.problem import Problem
from stochtqd.core.risk import Measure
from stochtqd.models.compiled import Compiled
from stochtqd.models.extensive import Builder
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import SMALL_MIP, Answer, run_highs

_TIGHT = {"threads": 1, "mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
_EXACT = SMALL_MIP | _TIGHT | {"mip_rel_gap": 1e-9, "mip_max_nodes": 1000}
_CLOSE = _TIGHT | {"mip_rel_gap": 5e-5}
"""Many products in packs or whole units make a MIP whose last digits would take hours."""


class ModelPricer:
    """The parts are models that share only the contracts. Each is built when it is first needed."""

    def __init__(self, measure: Measure, build: Callable[[int, Monitor], Compiled]) -> None:
        self._measure, self._weights, self._build = measure, measure.probability, build
        self._parts: dict[int, Compiled] = {}

    @classmethod
    def by_scenario(cls, problem: Problem) -> "ModelPricer":
        builder, covers = Builder(problem, "strong"), int(problem.rules.cover_nominal)

        def build(part: int, monitor: Monitor) -> Compiled:
            weights = {} if part < covers else {part - covers: 1.0}
            return Compiled(builder.model(weights, cover=part < covers, tick=monitor.check), monitor.check)

        measure = Measure.of(problem)
        return cls(replace(measure, probability=np.append([0.0] * covers, measure.probability)), build)

    @classmethod
    def whole(cls, compiled: Compiled) -> "ModelPricer":
        return cls(Measure(np.ones(1), 0.0, 0.5), lambda *_: compiled)

    def _answers(
        self, choice: Ints, monitor: Monitor, relaxed: bool = False
    ) -> Iterator[tuple[Compiled, Answer]]:
        for number in range(len(self._weights)):
            if number not in self._parts:
                self._parts[number] = self._build(number, monitor)
            part = self._parts[number]
            run = partial(run_highs, part.matrix, monitor, fixed=part.first_stage(choice), relaxed=relaxed)
            answer = run(_EXACT)
            if not answer.finished:
                answer = run(
                    _CLOSE, start=dict(enumerate(answer.solutions[-1])) if answer.solutions else None
                )
            if not answer.finished:
                raise Stopped
            yield part, answer

    def plan(self, choice: Ints, monitor: Monitor, fallback: Plan | None = None) -> Plan | None:
        """None if the contracts fail. If the time runs out, `fallback` has the remaining scenarios."""
        rows: list[Purchases] = []
        cover = None
        try:
            for part, answer in self._answers(choice, monitor):
                if not answer.solutions:
                    return None
                rows += part.purchases(answer.solutions[-1])
                cover = cover or part.cover(answer.solutions[-1])
        except Stopped:
            if fallback is None:
                raise
            rows.append(
                Purchases(fallback.purchases.tiers[len(rows) :], fallback.purchases.units[len(rows) :])
            )
            cover = fallback.cover
        return Plan(choice, stack(rows), cover)

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        """The cost of contracts, or infinity as soon as the relaxations show that it is above `ceiling`."""
        costs = np.full(len(self._weights), -math.inf)
        for relaxed in (True, False) if ceiling < math.inf else (False,):
            for number, (_, answer) in enumerate(self._answers(choice, monitor, relaxed)):
                if not answer.solutions:
                    return math.inf
                costs[number] = answer.objective
                if self._measure.value(costs) > ceiling + 1e-9 * abs(ceiling):
                    return math.inf
        return self._measure.value(costs)
