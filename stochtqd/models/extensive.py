"""The contracts, and a block for each scenario: the extensive form, or a part of it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from stochtqd.core import cells
from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.constraints import Constraints, name_of, require_constraints
from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.limit_rows import Wanted, wanted_by_limits
from stochtqd.core.problem import Problem, arrays, require_problem
from stochtqd.core.risk import Measure
from stochtqd.models import bounds
from stochtqd.models.constraints import OwnRows
from stochtqd.models.contract_count import ContractCount
from stochtqd.models.limits import add_awards
from stochtqd.models.linear import linear
from stochtqd.models.literal import add_signed_changes
from stochtqd.models.scenario import ScenarioBlock, add_tier_choice
from stochtqd.models.snapshot import Snapshot
from stochtqd.models.totals import TotalsBlock

FORMULATIONS = ("compact", "strong", "streamlined", "totals", "literal")
FEW_SUPPLIERS, MANY_SCENARIOS = 6, 10


def default_formulation(problem: Problem) -> str:
    """Linking rows tighten the bound, but where the tree is small and the LPs are large they do not pay."""
    small_tree = len(problem.suppliers) <= FEW_SUPPLIERS
    return "compact" if small_tree and arrays(problem).scenarios.count > MANY_SCENARIOS else "strong"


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
    model._snapshot = Snapshot(
        model, builder.formulation, None if constraints is None else name_of(constraints)
    )
    return model


def builder_for(problem: Problem, formulation: str | None, constraints: Constraints | None) -> "Builder":
    """For arguments that a user gave."""
    require_problem(problem)
    require_constraints(constraints)
    try:
        name = cells.one_of(*FORMULATIONS)(formulation or default_formulation(problem))
    except cells.CellError as error:
        raise InputError(f"option formulation (--formulation): {error}") from None
    return Builder(problem, name, constraints=constraints)


class Needs(NamedTuple):
    """What rows from outside ask of one scenario: room for purchases, and where they push `spot` up."""

    wanted: Wanted
    spot: Bools


class Builder:
    """Builds Pyomo models of one problem in one formulation, for all its scenarios or for some.

    With `choice`, the models have room for those contracts only. `needs` has an entry for each scenario,
    and takes the place of `constraints`.
    """

    def __init__(
        self,
        problem: Problem,
        formulation: str,
        choice: Ints | None = None,
        constraints: Constraints | None = None,
        needs: Sequence[Needs] = (),
    ) -> None:
        self._constraints, self._needs = constraints, needs
        self._problem, self._data, self._wanted = problem, arrays(problem), wanted_by_limits(problem)
        self.formulation, self._literal = formulation, formulation == "literal"
        if self._literal:
            self._reachable = [np.ones(len(ladder), bool) for ladder in self._data.ladders]
            self._essential = self._data.forced
        else:
            self._reachable = bounds.reachable_tiers(problem)
            self._essential = bounds.essential_suppliers(problem)
        for reachable, tier in zip(self._reachable, () if choice is None else choice, strict=False):
            locked = problem.rules.recourse == "locked"
            reachable &= np.arange(1, len(reachable) + 1) == tier if locked else tier > 0

    def whole(self, tick: Callable[[], None] = lambda: None) -> pyo.ConcreteModel:
        """The extensive form, with risk. `tick` is called now and then, and may raise to stop the work."""
        model = self.model(dict(enumerate(self._data.probability.tolist())), tick=tick)
        if (measure := Measure.of(self._problem)).weight:
            self._add_risk(model, measure, measure.probability)
        return model

    def alone(self, index: int, *, cover: bool = True) -> pyo.ConcreteModel:
        """One scenario, with its term of the risk. The mean over all, with one first stage, is the whole."""
        model = self.model({index: 1.0}, cover=cover)
        if (measure := Measure.of(self._problem)).weight:
            self._add_risk(model, measure, np.ones(1))
            model.threshold.bounds = self._bill_range
        return model

    @cached_property
    def _bill_range(self) -> tuple[float, float]:
        scenario_sets = map(self._data.scenarios.scenario, range(self._data.scenarios.count))
        ends = np.array([bounds.bill_range(self._problem, m, self._own_rows(m)[1]) for m in scenario_sets])
        return float(ends.min()), float(ends.max())

    def _own_rows(self, scenarios: ScenarioArrays) -> tuple[OwnRows | None, Wanted]:
        if self._constraints is None:
            return None, self._wanted
        own = OwnRows(self._problem, scenarios, self._constraints)
        return own, own.wanted(self._wanted)

    def model(
        self, weights: Mapping[int, float], *, cover: bool = True, tick: Callable[[], None] = lambda: None
    ) -> pyo.ConcreteModel:
        """`weights` maps the scenarios to include, counted from 0, to their share of the objective."""
        problem, data = self._problem, self._data
        model = pyo.ConcreteModel(name="stochtqd")
        model.problem = problem
        self._add_contracts(model)
        cover = cover and problem.rules.cover_nominal
        if cover or self._literal:
            model.nominal = pyo.Block()
            nominal = self._block(model.nominal, data.cover, self._wanted)
            model.nominal.buy = nominal.units()
            if cover:
                nominal.add_rules(tick)
        model.scenario = pyo.Block([index + 1 for index in weights])
        for index in weights:
            tick()
            own, wanted = self._own_rows(scenarios := data.scenarios.scenario(index))
            if self._needs:
                wanted = self._needs[index].wanted
            scenario = self._block(model.scenario[index + 1], scenarios, wanted)
            if self._literal:
                add_signed_changes(scenario, nominal, problem.rules.recourse == "locked")
            else:
                scenario.block.buy = scenario.units()
            scenario.add_rules(tick)
            if own is not None:
                own.attach(scenario)
            elif self._needs:
                scenario.keep_spot_to_the_shortfall(self._needs[index].spot)
        fees = zip(data.activation_cost.tolist(), model.contract.values(), strict=True)
        model.activation_cost = pyo.Expression(expr=linear(fees))
        bills = [(weight, model.scenario[index + 1].bill) for index, weight in weights.items()]
        model.expected_cost = pyo.Expression(expr=linear([(1.0, model.activation_cost), *bills]))
        model.adjusted_cost = pyo.Expression(expr=model.expected_cost)
        model.objective = pyo.Objective(expr=model.adjusted_cost)
        return model

    def _add_risk(self, model: pyo.ConcreteModel, measure: Measure, weights: Floats) -> None:
        """CVaR as Rockafellar and Uryasev state it: a threshold, and each bill's excess over it."""
        numbers = list(model.scenario)
        model.threshold, model.excess = pyo.Var(), pyo.Var(numbers, domain=pyo.NonNegativeReals)
        model.tail = pyo.Constraint(
            numbers, rule=lambda m, s: m.scenario[s].bill - m.threshold - m.excess[s] <= 0
        )
        excess = zip((weights / (1 - measure.level)).tolist(), model.excess.values(), strict=True)
        model.cvar = pyo.Expression(expr=model.activation_cost + linear([(1.0, model.threshold), *excess]))
        model.adjusted_cost.expr = linear(
            [(1 - measure.weight, model.expected_cost), (measure.weight, model.cvar)]
        )

    def _block(self, block: BlockData, scenarios: ScenarioArrays, wanted: Wanted) -> ScenarioBlock:
        kind = TotalsBlock if self.formulation == "totals" else ScenarioBlock
        return kind(block, self._problem, scenarios, self._reachable, wanted, self.formulation)

    def _add_contracts(self, model: pyo.ConcreteModel) -> None:
        rules, index = self._problem.rules, self._data.supplier_index
        model.contract = pyo.Var(
            list(index), domain=pyo.Binary, bounds=lambda _, name: (int(self._essential[index[name]]), 1)
        )
        if rules.recourse == "locked":
            add_tier_choice(model, model, self._problem, self._reachable)
        if self._problem.limits:
            add_awards(model, self._data)
        signed = linear((1.0, contract) for contract in model.contract.values())
        count = ContractCount(self._problem)
        if count.fewest:
            model.min_suppliers = pyo.Constraint(expr=signed >= count.fewest)
        if count.limited:
            model.max_suppliers = pyo.Constraint(expr=signed <= count.most)
