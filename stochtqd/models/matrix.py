"""A linear Pyomo model as arrays. Unlike Pyomo's own compilers, this one can stop when the time is up."""

import copy
from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NumericValue
from pyomo.repn import generate_standard_repn

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats, Ints
from stochtqd.models.linear import Term

Tick = Callable[[], None]
"""Called now and then during long work. It may raise to stop that."""

_ITEMS_PER_TICK = 200
_SLACK = 1e-5
"""Ten times the solvers' usual tolerance, as a share of the terms in a row."""


class Cut(NamedTuple):
    """The row `values @ x[columns] >= least`."""

    columns: Ints
    values: Floats
    least: float = 0.0


class Rows:
    """Linear expressions in compressed sparse rows."""

    def __init__(self, columns: dict[int, int]) -> None:
        self._columns = columns
        self.start = array("i", [0])
        self.index, self.value = array("i"), array("d")
        self.constant = array("d")

    def add(self, expression: NumericValue, owner: ComponentData) -> None:
        """Appends a row. An error names `owner`."""
        terms, constant = linear_terms(expression, owner)
        try:
            self.index.extend([self._columns[id(variable)] for coefficient, variable in terms if coefficient])
        except KeyError:
            raise InputError(f"{owner.name}: a variable is not part of the model. Add it.") from None
        self.value.extend([coefficient for coefficient, _ in terms if coefficient])
        self.start.append(len(self.index))
        self.constant.append(constant)

    def with_cuts(self, cuts: Sequence[Cut]) -> "Rows":
        longer = copy.copy(self)
        longer.start, longer.index, longer.value = self.start[:], self.index[:], self.value[:]
        longer.constant = self.constant + array("d", [0.0] * len(cuts))
        for cut in cuts:
            longer.index.extend(cut.columns[cut.values != 0].tolist())
            longer.value.extend(cut.values[cut.values != 0].tolist())
            longer.start.append(len(longer.index))
        return longer

    def at(self, solution: Floats) -> Floats:
        """Each row's value at a solution."""
        row = np.repeat(np.arange(len(self.constant)), np.diff(self.start))
        products = np.asarray(self.value) * solution[np.asarray(self.index)]
        return np.bincount(row, products, len(self.constant)) + np.asarray(self.constant)


def linear_terms(expression: NumericValue, owner: ComponentData) -> tuple[list[Term], float]:
    """One term for each variable, and the constant. An error names `owner`."""
    terms = _plain_terms(expression)
    if terms is not None and len({id(variable) for _, variable in terms}) == len(terms):
        return terms, 0.0
    standard = generate_standard_repn(expression, quadratic=False)
    if not standard.is_linear():
        raise InputError(f"{owner.name}: this is not linear. Rewrite it as a linear expression.")
    return list(zip(standard.linear_coefs, standard.linear_vars, strict=True)), standard.constant


def _plain_terms(expression: NumericValue) -> list[Term] | None:
    """The terms of a variable or of what `linear` built, without a walk through the expression."""
    terms = []
    for term in expression.args if type(expression) is LinearExpression else [expression]:
        if type(term) is MonomialTermExpression and type(term.args[0]) is float:
            terms.append(term.args)
        elif hasattr(term, "is_variable_type") and term.is_variable_type():
            terms.append((1.0, term))
        else:
            return None
    return terms


class Matrix:
    """Minimise `cost @ x + offset` within the bounds of the columns and rows."""

    def __init__(self, model: pyo.ConcreteModel, tick: Tick = lambda: None) -> None:
        columns: dict[int, int] = {}
        facts = array("d")
        for variable in model.component_data_objects(pyo.Var, active=None):
            if len(columns) % _ITEMS_PER_TICK == 0:
                tick()
            columns[id(variable)] = len(columns)
            low, high = limits(*variable.bounds)
            if variable.fixed:
                low, high = max(low, variable.value), min(high, variable.value)
            facts.extend((low, high, variable.is_integer()))
        self.lower, self.upper, integer = np.array(facts).reshape(-1, 3).T.copy()
        self.integer: Ints = integer.astype(np.int64)
        self.columns = columns

        self.rows = Rows(columns)
        sides = array("d")
        for number, constraint in enumerate(model.component_data_objects(pyo.Constraint, active=True)):
            if number % _ITEMS_PER_TICK == 0:
                tick()
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            self.rows.add(body, constraint)
            sides.extend(limits(low, high))
        self.row_lower, self.row_upper = np.array(sides).reshape(-1, 2).T - np.asarray(self.rows.constant)

        self.cost, self.offset = np.zeros(len(columns)), 0.0
        if (objective := model.component("objective")) is not None:
            self._add_cost(1.0, objective.expr, objective, tick)

    def holds_when_rounded(self, solution: Floats) -> bool:
        """Whether a solution keeps the rows with whole integers. Nearly 0 times a large cap can be much."""
        whole = np.where(self.integer, np.rint(solution), solution)
        sizes = copy.copy(self.rows)
        sizes.value = array("d", np.abs(sizes.value))
        constant = np.asarray(self.rows.constant)
        level = self.rows.at(whole) - constant
        slack = _SLACK * (1 + sizes.at(np.abs(whole)) - constant)
        return bool(((self.row_lower - slack <= level) & (level <= self.row_upper + slack)).all())

    def with_costs(self, columns: list[int], costs: list[float], offset: float) -> "Matrix":
        """The same rows, with these costs added."""
        changed = copy.copy(self)
        changed.cost = self.cost.copy()
        changed.cost[columns] += costs
        changed.offset += offset
        return changed

    def with_cuts(self, cuts: Sequence[Cut]) -> "Matrix":
        changed = copy.copy(self)
        changed.rows = self.rows.with_cuts(cuts)
        changed.row_lower = np.append(self.row_lower, [cut.least for cut in cuts])
        changed.row_upper = np.append(self.row_upper, np.full(len(cuts), np.inf))
        return changed

    def _add_cost(self, weight: float, expression: NumericValue, owner: ComponentData, tick: Tick) -> None:
        """Goes through weighted sums of named parts, since one walk over all scenarios could not stop."""
        tick()
        kind = type(expression).__name__
        if kind in ("ScalarExpression", "ExpressionData", "SumExpression"):
            for part in expression.args:
                self._add_cost(weight, part, owner, tick)
        elif kind == "ProductExpression" and type(expression.args[0]) is float:
            self._add_cost(weight * expression.args[0], expression.args[1], owner, tick)
        else:
            row = Rows(self.columns)
            row.add(expression, owner)
            self.cost[np.asarray(row.index)] += weight * np.asarray(row.value)
            self.offset += weight * row.constant[0]


def limits(low: float | None, high: float | None) -> tuple[float, float]:
    return -np.inf if low is None else low, np.inf if high is None else high
