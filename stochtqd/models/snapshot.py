"""A model as `build_model` made it, so that a user's edits can be told from it."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ComponentData

from stochtqd.core.form.compiled import Form
from stochtqd.models.matrix import limits


class Cap(float):
    """A bound on a purchase that is no rule of the problem. Its type tells it from a user's equal bound."""


RegisterNumericType(Cap)


class VariableState(NamedTuple):
    """All that a user can set on a variable, but for its value."""

    low: float
    high: float
    integer: bool
    capped: bool
    fixed: bool
    fixed_at: float | None


class Part(NamedTuple):
    """A built variable with its state, or a built row or named expression with its expression."""

    item: ComponentData
    state: Any
    component_name: str
    is_users: bool
    """Whether it states `constraints=`."""


def state_of(item: ComponentData) -> Any:
    if item.ctype is not pyo.Var:
        return item.expr
    low, high = limits(*item.bounds)
    fixed_at = item.value if item.fixed else None
    return VariableState(low, high, item.is_integer(), isinstance(high, Cap), item.fixed, fixed_at)


class Snapshot:
    """It refers to the model's own components, so `clone` carries it over to their copies."""

    def __init__(self, model: pyo.ConcreteModel, formulation: str, constraints: str | None) -> None:
        self.problem = model.problem
        self.form: Form = model._form
        self.formulation = formulation
        self.constraints = constraints
        users: set[int] = set()
        for block in model.scenario.values():
            if block.buy.ctype is pyo.Var:
                self._mark_caps(block)
            if constraints is not None:
                users |= {id(block.ties), *map(id, block.own.component_objects())}
        self.parts: list[Part] = []
        for component in model.component_objects((pyo.Var, pyo.Constraint, pyo.Expression)):
            name = component.name
            is_users = id(component) in users
            self.parts += [Part(item, state_of(item), name, is_users) for item in component.values()]

    def _mark_caps(self, block: BlockData) -> None:
        """Rows state the capacities, except that `compact` leaves an offer's only line to its bound."""
        capacity = self.form.scenarios.scenario(block.index() - 1).capacity[0]
        capacity = np.floor(capacity) if self.form.integer else capacity
        capacities = dict(zip(self.form.offers.names, capacity.tolist(), strict=True))
        lines = Counter((supplier, product) for supplier, _, product in block.buy)
        for (supplier, _, product), line in block.buy.items():
            has_row = self.formulation != "compact" or lines[supplier, product] > 1
            if has_row or line.ub < capacities[supplier, product]:
                line.setub(Cap(line.ub))
