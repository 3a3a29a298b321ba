"""Holds other contracts against a plan, scenario by scenario, so that most of the noise cancels."""

import math
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.core.problem import arrays
from stochtqd.results.result import Result
from stochtqd.scenarios.estimates import Estimator
from stochtqd.solvers.failures import Served

RARE = 1e-4
"""A smaller chance of failure is reported, but does not count against a plan. With a spread and no spot
price, every plan of limited capacity has some."""


class Difference(NamedTuple):
    value: float
    margin: float


class Benchmark(NamedTuple):
    """The plan that others are compared with, on the scenarios of the comparison."""

    own: Served
    estimator: Estimator

    @classmethod
    def of(cls, plan: Result) -> "Benchmark":
        """On the plan's own scenarios."""
        rows = np.ones(arrays(plan.problem).scenarios.count, bool)
        return cls(Served(plan.problem, rows, plan._plan), Estimator.of(plan.problem))

    @property
    def cost(self) -> float:
        """The mean over the scenarios that are served."""
        assert self.own.bill is not None
        return self.own.bill.expected_cost

    def extra_cost(self, other: Served) -> Difference | None:
        """In expected cost. None if no scenario is served by both."""
        return self._difference(other.costs - self.own.costs, other)

    def extra_objective(self, other: Served) -> Difference | None:
        """In what `solve` minimises."""
        return self._difference(other.terms - self.own.terms, other)

    def fails_more(self, other: Served) -> bool:
        return other.failure_chance > self.own.failure_chance + RARE

    def fails_less(self, other: Served) -> bool:
        return other.failure_chance < self.own.failure_chance - RARE

    def is_beaten_by(self, other: Served, share: float) -> bool:
        """Whether the other plan saves more than the margin of error, or more than this share of the cost."""
        extra = self.extra_objective(other)
        if extra is None or self.fails_more(other):
            return False
        return extra.value < -min(extra.margin + 1e-9 * abs(self.cost), share * abs(self.cost))

    def _difference(self, values: Floats, other: Served) -> Difference | None:
        if not self.estimator.probability[~np.isnan(values)].any():
            return None
        slack = max(self.own.slack, other.slack) * math.fabs(self.cost)
        return Difference(self.estimator.mean(values), self.estimator.margin(values) + slack)
