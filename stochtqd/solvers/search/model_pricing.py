"""The best purchases for given contracts in Pyomo models, which alone know a user's constraints."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from stochtqd.core.checker import PlanError
from stochtqd.core.constraints import Constraints
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, OPEN, Plan, stack
from stochtqd.models.columns import ModelMatrix
from stochtqd.models.extensive import Builder
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import SMALL_MIP, Answer, run_highs

_TIGHT = {"threads": 1, "mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
_EXACT = SMALL_MIP | _TIGHT | {"mip_rel_gap": 1e-9, "mip_max_nodes": 1000}
_CLOSE = _TIGHT | {"mip_rel_gap": 5e-5}
"""Many products in packs or whole units make a MIP whose last digits would take hours."""


class ModelPricer:
    """A `Pricer` that fixes the contracts in the whole model, and solves that."""

    def __init__(self, columns: ModelMatrix) -> None:
        self._columns = columns

    def _answer(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS, lp: bool = False) -> Answer:
        fixed = self._columns.first_stage(choice, awards)
        run = partial(run_highs, self._columns.matrix, monitor, fixed=fixed, relaxed=lp)
        answer = run(_EXACT)
        if not answer.finished:
            answer = run(_CLOSE, start=dict(enumerate(answer.solutions[-1])) if answer.solutions else None)
        if not answer.finished:
            raise Stopped
        return answer

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        solutions = self._answer(choice, monitor, awards=awards).solutions
        return self._columns.plan(solutions[-1]) if solutions else None

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        highest = ceiling + 1e-9 * abs(ceiling)
        if ceiling < math.inf and self._answer(choice, monitor, lp=True).objective > highest:
            return math.inf
        return self._answer(choice, monitor).objective


class ConstrainedPricer:
    """A `Pricer` under a user's constraints. It solves each scenario's model, and keeps it for next time."""

    def __init__(self, form: Form, constraints: Constraints) -> None:
        self._form = form
        formulation = "totals" if form.offers.has_terms.any() else "strong"
        self._builder = Builder(form, formulation, constraints=constraints)
        self._pricers: dict[int | None, ModelPricer] = {}

    def _pricer(self, index: int | None, monitor: Monitor) -> ModelPricer:
        """For one scenario, or for all."""
        if index not in self._pricers:
            builder, tick = self._builder, monitor.check
            if index is None:
                model = builder.whole(tick)
            else:
                model = builder.model({index: 1.0}, cover=not index, tick=tick)
            self._pricers[index] = ModelPricer(ModelMatrix(model, tick))
        return self._pricers[index]

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        if np.count_nonzero(awards != OPEN) < len(self._form.awards):
            if (whole := self._pricer(None, monitor).plan(choice, monitor, awards)) is None:
                return None
            awards = whole.awards
        parts = []
        for index in range(self._form.scenarios.count):
            if (part := self._pricer(index, monitor).plan(choice, monitor, awards)) is None:
                return None
            parts.append(part)
        return replace(parts[0], purchases=stack([part.purchases for part in parts]))

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        with suppress(PlanError):
            if (plan := self.plan(choice, monitor)) is not None:
                return self._form.check(plan).adjusted_cost
        return math.inf
