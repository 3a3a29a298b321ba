"""Prices contracts in the scenarios that they can serve, and finds those in which they fail."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochtqd.core.checker import Bill, PlanError, check, check_awards, check_contracts
from stochtqd.core.derived import some_scenarios
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import OPEN, Plan, Purchases, stack
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.options import Options
from stochtqd.solvers.recourse.cost_bounds import ScenarioCostBounds
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.pricing import pricer_for
from stochtqd.solvers.shortages import obviously_failing

_MOST_AWARDS_TRIED = 3
"""Each takes a pass over all scenarios. Not measured."""


@dataclass(frozen=True, eq=False)
class Served:
    """Contracts, priced in the scenarios that they can serve.

    Attributes:
        problem: The problem with all its scenarios.
        rows: Whether each scenario is served.
        plan: The purchases in the served ones, if there are any.
        slack: Better purchases could lower the cost by at most this share.
    """

    problem: Problem
    rows: Bools
    plan: Plan | None = None
    slack: float = 0.0

    @property
    def failure_chance(self) -> float:
        return float(arrays(self.problem).probability[~self.rows].sum()) if self.rows.any() else 1.0

    @cached_property
    def part(self) -> Problem:
        """The problem with the served scenarios alone."""
        return some_scenarios(self.problem, np.flatnonzero(self.rows))

    @cached_property
    def bill(self) -> Bill | None:
        """None unless a scenario with a positive probability is served."""
        if self.plan is None or not arrays(self.problem).probability[self.rows].any():
            return None
        return check(self.part, self.plan)

    @cached_property
    def costs(self) -> Floats:
        """For each scenario, and NaN where the contracts fail."""
        costs = np.full(len(self.rows), np.nan)
        if self.bill is not None:
            costs[self.rows] = self.bill.scenario_cost
        return costs

    @cached_property
    def terms(self) -> Floats:
        """Like `costs`, but their mean is what `solve` minimises."""
        terms = self.costs.copy()
        if self.bill is not None:
            terms[self.rows] = Measure.of(self.part).terms(self.bill.scenario_cost)
        return terms


class _Piece(NamedTuple):
    """Some scenarios, and a plan for them."""

    rows: Ints
    plan: Plan
    slack: float


def serve(problem: Problem, choice: Ints, awards: Ints, options: Options, monitor: Monitor) -> Served:
    """Raises `Stopped` when the time is up. Contracts that break a rule by themselves serve nothing."""
    search = _Search(problem, choice, awards, options, monitor, ThreadPool(options.thread_count))
    pieces = search.pieces() if search.keeps_first_stage() else []
    if len(pieces) <= 1 or (awards != OPEN).all():
        return _joined(problem, pieces)
    # Each piece has chosen its own awards, but all scenarios must share them.
    together = search.attempt(np.sort(np.concatenate([piece.rows for piece in pieces])))
    if isinstance(together, _Piece):
        return _joined(problem, [together])
    probability = arrays(problem).probability
    likeliest = sorted(pieces, key=lambda piece: -probability[piece.rows].sum())[:_MOST_AWARDS_TRIED]
    trials = (serve(problem, choice, piece.plan.awards, options, monitor) for piece in likeliest)
    return min(trials, key=lambda served: served.failure_chance)


def _joined(problem: Problem, pieces: list[_Piece]) -> Served:
    served = np.zeros(arrays(problem).scenarios.count, bool)
    if not pieces:
        return Served(problem, served)
    rows = np.concatenate([piece.rows for piece in pieces])
    served[rows] = True
    order = np.argsort(rows)
    purchases = stack([piece.plan.purchases for piece in pieces])
    plan = replace(pieces[0].plan, purchases=Purchases(purchases.tiers[order], purchases.units[order]))
    return Served(problem, served, plan, max(piece.slack for piece in pieces))


@dataclass(frozen=True, eq=False)
class _Search:
    """Group testing: a set of scenarios is priced whole, and split only if the contracts fail in it."""

    problem: Problem
    choice: Ints
    awards: Ints
    options: Options
    monitor: Monitor
    pool: ThreadPool

    def keeps_first_stage(self) -> bool:
        problem, choice, awards = self.problem, self.choice, self.awards
        try:
            check_contracts(problem, choice)
            if (awards != OPEN).all():
                check_awards(problem, choice, awards)
        except PlanError:
            return False
        if not problem.rules.cover_nominal:
            return True
        return pricer_for(Form(with_scenarios(problem, None))).plan(choice, self.monitor, awards) is not None

    def pieces(self) -> list[_Piece]:
        pieces = []
        waiting = [np.flatnonzero(~obviously_failing(self.problem, self.choice))]
        while waiting:
            if not len(rows := waiting.pop()):
                continue
            found = self.attempt(rows)
            if isinstance(found, _Piece):
                pieces.append(found)
            elif found.any():
                waiting.append(rows[~found])
            elif len(rows) > 1:
                waiting += np.array_split(rows, 2)
        return pieces

    def attempt(self, rows: Ints) -> _Piece | Bools:
        """A plan for all these scenarios, or else those of them that are proved to fail."""
        self.monitor.check()
        part = Form(some_scenarios(self.problem, rows))
        if self.options.constraints is not None or (self.awards == OPEN).any():
            plan = pricer_for(part, self.options.constraints).plan(self.choice, self.monitor, self.awards)
            return np.zeros(len(rows), bool) if plan is None else _Piece(rows, plan, 0.0)
        recourse = Recourse.of(part, self.awards, self.pool)
        bounds = recourse.price(self.choice, self.monitor, gap=self.options.pricing_gap)
        if bounds is None or (plan := bounds.plan()) is None:
            return bounds.failing() if isinstance(bounds, ScenarioCostBounds) else np.zeros(len(rows), bool)
        slack = max(bounds.cost - bounds.bound, 0.0) / (abs(bounds.cost) or 1.0)
        return _Piece(rows, replace(plan, awards=self.awards), slack)
