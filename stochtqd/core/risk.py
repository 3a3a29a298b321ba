"""What a plan is judged by: its expected cost, blended with its CVaR if the rules ask for that."""

import math
from dataclasses import dataclass

import numpy as np

from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem, arrays


@dataclass(frozen=True, eq=False)
class Measure:
    """It never falls when a scenario's cost rises, so the cheapest purchases serve it best."""

    probability: Floats
    weight: float
    level: float

    @classmethod
    def of(cls, problem: Problem) -> "Measure":
        probability = arrays(problem).probability
        return cls(probability, problem.rules.risk_weight * (len(probability) > 1), problem.rules.risk_level)

    def tail(self, costs: Floats) -> Floats:
        """The probabilities of the dearest 1 - level of outcomes, scaled to sum to 1."""
        order, mass = np.argsort(-costs, kind="stable"), 1 - self.level
        shares = np.empty(len(costs))
        shares[order] = np.diff(np.minimum(np.cumsum(self.probability[order]), mass), prepend=0.0)
        shares[shares < 1e-12 * mass] = 0.0
        return shares / shares.sum()

    def shares(self, costs: Floats) -> Floats:
        """The value is the costs' mean under these shares. For other costs that mean is a lower bound."""
        if not self.weight:
            return self.probability
        return (1 - self.weight) * self.probability + self.weight * self.tail(costs)

    def value(self, costs: Floats) -> float:
        """Infinite if any scenario's cost is, even at probability 0."""
        if costs.max() == math.inf:
            return math.inf
        shares = self.shares(costs)
        return float(shares @ np.where(shares > 0, costs, 0.0))

    def terms(self, costs: Floats) -> Floats:
        """One for each scenario, with the value as their mean. This is Rockafellar and Uryasev's form."""
        if not self.weight:
            return costs
        threshold = costs[self.tail(costs) > 0].min()
        tail = threshold + np.maximum(costs - threshold, 0.0) / (1 - self.level)
        return (1 - self.weight) * costs + self.weight * tail
