"""A user's edits as a small matrix of their own, which can be studied alone and added to any built model."""

import math
from itertools import pairwise

import pyomo.core as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from stochtqd.core.errors import InputError, UnsupportedError
from stochtqd.models.edits import Edits, Range
from stochtqd.models.linear import linear
from stochtqd.models.matrix import Matrix, Tick, limits, linear_terms


class StandIn(ExpressionReplacementVisitor):
    """The user's rows and bounds, with a column for each variable or public expression in them.

    Attributes:
        matrix: Those rows and columns.
        built: By column, the built variable or expression that it stands for.
        own: By column, the user's variable that it stands for, or None for a helper.
    """

    def __init__(self, edits: Edits, tick: Tick) -> None:
        super().__init__()
        self._edits = edits
        self._model = pyo.ConcreteModel()
        self._model.x = pyo.VarList()
        self._model.rows = pyo.ConstraintList()
        self._copies: dict[int, VarData] = {}
        self._cvar: VarData | None = None
        self.built: dict[int, ComponentData] = {}
        self.own: dict[int, VarData | None] = {}
        for variable, allowed in edits.own:
            self._add_column(variable, allowed)
        for variable, allowed in edits.bounded:
            copy = self._add_column(variable, allowed._replace(integer=False))
            if allowed.integer:
                # As a row, so that a purchase gets room to be both whole and in whole packs.
                self._model.rows.add(copy - self._add_column(None, allowed) == 0)
        for row in edits.rows:
            tick()
            self._add_row(row)
        self.matrix = Matrix(self._model, tick)

    def _add_column(self, item: ComponentData | None, allowed: Range) -> VarData:
        is_built = id(item) in self._edits.public
        (self.built if is_built else self.own)[len(self._model.x)] = item
        copy = self._model.x.add()
        _restrict(copy, allowed)
        if item is not None:
            self._copies[id(item)] = copy
            if is_built and item.parent_component().local_name == "cvar":
                self._cvar = copy
        return copy

    def _add_row(self, row: ConstraintData) -> None:
        self._row = row
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        low, high = limits(low, high)
        terms, constant = linear_terms(self.walk_expression(body), row)
        for coefficient, copy in terms:
            if copy is self._cvar and math.isfinite(low if coefficient > 0 else high):
                raise UnsupportedError(
                    f"{row.name}: under risk, cvar and adjusted_cost can only be bounded from above, since "
                    "the model could overstate them. Use <=, or the scenarios' bills."
                )
        _add_sides(self._model.rows, low - constant, linear(terms), high - constant)

    def beforeChild(self, node: object, child: NumericValue, index: int) -> tuple[bool, object]:
        """Pyomo's hook for each node of a row. It says whether to descend, or else what replaces the node."""
        is_variable = isinstance(child, VarData)
        if id(child) in self._edits.public and id(child) not in self._copies:
            self._add_column(child, Range())
        if (copy := self._copies.get(id(child))) is not None:
            return False, copy.lb if is_variable and child.fixed else copy
        if id(child) in self._edits.internal:
            raise UnsupportedError(
                f"{self._row.name}: it refers to {child.name}, which is internal. Use contract, tier, award, "
                "buy, spot or bill."
            )
        if is_variable:
            raise InputError(f"{self._row.name}: a variable is not part of the model. Add it.")
        return super().beforeChild(node, child, index)

    def add_to(self, model: pyo.ConcreteModel) -> None:
        """States the edits in another model of the same problem. `model.own` is indexed like `self.own`."""
        matrix, rows = self.matrix, self.matrix.rows
        lower, upper = matrix.lower.tolist(), matrix.upper.tolist()
        model.own = pyo.Var(list(self.own))
        model.edits = pyo.ConstraintList()
        items = dict(model.own.items())
        for column, variable in items.items():
            _restrict(variable, Range(lower[column], upper[column], bool(matrix.integer[column])))
        for column, item in self.built.items():
            items[column] = model.find_component(item)
            _add_sides(model.edits, lower[column], items[column], upper[column])
        sides = zip(pairwise(rows.start), matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)
        for (start, end), low, high in sides:
            body = linear((rows.value[entry], items[rows.index[entry]]) for entry in range(start, end))
            _add_sides(model.edits, low, body, high)


def _restrict(variable: VarData, allowed: Range) -> None:
    variable.bounds = allowed.low, allowed.high
    if allowed.integer and allowed.low != allowed.high:
        variable.domain = pyo.Integers


def _add_sides(rows: pyo.ConstraintList, low: float, body: NumericValue, high: float) -> None:
    if math.isfinite(low) or math.isfinite(high):
        rows.add((low, body, high))
