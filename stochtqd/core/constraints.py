"""A user's own constraints, which only the Pyomo model can state."""

from collections.abc import Callable, Mapping
from typing import Any

from stochtqd.core import cells, parameters

Constraints = Callable[[Any], object]
"""Takes one scenario's Pyomo model, and adds constraints to it or returns them."""


def read_constraints(value: object) -> object:
    if not callable(value):
        raise cells.CellError("this is no function. Give one that takes a scenario's Pyomo model.")
    return value


def require_constraints(constraints: Constraints | None) -> None:
    parameters.checked({"constraints": read_constraints}, constraints=constraints)


def name_of(constraints: Constraints) -> str:
    return getattr(constraints, "__qualname__", type(constraints).__qualname__)


def shaping(options: Mapping[str, object]) -> tuple[str, ...]:
    """What a solve's options record of the user's own rows and edits."""
    function, edits = options.get("constraints"), options.get("edits")
    return (
        *([f"the constraints {function}"] if function else []),
        *(edits if isinstance(edits, list) else []),
    )
