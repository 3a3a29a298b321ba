"""The master problem, in money: the cuts found so far, and the bound that they give at a node."""

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.solvers.benders.instance import Instance
from stochtqd.solvers.kernels import pool, relaxation
from stochtqd.solvers.kernels.tableau import new_pool, new_tableau

SPARE_CUTS = 1000
LARGEST_COEFFICIENT = 1e4
"""In money units. Lowering a coefficient keeps a cut valid, and one absurd tier would spoil its scaling."""


class Master:
    def __init__(self, instance: Instance, groups: int, money_unit: float) -> None:
        self._unit, self._options = money_unit, instance.options
        self._largest = LARGEST_COEFFICIENT
        cost = np.concatenate([instance.fixed_cost / money_unit, np.ones(groups)])
        columns, suppliers = len(cost), instance.suppliers
        loadable = suppliers + columns + 6 * pool.ROWS_PER_SCAN + 2
        rows = new_pool(cost, 2 * loadable + SPARE_CUTS)
        rows.rows[instance.supplier, np.arange(instance.options)] = 1.0
        rows.upper[columns : columns + suppliers] = 1.0
        rows.size[pool.STORED] = suppliers
        self._lp = relaxation.Relaxation(
            instance.catalogue.first_option,
            rows,
            new_tableau(cost, loadable),
            new_tableau(cost, loadable),
            np.zeros(columns),
            np.zeros(instance.options + suppliers),
            np.zeros(columns + 1, np.int64),
            np.zeros(columns + 1),
            np.zeros(columns),
        )
        rules, each = instance.problem.rules, np.ones(instance.options)
        if rules.max_suppliers is not None:
            self.add_feasibility_cuts(np.append(each, -rules.max_suppliers)[None])
        if rules.min_suppliers:
            self.add_feasibility_cuts(np.append(-each, rules.min_suppliers)[None])
        rows.size[pool.PERMANENT] = rows.size[pool.STORED]

    def solve(self, allowed: Bools) -> float:
        return relaxation.solve_node(self._lp, allowed) * self._unit

    def point(self) -> Floats:
        point = self._lp.point[: self._options]
        return np.where(point > 1e-9, np.minimum(point, 1.0), 0.0)

    def penalties(self) -> Floats:
        return self._lp.penalty * self._unit

    def probe(self, allowed: Bools, pivots: int) -> float:
        return relaxation.probe(self._lp, allowed, pivots) * self._unit

    def estimate(self, point: Floats) -> float:
        return relaxation.estimate(self._lp, point) * self._unit

    def expect_costs_above(self, bound: float) -> None:
        self._largest = max(self._largest, LARGEST_COEFFICIENT * abs(bound) / self._unit)

    def add_cost_cuts(self, cuts: Floats) -> None:
        relaxation.add_cuts(self._lp, cuts / self._unit, 0, self._largest)

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        relaxation.add_cuts(self._lp, cuts, -1, np.inf)
