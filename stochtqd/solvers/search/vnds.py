"""Manerba and Mansini's HELP: a variable neighbourhood decomposition search, with MIPs as neighbourhoods.

The compact and the streamlined model have the same columns, so they share points. Only a model in which
nothing is fixed gives a bound.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats
from stochtqd.models.columns import ModelMatrix
from stochtqd.models.extensive import Builder
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import CAREFUL, SMALL_MIP, Answer, Settings, run_highs
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.neighbourhoods import Neighbourhoods, draws, sizes
from stochtqd.solvers.search.pricing import pricer_for

IDLE_TURNS = 2
"""The search ends once every supplier has been freed about this often without a gain."""

_FEW_NODES: Settings = {"mip_max_nodes": 200}
_GAIN = 1e-7


def run_vnds(form: Form, options: Options, monitor: Monitor) -> Outcome:
    search = Search(form, options, monitor)
    with suppress(Stopped):
        search.run()
    return Outcome(search.best.tidied(), search.bound)


class Search:
    """Rounds the LP to a plan, and then solves again for a few suppliers at a time."""

    def __init__(self, form: Form, options: Options, clock: Monitor) -> None:
        self._form = form
        self._options = options
        self.best = Incumbent(form, pricer_for(form), clock)
        self._clock = clock
        gap = min(0.1 * options.target_gap, 1e-3)
        self._settings = SMALL_MIP | {"mip_rel_gap": gap, "random_seed": options.seed % 2**31}
        self._solution: Floats | None = None
        self._value, self.bound = math.inf, -math.inf

    def run(self) -> None:
        """The compact LP gives a plan early. The streamlined one takes longer, and gives a better bound."""
        tick = self._clock.check
        for formulation in ("compact", "streamlined"):
            self._model = ModelMatrix(Builder(self._form, formulation).whole(tick), tick)
            self._neighbourhoods = Neighbourhoods(self._form, self._model)
            self._round_relaxation()
            if self._proved():
                return
        for extra in ({}, CAREFUL):
            if self._solution is None:
                # Only the careful try may claim that there is no plan.
                self.bound = self.bound if self.bound < math.inf else -math.inf
                self._solve({"mip_max_improving_sols": 1, **extra})
        self._descend()

    def _proved(self) -> bool:
        cost = self.best.cost
        return cost < math.inf and cost - self.bound <= self._options.target_gap * abs(cost)

    def _round_relaxation(self) -> None:
        clock = self._clock if self._solution is None else self._clock.part(0.6)
        answer = run_highs(self._model.matrix, clock, {"threads": 1}, relaxed=True)
        if answer.finished and answer.solutions:
            self._raise_bound(answer.bound)
            self._solve(_FEW_NODES, self._neighbourhoods.rounded(answer.solutions[-1]))

    def _descend(self) -> None:
        """Frees ever more suppliers while that gains nothing, and after a gain the fewest again."""
        count = len(self._form.contracts)
        steps = sizes(count)
        suppliers = draws(count, self._options.seed)
        step = idle = 0
        while self._solution is not None and not self._proved():
            size = steps[step]
            free = np.fromiter(islice(suppliers, size), int) if size < count else np.arange(count)
            start = self._neighbourhoods.opened(self._solution)
            if self._solve(_FEW_NODES, self._neighbourhoods.around(start, free), start):
                step = idle = 0
                continue
            step = (step + 1) % len(steps)
            idle += size
            if step == 0 and idle >= IDLE_TURNS * count:
                return

    def _solve(
        self, extra: Settings, fixed: Mapping[int, float] | None = None, start: Floats | None = None
    ) -> bool:
        """Whether the subproblem gave a better solution. Its bound holds only if nothing was fixed."""
        values = None if start is None else dict(enumerate(start.tolist()))
        settings = {**self._settings, **extra}
        answer = run_highs(self._model.matrix, self._clock, settings, fixed=fixed, start=values)
        gained = self._adopt(answer)
        if not fixed:
            self._raise_bound(answer.bound)
        return gained

    def _adopt(self, answer: Answer) -> bool:
        if not answer.solutions or answer.objective + _GAIN * (1 + abs(answer.objective)) >= self._value:
            return False
        if not self.best.polish(self._model.plan(answer.solutions[-1]), self._clock):
            return False
        self._solution, self._value = answer.solutions[-1], answer.objective
        return True

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)
        if bound < self.best.cost:
            self._clock.update(bound=bound)
