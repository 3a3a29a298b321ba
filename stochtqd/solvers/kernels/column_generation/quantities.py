"""The inner pricing problem: the cheapest units q of the chosen pieces.

    min  Σ rate[i] q[i] + spot × (demand - Σ q[i])⁺   s.t.  least[i] ≤ q[i] ≤ most[i], in whole packs

Without a surplus, also Σ q[i] ≤ demand. The pieces are the first `levels`, in order of rate, and a level's
`extra` is q - least. Without packs, the greedy solution is optimal. With them, it is the bound in a
depth-first branch-and-bound on the numbers of packs.
"""

import numpy as np

from stochtqd.solvers.kernels.column_generation.data import Workspace
from stochtqd.solvers.kernels.column_generation.pieces import TOLERANCE, packed_down, packed_up
from stochtqd.solvers.kernels.compiling import Record, helper


@helper
def rest_cost(missing: float, rate: float, demand: float) -> float:
    """The cost of the missing units. A rounding error costs nothing, even at an infinite rate."""
    return missing * rate if missing > TOLERANCE * demand else 0.0


@helper
def best_alone(piece: Record, demand: float, spot: float, surplus: bool) -> tuple[float, float]:
    """The reduced cost and the units of the best pattern with only this piece and the spot market."""
    wanted = demand if piece.rate < spot else 0.0
    fewer = min(max(packed_down(wanted, piece.pack), piece.least), piece.most)
    more = min(max(packed_up(wanted, piece.pack), piece.least), piece.most) if surplus else fewer
    with_spot = piece.rate * fewer + rest_cost(demand - fewer, spot, demand)
    covered = piece.rate * more + rest_cost(demand - more, spot, demand)
    return (piece.fixed + with_spot, fewer) if with_spot < covered else (piece.fixed + covered, more)


@helper
def top_up(
    work: Workspace, count: int, fixed_levels: int, missing: float, spot: float
) -> tuple[float, float]:
    """Fills `extra` greedily, with the first levels' packs fixed. Returns its cost and what is missing."""
    cost = 0.0
    for depth in range(fixed_levels):
        level = work.levels[depth]
        piece = work.pieces[level.piece]
        if piece.pack > 0.0:
            level.extra = level.packs * piece.pack
            cost += piece.rate * level.extra
            missing -= level.extra
    for depth in range(count):
        level = work.levels[depth]
        piece = work.pieces[level.piece]
        if depth >= fixed_levels or piece.pack == 0.0:
            level.extra = max(min(piece.most - piece.least, missing), 0.0) if piece.rate < spot else 0.0
            cost += piece.rate * level.extra
            missing -= level.extra
    return cost, missing


@helper
def _common_multiple(pack: float, other: float) -> float:
    """The least common multiple, by Euclid's algorithm. It is huge if the two have no common measure."""
    larger, smaller = pack, other
    while smaller > 1e-9 * pack:
        larger, smaller = smaller, abs(larger - smaller * np.rint(larger / smaller))
    return pack * max(other / larger, 1.0)


@helper
def _open_level(
    work: Workspace, count: int, depth: int, missing: float, spot: float, surplus: bool, demand: float
) -> None:
    """Sets the range of packs to try at a level, downwards from the greedy number.

    Below `fewest_packs`, some dearer piece could hand whole packs to this one at no loss.
    """
    level = work.levels[depth]
    piece = work.pieces[level.piece]
    capacity = piece.most - piece.least
    window = 2.0 * piece.pack
    for other in range(count):
        neighbour = work.pieces[work.levels[other].piece]
        if other > depth:
            window += _common_multiple(piece.pack, neighbour.pack)
        elif other < depth and neighbour.pack > 0.0:
            missing -= work.levels[other].packs * neighbour.pack
    if not surplus:
        capacity = min(capacity, packed_down(missing + TOLERANCE * demand, piece.pack))
    for other in range(depth):
        neighbour = work.pieces[work.levels[other].piece]
        missing -= neighbour.most - neighbour.least if neighbour.pack == 0.0 else 0.0
    wanted = packed_up(missing - 0.5 * TOLERANCE * demand, piece.pack) if piece.rate < spot else 0.0
    level.packs = level.first_packs = np.rint(max(min(capacity, wanted), 0.0) / piece.pack)
    level.fewest_packs = max(level.packs - np.ceil(window / piece.pack), 0.0)


@helper
def _next_packed(work: Workspace, count: int, depth: int, stride: int) -> int:
    """The next level in the direction of `stride` whose piece has packs."""
    depth += stride
    while 0 <= depth < count and work.pieces[work.levels[depth].piece].pack == 0.0:
        depth += stride
    return depth


@helper
def best_extras(
    work: Workspace, count: int, missing: float, spot: float, surplus: bool, demand: float, cutoff: float
) -> float:
    """The least cost of units beyond the pieces' least, or inf if not below `cutoff`. Fills `best_extra`."""
    best = np.inf
    depth = -1
    phase = work.phase[0]
    while phase.budget > 0:
        phase.budget -= 1
        cost, left = top_up(work, count, depth + 1, missing, spot)
        cost += rest_cost(left, spot, demand)
        if cost < min(best, cutoff):
            deeper = _next_packed(work, count, depth, 1)
            if deeper < count:
                depth = deeper
                _open_level(work, count, depth, missing, spot, surplus, demand)
                continue
            best = cost
            for other in range(count):
                work.levels[other].best_extra = work.levels[other].extra
        elif depth >= 0 and work.levels[depth].packs < work.levels[depth].first_packs:
            # Below its first value, the bound only rises as packs are taken away.
            work.levels[depth].fewest_packs = work.levels[depth].packs
        while depth >= 0 and work.levels[depth].packs <= work.levels[depth].fewest_packs:
            depth = _next_packed(work, count, depth, -1)
        if depth < 0:
            break
        work.levels[depth].packs -= 1.0
    return best
