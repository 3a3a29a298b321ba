"""A dense dual simplex for the small master problem, whose rows wait in a pool until they are violated.

Variables below the number of columns are the columns. The others are the activities of the pool's rows.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, Matrix, Vector, helper
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, UNFINISHED, add_multiple, copy, dot

ROWS, PIVOTS, BLOCKED = 0, 1, 2
"""Places in `Tableau.counts`: rows in use, pivots since the last rebuild, and a row beyond repair."""

PRIMAL_TOLERANCE = 1e-10
DUAL_TOLERANCE = 1e-12
PIVOT_TOLERANCE = 1e-9


class Pool(NamedTuple):
    """All rows of the LP, whether the tableau has loaded them or not.

    `columns[column, row]` lets a scan skip the columns that a point does not use.

    `lower` and `upper` hold all variables. `size[0]` rows exist, and the first `size[1]` always count.
    """

    cost: Vector
    columns: Matrix
    lower: Vector
    upper: Vector
    loaded: Flags
    last_used: Counts
    violation: Vector
    worst: Counts
    size: Counts


class Tableau(NamedTuple):
    """The simplex's basis over the loaded rows.

    The basic variables equal `body` times the nonbasic ones.
    """

    body: Matrix
    reduced: Vector
    basic: Counts
    nonbasic: Counts
    basic_value: Vector
    nonbasic_value: Vector
    ratio_row: Vector
    counts: Counts


def new_pool(cost: Vector, rows: int, rows_per_scan: int) -> Pool:
    variables = len(cost) + rows
    lower, upper = np.zeros(variables), np.full(variables, np.inf)
    loaded, last_used = np.zeros(rows, np.bool_), np.zeros(rows, np.int64)
    return Pool(
        cost,
        np.zeros((len(cost), rows)),
        lower,
        upper,
        loaded,
        last_used,
        np.zeros(rows),
        np.zeros(rows_per_scan, np.int64),
        np.zeros(3, np.int64),
    )


def new_tableau(cost: Vector, rows: int) -> Tableau:
    columns = len(cost)
    return Tableau(
        np.zeros((rows, columns)),
        cost.copy(),
        np.zeros(rows, np.int64),
        np.arange(columns, dtype=np.int64),
        np.zeros(rows),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(3, np.int64),
    )


@helper
def copy_tableau(target: Tableau, source: Tableau) -> None:
    for row in range(source.counts[ROWS]):
        copy(target.body[row], source.body[row])
        target.basic[row] = source.basic[row]
    copy(target.reduced, source.reduced)
    copy(target.nonbasic, source.nonbasic)
    copy(target.nonbasic_value, source.nonbasic_value)
    copy(target.counts, source.counts)


@helper
def exchange(tableau: Tableau, row: int, column: int) -> None:
    """Swaps a basic and a nonbasic variable."""
    pivot_row = tableau.body[row]
    inverse = 1.0 / pivot_row[column]
    pivot_row[column] = -1.0
    for index in range(len(pivot_row)):
        pivot_row[index] *= -inverse
    for other in range(tableau.counts[ROWS]):
        factor = tableau.body[other, column]
        if other != row and factor != 0.0:
            tableau.body[other, column] = 0.0
            add_multiple(tableau.body[other], factor, pivot_row)
    factor, tableau.reduced[column] = tableau.reduced[column], 0.0
    add_multiple(tableau.reduced, factor, pivot_row)
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], tableau.basic[row]
    tableau.counts[PIVOTS] += 1


@helper
def settle(pool: Pool, tableau: Tableau) -> None:
    """Puts each nonbasic variable on the bound that its reduced cost asks for, and updates the rest."""
    for column in range(len(tableau.nonbasic)):
        lower, upper = pool.lower[tableau.nonbasic[column]], pool.upper[tableau.nonbasic[column]]
        reduced = tableau.reduced[column]
        high = reduced < 0.0 if abs(reduced) > DUAL_TOLERANCE else tableau.nonbasic_value[column] >= upper
        tableau.nonbasic_value[column] = upper if high and upper < np.inf else lower
    for row in range(tableau.counts[ROWS]):
        tableau.basic_value[row] = dot(tableau.body[row], tableau.nonbasic_value)


@helper
def _leaving_row(pool: Pool, tableau: Tableau) -> int:
    best, best_score = -1, 0.0
    for row in range(tableau.counts[ROWS]):
        value, variable = tableau.basic_value[row], tableau.basic[row]
        violation = max(pool.lower[variable] - value, value - pool.upper[variable])
        if violation > PRIMAL_TOLERANCE and violation * violation > best_score:
            score = violation * violation / (1.0 + dot(tableau.body[row], tableau.body[row]))
            if score > best_score:
                best, best_score = row, score
    return best


@helper
def _entering_column(pool: Pool, tableau: Tableau, row: int, direction: float) -> int:
    """Harris's ratio test: the largest pivot among those that keep the reduced costs within tolerance."""
    limit = np.inf
    for column in range(len(tableau.nonbasic)):
        lower, upper = pool.lower[tableau.nonbasic[column]], pool.upper[tableau.nonbasic[column]]
        sense = 1.0 if tableau.nonbasic_value[column] == lower else -1.0
        pivot = direction * sense * tableau.body[row, column] if lower < upper else 0.0
        tableau.ratio_row[column] = pivot
        ratio = (max(sense * tableau.reduced[column], 0.0) + DUAL_TOLERANCE) / max(pivot, PIVOT_TOLERANCE)
        limit = min(limit, ratio if pivot > PIVOT_TOLERANCE else np.inf)
    best, best_pivot = -1, PIVOT_TOLERANCE
    for column in range(len(tableau.nonbasic)):
        pivot = tableau.ratio_row[column]
        if pivot > best_pivot and direction * tableau.reduced[column] / tableau.body[row, column] <= limit:
            best, best_pivot = column, pivot
    return best


@helper
def iterate(pool: Pool, tableau: Tableau, most_pivots: int) -> int:
    """Dual simplex pivots on the loaded rows."""
    for _ in range(most_pivots):
        row = _leaving_row(pool, tableau)
        if row < 0:
            return OPTIMAL
        value, variable = tableau.basic_value[row], tableau.basic[row]
        target = min(max(value, pool.lower[variable]), pool.upper[variable])
        column = _entering_column(pool, tableau, row, 1.0 if target > value else -1.0)
        if column < 0:
            tableau.counts[BLOCKED] = row
            return INFEASIBLE
        step = (target - value) / tableau.body[row, column]
        for other in range(tableau.counts[ROWS]):
            tableau.basic_value[other] += step * tableau.body[other, column]
        tableau.basic_value[row] = tableau.nonbasic_value[column] + step
        tableau.nonbasic_value[column] = target
        exchange(tableau, row, column)
    return UNFINISHED


@helper
def read_point(tableau: Tableau, point: Vector) -> None:
    for column in range(len(point)):
        if tableau.nonbasic[column] < len(point):
            point[tableau.nonbasic[column]] = tableau.nonbasic_value[column]
    for row in range(tableau.counts[ROWS]):
        if tableau.basic[row] < len(point):
            point[tableau.basic[row]] = tableau.basic_value[row]
