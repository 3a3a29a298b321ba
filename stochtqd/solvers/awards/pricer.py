"""Searches the awards and purchases of given contracts.

Each step of the search proposes awards, which column generation prices exactly, and may raise the bound. The
steps get dearer, so a tree takes the next one only while these contracts may still win:

1. Where capacities make it an assignment problem: annealing, in ever longer runs.
2. A dive in the award LP, a short MIP on it, and then its full MIP.
3. The Pyomo model of these contracts, which alone is exact with packs and breaks.
"""

from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import cast

import numpy as np

from stochtqd.core.errors import PlanError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Ints
from stochtqd.core.plan import NO_AWARDS, OPEN, Plan
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.assignment.model import SPOT, AssignmentModel
from stochtqd.solvers.assignment.suiting import suits_awards
from stochtqd.solvers.awards.amounts import Amounts, amounts_of, scenario_shares
from stochtqd.solvers.awards.diving import dive
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.highs.running import CAREFUL, SMALL_MIP, Settings, run_highs
from stochtqd.solvers.options import SMALLEST_GAP
from stochtqd.solvers.recourse.column_generation import ColumnDecomposition
from stochtqd.solvers.recourse.second_stage import CLOSE_ENOUGH, Recourse, decomposition_for

MOST_COLUMNS, FIRST_NODES = 10_000, 30
"""Of the award LP for given contracts, and of its short MIP."""
SMALL_MODEL = 500
"""Up to so many offers times scenarios, given contracts get the very best awards."""
SWEEPS = (15, 60, 250, 1000, 2000, 2000, 2000)
"""Of each run of annealing."""
LEEWAY = (4e-3, 1.5e-3, 5e-4, 2e-4, 1e-4, 5e-5, 0.0)
"""After each run, about the share of the cost that longer ones still gain on the single-source files."""
Step = Callable[[float, Monitor], None]


class WeakRelaxation(Stopped):
    """Ends a tree that would solve one model after the other, where HiGHS can take the whole problem."""


class AwardPricer:
    """A `Pricer` for a form with awards. It raises `WeakRelaxation` unless it `may_solve_models`.

    Attributes:
        assignment: The form as an assignment problem, if that suits it.
        annealed: The searches that have had a run of annealing, and can have more.
        spare_sweeps: What their first runs have earned for longer ones.
    """

    def __init__(self, form: Form, pool: ThreadPool | None = None) -> None:
        self.form = form
        self.pool = pool or ThreadPool(1)
        self.decomposition = cast(ColumnDecomposition, decomposition_for(form)(form))
        self.is_small = form.scenarios.count * len(form.offers) <= SMALL_MODEL
        self.may_solve_models = True
        self.annealed: list[AwardSearch] = []
        self.spare_sweeps = 0

    @cached_property
    def amounts(self) -> Amounts:
        return amounts_of(self.form)

    @cached_property
    def assignment(self) -> AssignmentModel | None:
        if not suits_awards(self.form):
            return None
        return AssignmentModel(
            self.decomposition.lines, self.form.scenarios, scenario_shares(self.form), soft=True
        )

    def under(self, choice: Ints, awards: Ints, monitor: Monitor, ceiling: float = inf) -> Plan | None:
        """The best plan with these very awards. It may be None if it costs more than `ceiling`."""
        try:
            self.form.check_awards(choice, awards)
        except PlanError:
            return None
        recourse = Recourse(self.decomposition.with_awards(awards), pool=self.pool)
        return recourse.plan(choice, monitor, awards, ceiling)

    def intensify(self, offer: Callable[[Ints], object], cutoff: float, monitor: Monitor) -> None:
        """Gives the most promising contracts their next, longer run, until the spare sweeps are spent."""
        while self.annealed and self.spare_sweeps > 0:
            search = min(self.annealed, key=lambda own: own.promise)
            if search.promise >= cutoff * (1 + 1e-3):
                return
            search.improve(cutoff, 0.0, monitor)
            offer(search.choice)
            cutoff = min(cutoff, search.cost)

    def _search(self, choice: Ints, awards: Ints, monitor: Monitor, ceiling: float) -> "AwardSearch":
        """Once it has a plan, only a small form goes on to the steps whose work has no limit."""
        search = AwardSearch(self, choice, SMALLEST_GAP if self.is_small else CLOSE_ENOUGH, awards)
        try:
            while not search.stuck and (search.cost == inf or self.is_small or search.has_quick_steps):
                search.improve(ceiling, 0.0, monitor)
        except Stopped:
            if search.cost == inf:
                raise
        return search

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        if len(awards) and (awards != OPEN).all():
            return self.under(choice, awards, monitor)
        return self._search(choice, awards, monitor, inf).plan()

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        return self._search(choice, NO_AWARDS, monitor, ceiling + 1e-7 * abs(ceiling) + 1e-9).cost


class AwardSearch:
    """`CostBounds` of given contracts with open awards. Its last step reaches `gap`, whatever the allowance.

    `_steps` are those to come. Annealing puts its next run first, and a short MIP that does not end the full.

    Attributes:
        promise: What further annealing might bring the cost down to.
    """

    nodes = 2**62
    """No step is cheap enough for a plan's last digits."""

    def __init__(self, pricer: AwardPricer, choice: Ints, gap: float, awards: Ints = NO_AWARDS) -> None:
        self._pricer = pricer
        self._form = pricer.form
        self.choice = choice
        self._gap = gap
        signed = choice[self._form.awards.supplier] > 0
        self._awards = awards if len(awards) else OPEN * signed
        self.bound = -inf if pricer.decomposition.switches.admits(choice) else inf
        self.cost = self.promise = inf
        self.stuck = False
        self._plan: Plan | None = None
        self._tried: set[bytes] = set()
        self._steps: list[Step] = [self._dive, self._short_mip, self._model]
        self._runs = 0
        if pricer.assignment is not None and (self._awards[signed] == OPEN).all():
            self._steps.insert(0, self._anneal)

    def plan(self) -> Plan | None:
        return self._plan

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        """Takes the next step, unless the bound is within the gap of the cost or reaches `cutoff`."""
        if self in self._pricer.annealed:
            self._pricer.annealed.remove(self)
        self.stuck = not self._steps or self._is_closed(cutoff)
        if not self.stuck:
            self._steps.pop(0)(cutoff, monitor)

    def _is_closed(self, cutoff: float) -> bool:
        return self.bound >= cutoff or (
            self.cost < inf and self.bound >= self.cost - self._gap * abs(self.cost)
        )

    @property
    def has_quick_steps(self) -> bool:
        """Whether some step is left that has a limit on its work."""
        return self._short_mip in self._steps

    def _anneal(self, cutoff: float, monitor: Monitor) -> None:
        pricer, model = self._pricer, self._pricer.assignment
        assert model is not None
        switches = pricer.decomposition.switches
        point = switches.point(self.choice)
        if (found := model.new_search(point > 0)) is None:
            return
        lines, search = found
        sweeps = SWEEPS[self._runs]
        # Each first run earns one second run, so that the tree keeps a share of the time.
        if self._runs == 0:
            pricer.spare_sweeps += SWEEPS[1]
        else:
            pricer.spare_sweeps -= sweeps

        def run(work: Callable[[int, Bools], None], tasks: int) -> None:
            stop = np.zeros(1, bool)
            pricer.pool.watch(lambda _, task: work(task, stop), tasks, pricer.pool.size, monitor, stop)

        search.improve(sweeps, 1, run, self._runs)
        fixed = float(switches.fixed_cost @ point)
        estimate = fixed + search.cost
        if search.best is not None and estimate < min(self.cost, cutoff + model.error * abs(cutoff)):
            taken = lines[search.best]
            awarded = self._form.awards.of_offer[model.lines.offer[taken[taken != SPOT]]]
            self._try(np.isin(np.arange(len(self._awards)), awarded).astype(np.int64), monitor.afterwards())
        if self._runs and (
            cut := model.cut(point, point > 0, search.item_duals, min(cutoff, estimate) - fixed, sweeps)
        ):
            self.bound = max(self.bound, fixed + cut[0])
        self.promise = min(estimate, self.cost) * (1 - LEEWAY[self._runs])
        self._runs += 1
        if self._runs < len(SWEEPS) and (self.promise < inf or self._runs < 3):
            self._steps.insert(0, self._anneal)
            pricer.annealed.append(self)
        monitor.check()

    def _award_lp(self) -> AwardLp:
        """Not kept, since a tree holds many searches."""
        return AwardLp(self._form, self._pricer.amounts, MOST_COLUMNS, self.choice, self._awards)

    def _dive(self, cutoff: float, monitor: Monitor) -> None:
        bound, awards = dive(self._award_lp(), monitor, cutoff)
        self.bound = max(self.bound, bound)
        if awards is not None:
            self._try(awards, monitor)

    def _short_mip(self, cutoff: float, monitor: Monitor) -> None:
        if not self._mip(SMALL_MIP | {"mip_max_nodes": FIRST_NODES}, cutoff, monitor):
            self._steps.insert(0, self._full_mip)

    def _full_mip(self, cutoff: float, monitor: Monitor) -> None:
        self._mip({"threads": 1}, cutoff, monitor)

    def _mip(self, settings: Settings, cutoff: float, monitor: Monitor) -> bool:
        """Says whether the search ended."""
        lp = self._award_lp()
        settings = settings | {"mip_rel_gap": self._gap / 4}
        answer = run_highs(lp.program, monitor.part(0.8), settings, cutoff=min(cutoff, self.cost))
        self.bound = max(self.bound, answer.bound)
        # Only for want of any plan is it worth pricing more than the MIP's best solution.
        for solution in reversed(answer.solutions):
            self._try(np.rint(solution[lp.award]).astype(np.int64), monitor)
            if self._plan is not None:
                break
        return answer.finished

    def _model(self, cutoff: float, monitor: Monitor) -> None:
        from stochtqd.models.columns import ModelMatrix
        from stochtqd.models.extensive import Builder

        if not self._pricer.may_solve_models:
            raise WeakRelaxation
        model = ModelMatrix(Builder(self._form, "totals", self.choice).whole(monitor.check), monitor.check)
        fixed = model.first_stage(self.choice, self._awards)
        cutoff = min(cutoff, self.cost)
        for extra in ({}, CAREFUL):
            settings = {"threads": 1, "mip_rel_gap": self._gap / 2} | extra
            answer = run_highs(model.matrix, monitor, settings, fixed=fixed, cutoff=cutoff)
            for rough in map(model.plan, answer.solutions[-1:]):
                self._offer(self._pricer.under(rough.choice, rough.awards, monitor.afterwards()))
                # The solver's own purchases hold only within its tolerances.
                self._offer(rough, 1e-7)
            # The model's big-M rows let HiGHS cut off a plan within its tolerances. It then runs again.
            if answer.bound <= self.cost + 1e-7 * abs(self.cost):
                self.bound = max(self.bound, answer.bound)
            if self._is_closed(cutoff) or not answer.finished:
                break

    def _try(self, awards: Ints, monitor: Monitor) -> None:
        if awards.tobytes() not in self._tried:
            self._tried.add(awards.tobytes())
            self._offer(self._pricer.under(self.choice, awards, monitor, self.cost))

    def _offer(self, plan: Plan | None, margin: float = 0.0) -> None:
        try:
            cost = inf if plan is None else self._form.check(plan).adjusted_cost
        except PlanError:
            return
        if cost < inf and cost + margin * abs(cost) < self.cost:
            self._plan, self.cost = plan, cost
