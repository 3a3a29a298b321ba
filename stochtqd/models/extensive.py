"""The contracts, and a block for each scenario: the extensive form, or a part of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from stochtqd.core import cells
from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.constraints import Constraints, name_of, require_constraints
from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Wanted, wanted_by_limits
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem, require_problem
from stochtqd.models import bounds
from stochtqd.models.awards import add_awards
from stochtqd.models.constraints import OwnRows
from stochtqd.models.linear import linear
from stochtqd.models.literal import add_signed_changes
from stochtqd.models.scenario import ScenarioBlock, add_tier_choice
from stochtqd.models.snapshot import Snapshot
from stochtqd.models.totals import TotalsBlock

FORMULATIONS = ("compact", "strong", "streamlined", "totals", "literal")
FEW_SUPPLIERS, MANY_SCENARIOS = 6, 10


def default_formulation(form: Form) -> str:
    """Linking rows tighten the bound, but where the tree is small and the LPs are large they do not pay."""
    small_tree = len(form.contracts) <= FEW_SUPPLIERS
    return "compact" if small_tree and form.scenarios.count > MANY_SCENARIOS else "strong"


def best_formulation(form: Form) -> str:
    """The fastest in HiGHS. Users' models keep a line for each tier, which `totals` lacks."""
    return "totals" if form.offers.has_terms.any() else default_formulation(form)


def build_model(
    problem: Problem, *, formulation: str | None = None, constraints: Constraints | None = None
) -> pyo.ConcreteModel:
    """The extensive form as a Pyomo `ConcreteModel`, for `solve_model` and `write_model`.

    Args:
        problem: The tender and its scenarios.
        formulation: `compact`, `strong`, `streamlined`, `totals` or `literal`. All have the same optimum. The
            default is `compact` for up to 6 suppliers with more than 10 scenarios, and otherwise `strong`.
        constraints: Your own constraints on every scenario, as in `solve`.

    Returns:
        A model that takes your own linear constraints. It has the binaries `contract[supplier]` and, for
        locked tiers, `tier[supplier, tier]`. Each block `scenario[number]`, counted from 1, has
        `buy[supplier, tier, product]`, `spot[product]` and `bill`. Where limits ask for awards, there are
        the binaries `award[supplier, product]`.

    Raises:
        InputError: If the formulation is unknown, or the constraints cannot be kept.
    """
    builder = builder_for(problem, formulation, constraints)
    model = builder.whole()
    constraints_name = None if constraints is None else name_of(constraints)
    model._snapshot = Snapshot(model, builder.formulation, constraints_name)
    return model


def builder_for(problem: Problem, formulation: str | None, constraints: Constraints | None) -> "Builder":
    """For arguments that a user gave."""
    require_problem(problem)
    require_constraints(constraints)
    form = Form(problem)
    try:
        name = cells.one_of(*FORMULATIONS)(formulation or default_formulation(form))
    except cells.CellError as error:
        raise InputError(f"option formulation (--formulation): {error}") from None
    return Builder(form, name, constraints=constraints)


class Needs(NamedTuple):
    """What rows from outside ask of one scenario: room for purchases, and where they push `spot` up."""

    wanted: Wanted
    spot: Bools


@dataclass(eq=False)
class Builder:
    """Builds Pyomo models of one problem in one formulation, for all its scenarios or for some.

    With `choice`, the models have room for those contracts only. `needs` has an entry for each scenario,
    and takes the place of `constraints`.
    """

    form: Form
    formulation: str
    choice: Ints | None = None
    constraints: Constraints | None = None
    needs: Sequence[Needs] = ()

    def __post_init__(self) -> None:
        form = self.form
        self._wanted = wanted_by_limits(form)
        self._literal = self.formulation == "literal"
        # The literal model is the paper's, without any presolve.
        self._is_open = bounds.tiers_with_lines(form) | self._literal
        self._essential = form.contracts.forced if self._literal else bounds.essential_suppliers(form)
        if self.choice is not None:
            self._is_open &= form.tiers_of(self.choice)

    def whole(self, tick: Callable[[], None] = lambda: None) -> pyo.ConcreteModel:
        """The extensive form, with risk. `tick` is called now and then, and may raise to stop the work."""
        model = self.model(dict(enumerate(self.form.probability.tolist())), tick=tick)
        if self.form.measure.weight:
            self._add_risk(model, self.form.measure.probability)
        return model

    def alone(self, index: int, *, cover: bool = True) -> pyo.ConcreteModel:
        """One scenario, with its term of the risk. The mean over all, with one first stage, is the whole."""
        model = self.model({index: 1.0}, cover=cover)
        if self.form.measure.weight:
            self._add_risk(model, np.ones(1))
            model.threshold.bounds = self._bill_range
        return model

    @cached_property
    def _bill_range(self) -> tuple[float, float]:
        scenarios = map(self.form.scenarios.scenario, range(self.form.scenarios.count))
        ends = np.array([bounds.bill_range(self.form, one, self._own_rows(one)[1]) for one in scenarios])
        return float(ends.min()), float(ends.max())

    def _own_rows(self, scenario: ScenarioArrays) -> tuple[OwnRows | None, Wanted]:
        if self.constraints is None:
            return None, self._wanted
        own = OwnRows(self.form, scenario, self.constraints)
        return own, own.wanted(self._wanted)

    def model(
        self, weights: Mapping[int, float], *, cover: bool = True, tick: Callable[[], None] = lambda: None
    ) -> pyo.ConcreteModel:
        """`weights` maps the scenarios to include, counted from 0, to their share of the objective."""
        form = self.form
        model = pyo.ConcreteModel(name="stochtqd")
        model._form = form
        model.problem = form.problem
        self._add_contracts(model)
        cover = cover and form.cover_nominal
        if cover or self._literal:
            model.nominal = pyo.Block()
            nominal = self._block(model.nominal, form.cover, self._wanted)
            model.nominal.buy = nominal.units()
            if cover:
                nominal.add_rules(tick)
        model.scenario = pyo.Block([index + 1 for index in weights])
        for index in weights:
            tick()
            data = form.scenarios.scenario(index)
            own, wanted = self._own_rows(data)
            if self.needs:
                wanted = self.needs[index].wanted
            scenario = self._block(model.scenario[index + 1], data, wanted)
            if self._literal:
                add_signed_changes(scenario, nominal, not form.flexible)
            else:
                scenario.block.buy = scenario.units()
            scenario.add_rules(tick)
            if own is not None:
                own.attach(scenario)
            elif self.needs:
                scenario.keep_spot_to_the_shortfall(self.needs[index].spot)
        fees = zip(form.contracts.cost.tolist(), model.contract.values(), strict=True)
        model.activation_cost = pyo.Expression(expr=linear(fees))
        bills = [(weight, model.scenario[index + 1].bill) for index, weight in weights.items()]
        model.expected_cost = pyo.Expression(expr=linear([(1.0, model.activation_cost), *bills]))
        model.adjusted_cost = pyo.Expression(expr=model.expected_cost)
        model.objective = pyo.Objective(expr=model.adjusted_cost)
        return model

    def _add_risk(self, model: pyo.ConcreteModel, weights: Floats) -> None:
        """CVaR as Rockafellar and Uryasev state it: a threshold, and each bill's excess over it."""
        weight, level = self.form.measure.weight, self.form.measure.level
        numbers = list(model.scenario)
        model.threshold = pyo.Var()
        model.excess = pyo.Var(numbers, domain=pyo.NonNegativeReals)
        model.tail = pyo.Constraint(
            numbers, rule=lambda m, s: m.scenario[s].bill - m.threshold - m.excess[s] <= 0
        )
        excess = zip((weights / (1 - level)).tolist(), model.excess.values(), strict=True)
        model.cvar = pyo.Expression(expr=model.activation_cost + linear([(1.0, model.threshold), *excess]))
        model.adjusted_cost.expr = linear([(1 - weight, model.expected_cost), (weight, model.cvar)])

    def _block(self, block: BlockData, scenario: ScenarioArrays, wanted: Wanted) -> ScenarioBlock:
        kind = TotalsBlock if self.formulation == "totals" else ScenarioBlock
        return kind(block, self.form, scenario, self._is_open, wanted, self.formulation)

    def _add_contracts(self, model: pyo.ConcreteModel) -> None:
        form, contracts = self.form, self.form.contracts
        ranges = {name: (int(flag), 1) for name, flag in zip(contracts.names, self._essential, strict=True)}
        model.contract = pyo.Var(contracts.names, domain=pyo.Binary, bounds=lambda _, name: ranges[name])
        if not form.flexible:
            add_tier_choice(model, model, form, self._is_open)
        if form.has_limits:
            add_awards(model, form)
        signed = linear((1.0, contract) for contract in model.contract.values())
        if contracts.min_count:
            model.min_suppliers = pyo.Constraint(expr=signed >= contracts.min_count)
        if contracts.limited:
            model.max_suppliers = pyo.Constraint(expr=signed <= contracts.max_count)
