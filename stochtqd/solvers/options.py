"""The settings of a solve, which check themselves."""

import os
from dataclasses import asdict, dataclass
from typing import Any

from stochtqd.core import cells
from stochtqd.core.errors import Faults, InputError
from stochtqd.core.tables import unknown_field

SMALLEST_GAP = 1e-9
"""Rounding makes a proof below this gap meaningless, so a smaller request means this one."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def at_least_one(value: Any) -> int:
    if (number := cells.count(value)) < 1:
        raise cells.CellError("0 is too few. Use 1 or more.")
    return number


_READERS: dict[str, cells.CellReader] = {
    "gap": cells.amount,
    "time_limit": lambda value: None if value == float("inf") else cells.ceiling(value),
    "threads": at_least_one,
    "seed": cells.count,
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

    def __post_init__(self) -> None:
        faults = Faults()
        for name, read in _READERS.items():
            try:
                value = getattr(self, name)
                object.__setattr__(self, name, getattr(Options, name) if value is None else read(value))
            except cells.CellError as error:
                faults.add(f"option {name} (--{name.replace('_', '-')})", str(error))
        faults.raise_if_any()

    @classmethod
    def of(cls, **given: Any) -> "Options":
        if unknown := [f"options: {unknown_field(name, _READERS)}" for name in given if name not in _READERS]:
            raise InputError(unknown)
        return cls(**given)

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def target_gap(self) -> float:
        return max(self.gap, SMALLEST_GAP)

    @property
    def thread_count(self) -> int:
        return min(self.threads or available_cores(), available_cores())
