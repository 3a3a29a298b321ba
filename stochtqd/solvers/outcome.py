"""What a method hands back."""

import math
from dataclasses import dataclass

from stochtqd.core.plan import Plan


@dataclass(frozen=True)
class Outcome:
    """What a method found. A bound of infinity proves that there is no plan."""

    plan: Plan | None = None
    bound: float = -math.inf
    message: str | None = None
