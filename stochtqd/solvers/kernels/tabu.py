"""Tabu search for uncapacitated facility location, with suppliers as facilities and needs as customers:

    min  Σ_{i in S} fixed_cost[i] + Σ_j min(ceiling[j], min_{i in S} cost of j at i),   fewest ≤ |S| ≤ most

A move opens, closes or swaps a supplier. One pass over the needs evaluates all moves, as in Resende and
Werneck, "A fast swap-based local search procedure for location problems". The best move that is not tabu is
made, and its suppliers get a random tabu tenure. There is no aspiration criterion.

With strategic oscillation, a need may go unserved at a penalty, which rises while it is unserved and falls
when all are served. That leads the search between feasible sets that no single swap joins.

`TabuState` holds all of the search, so a call resumes the last. `best_cost` never includes penalties.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Counts, Flags, IndexMatrix, Matrix, Vector, helper, kernel
from stochtqd.solvers.kernels.vectors import copy, fill

PENALTY_RISE, PENALTY_FALL = 1.05, 0.9
MIN_TENURE, TENURE_RANGE = 1, 4
"""The first values tried. They reach all five optima of the hard files in runs/published.py."""


class Needs(NamedTuple):
    """A need is a product's demand, in one scenario or in several with the same prices.

    Its row of `cost` is sorted upwards, and `supplier` says whose each entry is. `ceiling` is its cost
    without any supplier.
    """

    cost: Matrix
    supplier: IndexMatrix
    ceiling: Vector
    fixed_cost: Vector


class TabuState(NamedTuple):
    """The current and the best set of open items, which are suppliers here and switches in `quadratic_tabu`.

    `opening` and `closing` are each move's change in cost, and swapping i for k changes it by `closing[i] +
    opening[k] - overlap[i, k]`. A `forced` item is never closed. `penalty` is by need. `best_cost` and
    `iteration` are arrays of one entry, so that kernels can change them.
    """

    forced: Flags
    fewest: int
    most: int
    is_open: Flags
    best: Flags
    best_cost: Vector
    penalty: Vector
    tabu_until: Counts
    iteration: Counts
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
        tabu_until=np.zeros(size, np.int64),
        iteration=np.zeros(1, np.int64),
        opening=np.zeros(size),
        closing=np.zeros(size),
        overlap=np.zeros((size, size)),
    )


@helper
def _evaluate_moves(needs: Needs, state: TabuState, penalised: bool) -> float:
    """Fills `opening`, `closing` and `overlap`, adapts the penalties, and returns the cost without them."""
    total = 0.0
    unserved = 0
    suppliers = needs.cost.shape[1]
    for i in range(len(needs.fixed_cost)):
        state.opening[i], state.closing[i] = needs.fixed_cost[i], -needs.fixed_cost[i]
        if state.is_open[i]:
            total += needs.fixed_cost[i]
            fill(state.overlap[i], 0.0)
    for j in range(len(needs.ceiling)):
        # `first` and `second` are the ranks of the need's two cheapest open suppliers.
        first = 0
        while (
            first < suppliers
            and needs.cost[j, first] < needs.ceiling[j]
            and not state.is_open[needs.supplier[j, first]]
        ):
            first += 1
        paid = needs.cost[j, first] if first < suppliers else needs.ceiling[j]
        total += paid
        # The cost of leaving the need unserved. Its penalty comes on top of its cheapest offer.
        limit = needs.ceiling[j]
        if penalised:
            limit = min(needs.cost[j, 0] + state.penalty[j], limit)
        if paid > limit:
            unserved += 1
            state.penalty[j] *= PENALTY_RISE
        nearest = min(paid, limit)
        for k in range(first):
            if needs.cost[j, k] >= nearest:
                break
            state.opening[needs.supplier[j, k]] -= nearest - needs.cost[j, k]
        if paid >= limit:
            continue
        second = first + 1
        while (
            second < suppliers
            and needs.cost[j, second] < limit
            and not state.is_open[needs.supplier[j, second]]
        ):
            second += 1
        fallback = min(needs.cost[j, second], limit) if second < suppliers else limit
        server = needs.supplier[j, first]
        state.closing[server] += fallback - paid
        # A swap that opens a supplier below the fallback wins back part of the loss from closing.
        for k in range(second):
            state.overlap[server, needs.supplier[j, k]] += fallback - max(needs.cost[j, k], paid)
    if penalised and not unserved:
        for j in range(len(needs.ceiling)):
            state.penalty[j] *= PENALTY_FALL
    return total


@helper
def move(state: TabuState, random_number: int) -> None:
    """Makes the best move that is not tabu. Parts of `random_number` break ties and draw the tenures."""
    size = len(state.is_open)
    iteration = state.iteration[0]
    open_count = 0
    for i in range(size):
        open_count += state.is_open[i]
        if state.is_open[i] or state.tabu_until[i] > iteration:
            state.opening[i] = inf
    best_change, enters, leaves = inf, -1, -1
    for offset in range(size):
        i = (offset + random_number) % size
        if open_count < state.most and state.opening[i] < best_change:
            best_change, enters, leaves = state.opening[i], i, -1
        if not state.is_open[i] or state.forced[i] or state.tabu_until[i] > iteration:
            continue
        if open_count > state.fewest and state.closing[i] < best_change:
            best_change, enters, leaves = state.closing[i], -1, i
        for k in range(size):
            change = state.closing[i] + state.opening[k] - state.overlap[i, k]
            if change < best_change:
                best_change, enters, leaves = change, k, i
    if enters >= 0:
        state.is_open[enters] = True
        state.tabu_until[enters] = iteration + 1 + MIN_TENURE + (random_number >> 12) % TENURE_RANGE
    if leaves >= 0:
        state.is_open[leaves] = False
        state.tabu_until[leaves] = iteration + 1 + MIN_TENURE + (random_number >> 20) % (2 * TENURE_RANGE)
    state.iteration[0] += 1


@helper
def keep_if_best(state: TabuState, cost: float) -> None:
    if cost < state.best_cost[0]:
        state.best_cost[0] = cost
        copy(state.best, state.is_open)


@kernel
def run_tabu(needs: Needs, state: TabuState, random_numbers: Counts, penalised: bool) -> None:
    """Makes a move for each random number, and keeps the best set. `penalised` turns oscillation on."""
    for random_number in random_numbers:
        keep_if_best(state, _evaluate_moves(needs, state, penalised))
        move(state, random_number)
