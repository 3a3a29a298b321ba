"""What a user has added to a built model or changed in it. Refuses what the checker could not price."""

import math
from itertools import compress
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.errors import InputError, UnsupportedError
from stochtqd.models.matrix import limits, linear_terms
from stochtqd.models.snapshot import Part, Snapshot, VariableState, state_of

_PUBLIC = {"contract", "tier", "award", "buy", "spot", "bill", "cvar"}
"""These mean the same under any caps on purchases. Other variables only serve the formulation."""
_MOST_NAMES = 10
_WHOLE = 1e-6
"""A solver's value of an integer is this close to it, and users fix variables at such values."""
_REBUILD = "Plans are checked and priced by the problem, so change that, and build the model again."


class Range(NamedTuple):
    """The values that a user allows a variable."""

    low: float = -math.inf
    high: float = math.inf
    integer: bool = False


class Edits:
    """All that a user states in a model from `build_model`, also through `constraints=`.

    Attributes:
        rows: The user's rows, and the built ones that were tightened.
        own: The user's variables.
        bounded: The built variables that were changed. A range is `integer` if the user made it so.
        public: The ids of the built variables and expressions that a user's row may refer to.
        internal: The ids of the other built variables.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.snapshot: Snapshot = model._snapshot
        if model.problem is not self.snapshot.problem:
            raise InputError("model.problem: it was replaced. Build a model of the other problem.")
        self.rows: list[ConstraintData] = []
        self.own: list[tuple[VarData, Range]] = []
        self.bounded: list[tuple[VarData, Range]] = []
        self.public: set[int] = set()
        self.internal: set[int] = set()
        contracts = self.snapshot.form.contracts
        self._forced = set(compress(contracts.names, contracts.forced))
        self._names: list[str] = []
        self._faults: list[str] = []
        unmatched = {
            id(item): item
            for kind, active in ((pyo.Constraint, True), (pyo.Var, None), (pyo.Expression, None))
            for item in model.component_data_objects(kind, active=active)
        }
        for part in self.snapshot.parts:
            is_present = unmatched.pop(id(part.item), None) is not None
            (self._compare_users if part.is_users else self._compare_built)(part, is_present)
        if self._faults:
            raise UnsupportedError(self._faults)
        built = {id(part.item.parent_component()) for part in self.snapshot.parts}
        for item in (item for item in unmatched.values() if item.ctype is not pyo.Expression):
            named = item if id(item.parent_component()) in built else item.parent_component()
            self._names.append(f"{'variable' if item.ctype is pyo.Var else 'row'} {named.name}")
            self._keep(item)

    @property
    def names(self) -> list[str]:
        """Short texts for what differs from the built model."""
        names = list(dict.fromkeys(self._names))
        more = len(names) - _MOST_NAMES
        return [*names[:_MOST_NAMES], f"and {more} more"] if more > 0 else names

    def _keep(self, item: ComponentData) -> None:
        if item.ctype is pyo.Var:
            self.own.append((item, _range(item, state_of(item))))
        elif item.ctype is pyo.Constraint:
            self.rows.append(item)

    def _compare_users(self, part: Part, is_present: bool) -> None:
        if not is_present:
            self._names.append(f"removal from {part.component_name}")
            return
        self._keep(part.item)
        if _has_changed(part):
            self._names.append(f"change of {part.item.name}")

    def _compare_built(self, part: Part, is_present: bool) -> None:
        item = part.item
        if not is_present:
            self._faults.append(f"{part.component_name}: a built part was removed or deactivated. {_REBUILD}")
            return
        is_public = item.parent_component().local_name in _PUBLIC and part.component_name != "nominal.buy"
        if is_public or item.ctype is pyo.Var:
            (self.public if is_public else self.internal).add(id(item))
        if not _has_changed(part):
            return
        if item.ctype is pyo.Constraint:
            self._compare_row(item, part.state)
        elif item.ctype is pyo.Expression:
            if _coefficients(item.expr, item) != _coefficients(part.state, item):
                self._faults.append(f"{item.name}: this expression was changed. {_REBUILD}")
        elif is_public:
            self._compare_variable(item, part.state)
        else:
            self._faults.append(
                f"{item.name}: this variable is internal. Restore it, and bound contract, tier, award, buy, "
                "spot or bill."
            )

    def _compare_row(self, row: ConstraintData, built_expression: NumericValue) -> None:
        built = pyo.Constraint(expr=built_expression)
        built.construct()
        low, terms, high = _sides(row)
        built_low, built_terms, built_high = _sides(built)
        if terms != built_terms or low < built_low or high > built_high:
            self._faults.append(f"{row.name}: a built row can only have its sides tightened. {_REBUILD}")
        elif (low, high) != (built_low, built_high):
            self._names.append(f"row {row.name}")
            self.rows.append(row)

    def _compare_variable(self, variable: VarData, built: VariableState) -> None:
        now: VariableState = state_of(variable)
        if now.capped and now.high == built.high:
            now = now._replace(high=limits(*variable.domain.bounds())[1])
        stated = _range(variable, now)
        allowed = self._allowed(variable, built)
        if built.integer and not (stated.integer or (now.fixed and stated.low % 1 == 0)):
            self._faults.append(f"{variable.name}: its domain was relaxed. Restore it, or solve with Pyomo.")
        elif stated.low < allowed.low or stated.high > allowed.high:
            self._faults.append(f"{variable.name}: its bounds were loosened beyond a rule. {_REBUILD}")
        else:
            self._names.append(f"{'value' if now.fixed else 'bounds'} of {variable.name}")
            self.bounded.append((variable, stated._replace(integer=stated.integer and not built.integer)))

    def _allowed(self, variable: VarData, built: VariableState) -> Range:
        """The built bounds, without the caps and without what preprocessing concluded from the rows."""
        name = variable.parent_component().local_name
        if name == "contract":
            return Range(float(variable.index() in self._forced), 1.0)
        if name == "tier":
            return Range(built.low, 1.0)
        return Range(built.low, math.inf if built.capped else built.high)


def _has_changed(part: Part) -> bool:
    """Pyomo's expressions are immutable, so an edit replaces them."""
    state = state_of(part.item)
    return state != part.state if part.item.ctype is pyo.Var else state is not part.state


def _range(variable: VarData, state: VariableState) -> Range:
    if not state.fixed:
        return Range(state.low, state.high, state.integer)
    if (value := state.fixed_at) is None:
        raise InputError(f"{variable.name}: it is fixed without a value. Give it one, or unfix it.")
    if state.integer and abs(value - round(value)) <= _WHOLE:
        value = round(value)
    return Range(max(state.low, value), min(state.high, value), state.integer)


def _coefficients(expression: NumericValue, owner: ComponentData) -> tuple[dict[int, float], float]:
    terms, constant = linear_terms(expression, owner)
    return {id(variable): coefficient for coefficient, variable in terms if coefficient}, constant


def _sides(row: ConstraintData) -> tuple[float, dict[int, float], float]:
    low, body, high = row.to_bounded_expression(evaluate_bounds=True)
    low, high = limits(low, high)
    terms, constant = _coefficients(body, row)
    return low - constant, terms, high - constant
