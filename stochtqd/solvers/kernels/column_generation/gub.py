"""An LP with generalised upper bounds (GUB), and the operations on one of its groups of columns.

    min  Σ cost[c] x[c]   s.t.  lower ≤ A x ≤ upper,   Σ_{c in g} x[c] = rhs[g],   0 ≤ x[c] ≤ upper[c]

Each group g has one basic column, its key, which its equation determines. A reduced cost here is cost - μ A
without the group's dual, which is the key's reduced cost. Columns cheaper than the key are at their upper
bound, and dearer ones at 0. A row's `load` follows the `amount` of its columns.
"""

from typing import Annotated, NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import (
    Counts,
    Index,
    Record,
    Table,
    Vector,
    helper,
    new_table,
    record,
    table_of,
)

AT_LOWER, AT_UPPER, KEY, BASIC = 1, -1, 0, 2
"""A column's status. The first two also serve as the sign of the direction in which it can move."""
NO_SOURCE = -1
"""A column's `source` is otherwise its offer, or its pattern."""

COLUMN = record(
    cost=float,
    upper=float,
    amount=float,
    weight=float,
    reduced_cost=float,
    list_price=float,
    row=np.uint32,
    first_entry=np.uint32,
    end_entry=np.uint32,
    group=np.uint32,
    source=np.int32,
    status=np.int32,
)
"""`row` and `weight` are its first entry, which for most is the only one. `source` and `list_price` are for
the caller. During a solve, the amount of a basic column is counted in its key's."""
ENTRY = record(row=np.uint32, weight=float)
GROUP = record(
    rhs=float,
    tolerance=float,
    dual=float,
    key_value=float,
    step=float,
    floor=float,
    ceiling=float,
    end_candidate=np.uint32,
    first=np.uint32,
    end=np.uint32,
    key=np.uint32,
    crossing=np.uint32,
    basics=int,
)
"""`basics` counts its basic columns beside the key, and `key_value` is the key's amount without theirs. In a
ratio test, its next breakpoint is at `step`, where the column `crossing` passes the key. Screening leaves
only its candidates to be scanned, while the key's reduced cost stays between `floor` and `ceiling`."""
ROW = record(
    dual=float,
    direction=float,
    load=float,
    lower=float,
    upper=float,
    min_dual=float,
    max_dual=float,
    scale=float,
    target=float,
    anchor=float,
    radius=float,
    trust_limit=float,
    side=int,
)
"""The dual stays between `min_dual` and `max_dual`, at which the row may be violated. A row that binds at
`target` has the sign of its dual in `side`, and a basic one has 0. Screening holds while all duals are within
`radius` of `anchor`. `trust_limit` is for the caller."""

Columns = Annotated[Table, table_of(COLUMN)]
Entries = Annotated[Table, table_of(ENTRY)]
Groups = Annotated[Table, table_of(GROUP)]
Rows = Annotated[Table, table_of(ROW)]


_SIZES = record(rows=int, groups=int, live_groups=int, columns=int, entries=int, tolerance=float, noise=float)


class GubLp(NamedTuple):
    """The LP and its working basis, which has a place for each row and leaves out the keys.

    `basic` has each place's column, or -1 - r for the slack of row r. `inverse` is dense, row by row. Row
    `sizes[0].rows` is a dummy for columns without entries. `live_groups` are those with a candidate beside
    the key, and their count is -1 until the first screening.
    """

    sizes: Annotated[Table, table_of(_SIZES)]
    columns: Columns
    entries: Entries
    groups: Groups
    rows: Rows
    basic: Counts
    inverse: Vector
    basic_values: Vector
    scratch: Vector
    heap: Counts
    candidates: Index
    live_groups: Index


def new_gub_lp(rows: int, groups: int, columns: int, entries: int) -> GubLp:
    return GubLp(
        new_table(_SIZES, 1),
        new_table(COLUMN, columns),
        new_table(ENTRY, entries),
        new_table(GROUP, groups),
        new_table(ROW, rows + 1),
        np.zeros(rows, np.int64),
        np.zeros(rows * rows),
        np.zeros(rows),
        np.zeros(rows + 1),
        np.zeros(groups, np.int64),
        np.zeros(columns, np.uint32),
        np.zeros(groups, np.uint32),
    )


@helper
def reduced_cost(rows: Rows, entries: Entries, column: Record) -> float:
    cost = column.cost - column.weight * rows[column.row].dual
    for entry in range(column.first_entry, column.end_entry):
        cost -= entries[entry].weight * rows[entries[entry].row].dual
    return cost


@helper
def slope_of(rows: Rows, entries: Entries, column: Record) -> float:
    """How fast the column's reduced cost falls as the duals move in their `direction`."""
    slope = column.weight * rows[column.row].direction
    for entry in range(column.first_entry, column.end_entry):
        slope += entries[entry].weight * rows[entries[entry].row].direction
    return slope


@helper
def move(rows: Rows, entries: Entries, column: Record, amount: float) -> None:
    """Adds to a column's amount, and to the load of its rows."""
    column.amount += amount
    rows[column.row].load += amount * column.weight
    for entry in range(column.first_entry, column.end_entry):
        rows[entries[entry].row].load += amount * entries[entry].weight


@helper
def fill_greedily(columns: Columns, rows: Rows, entries: Entries, group: Record) -> bool:
    """Solves the group as a continuous knapsack at the current duals. Returns False if it is infeasible."""
    for index in range(group.first, group.end):
        column = columns[index]
        if column.amount != 0.0:
            move(rows, entries, column, -column.amount)
        column.reduced_cost = reduced_cost(rows, entries, column)
        column.status = AT_LOWER
    rhs = group.rhs
    group.basics = 0
    for _ in range(group.end - group.first):
        cheapest, least = group.first, np.inf
        for index in range(group.first, group.end):
            if columns[index].reduced_cost < least:
                cheapest, least = np.uint32(index), columns[index].reduced_cost
        column = columns[cheapest]
        if column.upper >= rhs - group.tolerance:
            move(rows, entries, column, rhs)
            column.status = KEY
            group.key = cheapest
            return rhs >= -group.tolerance
        move(rows, entries, column, column.upper)
        # Take it out of the next search for the cheapest.
        column.reduced_cost = np.inf
        column.status = AT_UPPER
        rhs -= column.upper
    return False


@helper
def dual_range(columns: Columns, rows: Rows, entries: Entries, group: Record) -> tuple[float, float]:
    """The range of the group's dual that is complementary to the final amounts."""
    low, high = -np.inf, np.inf
    for index in range(group.first, group.end):
        column = columns[index]
        reduced = reduced_cost(rows, entries, column)
        low = max(low, reduced if column.amount > group.tolerance else -np.inf)
        high = min(high, reduced if column.amount < column.upper - group.tolerance else np.inf)
    return low, high


@helper
def _cost_swing(rows: Rows, entries: Entries, column: Record) -> float:
    """How far the reduced cost can move while the duals stay within their radius."""
    swing = abs(column.weight) * rows[column.row].radius
    for entry in range(column.first_entry, column.end_entry):
        swing += abs(entries[entry].weight) * rows[entries[entry].row].radius
    return swing


@helper
def screen(columns: Columns, rows: Rows, entries: Entries, group: Record, candidates: Index) -> bool:
    """Lists the columns that could reach the key within the radius. Returns whether any but the key can."""
    key_cost = reduced_cost(rows, entries, columns[group.key])
    key_swing = _cost_swing(rows, entries, columns[group.key])
    floor = -np.inf
    ceiling = np.inf
    end = np.uint64(group.first)
    for index in range(group.first, group.end):
        column = columns[index]
        reduced, swing = reduced_cost(rows, entries, column), _cost_swing(rows, entries, column)
        above = (reduced - swing > key_cost + key_swing) & (column.status == AT_LOWER)
        below = (reduced + swing < key_cost - key_swing) & (column.status == AT_UPPER)
        ceiling = min(ceiling, reduced - swing if above else np.inf)
        floor = max(floor, reduced + swing if below else -np.inf)
        # Always write, and advance only to keep the column: this avoids a branch.
        candidates[end] = index
        end += np.uint64(not (above | below))
    group.floor, group.ceiling, group.end_candidate = floor, ceiling, end
    return bool(group.end_candidate > group.first + 1)


@helper
def unscreen(group: Record, candidates: Index) -> None:
    """Makes all of the group's columns candidates."""
    group.floor, group.ceiling, group.end_candidate = -np.inf, np.inf, group.end
    for index in range(group.first, group.end):
        candidates[index] = index


@helper
def next_crossing(
    columns: Columns,
    rows: Rows,
    entries: Entries,
    group: Record,
    candidates: Index,
    start: float,
    limit: float,
) -> None:
    """Sets the group's next breakpoint from `start` on, where a column's reduced cost meets the key's."""
    key = columns[group.key]
    key_slope = slope_of(rows, entries, key)
    key_cost = reduced_cost(rows, entries, key)
    step = limit
    noise = 1e-10 * abs(key_slope)
    while True:
        for place in range(group.first, group.end_candidate):
            column = columns[candidates[place]]
            pivot = (slope_of(rows, entries, column) - key_slope) * column.status
            margin = (reduced_cost(rows, entries, column) - key_cost) * column.status
            if (pivot > noise) & (column.status != BASIC) & (margin < step * pivot):
                step, group.crossing = margin / pivot, candidates[place]
        reached = key_cost - step * key_slope
        if not (reached < group.floor or reached > group.ceiling):
            break
        # The key would pass a column that was screened out, so scan them all.
        unscreen(group, candidates)
    group.step = max(step, start)
