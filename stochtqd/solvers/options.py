"""The settings of a solve."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, TypedDict

from stochtqd.core import cells, parameters
from stochtqd.core.constraints import Constraints, name_of, read_constraints
from stochtqd.core.frozen import Ints, Json
from stochtqd.runtime.cores import available_cores

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SMALLEST_GAP = 1e-9
"""Rounding makes a proof below this gap meaningless, so a smaller request means this one."""
INTERNAL = ("hint", "unshared_tree", "pricing_gap", "enough")
"""What the analyses tell their solves. These are no options of `solve`."""
_FORMULATIONS = ("compact", "strong", "streamlined", "totals", "literal")


def _communicator(value: object) -> object:
    if not hasattr(value, "Ibarrier"):
        raise cells.CellError("this is no communicator. Give one from mpi4py, such as MPI.COMM_WORLD.")
    return value


def _path(value: object) -> str:
    return cells.name(os.fspath(value) if isinstance(value, os.PathLike) else value)


class MethodSettings(TypedDict, total=False):
    """The keywords that only some methods use. `solve` explains each."""

    formulation: str | None
    cuts: str | None
    start: str | None
    mip_start: bool | None
    solver: str | None
    iterations: int | None
    rho: float | None
    bundle_size: int | None
    checkpoint: str | os.PathLike[str] | None
    ascent: str | None
    branching: str | None
    constraints: Constraints | None
    comm: "Intracomm | None"


class SolveSettings(MethodSettings, total=False):
    """The keywords that an analysis hands on to its solves. `solve` explains each."""

    gap: float
    time_limit: float | None
    threads: int | None
    seed: int


@dataclass(frozen=True, kw_only=True)
class Options:
    """The checked `SolveSettings`, each with its reader and default. None leaves the choice to the method."""

    gap: Annotated[float, cells.amount] = 1e-4
    time_limit: Annotated[float | None, lambda v: None if v == float("inf") else cells.ceiling(v)] = None
    threads: Annotated[int | None, parameters.at_least(1)] = None
    seed: Annotated[int, parameters.seed] = 0
    formulation: Annotated[str | None, cells.one_of(*_FORMULATIONS)] = None
    cuts: Annotated[str | None, cells.one_of("paper", "solver", "off")] = None
    start: Annotated[str | None, cells.one_of("vnds")] = None
    mip_start: Annotated[bool | None, cells.switch] = None
    solver: Annotated[str | None, cells.name] = None
    iterations: Annotated[int | None, cells.count] = None
    rho: Annotated[float | None, cells.positive] = None
    bundle_size: Annotated[int | None, parameters.at_least(1)] = None
    checkpoint: Annotated[str | None, _path] = None
    ascent: Annotated[str | None, cells.one_of("subgradient", "shor")] = None
    branching: Annotated[str | None, cells.one_of("average", "penalty")] = None
    constraints: Annotated[Constraints | None, read_constraints] = None
    comm: Annotated["Intracomm | None", _communicator] = None
    hint: Ints | None = None
    """A choice of tiers to try first."""
    unshared_tree: bool = False
    """Threads and ranks share only the scenarios, so that their number changes no result."""
    pricing_gap: float | None = None
    """Purchases in packs or whole units, for given contracts, need only be this close to the best."""
    enough: tuple[float, float] | None = None
    """A wider gap, and the seconds after which it will do."""

    @classmethod
    def of(cls, **given: object) -> "Options":
        readers = {
            name: kind.__metadata__[0] for name, kind in cls.__annotations__.items() if name not in INTERNAL
        }
        clean = parameters.checked(readers, **given)
        return cls(**{name: value for name, value in clean.items() if value is not None})

    def given(self, **changes: object) -> Json:
        """What another solve takes."""
        settings = vars(self) | dict.fromkeys(("comm", *INTERNAL)) | changes
        return {name: value for name, value in settings.items() if value is not None}

    def recorded(self) -> Json:
        """What a result records. Of constraints that is their function's name."""
        return self.given(constraints=None if self.constraints is None else name_of(self.constraints))

    @property
    def target_gap(self) -> float:
        return max(self.gap, SMALLEST_GAP)

    @property
    def thread_count(self) -> int:
        return min(self.threads or (available_cores() if self.comm is None else 1), available_cores())
