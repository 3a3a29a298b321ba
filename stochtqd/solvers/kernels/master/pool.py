"""Moves rows between the pool and the tableau, and solves over the whole pool."""

import numpy as np

from stochtqd.solvers.kernels.compiling import Vector, helper
from stochtqd.solvers.kernels.master.tableau import (
    PIVOTS,
    PRIMAL_TOLERANCE,
    ROWS,
    Pool,
    Tableau,
    copy_tableau,
    exchange,
    iterate,
    read_point,
    settle,
)
from stochtqd.solvers.kernels.vectors import OPTIMAL, UNFINISHED, add_multiple, copy, dot

STORED, PERMANENT, CLOCK = 0, 1, 2
"""Places in `Pool.size`."""

# runs/tuning.py measures ROWS_PER_SCAN and IDLE_SOLVES.
ROWS_PER_SCAN = 12
IDLE_SOLVES = 2
PIVOTS_PER_REBUILD = 1000


@helper
def _load(pool: Pool, tableau: Tableau, index: int) -> None:
    columns, row = len(pool.cost), tableau.counts[ROWS]
    source, target = pool.columns[:, index], tableau.body[row]
    for column in range(columns):
        target[column] = source[tableau.nonbasic[column]] if tableau.nonbasic[column] < columns else 0.0
    for other in range(row):
        if tableau.basic[other] < columns and source[tableau.basic[other]] != 0.0:
            add_multiple(target, source[tableau.basic[other]], tableau.body[other])
    tableau.basic[row], tableau.basic_value[row] = columns + index, dot(target, tableau.nonbasic_value)
    tableau.counts[ROWS] += 1
    pool.loaded[index], pool.last_used[index] = True, pool.size[CLOCK]


@helper
def _unload_idle(pool: Pool, tableau: Tableau, since: int) -> None:
    columns = len(pool.cost)
    for row in range(tableau.counts[ROWS] - 1, -1, -1):
        index = tableau.basic[row] - columns
        if index >= pool.size[PERMANENT] and pool.last_used[index] < since:
            tableau.counts[ROWS] -= 1
            last = tableau.counts[ROWS]
            copy(tableau.body[row], tableau.body[last])
            tableau.basic[row], tableau.basic_value[row] = tableau.basic[last], tableau.basic_value[last]
            pool.loaded[index] = False


@helper
def find_violations(pool: Pool, point: Vector) -> None:
    """Fills `violation` for all stored rows."""
    violation = pool.violation[: pool.size[STORED]]
    copy(violation, pool.lower[len(point) :])
    for column in range(len(point)):
        if point[column] != 0.0:
            add_multiple(violation, -point[column], pool.columns[column])


@helper
def _load_violated(pool: Pool, tableau: Tableau, point: Vector) -> bool:
    find_violations(pool, point)
    count, violation, worst = 0, pool.violation, pool.worst
    least = 2.0 * PRIMAL_TOLERANCE
    for index in range(pool.size[STORED]):
        if violation[index] > least and not pool.loaded[index]:
            place, count = min(count, len(worst) - 1), min(count + 1, len(worst))
            while place > 0 and violation[worst[place - 1]] < violation[index]:
                worst[place], place = worst[place - 1], place - 1
            worst[place] = index
            least = violation[worst[-1]] if count == len(worst) else least
    if count > 0 and tableau.counts[ROWS] + count > len(tableau.basic):
        _unload_idle(pool, tableau, pool.size[CLOCK] + 1)
    for place in range(count):
        _load(pool, tableau, worst[place])
    return count > 0


@helper
def restart(pool: Pool, tableau: Tableau) -> None:
    """Goes back to the basis of slacks, which is dual feasible, with only the permanent rows."""
    for column in range(len(pool.cost)):
        tableau.nonbasic[column] = column
        tableau.reduced[column] = pool.cost[column]
        tableau.nonbasic_value[column] = 0.0
    for index in range(pool.size[STORED]):
        pool.loaded[index] = False
    tableau.counts[ROWS], tableau.counts[PIVOTS] = 0, 0
    for index in range(pool.size[PERMANENT]):
        _load(pool, tableau, index)


@helper
def _rebuild(pool: Pool, tableau: Tableau, old: Tableau) -> None:
    """Computes the tableau of the same basis afresh, to shed rounding errors."""
    columns = len(pool.cost)
    copy_tableau(old, tableau)
    restart(pool, tableau)
    for index in range(pool.size[STORED]):
        pool.violation[index] = 0.0
    for variable in old.nonbasic:
        if variable >= columns:
            pool.violation[variable - columns] = 1.0
            if not pool.loaded[variable - columns]:
                _load(pool, tableau, variable - columns)
    for old_row in range(old.counts[ROWS]):
        column = old.basic[old_row]
        if column < columns:
            best, pivot = -1, 1e-11
            for row in range(tableau.counts[ROWS]):
                binding = tableau.basic[row] >= columns and pool.violation[tableau.basic[row] - columns] > 0.0
                if binding and abs(tableau.body[row, column]) > pivot:
                    best, pivot = row, abs(tableau.body[row, column])
            if best < 0:
                restart(pool, tableau)
                return
            exchange(tableau, best, column)


@helper
def solve_pool(pool: Pool, tableau: Tableau, spare: Tableau, point: Vector) -> int:
    """Minimises over all rows of the pool, from the last basis, and leaves the solution in `point`."""
    pool.size[CLOCK] += 1
    if tableau.counts[PIVOTS] > PIVOTS_PER_REBUILD + 4 * len(point):
        _rebuild(pool, tableau, spare)
    _unload_idle(pool, tableau, pool.size[CLOCK] - IDLE_SOLVES)
    settle(pool, tableau)
    status, last_pivot = UNFINISHED, tableau.counts[PIVOTS] + 1000 + 20 * len(point)
    while tableau.counts[PIVOTS] < last_pivot:
        status = iterate(pool, tableau, last_pivot - tableau.counts[PIVOTS])
        read_point(tableau, point)
        if status != OPTIMAL or not _load_violated(pool, tableau, point):
            break
        status, last_pivot = UNFINISHED, last_pivot - 1
    for variable in tableau.nonbasic:
        if variable >= len(point):
            pool.last_used[variable - len(point)] = pool.size[CLOCK]
    return status


@helper
def free_row(pool: Pool) -> int:
    """A place for a new row: an unused one, or else that of the row which has been idle longest."""
    if pool.size[STORED] < len(pool.loaded):
        pool.size[STORED] += 1
        return pool.size[STORED] - 1
    oldest, used = -1, np.inf
    for index in range(pool.size[PERMANENT], pool.size[STORED]):
        if not pool.loaded[index] and pool.last_used[index] < used:
            oldest, used = index, pool.last_used[index]
    return oldest
