"""The settings of a solve."""

import os
from dataclasses import asdict, dataclass
from typing import Any

from stochtqd.core import cells, parameters

SMALLEST_GAP = 1e-9
"""Rounding makes a proof below this gap meaningless, so a smaller request means this one."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_READERS: dict[str, cells.CellReader] = {
    "gap": cells.amount,
    "time_limit": lambda value: None if value == float("inf") else cells.ceiling(value),
    "threads": parameters.at_least(1),
    "seed": parameters.seed,
    "formulation": cells.one_of("compact", "strong", "literal"),
    "mip_start": cells.switch,
    "solver": cells.name,
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `stochtqd.solve`. None leaves the choice to the method."""

    gap: float = 1e-4
    time_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    formulation: str | None = None
    mip_start: bool | None = None
    solver: str | None = None

    @classmethod
    def of(cls, **given: Any) -> "Options":
        clean = parameters.checked(_READERS, **given)
        return cls(**{name: value for name, value in clean.items() if value is not None})

    def given(self, **changes: Any) -> dict[str, Any]:
        return {name: value for name, value in (asdict(self) | changes).items() if value is not None}

    @property
    def target_gap(self) -> float:
        return max(self.gap, SMALLEST_GAP)

    @property
    def thread_count(self) -> int:
        return min(self.threads or available_cores(), available_cores())
