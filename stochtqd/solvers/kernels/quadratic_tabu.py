"""The tabu search over switches, on a quadratic estimate of the cost. Covers may be broken at a penalty."""

from typing import NamedTuple

from stochtqd.solvers.kernels.compiling import Counts, Flags, Matrix, Vector, helper, kernel, vector_helper
from stochtqd.solvers.kernels.tabu import FALL, RISE, TabuState, keep_if_best, move
from stochtqd.solvers.kernels.vectors import add_multiple, copy

NOISE = 1e-9


class QuadraticModel(NamedTuple):
    """The estimate is `slope` for each open switch, plus `pairs` for each two of them.

    `share[switch]` is what it gives to each cover, whose need is 1. The sum of the open switches' `key` is
    their place in `seen`. The last two are room to work.
    """

    slope: Vector
    pairs: Matrix
    share: Matrix
    key: Counts
    seen: Flags
    missing: Vector
    missing_without: Vector


@vector_helper
def _fine(penalty: Vector, missing: Vector, given: Vector, times: float) -> float:
    total = 0.0
    for cover in range(len(missing)):
        short = missing[cover] - times * given[cover]
        total += penalty[cover] * (short if short > 0.0 else 0.0)
    return total


@helper
def _read_position(curve: QuadraticModel, walk: TabuState) -> tuple[float, int]:
    """Fills `closing` with each switch's cost beside the open ones. Returns their estimate and place."""
    cost, place = 0.0, 0
    copy(walk.closing, curve.slope)
    for cover in range(len(curve.missing)):
        curve.missing[cover] = 1.0
    for switch in range(len(curve.slope)):
        if walk.is_open[switch]:
            cost, place = cost + walk.closing[switch], place + curve.key[switch]
            add_multiple(walk.closing, 1.0, curve.pairs[switch])
            add_multiple(curve.missing, -1.0, curve.share[switch])
    return cost, place % len(curve.seen)


@helper
def _adapt_penalties(curve: QuadraticModel, walk: TabuState, usual: float) -> bool:
    """Says whether all covers hold."""
    covered = True
    for cover in range(len(curve.missing)):
        if curve.missing[cover] > NOISE:
            walk.penalty[cover], covered = min(RISE * walk.penalty[cover], 1e3 * usual), False
    if covered:
        for cover in range(len(curve.missing)):
            walk.penalty[cover] = max(FALL * walk.penalty[cover], 1e-2 * usual)
    return covered


@helper
def _price_moves(curve: QuadraticModel, walk: TabuState) -> None:
    size, without = len(curve.slope), curve.missing_without
    now = _fine(walk.penalty, curve.missing, curve.missing, 0.0)
    for k in range(size):
        walk.opening[k] = _fine(walk.penalty, curve.missing, curve.share[k], 1.0) - now
    for i in range(size):
        if walk.is_open[i]:
            copy(without, curve.missing)
            add_multiple(without, 1.0, curve.share[i])
            alone = _fine(walk.penalty, without, without, 0.0)
            for k in range(size):
                swapped = _fine(walk.penalty, without, curve.share[k], 1.0) - alone
                walk.overlap[i, k] = curve.pairs[i, k] + walk.opening[k] - swapped
            walk.closing[i] = alone - now - walk.closing[i]
    for k in range(size):
        walk.opening[k] += walk.closing[k]


@kernel
def run_tabu(curve: QuadraticModel, walk: TabuState, chances: Counts, usual_penalty: float) -> None:
    """Makes a move for each random number, and keeps the best switches that cover all and are not `seen`."""
    for chance in chances:
        cost, place = _read_position(curve, walk)
        if _adapt_penalties(curve, walk, usual_penalty) and not curve.seen[place]:
            keep_if_best(walk, cost)
        _price_moves(curve, walk)
        move(walk, chance)
