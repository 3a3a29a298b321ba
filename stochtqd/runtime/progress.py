"""The state of a search at one moment."""

import math
from dataclasses import dataclass


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    if bound >= objective:
        return 0.0
    return (objective - bound) / abs(objective) if objective else None


def known(value: float) -> float | None:
    """The value, or None if it is not finite."""
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Progress:
    """The state of a search at one moment, as `progress` receives it and `Result.history` keeps it.

    Attributes:
        seconds: The time since the solve began.
        objective: The cost of the best plan so far, or None until there is one. With a risk weight, it is
            the risk-adjusted cost.
        bound: A lower bound on that cost for every plan, or None until there is one.
        gap: How far the bound lies below the objective, as a share of the objective. It is None while
            either is missing, or if the objective is 0 and the bound lies below it.
    """

    seconds: float
    objective: float | None
    bound: float | None

    @classmethod
    def of(cls, seconds: float, objective: float, bound: float) -> "Progress":
        """The state from a search's own figures.

        Args:
            seconds: The time since the solve began.
            objective: The best cost so far, infinite without a plan.
            bound: The bound so far, infinite without one.
        """
        return cls(seconds, known(objective), known(bound))

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)
