"""The variables on which the bundles must agree."""

import numpy as np
from pyomo.core import ConcreteModel
from pyomo.core.base.var import VarData

from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.problem import Problem, arrays


class FirstStage:
    """The shared variables, in order: a contract for each supplier and, if tiers are locked, each tier."""

    def __init__(self, problem: Problem) -> None:
        ladders = arrays(problem).ladders
        self.locked, self._suppliers = problem.rules.recourse == "locked", len(ladders)
        keys = [(i, 0) for i in range(len(ladders))]
        keys += [(i, r + 1) for i, ladder in enumerate(ladders) for r in range(len(ladder)) if self.locked]
        self.supplier, self.tier = np.array(keys, np.int64).reshape(-1, 2).T

    def variables(self, model: ConcreteModel) -> list[VarData]:
        return [*model.contract.values(), *(model.tier.values() if self.locked else ())]

    def values(self, choice: Ints) -> Floats:
        return np.where(self.tier == 0, choice[self.supplier] > 0, choice[self.supplier] == self.tier) * 1.0

    def choice(self, values: Floats, signed: float = 0.5, level: float = 0.5) -> Ints:
        """Contracts with the weight `signed`, each in the highest tier that has `level` of it at or above."""
        choice = (values[: self._suppliers] >= signed).astype(np.int64)
        for supplier in np.flatnonzero(choice) if self.locked else ():
            above = np.cumsum(values[self.supplier == supplier][:0:-1])
            choice[supplier] = np.count_nonzero(above >= level * above[-1])
        return choice
