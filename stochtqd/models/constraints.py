"""A user's constraints on one scenario.

The user's function gets a small model of its own, which is the same in every formulation and bundle. The
variables that it uses are then tied to the scenario's.
"""

import hashlib
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression, RangedExpression

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.constraints import Constraints, name_of
from stochtqd.core.errors import InputError, UnsupportedError, quoted
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Wanted, wanted_by_limits
from stochtqd.core.scenarios import PRODUCT_FIELDS
from stochtqd.models import bounds
from stochtqd.models.awards import award_variables
from stochtqd.models.components import require_linear_parts
from stochtqd.models.linear import linear
from stochtqd.models.matrix import Matrix
from stochtqd.models.room import Floors
from stochtqd.models.scenario import ScenarioBlock

_GIVEN = ("contract", "tier", "award", "units", "spot", "bill")


class OwnRows:
    """What the user's function states for one scenario."""

    def __init__(self, form: Form, scenario: ScenarioArrays, constraints: Constraints) -> None:
        self._form = form
        self._scenario = scenario
        self.model = model = _blank_model(form, scenario)
        given = {name: model.component(name) for name in _GIVEN}
        before = {id(item): _state(item) for part in given.values() for item in part.values()}
        _apply(constraints, model)
        for name in (name for name, part in given.items() if model.component(name) is not part):
            raise InputError(f"constraints: {name} was replaced. Give your component another name.")
        for item in (item for part in given.values() for item in part.values()):
            if id(item) in before and item.is_integer() != before[id(item)][-1]:
                raise UnsupportedError(f"constraints, {item.name}: its domain was changed. Use constraints.")
        try:
            require_linear_parts(model)
            if model.component("objective") is not None:
                raise UnsupportedError("objective: the objective is always the plan's cost. Leave it out.")
            self._matrix = Matrix(model)
        except InputError as error:
            raise type(error)([f"constraints, {fault}" for fault in error.faults]) from None
        self._variables = list(model.component_data_objects(pyo.Var, active=None))
        self._floors = Floors(self._matrix)
        in_rows = set(self._matrix.rows.index)
        loose = (item for column, item in enumerate(self._variables) if column not in in_rows)
        self._unused = {id(item) for item in loose if before.get(id(item)) == _state(item)}
        if self._may_have_to_rise(model.bill, -np.inf):
            raise UnsupportedError(
                "constraints, bill: it can only be bounded from above, since a plan never pays more than it "
                "must. Bound units times price from below."
            )

    def _column(self, variable: VarData) -> int:
        return self._matrix.columns[id(variable)]

    def _may_have_to_rise(self, variable: VarData, least: float = 0.0) -> bool:
        return self._floors.may_have_to_rise(self._column(variable), least)

    def wanted(self, by_limits: Wanted) -> Wanted:
        """How much of each offer may be worth buying, now that these rows must hold too."""
        form, scenario, model = self._form, self._scenario, self.model
        columns = np.array([self._column(item) for item in model.units.values()], np.int64)
        if not any(map(self._may_have_to_rise, model.units.values())):
            return by_limits
        upper = self._matrix.upper.copy()
        upper[columns] = np.minimum(upper[columns], bounds.most_units(form, scenario))
        spots = [self._column(item) for item in model.spot.values()]
        upper[spots] = np.minimum(upper[spots], scenario.demand[0])
        # What a limit on a share of value wants grows with all other purchases.
        enough = np.where(by_limits.value > 0, np.inf, bounds.enough_units(form, scenario, by_limits))
        units = self._floors.room(upper, columns, enough, form.offers.pack)
        for offer in np.flatnonzero(units == np.inf):
            name = " / ".join(map(quoted, form.offers.names[offer]))
            raise UnsupportedError(
                f"constraints: they may call for any number of units of {name}, and the model needs a bound. "
                "Give that offer a capacity, or add an upper bound on its units."
            )
        return wanted_by_limits(form, units)

    def attach(self, scenario: ScenarioBlock) -> None:
        """Makes the rows part of a finished block."""
        own, block, model = self.model, scenario.block, scenario.model
        lines = scenario.lines_by_offer()
        units = {offer: linear((1.0, block.buy[key]) for key in keys) for offer, keys in lines.items()}
        scenario.keep_spot_to_the_shortfall([self._may_have_to_rise(spot) for spot in own.spot.values()])
        awards = getattr(model, "award", {})
        real = (model.contract, scenario.tier, awards, units, block.spot, {None: block.bill})
        block.ties = pyo.ConstraintList()
        block.own = own
        for name, theirs in zip(_GIVEN, real, strict=True):
            for key, item in list(own.component(name).items()):
                if id(item) not in self._unused:
                    # The bill is only bounded from above, so it need not rise to meet its copy.
                    excess = item - theirs[key]
                    block.ties.add(excess >= 0 if name == "bill" else excess == 0)
                elif key is None:
                    own.del_component(name)
                else:
                    del own.component(name)[key]

    def text(self) -> str:
        """The same for the same rows in any order."""
        matrix = self._matrix
        names = [item.name for item in self._variables]
        ends = pairwise(matrix.rows.start)
        terms = [(names[c], value) for c, value in zip(matrix.rows.index, matrix.rows.value, strict=True)]
        limits = zip(matrix.row_lower.tolist(), matrix.row_upper.tolist(), strict=True)
        rows = [(sorted(terms[a:b]), limit) for (a, b), limit in zip(ends, limits, strict=True)]
        facts = zip(names, matrix.lower.tolist(), matrix.upper.tolist(), matrix.integer.tolist(), strict=True)
        return repr((sorted(rows), sorted(facts)))


def fingerprint(form: Form, constraints: Constraints) -> str:
    """Of the rows in every scenario. A function's name or code would not show what a closure holds."""
    found = hashlib.sha256()
    for index in range(form.scenarios.count):
        found.update(OwnRows(form, form.scenarios.scenario(index), constraints).text().encode())
    return found.hexdigest()


def _state(variable: VarData) -> tuple[object, ...]:
    return variable.bounds, variable.fixed, variable.is_integer()


def _blank_model(form: Form, scenario: ScenarioArrays) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel(name="scenario")
    ladders = zip(form.contracts.names, form.tiers.ladders, strict=True)
    model.contract = pyo.Var(form.contracts.names, domain=pyo.Binary)
    model.tier = pyo.Var([(name, r + 1) for name, own in ladders for r in range(len(own))], domain=pyo.Binary)
    model.award = award_variables(form)
    model.units = pyo.Var(form.offers.names, domain=pyo.NonNegativeReals)
    model.spot = pyo.Var(form.products, domain=pyo.NonNegativeReals)
    model.bill = pyo.Var()
    for name in ("demand", "spot_price", "price", "capacity"):
        keys = form.products if name in PRODUCT_FIELDS else form.offers.names
        setattr(model, name, dict(zip(keys, getattr(scenario, name)[0].tolist(), strict=True)))
    return model


def _apply(constraints: Constraints, model: pyo.ConcreteModel) -> None:
    try:
        returned = list(_flat(constraints(model)))
    except Exception as error:
        cause = f"{name_of(constraints)} raised {type(error).__name__}: {error}"
        raise InputError(f"constraints: {cause.rstrip('.')}. Correct the function.") from error
    rows = pyo.ConstraintList()
    model.add_component("_returned", rows)
    for number, item in enumerate(returned):
        if isinstance(item, EqualityExpression | InequalityExpression | RangedExpression):
            rows.add(item)
        elif isinstance(item, bool | np.bool_):
            rows.add(linear([]) >= (0.0 if item else 1.0))
        elif isinstance(item, Component | ComponentData) and item.ctype not in (pyo.Var, pyo.BooleanVar):
            if item is not model and item.model() is not model:
                if item.parent_block() is not None:
                    raise InputError(f"constraints, {item.name}: this is of another model. Make a new one.")
                model.add_component(f"_returned_{number}", item)
        elif item is not None and item is not pyo.Constraint.Skip:
            raise UnsupportedError(
                f"constraints: {name_of(constraints)} returned a {type(item).__name__}. "
                "Return linear comparisons with <=, >= or ==."
            )


def _flat(value: object) -> Iterable[object]:
    if isinstance(value, Iterable) and not isinstance(value, str | dict | Component | ComponentData):
        for item in value:
            yield from _flat(item)
    else:
        yield value
