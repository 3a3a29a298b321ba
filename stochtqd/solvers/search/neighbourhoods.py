"""Which binaries of a one-scenario model a subproblem fixes, and to what."""

from collections.abc import Iterator

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.models.columns import ModelMatrix

_DUST = 1e-7


def sizes(suppliers: int) -> list[int]:
    """How many suppliers to free in turn: up to a tenth in five steps, but enough for an exchange."""
    most = min(max(suppliers // 10, 3), suppliers)
    return [*range(1, most, max(most // 5, 1)), most]


def draws(suppliers: int, seed: int) -> Iterator[int]:
    """Suppliers at random. None returns before all have had their turn."""
    rng = np.random.default_rng(seed)
    while True:
        yield from rng.permutation(suppliers).tolist()


class Neighbourhoods:
    """Turns points of a model into the values at which a subproblem fixes its binaries."""

    def __init__(self, form: Form, model: ModelMatrix) -> None:
        self._form = form
        self._layout = layout = model.layouts()[0]
        self._contracts = model.contract_columns
        self._columns = np.append(self._contracts, layout.switches)
        self._owner = np.append(np.arange(len(form.contracts)), layout.switch_supplier)
        self._first = layout.switches[layout.switch_tier == 1]
        self._harmless = _harmless_contracts(form)

    def rounded(self, point: Floats) -> dict[int, float]:
        """Puts each supplier in the highest tier that the LP's purchases reach, or else in its first."""
        form, layout = self._form, self._layout
        weight = layout.weights(form, form.scenarios)
        seller = form.offers.supplier[layout.line_offer]
        units = point[layout.lines]
        measure = np.bincount(seller, weight * units, len(form.contracts)) * (1 + _DUST)
        sells = np.bincount(seller, units, len(form.contracts)) > _DUST
        reached = [
            max(sum(form.tiers.rows[tier].lower <= total for tier in ladder), 1)
            for ladder, total in zip(form.tiers.ladders, measure.tolist(), strict=True)
        ]
        tiers = np.array(reached) * (sells | self._harmless | (point[self._contracts] > 0.5))
        values = np.append(tiers > 0, tiers[layout.switch_supplier] == layout.switch_tier)
        return dict(zip(self._columns.tolist(), (values * 1.0).tolist(), strict=True))

    def opened(self, solution: Floats) -> Floats:
        """The same purchases, with idle suppliers in their first tier where that costs nothing."""
        layout = self._layout
        in_tier = np.bincount(layout.switch_supplier, solution[layout.switches], len(self._first)) > 0.5
        idle = self._harmless & ~in_tier
        wider = solution.copy()
        wider[self._contracts[idle]] = wider[self._first[idle]] = 1.0
        return wider

    def around(self, solution: Floats, free: Ints) -> dict[int, float]:
        """Fixes all but the `free` suppliers as in this solution."""
        columns = self._columns[~np.isin(self._owner, free)]
        return dict(zip(columns.tolist(), np.rint(solution[columns]).tolist(), strict=True))


def _harmless_contracts(form: Form) -> Bools:
    """Suppliers whose first tier neither costs nor demands anything, and takes no other's place."""
    first = form.tiers.only(form.tiers.number == 1)
    free = (first.min_units == 0) & (first.min_value == 0) & (first.cost <= 0) & (form.contracts.cost == 0)
    return free & (not form.contracts.limited)
