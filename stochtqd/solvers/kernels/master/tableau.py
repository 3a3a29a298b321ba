"""A bounded dual simplex method on a dense condensed tableau, for the small master LP:

    min cost · x   subject to   r = A x,   lower ≤ (x, r) ≤ upper

With n columns, variable v < n is x[v], and variable n + i is the activity r[i] of row i of the pool. The
tableau holds only the rows that `pool.py` has loaded. The leaving row is chosen by steepest edge, and the
entering column by the ratio test of Harris, "Pivot selection methods of the Devex LP code".

Between calls the basis is dual feasible: a variable without an upper bound has no negative reduced cost, and
any other can move to the bound that suits it. So after a change of bounds, `place_nonbasics` and then
`dual_simplex` reoptimise from the last basis.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, Matrix, Vector, helper
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, UNFINISHED, add_multiple, copy, dot

ROWS, PIVOTS, FARKAS_ROW = 0, 1, 2
"""Places in `Tableau.counts`: loaded rows, pivots since the last restart, the row found infeasible."""

PRIMAL_TOLERANCE = 1e-10
DUAL_TOLERANCE = 1e-12
PIVOT_TOLERANCE = 1e-9


class Pool(NamedTuple):
    """All rows of the LP, whether the tableau has loaded them or not.

    `columns` is A transposed, so that a scan can skip the columns where x is 0. `lower` and `upper` are by
    variable. `last_used` is the last solve in which a row was added, loaded or binding. `violation` and
    `most_violated` are scratch space, and `pool.py` names the entries of `size`.
    """

    cost: Vector
    columns: Matrix
    lower: Vector
    upper: Vector
    loaded: Flags
    last_used: Counts
    violation: Vector
    most_violated: Counts
    size: Counts


class Tableau(NamedTuple):
    """A basis over the loaded rows: `basic_value = body @ nonbasic_value`.

    `basic` and `nonbasic` name the variable of each row and column of `body`. `reduced` holds the nonbasic
    variables' reduced costs, and `signed_pivot` is scratch space for the ratio test.
    """

    body: Matrix
    reduced: Vector
    basic: Counts
    nonbasic: Counts
    basic_value: Vector
    nonbasic_value: Vector
    signed_pivot: Vector
    counts: Counts


def new_pool(cost: Vector, rows: int, rows_per_scan: int) -> Pool:
    variables = len(cost) + rows
    return Pool(
        cost,
        columns=np.zeros((len(cost), rows)),
        lower=np.zeros(variables),
        upper=np.full(variables, np.inf),
        loaded=np.zeros(rows, np.bool_),
        last_used=np.zeros(rows, np.int64),
        violation=np.zeros(rows),
        most_violated=np.zeros(rows_per_scan, np.int64),
        size=np.zeros(3, np.int64),
    )


def new_tableau(cost: Vector, rows: int) -> Tableau:
    columns = len(cost)
    return Tableau(
        body=np.zeros((rows, columns)),
        reduced=cost.copy(),
        basic=np.zeros(rows, np.int64),
        nonbasic=np.arange(columns, dtype=np.int64),
        basic_value=np.zeros(rows),
        nonbasic_value=np.zeros(columns),
        signed_pivot=np.zeros(columns),
        counts=np.zeros(3, np.int64),
    )


@helper
def copy_tableau(target: Tableau, source: Tableau) -> None:
    """Copies all but `basic_value`, which `place_nonbasics` recomputes."""
    for row in range(source.counts[ROWS]):
        copy(target.body[row], source.body[row])
        target.basic[row] = source.basic[row]
    copy(target.reduced, source.reduced)
    copy(target.nonbasic, source.nonbasic)
    copy(target.nonbasic_value, source.nonbasic_value)
    copy(target.counts, source.counts)


@helper
def exchange(tableau: Tableau, row: int, column: int) -> None:
    """Pivots on `body[row, column]` (a Jordan exchange). The caller updates the variables' values."""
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
    factor = tableau.reduced[column]
    tableau.reduced[column] = 0.0
    add_multiple(tableau.reduced, factor, pivot_row)
    tableau.basic[row], tableau.nonbasic[column] = tableau.nonbasic[column], tableau.basic[row]
    tableau.counts[PIVOTS] += 1


@helper
def place_nonbasics(pool: Pool, tableau: Tableau) -> None:
    """Puts each nonbasic variable on its dual feasible bound, and recomputes the basic values."""
    for column in range(len(tableau.nonbasic)):
        lower, upper = pool.lower[tableau.nonbasic[column]], pool.upper[tableau.nonbasic[column]]
        reduced = tableau.reduced[column]
        # With a reduced cost of 0 either bound will do, so the variable stays where it is.
        was_at_upper = tableau.nonbasic_value[column] >= upper
        at_upper = reduced < 0.0 if abs(reduced) > DUAL_TOLERANCE else was_at_upper
        tableau.nonbasic_value[column] = upper if at_upper and upper < np.inf else lower
    for row in range(tableau.counts[ROWS]):
        tableau.basic_value[row] = dot(tableau.body[row], tableau.nonbasic_value)


@helper
def _leaving_row(pool: Pool, tableau: Tableau) -> int:
    """Dual steepest edge pricing, with the rows' norms computed afresh. -1 if the basis is feasible."""
    best, best_score = -1, 0.0
    for row in range(tableau.counts[ROWS]):
        value, variable = tableau.basic_value[row], tableau.basic[row]
        violation = max(pool.lower[variable] - value, value - pool.upper[variable])
        # The score is at most the squared violation, which spares most of the norms.
        if violation > PRIMAL_TOLERANCE and violation * violation > best_score:
            score = violation * violation / (1.0 + dot(tableau.body[row], tableau.body[row]))
            if score > best_score:
                best, best_score = row, score
    return best


@helper
def _entering_column(pool: Pool, tableau: Tableau, row: int, direction: float) -> int:
    """Harris ratio test. Returns -1 if the dual is unbounded.

    `direction` is 1 if the row's variable must rise, and -1 if it must fall.
    """
    # First pass: the longest dual step that keeps every reduced cost within the tolerance.
    limit = np.inf
    for column in range(len(tableau.nonbasic)):
        lower, upper = pool.lower[tableau.nonbasic[column]], pool.upper[tableau.nonbasic[column]]
        sense = 1.0 if tableau.nonbasic_value[column] == lower else -1.0
        pivot = direction * sense * tableau.body[row, column] if lower < upper else 0.0
        tableau.signed_pivot[column] = pivot
        ratio = (max(sense * tableau.reduced[column], 0.0) + DUAL_TOLERANCE) / max(pivot, PIVOT_TOLERANCE)
        limit = min(limit, ratio if pivot > PIVOT_TOLERANCE else np.inf)
    # Second pass: the largest pivot within that step, for stability.
    best, best_pivot = -1, PIVOT_TOLERANCE
    for column in range(len(tableau.nonbasic)):
        pivot = tableau.signed_pivot[column]
        if pivot > best_pivot and direction * tableau.reduced[column] / tableau.body[row, column] <= limit:
            best, best_pivot = column, pivot
    return best


@helper
def dual_simplex(pool: Pool, tableau: Tableau, max_pivots: int) -> int:
    """Optimises over the loaded rows, and returns the status."""
    for _ in range(max_pivots):
        row = _leaving_row(pool, tableau)
        if row < 0:
            return OPTIMAL
        value, variable = tableau.basic_value[row], tableau.basic[row]
        target = min(max(value, pool.lower[variable]), pool.upper[variable])
        column = _entering_column(pool, tableau, row, 1.0 if target > value else -1.0)
        if column < 0:
            tableau.counts[FARKAS_ROW] = row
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
    """Writes the basic solution's x to `point`."""
    for column in range(len(point)):
        if tableau.nonbasic[column] < len(point):
            point[tableau.nonbasic[column]] = tableau.nonbasic_value[column]
    for row in range(tableau.counts[ROWS]):
        if tableau.basic[row] < len(point):
            point[tableau.basic[row]] = tableau.basic_value[row]
