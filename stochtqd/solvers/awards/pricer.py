"""The best awards and purchases for given contracts."""

from collections.abc import Callable
from math import inf
from typing import cast

import numpy as np

from stochtqd.core.checker import PlanError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import NO_AWARDS, OPEN, Plan
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.awards.diving import dive
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import CAREFUL, SMALL_MIP, Settings, run_highs
from stochtqd.solvers.options import SMALLEST_GAP
from stochtqd.solvers.recourse.column_generation import ColumnDecomposition
from stochtqd.solvers.recourse.second_stage import CLOSE_ENOUGH, Recourse, decomposition_for

MOST_COLUMNS, FIRST_NODES = 10_000, 30
"""Of the relaxation for given contracts, and of its first search."""
SMALL_MODEL = 500
"""Up to so many offers times scenarios, given contracts get the very best awards."""


class WeakRelaxation(Stopped):
    """Ends a search of the contracts that would solve one model after the other."""


class AwardPricer:
    """A `Pricer` for a problem with awards. It raises `WeakRelaxation` once it has no `models_left`."""

    def __init__(self, form: Form, pool: ThreadPool | None = None) -> None:
        self.form = form
        self._pool = pool
        self._decomposition = cast(ColumnDecomposition, decomposition_for(form)(form))
        self.is_small = form.scenarios.count * len(form.offers) <= SMALL_MODEL
        self.models_left = inf

    def admits(self, choice: Ints) -> bool:
        return self._decomposition.switches.admits(choice)

    def under(self, choice: Ints, awards: Ints, monitor: Monitor, ceiling: float = inf) -> Plan | None:
        """The best plan with these very awards. It may be None if it costs more than `ceiling`."""
        try:
            self.form.check_awards(choice, awards)
        except PlanError:
            return None
        return Recourse(self._decomposition.with_awards(awards), pool=self._pool).plan(
            choice, monitor, awards, ceiling
        )

    def solve_model(
        self, choice: Ints | None, awards: Ints, cutoff: float, gap: float, monitor: Monitor
    ) -> tuple[Plan | None, float]:
        """A checked plan and a bound from the Pyomo model of these contracts, or of the whole problem."""
        from stochtqd.models.columns import ModelMatrix
        from stochtqd.models.extensive import Builder

        compiled = ModelMatrix(Builder(self.form, "totals", choice).whole(monitor.check), monitor.check)
        fixed = None if choice is None else compiled.first_stage(choice, awards)
        best, cost, bound = None, inf, -inf
        for extra in ({}, CAREFUL):
            settings = {"threads": 1, "mip_rel_gap": gap / 2} | extra
            answer = run_highs(compiled.matrix, monitor, settings, fixed=fixed, cutoff=cutoff)
            for rough in map(compiled.plan, answer.solutions[-1:]):
                priced = self.under(rough.choice, rough.awards, monitor.afterwards())
                # The solver's own purchases hold only within its tolerances.
                for plan, margin in ((priced, 0.0), (rough, 1e-7)):
                    if (own := self.checked_cost(plan)) < inf and own + margin * abs(own) < cost:
                        best, cost = plan, own
            bound = max(bound, answer.bound if answer.bound <= cost + 1e-7 * abs(cost) else -inf)
            if _is_closed(bound, cost, cutoff, gap) or not answer.finished:
                break
        return best, bound

    def checked_cost(self, plan: Plan | None) -> float:
        try:
            return inf if plan is None else self.form.check(plan).adjusted_cost
        except PlanError:
            return inf

    def _search(self, choice: Ints, awards: Ints, monitor: Monitor, ceiling: float) -> "AwardSearch":
        search, gap = AwardSearch(self, choice, awards), SMALLEST_GAP if self.is_small else CLOSE_ENOUGH
        try:
            while (search.plan is None or self.is_small or not search.has_short_mipd) and search.improve(
                ceiling, gap, monitor
            ):
                pass
        except Stopped:
            if search.plan is None:
                raise
        return search

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        if len(awards) and (awards != OPEN).all():
            return self.under(choice, awards, monitor)
        return self._search(choice, awards, monitor, inf).plan

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        return self._search(choice, NO_AWARDS, monitor, ceiling + 1e-7 * abs(ceiling) + 1e-9).cost


class AwardSearch:
    """A `bound`, and the best `plan` so far, for given contracts with open awards.

    The relaxation proposes awards and the kernels price them. Only if that leaves a gap is the whole model
    of these contracts solved.
    """

    def __init__(self, pricer: AwardPricer, choice: Ints, awards: Ints = NO_AWARDS) -> None:
        self._pricer, self._form, self._choice = pricer, pricer.form, choice
        signed = choice[self._form.awards.supplier] > 0
        self._awards = awards if len(awards) else OPEN * signed
        self.bound, self.cost = -inf if pricer.admits(choice) else inf, inf
        self.plan: Plan | None = None
        self._tried: set[bytes] = set()
        self._steps: list[Callable[[float, float, Monitor], None]] = [
            self._dive,
            self._short_mip,
            self._model,
        ]

    def improve(self, cutoff: float, gap: float, monitor: Monitor) -> bool:
        """Takes the next step, unless the bound is within `gap` of the cost or reaches `cutoff`."""
        if not self._steps or _is_closed(self.bound, self.cost, cutoff, gap):
            return False
        self._steps.pop(0)(cutoff, gap, monitor)
        return True

    @property
    def has_short_mipd(self) -> bool:
        """Whether only the steps without a limit on their work are left."""
        return self._short_mip not in self._steps

    def _relaxation(self) -> AwardLp:
        """Not kept, since a tree holds many searches."""
        return AwardLp(self._form, MOST_COLUMNS, self._choice, self._awards)

    def _dive(self, cutoff: float, gap: float, monitor: Monitor) -> None:
        bound, awards = dive(self._relaxation(), monitor, cutoff)
        self.bound = max(self.bound, bound)
        if awards is not None:
            self._try(awards, monitor)

    def _short_mip(self, cutoff: float, gap: float, monitor: Monitor) -> None:
        if not self._solve_mip(cutoff, gap, monitor, SMALL_MIP | {"mip_max_nodes": FIRST_NODES}):
            self._steps.insert(0, self._full_mip)

    def _full_mip(self, cutoff: float, gap: float, monitor: Monitor) -> None:
        self._solve_mip(cutoff, gap, monitor, {"threads": 1})

    def _solve_mip(self, cutoff: float, gap: float, monitor: Monitor, settings: Settings) -> bool:
        """Says whether the search ended."""
        relaxation, settings = self._relaxation(), settings | {"mip_rel_gap": gap / 4}
        answer = run_highs(relaxation.program, monitor.part(0.8), settings, cutoff=min(cutoff, self.cost))
        self.bound = max(self.bound, answer.bound)
        for solution in reversed(answer.solutions):
            if self._try(np.rint(solution[relaxation.award]).astype(np.int64), monitor):
                break
        return answer.finished

    def _model(self, cutoff: float, gap: float, monitor: Monitor) -> None:
        self._pricer.models_left -= 1
        if self._pricer.models_left < 0:
            raise WeakRelaxation
        found, bound = self._pricer.solve_model(
            self._choice, self._awards, min(cutoff, self.cost), gap, monitor
        )
        self._offer(found)
        self.bound = max(self.bound, bound)

    def _try(self, awards: Ints, monitor: Monitor) -> bool:
        """Says whether there is a plan."""
        if awards.tobytes() not in self._tried:
            self._tried.add(awards.tobytes())
            self._offer(self._pricer.under(self._choice, awards, monitor, self.cost))
        return self.plan is not None

    def _offer(self, plan: Plan | None) -> None:
        if (cost := self._pricer.checked_cost(plan)) < self.cost:
            self.plan, self.cost = plan, cost


def _is_closed(bound: float, cost: float, cutoff: float, gap: float) -> bool:
    return bound >= cutoff or (cost < inf and bound >= cost - gap * abs(cost))
