"""Refuses the parts of a Pyomo model that a matrix of linear rows would lose."""

from collections.abc import Collection, Iterator

import pyomo.core as pyo
from pyomo.core.base.component import ActiveComponent, Component
from pyomo.core.base.piecewise import PiecewiseData

from stochtqd.core.errors import UnsupportedError

_STATED = {"Block", "Var", "Constraint"}
_HARMLESS = {"Param", "Set", "SetOf", "RangeSet", "Expression", "BooleanVar", "BuildAction", "BuildCheck"}
_UNLESS_USED = {"ExternalFunction", "Port"}
_GDP = 'Apply TransformationFactory("gdp.bigm") first.'
_CURES = {
    "SOSConstraint": "State it with binary variables.",
    "Piecewise": 'Use a pw_repn with binary variables, such as "INC".',
    "Disjunction": _GDP,
    "Disjunct": _GDP,
    "LogicalConstraint": 'Apply TransformationFactory("contrib.logical_to_disjunctive") first.',
}


def require_linear_parts(model: pyo.ConcreteModel, also: Collection[str] = ()) -> None:
    """Raises unless every active component is kept. `also` names further kinds that the caller keeps."""
    if faults := list(_faults(model, _STATED | _HARMLESS | _UNLESS_USED | set(also))):
        raise UnsupportedError(faults)


def _faults(model: pyo.ConcreteModel, kept: set[str]) -> Iterator[str]:
    for part in model.component_objects(active=True):
        kind = part.ctype.__name__
        if kind == "Suffix":
            if part.local_name == "sosno":
                yield f"{part.name}: a suffix for SOS constraints cannot be kept. {_CURES['SOSConstraint']}"
        elif kind == "Objective":
            if kind not in kept and part is not model.component("objective") and _is_in_force(part):
                yield f"{part.name}: the objective is always the plan's cost. Deactivate this one."
        elif kind == "Var":
            for variable in {id(item.domain): item for item in part.values()}.values():
                if not (variable.is_continuous() or variable.is_integer()):
                    yield f"{variable.name}: a domain with gaps cannot be kept. Use binary variables."
        elif kind not in kept and _is_in_force(part):
            if isinstance(part.parent_block(), PiecewiseData):
                part, kind = part.parent_block(), "Piecewise"
            cure = _CURES.get(kind, "State it with linear constraints.")
            yield f"{part.name}: this {kind} cannot be kept, since only linear constraints are. {cure}"


def _is_in_force(part: Component) -> bool:
    has_items = isinstance(part, ActiveComponent) and part.is_indexed()
    return not has_items or any(item.active for item in part.values())
