"""Which of the buyer's limits a plan runs into."""

from dataclasses import dataclass

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.problem import Problem
from stochtqd.core.rules.limit_levels import Level

_TOUCHING = 1e-6


@dataclass(frozen=True, slots=True)
class LimitState:
    """One limit under a plan.

    Attributes:
        limit: Its name.
        binding: Whether it is met with equality somewhere. None without a plan.
    """

    limit: str
    binding: bool | None


def limit_states(problem: Problem, bill: Bill | None) -> tuple[LimitState, ...]:
    binding = set() if bill is None else {level.scope.limit.limit for level in bill.levels if _binds(level)}
    return tuple(
        LimitState(row.limit, None if bill is None else row.limit in binding) for row in problem.limits
    )


def _binds(level: Level) -> bool:
    """A share of nothing is no share."""
    return any(
        (np.isclose(smaller, larger, rtol=_TOUCHING, atol=0.1 * _TOUCHING) & (level.whole > 0)).any()
        for _, smaller, larger in level.ends()
    )
