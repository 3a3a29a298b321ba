"""Row generation over a cut pool: solves the LP of `tableau.py` with few of its rows in the tableau.

The dual simplex optimises over the loaded rows, a scan of the pool loads the most violated others, and so on
until none is violated. A row that has not been binding for `IDLE_SOLVES` solves is unloaded, but stays in the
pool until a new row needs its place.

Between calls, `pool.loaded` marks exactly the tableau's rows, and these include the permanent ones. Only the
permanent rows may have an upper bound. A row is loaded and unloaded with its activity basic, which keeps the
basis dual feasible.
"""

import numpy as np

from stochtqd.solvers.kernels.compiling import Vector, helper
from stochtqd.solvers.kernels.master.tableau import (
    PIVOTS,
    PRIMAL_TOLERANCE,
    ROWS,
    Pool,
    Tableau,
    copy_tableau,
    dual_simplex,
    exchange,
    place_nonbasics,
    read_point,
)
from stochtqd.solvers.kernels.vectors import OPTIMAL, UNFINISHED, add_multiple, copy, dot, fill

STORED, PERMANENT, SOLVES = 0, 1, 2
"""Places in `Pool.size`: the rows stored, how many of the first are never unloaded, the solves so far."""

# runs/tuning.py measures ROWS_PER_SCAN and IDLE_SOLVES.
ROWS_PER_SCAN = 12
IDLE_SOLVES = 2
PIVOTS_PER_REBUILD = 1000


@helper
def _load(pool: Pool, tableau: Tableau, index: int) -> None:
    """Appends a row of the pool to the tableau, in terms of the nonbasic variables."""
    columns = len(pool.cost)
    row = tableau.counts[ROWS]
    source, target = pool.columns[:, index], tableau.body[row]
    for column in range(columns):
        target[column] = source[tableau.nonbasic[column]] if tableau.nonbasic[column] < columns else 0.0
    for other in range(row):
        if tableau.basic[other] < columns and source[tableau.basic[other]] != 0.0:
            add_multiple(target, source[tableau.basic[other]], tableau.body[other])
    tableau.basic[row] = columns + index
    tableau.basic_value[row] = dot(target, tableau.nonbasic_value)
    tableau.counts[ROWS] += 1
    pool.loaded[index] = True
    pool.last_used[index] = pool.size[SOLVES]


@helper
def _unload_idle(pool: Pool, tableau: Tableau, since: int) -> None:
    """Drops the rows whose activity is basic, and which were last used before the solve `since`."""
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
    """Sets `violation` to `lower - A @ point` for all stored rows."""
    violation = pool.violation[: pool.size[STORED]]
    copy(violation, pool.lower[len(point) :])
    for column in range(len(point)):
        if point[column] != 0.0:
            add_multiple(violation, -point[column], pool.columns[column])


@helper
def _load_violated(pool: Pool, tableau: Tableau, point: Vector) -> bool:
    """Loads the rows that `point` violates most, and returns whether there were any."""
    find_violations(pool, point)
    violation, most_violated = pool.violation, pool.most_violated
    count = 0
    threshold = 2.0 * PRIMAL_TOLERANCE
    for index in range(pool.size[STORED]):
        if violation[index] > threshold and not pool.loaded[index]:
            # Insertion into a short sorted list. Once it is full, its last entry drops out.
            count = min(count + 1, len(most_violated))
            place = count - 1
            while place > 0 and violation[most_violated[place - 1]] < violation[index]:
                most_violated[place] = most_violated[place - 1]
                place -= 1
            most_violated[place] = index
            if count == len(most_violated):
                threshold = violation[most_violated[-1]]
    if count > 0 and tableau.counts[ROWS] + count > len(tableau.basic):
        # The tableau is full, so every row that is not binding goes.
        _unload_idle(pool, tableau, pool.size[SOLVES] + 1)
    for place in range(count):
        _load(pool, tableau, most_violated[place])
    return count > 0


@helper
def restart(pool: Pool, tableau: Tableau) -> None:
    """Resets the tableau to the slack basis of the permanent rows."""
    for column in range(len(pool.cost)):
        tableau.nonbasic[column] = column
    copy(tableau.reduced, pool.cost)
    fill(tableau.nonbasic_value, 0.0)
    fill(pool.loaded[: pool.size[STORED]], False)
    tableau.counts[ROWS] = tableau.counts[PIVOTS] = 0
    for index in range(pool.size[PERMANENT]):
        _load(pool, tableau, index)


@helper
def _rebuild(pool: Pool, tableau: Tableau, old: Tableau) -> None:
    """Reinverts the basis to shed rounding errors. If it is singular, the slack basis replaces it."""
    columns = len(pool.cost)
    copy_tableau(old, tableau)
    restart(pool, tableau)
    # Load the rows that were binding, and mark them in the scratch space.
    was_binding = pool.violation[: pool.size[STORED]]
    fill(was_binding, 0.0)
    for variable in old.nonbasic:
        if variable >= columns:
            was_binding[variable - columns] = 1.0
            if not pool.loaded[variable - columns]:
                _load(pool, tableau, variable - columns)
    # Pivot each basic column back in, on the marked row with the largest entry (partial pivoting).
    for old_row in range(old.counts[ROWS]):
        column = old.basic[old_row]
        if column < columns:
            best, pivot = -1, 1e-11
            for row in range(tableau.counts[ROWS]):
                binding = tableau.basic[row] >= columns and was_binding[tableau.basic[row] - columns] > 0.0
                if binding and abs(tableau.body[row, column]) > pivot:
                    best, pivot = row, abs(tableau.body[row, column])
            if best < 0:
                restart(pool, tableau)
                return
            exchange(tableau, best, column)


@helper
def solve_pool(pool: Pool, tableau: Tableau, spare: Tableau, point: Vector) -> int:
    """Minimises over all rows of the pool, from the last basis, and leaves the solution in `point`."""
    pool.size[SOLVES] += 1
    if tableau.counts[PIVOTS] > PIVOTS_PER_REBUILD + 4 * len(point):
        _rebuild(pool, tableau, spare)
    _unload_idle(pool, tableau, pool.size[SOLVES] - IDLE_SOLVES)
    place_nonbasics(pool, tableau)
    status = UNFINISHED
    pivot_limit = tableau.counts[PIVOTS] + 1000 + 20 * len(point)
    while tableau.counts[PIVOTS] < pivot_limit:
        status = dual_simplex(pool, tableau, pivot_limit - tableau.counts[PIVOTS])
        read_point(tableau, point)
        if status != OPTIMAL or not _load_violated(pool, tableau, point):
            break
        status = UNFINISHED
        pivot_limit -= 1  # A scan counts as a pivot, so that the loop must end.
    for variable in tableau.nonbasic:
        if variable >= len(point):
            pool.last_used[variable - len(point)] = pool.size[SOLVES]
    return status


@helper
def free_row(pool: Pool) -> int:
    """The index for a new row: an unused one, or else that of the unloaded row that was idle longest."""
    if pool.size[STORED] < len(pool.loaded):
        pool.size[STORED] += 1
        return pool.size[STORED] - 1
    oldest, oldest_use = -1, np.inf
    for index in range(pool.size[PERMANENT], pool.size[STORED]):
        if not pool.loaded[index] and pool.last_used[index] < oldest_use:
            oldest, oldest_use = index, pool.last_used[index]
    return oldest
