"""The best checked plan of a method that proposes contracts."""

import math
from contextlib import suppress

from stochtqd.core.checker import PlanError
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.core.plan import Plan
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.search.pricing import Pricer
from stochtqd.solvers.search.tidying import SAME_COST, without_free_contracts, without_idle_awards


class Incumbent:
    """The cheapest plan so far that the checker accepts."""

    def __init__(self, form: Form, pricer: Pricer, monitor: Monitor) -> None:
        self._form = form
        self.pricer = pricer
        self._monitor = monitor
        self.plan: Plan | None = None
        self.cost = math.inf
        self.refusal: str | None = None
        self._tidy_plan: Plan | None = None

    def offer(self, plan: Plan | None, slack: float = 0.0) -> float:
        """The plan's cost, which is infinite if the checker refuses it."""
        if plan is None:
            return math.inf
        try:
            cost = self._form.check(plan).adjusted_cost
        except PlanError as error:
            self.refusal = str(error)
            return math.inf
        if cost < self.cost + slack * abs(cost) or (cost == self.cost and slack >= 0):
            self.plan, self.cost = plan, cost
            self._monitor.update(cost)
        return cost

    def price(self, choice: Ints, clock: Monitor) -> float:
        return self.offer(self.pricer.plan(choice, clock))

    def polish(self, rough: Plan, clock: Monitor) -> bool:
        """Prices a solver's contracts and awards again. Its purchases count only if clearly cheaper."""
        cost = math.inf
        with suppress(Stopped):
            cost = self.offer(self.pricer.plan(rough.choice, clock, rough.awards))
        return min(cost, self.offer(rough, -1e-7)) < math.inf

    def tidied(self, constrained: bool = False) -> Plan | None:
        """The plan, without the contracts that it can drop at no cost.

        If a user's constraints may need its idle awards, they go only where the pricer agrees.
        """
        if self.plan is None or self.plan is self._tidy_plan:
            return self.plan
        clock = self._monitor.afterwards()
        choice = without_free_contracts(
            self._form, self.plan.choice, self.cost, lambda trial, top: self.pricer.cost(trial, clock, top)
        )
        with suppress(Stopped):
            if (choice != self.plan.choice).any():
                self.offer(self.pricer.plan(choice, clock), 100 * SAME_COST)
            if (
                constrained
                and ((awards := without_idle_awards(self._form, self.plan)) != self.plan.awards).any()
            ):
                self.offer(self.pricer.plan(self.plan.choice, clock, awards), 100 * SAME_COST)
        self._tidy_plan = self.plan
        return self.plan
