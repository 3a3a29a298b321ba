"""Puts a problem's second stage together: flows or priced products, then ranks, then risk."""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import NO_AWARDS, Plan, Purchases
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.features import BEYOND_FLOWS, LUMPY, features
from stochtqd.solvers.options import SMALLEST_GAP
from stochtqd.solvers.recourse.cost_bounds import ANY_GAP, CostBounds, ScenarioCostBounds
from stochtqd.solvers.recourse.ranks import SharedStage
from stochtqd.solvers.recourse.risk import RiskStage
from stochtqd.solvers.recourse.stage import Stage
from stochtqd.solvers.recourse.switches import Choices

if TYPE_CHECKING:
    from stochtqd.solvers.recourse.column_generation import PricedForm

POLISH_WORK = 300_000
"""Nodes times offers, over all scenarios, for the last digits of a plan. It makes small problems exact."""
CLOSE_ENOUGH, MOST_NODES = 5e-5, 500
"""Lumpy purchases for given contracts are found to this gap, unless that takes more nodes in a scenario."""


class Form(Protocol):
    """A problem in the form that one kind of stage takes."""

    @property
    def choices(self) -> Choices: ...

    @property
    def work(self) -> float:
        """For one scenario's cut, in lines of a flow."""

    @property
    def dear_cuts(self) -> bool:
        """Whether a cut costs far more than a flow with as many lines."""

    def sketches(self, scenarios: int) -> bool:
        """Whether its stages may answer with quick cuts, unless a point is called whole."""

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, team: ThreadPool
    ) -> Stage: ...

    def with_scenarios_of(self, problem: Problem) -> "Form":
        """The same options, for a problem that differs only in its scenarios."""


class FormKind(Protocol):
    """A class of forms, and the kernels that its stages are sure to call."""

    @property
    def pricing_kernels(self) -> tuple[object, ...]: ...

    @property
    def cut_kernels(self) -> tuple[object, ...]: ...

    @property
    def most_plain_lines(self) -> int:
        """Offers times scenarios, above which one pass in plain Python takes about as long as compiling."""

    def __call__(self, problem: Problem, /) -> Form: ...


def form_kind(problem: Problem, searching: bool = False) -> FormKind:
    """Imports only the kernels that this problem needs.

    With one scenario, a search loses nothing by choosing flexible tiers along with the contracts.
    """
    alone = arrays(problem).scenarios.count == 1 and not problem.rules.cover_nominal
    if problem.rules.recourse == "flexible" and not (searching and alone and not len(arrays(problem).pairs)):
        from stochtqd.solvers.recourse.earned import EarnedForm

        return EarnedForm
    if features(problem) & BEYOND_FLOWS:
        from stochtqd.solvers.recourse.column_generation import PricedForm

        return PricedForm
    from stochtqd.solvers.recourse.flows import FlowForm

    return FlowForm


class Pricing(NamedTuple):
    """A plan for given contracts, whose cost is within the share `slack` of their best.

    Without one, `failing` marks scenarios that are proved to fail. It need not mark all.
    """

    plan: Plan | None
    slack: float
    failing: Bools


class Recourse:
    """All scenarios and the nominal cover of a problem. It gives their cuts, and is a `Pricer`.

    With `shared`, each rank holds a part of the scenarios, and all but the first only `serve`.
    """

    def __init__(
        self,
        form: Form,
        groups: int = 1,
        team: ThreadPool | None = None,
        shared: tuple[Ranks, Monitor] | None = None,
    ) -> None:
        self.form, self.choices, self.groups = form, form.choices, groups
        choices, data, ranks = form.choices, form.choices.data, shared[0] if shared else Ranks()
        # Alike scenarios share a group, where summing their cuts loses least.
        volume = data.scenarios.demand.sum(axis=1) + np.zeros(data.scenarios.count)
        self._order = order = np.argsort(volume, kind="stable")
        own, groups = order[ranks.rank :: ranks.size], min(groups, len(volume) // ranks.size)
        self.scenarios = form.stage(
            data.scenarios.rows(own), data.probability[own], groups, team or ThreadPool(1)
        )
        self.shared = SharedStage(self.scenarios, *shared) if shared else None
        self.scenarios = self.shared or self.scenarios
        self._measure = replace(choices.measure, probability=data.probability[order])
        self._must_cost = choices.must_cost if len(choices.must_cost) == 1 else choices.must_cost[order]
        if self._measure.weight:
            self.scenarios = RiskStage(self.scenarios, self._measure, self._must_cost)
        self.cover = (
            form.stage(data.cover, np.ones(1), 1, ThreadPool(1))
            if choices.problem.rules.cover_nominal
            else None
        )

    @classmethod
    def of(cls, problem: Problem, awards: Ints = NO_AWARDS, team: ThreadPool | None = None) -> "Recourse":
        form = form_kind(problem)(problem)
        return cls(cast("PricedForm", form).with_awards(awards) if len(awards) else form, team=team)

    def bracket(self, choice: Ints) -> ScenarioCostBounds:
        point = self.choices.point(choice)
        fixed = float(self.choices.fixed_cost @ point)
        must = self._must_cost @ point + np.zeros(len(self._order))
        return ScenarioCostBounds(
            self.scenarios,
            point,
            self._measure,
            fixed + must - (1 - self._measure.weight) * (self._measure.probability @ must),
        )

    def covered_bracket(self, choice: Ints, monitor: Monitor) -> tuple[CostBounds, Purchases | None] | None:
        """A new bracket with its nominal cover, if one is asked for. None if the contracts have none."""
        cover = None if self.cover is None else self._cover_of(choice, monitor)
        return None if self.cover is not None and cover is None else (self.bracket(choice), cover)

    def _cover_of(self, choice: Ints, monitor: Monitor) -> Purchases | None:
        """Any purchases that serve the nominal data. The problem must ask for them."""
        assert self.cover is not None
        bracket = ScenarioCostBounds(
            self.cover, self.choices.point(choice), Measure(np.ones(1), 0.0, 0.5), 0.0
        )
        while bracket.cost == inf and bracket.bound < inf and not bracket.stuck:
            monitor.check()
            bracket.improve(inf, ANY_GAP, monitor)
        return bracket.purchases(np.zeros(1, np.int64)) if bracket.cost < inf else None

    def polish(self, bracket: CostBounds, monitor: Monitor) -> None:
        """Works on a bracket's last digits, if that is cheap."""
        nodes = POLISH_WORK // (len(self._order) * (len(self.choices.problem.offers) + 1))
        if bracket.bound < bracket.cost - 1e-10 * abs(bracket.cost) and nodes >= bracket.nodes:
            bracket.improve(inf, 0.0, monitor, nodes)

    def plan_of(self, choice: Ints, bracket: CostBounds, cover: Purchases | None) -> Plan:
        assert isinstance(bracket, ScenarioCostBounds)
        flexible = self.choices.problem.rules.recourse == "flexible"
        purchases = bracket.purchases(np.argsort(self._order))
        return Plan((choice != 0) * 1 if flexible else choice, purchases, cover)

    def _priced(
        self, choice: Ints, monitor: Monitor, ceiling: float, gap: float | None = None
    ) -> tuple[CostBounds, Purchases | None] | None:
        """The bracket's cost is infinite if the contracts fail, or exceed the ceiling."""
        covered = self.covered_bracket(choice, monitor) if self.choices.admits(choice) else None
        if covered is None:
            return None
        bracket, allowance = covered[0], 0.0
        gap = max(gap or 0.0, CLOSE_ENOUGH) if features(self.choices.problem) & LUMPY else SMALLEST_GAP
        while bracket.bound < inf and bracket.bound <= ceiling and not bracket.stuck:
            if bracket.cost < inf and (
                bracket.cost - bracket.bound <= allowance
                or bracket.nodes > MOST_NODES
                or monitor.remaining <= 0
            ):
                self.polish(bracket, monitor)
                break
            monitor.check()
            bracket.improve(ceiling + 1e-9 * abs(ceiling), allowance, monitor)
            allowance = gap * abs(bracket.cost) if bracket.cost < inf else 0.0
        return covered

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        if self.scenarios.exact and self.choices.admits(choice):
            point = self.choices.point(choice)
            if self.cover and self.cover.cuts(point, True, monitor, None).bill == inf:
                return inf
            return float(
                self.choices.fixed_cost @ point + self.scenarios.cuts(point, True, monitor, None).bill
            )
        priced = self._priced(choice, monitor, ceiling)
        return inf if priced is None else priced[0].cost

    def plan(
        self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS, ceiling: float = inf
    ) -> Plan | None:
        """Any `awards` must be those of the form."""
        plan = self.price(choice, monitor, ceiling).plan
        return None if plan is None else replace(plan, awards=awards)

    def price(
        self, choice: Ints, monitor: Monitor, ceiling: float = inf, gap: float | None = None
    ) -> Pricing:
        """Lumpy purchases are found to `gap`, if that is wider than usual."""
        failing = np.zeros(len(self._order), bool)
        if (priced := self._priced(choice, monitor, ceiling, gap)) is None:
            return Pricing(None, inf, failing)
        bracket = cast(ScenarioCostBounds, priced[0])
        if bracket.cost == inf:
            return Pricing(None, inf, bracket.failing(np.argsort(self._order)))
        slack = max(bracket.cost - bracket.bound, 0.0) / (abs(bracket.cost) or 1.0)
        return Pricing(self.plan_of(choice, *priced), slack, failing)
