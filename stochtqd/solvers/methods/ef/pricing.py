"""The best purchases for given contracts in a user's model, whose constraints may tie scenarios together."""

import math
from functools import partial

from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, Plan
from stochtqd.models.compiled import Compiled
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import SMALL_MIP, Answer, run_highs

_TIGHT = {"threads": 1, "mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
_EXACT = SMALL_MIP | _TIGHT | {"mip_rel_gap": 1e-9, "mip_max_nodes": 1000}
_CLOSE = _TIGHT | {"mip_rel_gap": 5e-5}
"""Many products in packs or whole units make a MIP whose last digits would take hours."""


class ModelPricer:
    """A `Pricer` that fixes the contracts in the whole model, and solves that."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled = compiled

    def _answer(
        self, choice: Ints, monitor: Monitor, relaxed: bool = False, awards: Ints = NO_AWARDS
    ) -> Answer:
        fixed = self._compiled.first_stage(choice, awards)
        run = partial(run_highs, self._compiled.matrix, monitor, fixed=fixed, relaxed=relaxed)
        answer = run(_EXACT)
        if not answer.finished:
            answer = run(_CLOSE, start=dict(enumerate(answer.solutions[-1])) if answer.solutions else None)
        if not answer.finished:
            raise Stopped
        return answer

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        solutions = self._answer(choice, monitor, awards=awards).solutions
        return self._compiled.plan(solutions[-1]) if solutions else None

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        highest = ceiling + 1e-9 * abs(ceiling)
        if ceiling < math.inf and self._answer(choice, monitor, True).objective > highest:
            return math.inf
        return self._answer(choice, monitor).objective
