"""A dual simplex for the LP in `gub`, by the generalised upper bounding of Dantzig and Van Slyke.

The working basis has only the coupling rows, so its inverse is small and kept explicitly. In it, a column
stands for its difference from its group's key. The leaving variable is chosen by dual steepest edge, and the
entering one by the long-step ratio test.

All columns are bounded, so any duals are feasible once each group is filled greedily. No basis is kept
between calls: the rows' duals are the whole warm start.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.gub import (
    AT_LOWER,
    AT_UPPER,
    BASIC,
    KEY,
    GubLp,
    fill_greedily,
    move,
    reduced_cost,
    unscreen,
)
from stochtqd.solvers.kernels.column_generation.ratio_test import UNBOUNDED, long_step
from stochtqd.solvers.kernels.compiling import Record, helper, routine
from stochtqd.solvers.kernels.vectors import INFEASIBLE, OPTIMAL, UNFINISHED, add_multiple, dot

ATTEMPTS, LEAST_NOISE = 7, 1e-10
"""A solve that stalls on degeneracy restarts from its duals, each time with a larger perturbation."""


@helper
def _compute_basic_values(lp: GubLp, size: int) -> None:
    """Computes `basic_values` from the rows' loads, and `key_value` for the groups with basic columns."""
    for index in range(size):
        row = lp.rows[index]
        lp.scratch[index] = (row.target if row.side else 0.0) - row.load
    for place in range(size):
        lp.basic_values[place] = dot(lp.inverse[place * size : (place + 1) * size], lp.scratch)
        if lp.basic[place] >= 0:
            group = lp.groups[lp.columns[lp.basic[place]].group]
            group.key_value = lp.columns[group.key].amount
    for place in range(size):
        if lp.basic[place] >= 0:
            lp.groups[lp.columns[lp.basic[place]].group].key_value -= lp.basic_values[place]


@helper
def _row_range(row: Record) -> tuple[float, float]:
    """The activities that are complementary to the row's dual. At a bound of the dual, the row is elastic."""
    least = row.upper if row.dual < 0.0 else row.lower
    most = row.lower if row.dual > 0.0 else row.upper
    return -np.inf if row.dual >= row.max_dual else least, np.inf if row.dual <= row.min_dual else most


@helper
def _excess(value: float, least: float, most: float, tolerance: float) -> float:
    excess = value - min(max(value, least), most)
    return excess if abs(excess) > tolerance else 0.0


@helper
def _choose_leaving(lp: GubLp, size: int) -> tuple[int, float, bool]:
    """Dual steepest edge. Returns the place or -1, its infeasibility, and whether that is its group key's."""
    best, best_score, best_excess, best_is_key = -1, 0.0, 0.0, False
    for place in range(size):
        is_key = False
        value = lp.basic_values[place]
        if lp.basic[place] < 0:
            row = lp.rows[-1 - lp.basic[place]]
            least, most = _row_range(row)
            excess = _excess(value, least, most, lp.sizes[0].tolerance * max(row.scale, abs(value)))
        else:
            column = lp.columns[lp.basic[place]]
            group = lp.groups[column.group]
            excess = _excess(value, 0.0, column.upper, group.tolerance)
            key_excess = _excess(group.key_value, 0.0, lp.columns[group.key].upper, group.tolerance)
            if abs(key_excess) > abs(excess):
                excess, is_key = key_excess, True
        if excess != 0.0:
            norm = 1e-300
            for index in range(size):
                norm += (lp.inverse[place * size + index] * lp.rows[index].scale) ** 2
            score = excess * excess / norm
            if score > best_score:
                best, best_score, best_excess, best_is_key = place, score, excess, is_key
    return best, best_excess, best_is_key


@helper
def _swap_with_key(lp: GubLp, size: int, place: int) -> None:
    """Makes the basic column at `place` its group's key, so that the old key can leave from there."""
    index = lp.basic[place]
    column = lp.columns[index]
    group = lp.groups[column.group]
    key = lp.columns[group.key]
    pivot_row = lp.inverse[place * size : (place + 1) * size]
    for other in range(size):
        if other != place and lp.basic[other] >= 0 and lp.columns[lp.basic[other]].group == column.group:
            add_multiple(pivot_row, 1.0, lp.inverse[other * size : (other + 1) * size])
    # The old key is the group's rhs less all its basic columns, so its row is minus the sum of theirs.
    add_multiple(pivot_row, -2.0, pivot_row)
    amount = key.amount
    move(lp.rows, lp.entries, key, -amount)
    move(lp.rows, lp.entries, column, amount)
    key.status, column.status = BASIC, KEY
    lp.basic[place], group.key = group.key, index


@helper
def _leave(lp: GubLp, size: int, place: int, excess: float) -> None:
    """Puts the leaving variable on the bound that it violates, and sets the duals' `direction`."""
    if lp.basic[place] < 0:
        row = lp.rows[-1 - lp.basic[place]]
        least, most = _row_range(row)
        row.target = least if excess < 0.0 else most
        row.side = 1 if row.dual > 0.0 or (row.dual == 0.0 and excess < 0.0) else -1
    else:
        column = lp.columns[lp.basic[place]]
        column.status = AT_LOWER if excess < 0.0 else AT_UPPER
        if excess > 0.0:
            move(lp.rows, lp.entries, column, column.upper)
            move(lp.rows, lp.entries, lp.columns[lp.groups[column.group].key], -column.upper)
    sign = 1.0 if excess > 0.0 else -1.0
    largest = 0.0
    for index in range(size):
        largest = max(largest, abs(lp.inverse[place * size + index]) * lp.rows[index].scale)
    for index in range(size):
        row = lp.rows[index]
        entry = lp.inverse[place * size + index]
        counts = row.side != 0 and abs(entry) * row.scale > 1e-14 * largest
        row.direction = sign * entry if counts else 0.0


@helper
def _add_inverse_column(lp: GubLp, size: int, row: int, weight: float) -> None:
    if row < size:
        for place in range(size):
            lp.scratch[place] += weight * lp.inverse[place * size + row]


@helper
def _enter(lp: GubLp, size: int, place: int, entering: int) -> None:
    """Pivots the entering column or slack into `place`, and updates the inverse."""
    for other in range(size):
        lp.scratch[other] = 0.0
    if entering < 0:
        lp.rows[-1 - entering].side = 0
        _add_inverse_column(lp, size, -1 - entering, -1.0)
    else:
        column = lp.columns[entering]
        group = lp.groups[column.group]
        amount = column.amount
        column.status = BASIC
        group.basics += 1
        # Transform the column less its key into `scratch`, and hand its amount to the key.
        for sign in (1.0, -1.0):
            member = lp.columns[entering if sign > 0.0 else group.key]
            move(lp.rows, lp.entries, member, -sign * amount)
            _add_inverse_column(lp, size, member.row, sign * member.weight)
            for entry in range(member.first_entry, member.end_entry):
                _add_inverse_column(lp, size, lp.entries[entry].row, sign * lp.entries[entry].weight)
    pivot_row = lp.inverse[place * size : (place + 1) * size]
    pivot = lp.scratch[place]
    for index in range(size):
        pivot_row[index] /= pivot
    for other in range(size):
        if other != place and lp.scratch[other] != 0.0:
            add_multiple(lp.inverse[other * size : (other + 1) * size], -lp.scratch[other], pivot_row)
    lp.basic[place] = entering


@helper
def _start(lp: GubLp, size: int) -> bool:
    """Starts from the slack basis at the current duals. Returns False if a group is infeasible."""
    for index in range(size * size):
        lp.inverse[index] = 0.0
    for index in range(size):
        row = lp.rows[index]
        row.dual = min(max(row.dual, row.min_dual), row.max_dual)
        row.side = 0
        lp.basic[index] = -1 - index
        lp.inverse[index * size + index] = -1.0
    lp.rows[size].dual = lp.rows[size].direction = lp.rows[size].radius = 0.0
    lp.sizes[0].live_groups = -1
    feasible = True
    for index in range(lp.sizes[0].groups):
        feasible &= fill_greedily(lp.columns, lp.rows, lp.entries, lp.groups[index])
    return feasible


@helper
def _finish(lp: GubLp, size: int) -> None:
    """Separates the basic columns' amounts from their keys', and sets the groups' duals."""
    for place in range(size):
        if lp.basic[place] >= 0:
            column = lp.columns[lp.basic[place]]
            column.amount = lp.basic_values[place]
            lp.columns[lp.groups[column.group].key].amount -= lp.basic_values[place]
    for index in range(lp.sizes[0].groups):
        group = lp.groups[index]
        group.dual = reduced_cost(lp.rows, lp.entries, lp.columns[group.key])


@helper
def _perturb(lp: GubLp, noise: float) -> None:
    """Perturbs costs to break ties. A cost of 0 takes its scale from the range of its first row's dual."""
    for number in range(lp.sizes[0].groups):
        for index in range(lp.groups[number].first, lp.groups[number].end):
            column = lp.columns[index]
            # A fixed pseudo-random number in [-0.5, 0.5), so that runs repeat.
            scatter = (index * 40503 + 25173) * index % 65521 / 65521 - 0.5
            row = lp.rows[column.row]
            reach = (
                abs(column.weight) * (row.max_dual - row.min_dual) if column.cost == 0.0 else abs(column.cost)
            )
            column.cost += noise * scatter * reach if reach < np.inf else 0.0


@routine
def solve_gub_lp(lp: GubLp) -> int:
    """Starts from the rows' `dual` and `load`. Sets the amounts and duals, and returns the status."""
    size = lp.sizes[0].rows
    noise = lp.sizes[0].noise
    status = UNFINISHED
    patience = 40 + 6 * size
    for pivots in range(ATTEMPTS * patience):
        if pivots % patience == 0:
            noise = max(noise, LEAST_NOISE * 10.0 ** (pivots // patience - 1)) if pivots else noise
            if noise > 0.0:
                _perturb(lp, noise)
            if not _start(lp, size):
                return INFEASIBLE
        _compute_basic_values(lp, size)
        place, excess, is_key = _choose_leaving(lp, size)
        if place < 0:
            status = OPTIMAL
            break
        if is_key:
            _swap_with_key(lp, size, place)
        leaving = lp.basic[place]
        _leave(lp, size, place, excess)
        entering = long_step(lp, size, abs(excess))
        if entering == UNBOUNDED:
            return INFEASIBLE
        _enter(lp, size, place, entering)
        if leaving >= 0:
            group = lp.groups[lp.columns[leaving].group]
            key = lp.columns[group.key]
            group.basics -= 1
            # No place of the basis watches this key any more, so it must be made feasible now.
            if group.basics == 0 and _excess(key.amount, 0.0, key.upper, group.tolerance) != 0.0:
                fill_greedily(lp.columns, lp.rows, lp.entries, group)
                unscreen(group, lp.candidates)
    _finish(lp, size)
    return status
