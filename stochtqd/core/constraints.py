"""A user's own constraints, which only the Pyomo model can state."""

from collections.abc import Callable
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
