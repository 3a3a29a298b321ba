"""The variables on which the bundles must agree."""

import numpy as np
from pyomo.core import ConcreteModel
from pyomo.core.base.var import VarData

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import NO_AWARDS

AWARD = -1
"""In place of a tier."""


class FirstStage:
    """The shared variables, in order: each supplier's contract, each tier if they are locked, each award."""

    def __init__(self, form: Form) -> None:
        self.locked = not form.flexible
        self._suppliers = len(form.contracts)
        keys = [(supplier, 0) for supplier in range(self._suppliers)]
        if self.locked:
            keys += zip(form.tiers.supplier.tolist(), form.tiers.number.tolist(), strict=True)
        self.contracts = len(keys)
        keys += [(supplier, AWARD) for supplier in form.awards.supplier.tolist()]
        self.supplier, self.tier = np.array(keys, np.int64).reshape(-1, 2).T

    def variables(self, model: ConcreteModel) -> list[VarData]:
        tiers = model.tier if self.locked else {}
        return [*model.contract.values(), *tiers.values(), *getattr(model, "award", {}).values()]

    def values(self, choice: Ints, awards: Ints = NO_AWARDS) -> Floats:
        values = np.where(self.tier == 0, choice[self.supplier] > 0, choice[self.supplier] == self.tier) * 1.0
        values[self.contracts : self.contracts + len(awards)] = awards
        return values

    def awards(self, values: Floats) -> Ints:
        return (values[self.contracts :] >= 0.5).astype(np.int64)

    def choice(self, values: Floats, signed: float = 0.5, level: float = 0.5) -> Ints:
        """Contracts with the weight `signed`, each in the highest tier that has `level` of it at or above."""
        choice = (values[: self._suppliers] >= signed).astype(np.int64)
        for supplier in np.flatnonzero(choice) if self.locked else ():
            above = np.cumsum(values[(self.supplier == supplier) & (self.tier != AWARD)][:0:-1])
            choice[supplier] = np.count_nonzero(above >= level * above[-1])
        return choice
