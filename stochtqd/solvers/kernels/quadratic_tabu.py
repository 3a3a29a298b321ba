"""Tabu search for a binary quadratic program with covering rows, which estimates the cost of switches y:

    min  Σ_j slope[j] y[j] + Σ_{i<j} pairs[i,j] y[i] y[j]
    Σ_j share[j,c] y[j] ≥ 1 for each cover c,   fewest ≤ Σ y ≤ most

The moves, the tenures and the state are those of `tabu.py`. The covers are soft (strategic oscillation): a
shortfall costs a penalty, which rises while that cover is violated and falls when all hold.

The current y and the penalties carry over between calls, while the caller may change the model. A y becomes
`best` only if it meets all covers and is not marked in `seen`.
"""

from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Counts, Flags, Matrix, Vector, helper, kernel, vector_helper
from stochtqd.solvers.kernels.tabu import PENALTY_FALL, PENALTY_RISE, TabuState, keep_if_best, move
from stochtqd.solvers.kernels.vectors import add_multiple, copy, fill

TOLERANCE = 1e-9


class QuadraticModel(NamedTuple):
    """The program's data. `pairs` is symmetric, with a zero diagonal.

    The sum of the open switches' random `key` hashes y to its entry in `seen`, which the caller marks. The
    last two are scratch space: each cover's shortfall at y, and at y less one switch.
    """

    slope: Vector
    pairs: Matrix
    share: Matrix
    key: Counts
    seen: Flags
    shortfall: Vector
    shortfall_without: Vector


@vector_helper
def _penalty(penalty: Vector, shortfall: Vector, given: Vector, times: float) -> float:
    """The penalty on the shortfalls that remain after adding `times` × `given`."""
    total = 0.0
    for cover in range(len(shortfall)):
        short = shortfall[cover] - times * given[cover]
        total += penalty[cover] * (short if short > 0.0 else 0.0)
    return total


@helper
def _evaluate_point(model: QuadraticModel, state: TabuState) -> tuple[float, int]:
    """Returns the objective and the hash of y. Fills `shortfall`, and `closing` with the gradient at y."""
    cost, hashed = 0.0, 0
    copy(state.closing, model.slope)
    fill(model.shortfall, 1.0)
    for switch in range(len(model.slope)):
        if state.is_open[switch]:
            # So far `closing` counts only the pairs with earlier switches, so each pair is added once.
            cost += state.closing[switch]
            hashed += model.key[switch]
            add_multiple(state.closing, 1.0, model.pairs[switch])
            add_multiple(model.shortfall, -1.0, model.share[switch])
    return cost, hashed % len(model.seen)


@helper
def _adapt_penalties(model: QuadraticModel, state: TabuState, base_penalty: float) -> bool:
    """Raises the violated covers' penalties, or lowers all if none is. Returns whether all covers hold."""
    covered = True
    for cover in range(len(model.shortfall)):
        if model.shortfall[cover] > TOLERANCE:
            state.penalty[cover] = min(PENALTY_RISE * state.penalty[cover], 1e3 * base_penalty)
            covered = False
    if covered:
        for cover in range(len(model.shortfall)):
            state.penalty[cover] = max(PENALTY_FALL * state.penalty[cover], 1e-2 * base_penalty)
    return covered


@helper
def _evaluate_moves(model: QuadraticModel, state: TabuState) -> None:
    """Turns the gradient in `closing` into each move's change of the objective plus the penalties."""
    size = len(model.slope)
    without = model.shortfall_without
    now = _penalty(state.penalty, model.shortfall, model.shortfall, 0.0)
    for k in range(size):
        state.opening[k] = _penalty(state.penalty, model.shortfall, model.share[k], 1.0) - now
    for i in range(size):
        if state.is_open[i]:
            copy(without, model.shortfall)
            add_multiple(without, 1.0, model.share[i])
            after_closing = _penalty(state.penalty, without, without, 0.0)
            for k in range(size):
                swapped = _penalty(state.penalty, without, model.share[k], 1.0) - after_closing
                state.overlap[i, k] = model.pairs[i, k] + state.opening[k] - swapped
            state.closing[i] = after_closing - now - state.closing[i]
    # For a closed switch, `closing` still holds the gradient.
    for k in range(size):
        state.opening[k] += state.closing[k]


@kernel
def run_tabu(model: QuadraticModel, state: TabuState, random_numbers: Counts, base_penalty: float) -> None:
    """Makes a move for each random number, and keeps the best feasible y that is not `seen`."""
    for random_number in random_numbers:
        cost, hashed = _evaluate_point(model, state)
        if _adapt_penalties(model, state, base_penalty) and not model.seen[hashed]:
            keep_if_best(state, cost)
        _evaluate_moves(model, state)
        move(state, random_number)
