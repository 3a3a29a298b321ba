"""The LP of a chunk of scenarios, for options that are open to any degree.

Each scenario has a row for each product, then one for each option's measure, and one for each option's units.
"""

from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.highs.scaling import Entries, choose_units, finite_limit
from stochtqd.solvers.recourse.lines import Shelf

_SETTINGS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e20,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
_ATTEMPTS = (("off", inf), ("on", inf), ("off", 1e9), ("on", 1e6))
"""Presolve, and the largest cost. A prohibitive spot price can defeat the simplex until it is scaled down."""


class Solution(NamedTuple):
    """`unit_price` has the duals of the open options' limits on units."""

    bills: Floats
    units: Floats
    demand_price: Floats
    unit_price: Floats


class _Columns(NamedTuple):
    """Each column has up to three rows, with an entry of 0 for the unused ones."""

    cost: Floats
    most: Floats
    rows: Ints
    entries: Floats


def new_solver() -> highspy.Highs:
    solver = highspy.Highs()
    for name, value in _SETTINGS.items():
        solver.setOptionValue(name, value)
    return solver


def _slacks(rows: Ints, cost: Floats | float, sign: float) -> _Columns:
    count = rows.size
    return _Columns(
        np.zeros(count) + cost,
        np.full(count, inf),
        np.outer(rows, [1, 1, 1]),
        np.tile([sign, 0, 0], (count, 1)),
    )


class ChunkLp:
    def __init__(self, shelf: Shelf, scenarios: slice, point: Floats) -> None:
        self._shelf, self._open = shelf, np.flatnonzero(point)
        self._degree = point[self._open]
        demand, self._spot_price = shelf.market_rows(scenarios)
        self._lines = lines = shelf.lines(scenarios, self._open)
        self._products, self._used = demand.shape[1], lines.size > 0
        # A measure's row counts in typical units, so that HiGHS's tolerance suits prices of any size.
        typical = (lines.weight * lines.size).sum(axis=2) / np.maximum(lines.size.sum(axis=2), 1e-300)
        self._scale = np.clip(
            typical, 1e-9, np.maximum(np.where(lines.least > 0, lines.least, lines.most), 1.0)
        )
        degree = np.tile(self._degree, (len(demand), 1))
        most_supply = demand + (inf if shelf.surplus else 0.0)
        self._lower = np.hstack(
            [demand, degree * lines.least / self._scale, degree * shelf.fewest[self._open]]
        )
        self._upper = np.hstack(
            [most_supply, degree * lines.most / self._scale, degree * shelf.most_units[self._open]]
        )
        self._row = np.arange(self._lower.size).reshape(self._lower.shape)

    def cheapest(self, solver: highspy.Highs) -> Solution | None:
        return self._solve(solver, [self._purchases(), self._spot_market()])

    def least_shortfall(self, solver: highspy.Highs) -> Solution | None:
        """By how much the demand and the limits on units are missed. Its duals give a feasibility cut."""
        free = [part._replace(cost=0 * part.cost) for part in (self._purchases(), self._spot_market())]
        elastic = np.delete(self._row, self._products + np.arange(len(self._open)), axis=1).ravel()
        return self._solve(solver, [*free, _slacks(elastic, 1.0, 1.0), _slacks(elastic, 1.0, -1.0)])

    def _purchases(self) -> _Columns:
        shelf, lines, used, opened = self._shelf, self._lines, self._used, self._open
        scenario, option, line = np.nonzero(used)
        measure = self._products + option
        places = np.column_stack([shelf.product[opened][option, line], measure, measure + len(opened)])
        limited = (shelf.fewest[opened] > 0) | (shelf.most_units[opened] < inf)
        entries = np.column_stack(
            [shelf.serves[line], (lines.weight / self._scale[..., None])[used], limited[option]]
        )
        return _Columns(
            lines.cost[used],
            lines.size[used] * self._degree[option],
            self._row[scenario[:, None], places],
            entries,
        )

    def _spot_market(self) -> _Columns:
        exists = np.isfinite(self._spot_price)
        return _slacks(self._row[:, : self._products][exists], self._spot_price[exists], 1.0)

    def _solve(self, solver: highspy.Highs, parts: list[_Columns]) -> Solution | None:
        columns = _Columns(*map(np.concatenate, zip(*parts, strict=True)))
        solved = _run(solver, columns, self._lower.ravel(), self._upper.ravel())
        if solved is None:
            return None
        values, duals = solved[0], solved[1].reshape(self._row.shape)
        units = np.zeros(self._used.shape)
        units[self._used] = np.maximum(values[: len(parts[0].cost)], 0.0)
        bills = np.bincount(columns.rows[:, 0] // len(self._row.T), columns.cost * values, len(units))
        return Solution(
            bills.astype(float),
            units,
            duals[:, : self._products],
            duals[:, self._products + len(self._open) :],
        )


def _run(
    solver: highspy.Highs, columns: _Columns, lower: Floats, upper: Floats
) -> tuple[Floats, Floats] | None:
    """The values and the rows' duals, or None if the LP is infeasible."""
    count, filled = len(columns.cost), columns.entries != 0
    if not count:
        return None if (lower > 0).any() else (columns.cost, 0 * lower)
    entries = Entries(columns.rows[filled], np.nonzero(filled)[0], columns.entries[filled])
    units = choose_units(entries, columns.most, finite_limit(lower, upper), np.zeros(count, bool))
    cost = columns.cost * units.column
    for presolve, largest_cost in _ATTEMPTS:
        solver.setOptionValue("presolve", presolve)
        money = max(cost.max() / largest_cost, 1.0)
        solver.passModel(
            count, len(lower), filled.sum(),
            int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize),
            0.0, cost / money, np.zeros(count), columns.most / units.column,
            lower / units.row, upper / units.row,
            np.append(0, np.cumsum(filled.sum(axis=1))), entries.row, units.of(entries),
            np.zeros(count, np.int32),
        )  # fmt: skip
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            solution = solver.getSolution()
            return units.column * solution.col_value, money / units.row * solution.row_dual
    raise ArithmeticError("HiGHS could not solve a scenario's LP")
