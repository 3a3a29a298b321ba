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
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Progress:
    """The cost of the best plan and the lower bound, each None until there is one."""

    seconds: float
    objective: float | None
    bound: float | None

    @classmethod
    def of(cls, seconds: float, objective: float, bound: float) -> "Progress":
        return cls(seconds, known(objective), known(bound))

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)
