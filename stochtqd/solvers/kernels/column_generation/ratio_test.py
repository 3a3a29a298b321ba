"""The long-step (bound-flipping) dual ratio test of the GUB simplex, with screening.

Along μ + step × direction the dual objective is concave and piecewise linear. Its slope, `ascent`, starts as
the leaving variable's infeasibility, and falls at each breakpoint where a column's reduced cost crosses its
key's. The column then flips to its other bound or becomes the key, until the slope would reach 0. A heap
merges the groups' breakpoints.

Screening skips columns far from their key's reduced cost until some dual has moved by its `radius`. It lasts
from pivot to pivot, and skips no breakpoint.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.gub import (
    AT_LOWER,
    AT_UPPER,
    KEY,
    GubLp,
    move,
    next_crossing,
    screen,
    slope_of,
)
from stochtqd.solvers.kernels.compiling import helper

WIDENING, MOST_SCREENS = 2.0, 4
"""A dual that reaches its radius gets a wider one. After `MOST_SCREENS` in one step, screening is off."""


UNBOUNDED = 2**40


@helper
def _blocking_row(lp: GubLp, size: int) -> tuple[int, float, float]:
    """The row whose dual first reaches 0 or a bound, the step to there, and that value."""
    first, step, dual = -1, np.inf, 0.0
    for index in range(size):
        row = lp.rows[index]
        if row.direction != 0.0:
            far_end = row.max_dual if row.side > 0 else row.min_dual
            end = 0.0 if row.direction * row.side < 0.0 else far_end
            if (end - row.dual) / row.direction < step:
                first, step, dual = index, max((end - row.dual) / row.direction, 0.0), end
    return first, step, dual


@helper
def _sift_down(lp: GubLp, count: int, place: int) -> None:
    moved = lp.heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and lp.groups[lp.heap[child + 1]].step < lp.groups[lp.heap[child]].step:
            child += 1
        if lp.groups[lp.heap[child]].step >= lp.groups[moved].step:
            break
        lp.heap[place] = lp.heap[child]
        place = child
    lp.heap[place] = moved


@helper
def _pass_breakpoints(lp: GubLp, ascent: float, limit: float) -> tuple[int, float, float]:
    """Passes breakpoints up to `limit`. Returns the entering column or -1, the step, and the slope left."""
    count = 0
    negligible = 1e-12 * ascent
    for index in lp.live_groups[: lp.sizes[0].live_groups]:
        group = lp.groups[index]
        next_crossing(lp.columns, lp.rows, lp.entries, group, lp.candidates, 0.0, limit)
        if group.step < limit:
            lp.heap[count] = index
            count += 1
    for place in range(count // 2 - 1, -1, -1):
        _sift_down(lp, count, place)
    while count > 0 and lp.groups[lp.heap[0]].step < limit:
        group = lp.groups[lp.heap[0]]
        column, key = lp.columns[group.crossing], lp.columns[group.key]
        pivot = abs(slope_of(lp.rows, lp.entries, column) - slope_of(lp.rows, lp.entries, key))
        sense = 1.0 if column.status == AT_LOWER else -1.0
        key_slack = max(key.amount if sense > 0.0 else key.upper - key.amount, 0.0)
        # If the key reaches a bound first, the column replaces it. That would change the inverse if the group
        # had basic columns, so then the key may overshoot, and leaves in a later pivot.
        takes_over = group.basics == 0 and key_slack < column.upper
        amount = key_slack if takes_over else column.upper
        ascent -= pivot * amount
        if ascent <= negligible + pivot * group.tolerance:
            return int(group.crossing), group.step, 0.0
        move(lp.rows, lp.entries, column, sense * amount)
        move(lp.rows, lp.entries, key, -sense * amount)
        if takes_over:
            key.status = AT_LOWER if sense > 0.0 else AT_UPPER
            column.status = KEY
            group.key = group.crossing
        else:
            column.status = AT_UPPER if sense > 0.0 else AT_LOWER
        next_crossing(lp.columns, lp.rows, lp.entries, group, lp.candidates, group.step, limit)
        _sift_down(lp, count, 0)
    return -1, limit, ascent


@helper
def _screen(lp: GubLp, size: int) -> None:
    """Screens all groups around the current duals."""
    for index in range(size):
        lp.rows[index].anchor = lp.rows[index].dual
    count = 0
    for index in range(lp.sizes[0].groups):
        lp.live_groups[count] = index
        count += screen(lp.columns, lp.rows, lp.entries, lp.groups[index], lp.candidates)
    lp.sizes[0].live_groups = count


@helper
def _straying_row(lp: GubLp, size: int) -> tuple[int, float]:
    """The row whose dual first reaches the end of its radius, and the step to there."""
    first, step = -1, np.inf
    for index in range(size):
        row = lp.rows[index]
        if row.direction != 0.0:
            reach = (row.anchor - row.dual) / row.direction + row.radius / abs(row.direction)
            if reach < step:
                first, step = index, max(reach, 0.0)
    return first, step


@helper
def long_step(lp: GubLp, size: int, ascent: float) -> int:
    """Moves the duals while the objective rises. Returns what enters, coded as in `basic`, or `UNBOUNDED`."""
    screens = 0
    while True:
        if screens > 0 or lp.sizes[0].live_groups < 0:
            _screen(lp, size)
        row, limit, end = _blocking_row(lp, size)
        straying, reach = _straying_row(lp, size)
        entering, step, ascent = _pass_breakpoints(lp, ascent, min(limit, reach))
        if step == np.inf:
            return UNBOUNDED
        for index in range(size):
            lp.rows[index].dual += step * lp.rows[index].direction
        if entering >= 0:
            return entering
        if limit <= reach:
            lp.rows[row].dual = end
            return -1 - row
        lp.rows[straying].radius *= WIDENING
        screens += 1
        for index in range(size if screens == MOST_SCREENS else 0):
            lp.rows[index].radius = np.inf
