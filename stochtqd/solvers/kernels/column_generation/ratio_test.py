"""The simplex's line search. Columns far from their group's margin sleep, until the prices come near."""

import numpy as np

from stochtqd.solvers.kernels.column_generation.gub import (
    KEY,
    LOW,
    UP,
    Program,
    move,
    next_crossing,
    screen,
    slope_of,
)
from stochtqd.solvers.kernels.compiling import helper

WIDENING, MOST_SCREENS = 2.0, 4
"""A price that leaves its radius gets a wider one. After so many in one step, all columns stay awake."""


NO_END = 2**40


@helper
def _blocking_row(lp: Program, size: int) -> tuple[int, float, float]:
    """The row whose price first reaches the end of its range, the step to there, and that end."""
    first, step, price = -1, np.inf, 0.0
    for index in range(size):
        row = lp.rows[index]
        if row.direction != 0.0:
            end = 0.0 if row.direction * row.side < 0.0 else row.top if row.side > 0 else row.bottom
            if (end - row.price) / row.direction < step:
                first, step, price = index, max((end - row.price) / row.direction, 0.0), end
    return first, step, price


@helper
def _sift(lp: Program, count: int, place: int) -> None:
    moved = lp.heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and lp.groups[lp.heap[child + 1]].step < lp.groups[lp.heap[child]].step:
            child += 1
        if lp.groups[lp.heap[child]].step >= lp.groups[moved].step:
            break
        lp.heap[place], place = lp.heap[child], child
    lp.heap[place] = moved


@helper
def _line_search(lp: Program, ascent: float, limit: float) -> tuple[int, float, float]:
    """Lets columns pass while the dual rises. Returns the one that stops it, the step, and what is left."""
    count, negligible = 0, 1e-12 * ascent
    for index in lp.awake_groups[: lp.sizes[0].awake_groups]:
        group = lp.groups[index]
        next_crossing(lp.columns, lp.rows, lp.entries, group, lp.awake, 0.0, limit)
        if group.step < limit:
            lp.heap[count], count = index, count + 1
    for place in range(count // 2 - 1, -1, -1):
        _sift(lp, count, place)
    while count > 0 and lp.groups[lp.heap[0]].step < limit:
        group = lp.groups[lp.heap[0]]
        column, key = lp.columns[group.crossing], lp.columns[group.key]
        pivot = abs(slope_of(lp.rows, lp.entries, column) - slope_of(lp.rows, lp.entries, key))
        sense = 1.0 if column.status == LOW else -1.0
        key_room = max(key.amount if sense > 0.0 else key.upper - key.amount, 0.0)
        takes_over = group.tied == 0 and key_room < column.upper
        room = key_room if takes_over else column.upper
        ascent -= pivot * room
        if ascent <= negligible + pivot * group.tolerance:
            return int(group.crossing), group.step, 0.0
        move(lp.rows, lp.entries, column, sense * room)
        move(lp.rows, lp.entries, key, -sense * room)
        if takes_over:
            key.status, column.status, group.key = LOW if sense > 0.0 else UP, KEY, group.crossing
        else:
            column.status = UP if sense > 0.0 else LOW
        next_crossing(lp.columns, lp.rows, lp.entries, group, lp.awake, group.step, limit)
        _sift(lp, count, 0)
    return -1, limit, ascent


@helper
def _screen(lp: Program, size: int) -> None:
    for index in range(size):
        lp.rows[index].anchor = lp.rows[index].price
    count = 0
    for index in range(lp.sizes[0].groups):
        lp.awake_groups[count] = index
        count += screen(lp.columns, lp.rows, lp.entries, lp.groups[index], lp.awake)
    lp.sizes[0].awake_groups = count


@helper
def _straying_row(lp: Program, size: int) -> tuple[int, float]:
    """The row whose price first reaches the end of its radius, and the step to there."""
    first, step = -1, np.inf
    for index in range(size):
        row = lp.rows[index]
        if row.direction != 0.0:
            own = (row.anchor - row.price) / row.direction + row.radius / abs(row.direction)
            if own < step:
                first, step = index, max(own, 0.0)
    return first, step


@helper
def ascend(lp: Program, size: int, ascent: float) -> int:
    """Moves the prices while the dual rises. Returns the variable that enters, as `basic` has it."""
    screens = 0
    while True:
        if screens > 0 or lp.sizes[0].awake_groups < 0:
            _screen(lp, size)
        row, limit, end = _blocking_row(lp, size)
        straying, reach = _straying_row(lp, size)
        entering, step, ascent = _line_search(lp, ascent, min(limit, reach))
        if step == np.inf:
            return NO_END
        for index in range(size):
            lp.rows[index].price += step * lp.rows[index].direction
        if entering >= 0:
            return entering
        if limit <= reach:
            lp.rows[row].price = end
            return -1 - row
        lp.rows[straying].radius *= WIDENING
        screens += 1
        for index in range(size if screens == MOST_SCREENS else 0):
            lp.rows[index].radius = np.inf
