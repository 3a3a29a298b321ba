"""A tabu search over contracts, in which each need goes whole to its cheapest open supplier.

One pass over the needs prices every opening, closing and swap, as in Resende and Werneck, "A fast swap-based
local search procedure for location problems". A need may also go unserved at a penalty. That rises while it
is unserved and falls when all are served, which leads the search between covers that no swap joins.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, IndexMatrix, Matrix, Vector, helper, kernel

RISE, FALL = 1.05, 0.9
SHORTEST_BAN, BAN_RANGE = 1, 4
"""The first values tried. They reach all five optima of the hard files in runs/published.py."""


class Needs(NamedTuple):
    """Each row of `cost` rises, and `seller` says whose each is. `ceiling` is the cost of no seller."""

    cost: Matrix
    seller: IndexMatrix
    ceiling: Vector
    fee: Vector


class TabuState(NamedTuple):
    """The open items, and what each move would change. `best_cost` and `step` have one entry each.

    `penalty` is the price of leaving each need unserved. A swap costs opening + closing - overlap.
    """

    forced: Flags
    fewest: int
    most: int
    is_open: Flags
    best: Flags
    best_cost: Vector
    penalty: Vector
    banned_until: Counts
    step: Counts
    opening: Vector
    closing: Vector
    overlap: Matrix


def new_tabu_state(forced: Flags, fewest: int, most: int, penalty: Vector) -> TabuState:
    size = len(forced)
    return TabuState(
        np.array(forced),
        fewest,
        most,
        is_open=np.zeros(size, bool),
        best=np.zeros(size, bool),
        best_cost=np.array([inf]),
        penalty=penalty,
        banned_until=np.zeros(size, np.int64),
        step=np.zeros(1, np.int64),
        opening=np.zeros(size),
        closing=np.zeros(size),
        overlap=np.zeros((size, size)),
    )


@helper
def _price_moves(needs: Needs, walk: TabuState, weighted: bool) -> float:
    """Returns the true cost. A need's penalty is on top of its least cost."""
    total, unserved, width = 0.0, 0, needs.cost.shape[1]
    for i in range(len(needs.fee)):
        walk.opening[i], walk.closing[i] = needs.fee[i], -needs.fee[i]
        if walk.is_open[i]:
            total += needs.fee[i]
            for k in range(len(needs.fee)):
                walk.overlap[i, k] = 0.0
    for j in range(len(needs.ceiling)):
        first = 0
        while first < width and not walk.is_open[needs.seller[j, first]]:
            first += 1
        paid = needs.cost[j, first] if first < width else needs.ceiling[j]
        total += paid
        limit = min(needs.cost[j, 0] + walk.penalty[j], needs.ceiling[j]) if weighted else needs.ceiling[j]
        if paid > limit:
            unserved += 1
            walk.penalty[j] *= RISE
        nearest, second = min(paid, limit), first + 1
        for k in range(first):
            if needs.cost[j, k] >= nearest:
                break
            walk.opening[needs.seller[j, k]] -= nearest - needs.cost[j, k]
        if paid >= limit:
            continue
        while second < width and needs.cost[j, second] < limit and not walk.is_open[needs.seller[j, second]]:
            second += 1
        fallback, own = min(needs.cost[j, second], limit) if second < width else limit, needs.seller[j, first]
        walk.closing[own] += fallback - paid
        for k in range(second):
            walk.overlap[own, needs.seller[j, k]] += fallback - max(needs.cost[j, k], paid)
    if weighted and not unserved:
        for j in range(len(needs.ceiling)):
            walk.penalty[j] *= FALL
    return total


@helper
def move(walk: TabuState, chance: int) -> None:
    """The best move that is not banned. `chance` breaks ties, and sets the length of the bans."""
    size, step, signed = len(walk.is_open), walk.step[0], 0
    for i in range(size):
        signed += walk.is_open[i]
        if walk.is_open[i] or walk.banned_until[i] > step:
            walk.opening[i] = inf
    least, enters, leaves = inf, -1, -1
    for offset in range(size):
        i = (offset + chance) % size
        if signed < walk.most and walk.opening[i] < least:
            least, enters, leaves = walk.opening[i], i, -1
        if not walk.is_open[i] or walk.forced[i] or walk.banned_until[i] > step:
            continue
        if signed > walk.fewest and walk.closing[i] < least:
            least, enters, leaves = walk.closing[i], -1, i
        for k in range(size):
            change = walk.closing[i] + walk.opening[k] - walk.overlap[i, k]
            if change < least:
                least, enters, leaves = change, k, i
    if enters >= 0:
        walk.is_open[enters], walk.banned_until[enters] = (
            True,
            step + 1 + SHORTEST_BAN + (chance >> 12) % BAN_RANGE,
        )
    if leaves >= 0:
        walk.is_open[leaves], walk.banned_until[leaves] = (
            False,
            step + 1 + SHORTEST_BAN + (chance >> 20) % (2 * BAN_RANGE),
        )
    walk.step[0] += 1


@helper
def keep_if_best(walk: TabuState, cost: float) -> None:
    if cost < walk.best_cost[0]:
        walk.best_cost[0] = cost
        for i in range(len(walk.best)):
            walk.best[i] = walk.is_open[i]


@kernel
def run_tabu(needs: Needs, walk: TabuState, chances: Counts, weighted: bool) -> None:
    """Makes a move for each random number, and keeps the cheapest contracts that it meets."""
    for chance in chances:
        keep_if_best(walk, _price_moves(needs, walk, weighted))
        move(walk, chance)
