"""The settings of a solve."""

import os
from dataclasses import dataclass
from typing import Any

from stochtqd.core import cells, parameters

SMALLEST_GAP = 1e-9
"""Rounding makes a proof below this gap meaningless, so a smaller request means this one."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _communicator(value: Any) -> Any:
    if not hasattr(value, "Ibarrier"):
        raise cells.CellError("this is no communicator. Give one from mpi4py, such as MPI.COMM_WORLD.")
    return value


_READERS: dict[str, cells.CellReader] = {
    "gap": cells.amount,
    "time_limit": lambda value: None if value == float("inf") else cells.ceiling(value),
    "threads": parameters.at_least(1),
    "seed": parameters.seed,
    "formulation": cells.one_of("compact", "strong", "streamlined", "totals", "literal"),
    "cuts": cells.one_of("paper", "solver", "off"),
    "start": cells.one_of("vnds"),
    "mip_start": cells.switch,
    "solver": cells.name,
    "iterations": cells.count,
    "rho": cells.positive,
    "bundle_size": parameters.at_least(1),
    "checkpoint": lambda path: cells.name(os.fspath(path) if isinstance(path, os.PathLike) else path),
    "ascent": cells.one_of("subgradient", "shor"),
    "branching": cells.one_of("average", "penalty"),
    "comm": _communicator,
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `stochtqd.solve`. None leaves the choice to the method."""

    gap: float = 1e-4
    time_limit: float | None = None
    threads: int | None = None
    seed: int = 0
    formulation: str | None = None
    cuts: str | None = None
    start: str | None = None
    mip_start: bool | None = None
    solver: str | None = None
    iterations: int | None = None
    rho: float | None = None
    bundle_size: int | None = None
    checkpoint: str | None = None
    ascent: str | None = None
    branching: str | None = None
    comm: Any = None
    hint: Any = None
    """A choice of tiers to try first. It is no option of `solve`."""

    @classmethod
    def of(cls, **given: Any) -> "Options":
        clean = parameters.checked(_READERS, **given)
        return cls(**{name: value for name, value in clean.items() if value is not None})

    def given(self, **changes: Any) -> dict[str, Any]:
        """What a result records, and what another solve takes."""
        return {
            name: value
            for name, value in (vars(self) | {"comm": None, "hint": None} | changes).items()
            if value is not None
        }

    @property
    def target_gap(self) -> float:
        return max(self.gap, SMALLEST_GAP)

    @property
    def thread_count(self) -> int:
        return min(self.threads or (available_cores() if self.comm is None else 1), available_cores())
