"""Carries a user's edits over to a new model, whose caps on purchases leave room for them.

A built model caps each purchase at what can be useful in its own scenario, and a user's row can make more
useful. The caps are also coefficients of rows, and decide which price ranges exist, so only a new model can
raise them.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from stochtqd.core.form.presolve import Wanted, wanted_by_limits
from stochtqd.core.frozen import Floats, Ints
from stochtqd.models import bounds
from stochtqd.models.edits import Edits
from stochtqd.models.extensive import Builder, Needs
from stochtqd.models.room import Floors
from stochtqd.models.stand_in import StandIn

_SOME_VALUE = 1e-200
"""Wanting any list value at all keeps the price ranges that only cost more."""


class Widening:
    """Its tables have a row for each scenario, and a column for each offer or product.

    Attributes:
        usual: For each offer, the most units that any scenario finds useful without the edits.
        spot_may_rise: Where the edits may call for more from the spot market.
    """

    def __init__(self, edits: Edits, tick: Callable[[], None]) -> None:
        self._snapshot = edits.snapshot
        self._form = form = edits.snapshot.form
        self._stand_in = StandIn(edits, tick)
        matrix = self._stand_in.matrix
        self._by_limits = wanted_by_limits(form)
        self._most, self._enough = np.zeros((2, form.scenarios.count, len(form.offers)))
        for scenario in range(form.scenarios.count):
            tick()
            data = form.scenarios.scenario(scenario)
            self._most[scenario] = bounds.most_units(form, data)
            self._enough[scenario] = bounds.enough_units(form, data, self._by_limits)
        self.usual: Floats = np.maximum(self._enough.max(axis=0), 1.0)

        offers = {name: offer for offer, name in enumerate(form.offers.names)}
        lines = [(column, scenario, offers[key[::2]]) for column, scenario, key in self._columns("buy")]
        self._lines, self._scenario, self._offer = np.array(lines, np.int64).reshape(-1, 3).T
        # An offer sells in one tier only.
        groups: Ints = np.arange(len(matrix.lower))
        groups[self._lines] = len(groups) + self._scenario * len(offers) + self._offer
        self._floors = Floors(matrix, groups)

        self._bill_may_rise = np.zeros(form.scenarios.count, bool)
        for column, scenario, _ in self._columns("bill"):
            self._bill_may_rise[scenario] = self._floors.may_have_to_rise(column)
        self.spot_may_rise = np.repeat(self._bill_may_rise[:, None], len(form.products), axis=1)
        products = {name: product for product, name in enumerate(form.products)}
        for column, scenario, key in self._columns("spot"):
            product = products[key]
            self.spot_may_rise[scenario, product] |= self._floors.may_have_to_rise(column)
            demand = form.scenarios.scenario(scenario).demand[0, product]
            matrix.upper[column] = min(matrix.upper[column], demand)

    def _columns(self, name: str) -> Iterator[tuple[int, int, Any]]:
        """Each column of this component of a scenario, with the scenario, counted from 0, and its key."""
        for column, item in self._stand_in.built.items():
            if item.parent_component().local_name == name:
                yield column, item.parent_block().index() - 1, item.index()

    def room(self, cost: float = math.inf) -> Floats:
        """Units that are enough for the edits' sake in some best plan, if that costs at most `cost`."""
        matrix = self._stand_in.matrix
        cells = self._scenario, self._offer
        most = np.minimum(self._most, bounds.affordable_units(self._form, cost))
        upper = matrix.upper.copy()
        upper[self._lines] = np.minimum(upper[self._lines], most[cells])
        # What a bill or a share of value wants grows with all other purchases.
        enough = np.where(self._bill_may_rise[:, None] | (self._by_limits.value > 0), np.inf, self._enough)
        # The user's variables cost nothing, so a best plan can have them as low as their rows allow, too.
        own = np.array(list(self._stand_in.own), np.int64)
        needed = self._floors.room(
            upper,
            np.concatenate([self._lines, own]),
            np.concatenate([enough[cells], np.zeros(len(own))]),
            np.concatenate([self._form.offers.pack[self._offer], matrix.integer[own]]),
        )
        room = np.where(self._bill_may_rise[:, None], most, 0.0)
        np.maximum.at(room, cells, needed[: len(self._lines)])
        return room

    def model(self, room: Floats, tick: Callable[[], None]) -> pyo.ConcreteModel:
        """The edited model, with caps that allow these finite units."""
        needs = []
        for units, bill_may_rise, spot in zip(room, self._bill_may_rise, self.spot_may_rise, strict=True):
            wanted = wanted_by_limits(self._form, units)
            needs.append(Needs(Wanted(wanted.units, wanted.value + _SOME_VALUE * bill_may_rise), spot))
        model = Builder(self._form, self._snapshot.formulation, needs=needs).whole(tick)
        self._stand_in.add_to(model)
        return model

    def load_values(self, solved: pyo.ConcreteModel) -> None:
        """Copies to the user's model what a named solver loaded into one from `model`."""
        if all(contract.value is None for contract in solved.contract.values()):
            return
        own = self._stand_in.own
        pairs = [(item, solved.own[column]) for column, item in own.items() if item is not None]
        parts = (part.item.parent_component() for part in self._snapshot.parts if not part.is_users)
        for component in {id(part): part for part in parts if part.ctype is pyo.Var}.values():
            twin = solved.find_component(component)
            if twin is not None and list(twin) == list(component):
                pairs += zip(component.values(), twin.values(), strict=True)
            else:
                # Internal variables of price ranges that the wider model splits in another way.
                component.set_values(dict.fromkeys(component))
        for variable, twin in pairs:
            if twin.value is not None and not variable.fixed:
                variable.set_value(twin.value, skip_validation=True)
