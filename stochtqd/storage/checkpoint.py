"""The state from which a PH job continues."""

from dataclasses import dataclass
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats, Ints
from stochtqd.storage import hdf5
from stochtqd.storage.files import check_hdf5_target

FORMAT = "stochtqd-checkpoint"
VERSION = 1


@dataclass(frozen=True)
class State:
    """`weights` has a row for each bundle. `iteration` counts the complete passes over them."""

    iteration: int
    weights: Floats
    average: Floats
    rho: Floats
    shares: Floats
    choice: Ints | None
    bound: float
    rho_factor: float | None
    """The option `rho` of the first start. A file may lack it."""


def save_state(path: str, problem_digest: str, state: State) -> None:
    with hdf5.creating(path, FORMAT, VERSION) as file:
        hdf5.set_attributes(file, problem=problem_digest)
        hdf5.copy_attributes(file, state, "iteration", "bound", "rho_factor")
        for name, count in zip(("bundle", "variable"), state.weights.shape, strict=True):
            hdf5.put(file, name, hdf5.numbered(count))
        hdf5.put(file, "weights", state.weights, "bundle", "variable")
        hdf5.put(file, "average", state.average, "variable")
        hdf5.put(file, "rho", state.rho, "variable")
        hdf5.put(file, "scenario", hdf5.numbered(len(state.shares)))
        hdf5.put(file, "shares", state.shares, "scenario")
        if state.choice is not None:
            hdf5.put(file, "supplier", hdf5.numbered(len(state.choice)))
            hdf5.put(file, "contract", state.choice, "supplier")


def load_state(path: str, problem_digest: str) -> State | None:
    """None before the first checkpoint."""
    check_hdf5_target(path)
    if not Path(path).exists():
        return None
    with hdf5.opening(path, FORMAT, VERSION) as file:
        if hdf5.attribute(file, "problem") != problem_digest:
            raise InputError(
                "this checkpoint is of another problem or of other constraints. Delete it, or name another."
            )
        stored = {name: hdf5.get(file, name) for name in ("weights", "average", "rho", "shares")}
        facts = hdf5.attributes(file, "iteration", "bound", "rho_factor")
        return State(**stored, **facts, choice=hdf5.get(file, "contract") if "contract" in file else None)
