"""A model's matrix, with the way from contracts to its columns and from a solution back to a plan."""

from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Var
from pyomo.core.base.block import BlockData

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import NO_AWARDS, OPEN, Plan, Purchases, stack
from stochtqd.models.matrix import Matrix, Rows, Tick
from stochtqd.models.price_list import snapped
from stochtqd.models.scenario import ANY_TIER

_DUST = 1e-12


class _Tiers:
    """The columns of binaries that stand for a supplier and a tier."""

    def __init__(self, form: Form, variables: Var, matrix: Matrix) -> None:
        self._suppliers = len(form.contracts)
        index = {name: supplier for supplier, name in enumerate(form.contracts.names)}
        keys = [key if isinstance(key, tuple) else (key, 1) for key in variables]
        self.supplier: Ints = np.array([index[name] for name, _ in keys], np.int64)
        self.tier: Ints = np.array([tier for _, tier in keys], np.int64)
        self.columns: Ints = np.array([matrix.columns[id(v)] for v in variables.values()], np.int64)

    def read(self, solution: Floats) -> Ints:
        chosen = solution[self.columns] > 0.5
        tiers = np.zeros(self._suppliers, np.int64)
        tiers[self.supplier[chosen]] = self.tier[chosen]
        return tiers


class Layout(NamedTuple):
    """A block's columns: a switch for each supplier and tier, and a line for each offer in such a tier."""

    switches: Ints
    switch_supplier: Ints
    switch_tier: Ints
    lines: Ints
    line_offer: Ints
    line_switch: Ints
    """A position in `switches`."""

    def weights(self, form: Form, scenario: ScenarioArrays) -> Floats:
        """What a unit of each line counts towards its tier."""
        by_value = form.tiers.highest(form.tiers.by_value)[form.offers.supplier]
        return np.where(by_value, scenario.price[0], 1.0)[self.line_offer]


class _Block:
    """Reads one scenario's purchases from a solution."""

    def __init__(
        self, form: Form, block: BlockData, tiers: _Tiers, matrix: Matrix, offers: dict[tuple[str, str], int]
    ) -> None:
        self._form = form
        self._tiers = tiers
        # In `literal`, a purchase is an expression and has no column of its own.
        self._units = Rows(matrix.columns)
        for item in block.buy.values():
            self._units.add(item, item)
        self._offer = np.array([offers[supplier, product] for supplier, _, product in block.buy], np.int64)
        self._tier = np.array([tier for _, tier, _ in block.buy], np.int64)

    def layout(self) -> Layout:
        tiers = self._tiers
        switch = np.searchsorted(tiers.supplier, self._form.offers.supplier[self._offer]) + self._tier - 1
        lines = np.array(self._units.index, np.int64)
        return Layout(tiers.columns, tiers.supplier, tiers.tier, lines, self._offer, switch)

    def read(self, solution: Floats, may_sell: Bools) -> Purchases:
        form = self._form
        tiers = self._tiers.read(solution)
        chosen = tiers[form.offers.supplier[self._offer]]
        in_force = np.where(self._tier == ANY_TIER, chosen > 0, chosen == self._tier)
        units = np.zeros(len(form.offers))
        units[self._offer[in_force]] = self._units.at(solution)[in_force]
        units = snapped(form.offers, np.rint(units) if form.integer else units)
        return Purchases(tiers[None], np.where(may_sell & (units > _DUST), units, 0.0)[None])


class ModelMatrix:
    """A model as a matrix, which turns contracts into columns and solutions into plans.

    It keeps no reference to the Pyomo model, which is many times larger.
    """

    def __init__(self, model: ConcreteModel, tick: Tick = lambda: None) -> None:
        form = model._form
        self.matrix = matrix = Matrix(model, tick)
        self._contracts = _Tiers(form, model.contract, matrix)
        self.contract_columns = self._contracts.columns
        self._choice = self._contracts if form.flexible else _Tiers(form, model.tier, matrix)
        awards = model.award.values() if form.has_limits else ()
        self._awards: Ints = np.array([matrix.columns[id(award)] for award in awards], np.int64)
        self._pairs = form.awards
        offers = {key: offer for offer, key in enumerate(form.offers.names)}

        def reader(block: BlockData) -> _Block:
            tick()
            tiers = _Tiers(form, block.tier, matrix) if form.flexible else self._choice
            return _Block(form, block, tiers, matrix, offers)

        self._scenarios = [reader(block) for block in model.scenario.values()]
        has_cover = form.cover_nominal and hasattr(model, "nominal")
        self._cover = reader(model.nominal) if has_cover else None
        matrix.columns.clear()

    def layouts(self) -> list[Layout]:
        """Of each scenario, and then of the nominal cover. `literal` and `totals` have no such layout."""
        return [block.layout() for block in (*self._scenarios, self._cover) if block is not None]

    def first_stage(self, choice: Ints, awards: Ints = NO_AWARDS) -> dict[int, float]:
        """The values of the columns of `contract`, then of a locked `tier`, then of the decided awards."""
        tiers = self._choice
        decided = np.flatnonzero(awards != OPEN)
        columns = np.concatenate([self.contract_columns, tiers.columns, self._awards[decided]])
        values = np.concatenate([choice > 0, choice[tiers.supplier] == tiers.tier, awards[decided]])
        return dict(zip(columns.tolist(), values.astype(float).tolist(), strict=True))

    def awards(self, solution: Floats) -> Ints:
        return (solution[self._awards] > 0.5).astype(np.int64)

    def choice(self, solution: Floats) -> Ints:
        """The contracts of a solution."""
        return self._choice.read(solution)

    def plan(self, solution: Floats) -> Plan:
        awards = self.awards(solution)
        may_sell = self._pairs.may_sell(awards)
        purchases = stack([block.read(solution, may_sell) for block in self._scenarios])
        cover = None if self._cover is None else self._cover.read(solution, may_sell)
        return Plan(self.choice(solution), purchases, cover, awards)
