"""Simulated annealing on the augmented Lagrangean of the assignment problem, with ejection moves.

With the excess e = load - capacity of a row, its LP dual μ and a penalty α, the search minimises

    Σ cost + Σ_rows ( e (μ + α + boost) if e > 0, else e max(μ - α, 0) )

While α is small, this is nearly the sum of the reduced costs, and the search crosses infeasible solutions
freely. As α grows it becomes the true cost with a penalty on the excess. A row's boost grows while it is
broken, like the adaptive weights of Yagiura, Ibaraki and Glover. A move shifts one item. If that overloads a
row, it also makes the best move of another item that relieves the row, which includes the swaps.

`taken` and `excess` agree between calls, and `best` is the cheapest solution so far that breaks no hard row.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.assignment.duals import Assignment
from stochtqd.solvers.kernels.compiling import Flags, Index, Vector, helper, kernel
from stochtqd.solvers.kernels.vectors import copy, fill

HOT, COLD = 0.3, 0.1
"""The first and the last temperature, as shares of the usual regret."""
FIRST_PENALTY, PENALTY_GROWTH = 1.0, 20.0
"""α times a row's usual load, as a share of the usual regret, and its growth over a cycle."""
BOOST_RISE, BOOST_DECAY = 0.3, 0.92
"""After each sweep. All six were chosen on generated problems of OR-Library's types C, D and E."""
_TOLERANCE = 1e-10
_GOLDEN = 0.6180339887498949


class Neighbours(NamedTuple):
    """Each alternative's item, and for each row its entries' alternatives, with whether they add load."""

    item: Index
    first_user: Index
    user: Index
    adds: Flags


class Chain(NamedTuple):
    """The state of one search. `over` and `under` are a row's slopes, and `best_cost` has one entry."""

    taken: Index
    best: Index
    best_cost: Vector
    excess: Vector
    over: Vector
    under: Vector
    boost: Vector


@helper
def _change(problem: Assignment, chain: Chain, alternative: int, sign: float, commit: bool) -> float:
    """What it adds to the energy to take an alternative, or with the sign -1 to give it up."""
    change = sign * problem.cost[alternative]
    for entry in range(problem.first_entry[alternative], problem.first_entry[alternative + 1]):
        row = problem.row[entry]
        before = chain.excess[row]
        after = before + sign * problem.load[entry]
        change += chain.under[row] * (after - before)
        change += (chain.over[row] - chain.under[row]) * (max(after, 0.0) - max(before, 0.0))
        if commit:
            chain.excess[row] = after
    return change


@helper
def _shift(problem: Assignment, chain: Chain, item: int, alternative: int) -> float:
    change = _change(problem, chain, chain.taken[item], -1.0, True)
    chain.taken[item] = alternative
    return change + _change(problem, chain, alternative, 1.0, True)


@helper
def _dearest_row(problem: Assignment, chain: Chain, left: int, entered: int) -> int:
    """The row of these two alternatives whose excess costs most, or -1."""
    dearest, highest = -1, 0.0
    for alternative in (left, entered):
        for entry in range(problem.first_entry[alternative], problem.first_entry[alternative + 1]):
            row = problem.row[entry]
            if chain.excess[row] * chain.over[row] > highest:
                dearest, highest = int(np.int64(row)), chain.excess[row] * chain.over[row]
    return dearest


@helper
def _best_relief(
    problem: Assignment, near: Neighbours, chain: Chain, row: int, moved: int, limit: float
) -> int:
    """The alternative of another item that relieves the row best, if the energy rises under `limit`."""
    best = -1
    for place in range(near.first_user[row], near.first_user[row + 1]):
        user = near.user[place]
        item = near.item[user]
        current = chain.taken[item]
        # An item must leave an alternative that adds load, or enter one that takes load away.
        if (current == user) != near.adds[place] or item == moved:
            continue
        leaving = _change(problem, chain, current, -1.0, True)
        for other in range(problem.first_alternative[item], problem.first_alternative[item + 1]):
            change = leaving + _change(problem, chain, other, 1.0, False)
            if change < limit and other != current:
                best, limit = int(np.int64(other)), change
        _change(problem, chain, current, 1.0, True)
    return best


@helper
def _keep_if_best(problem: Assignment, chain: Chain, cost: float) -> bool:
    """Says whether the solution keeps all hard rows."""
    for row in range(len(chain.excess)):
        if chain.excess[row] > _TOLERANCE * problem.size[row]:
            cost += problem.excess_cost[row] * chain.excess[row]
            if cost == np.inf:
                return False
    if cost < chain.best_cost[0]:
        chain.best_cost[0] = cost
        copy(chain.best, chain.taken)
    return True


@helper
def _read_solution(problem: Assignment, chain: Chain) -> float:
    """Sums the loads afresh, which sheds rounding errors, and returns the alternatives' cost."""
    cost = 0.0
    for row in range(len(chain.excess)):
        chain.excess[row] = -problem.capacity[row]
    for alternative in chain.taken:
        cost += problem.cost[alternative]
        _change(problem, chain, alternative, 1.0, True)
    return cost


@helper
def _set_slopes(problem: Assignment, chain: Chain, duals: Vector, penalty: float) -> None:
    for row in range(len(duals)):
        own = penalty / problem.size[row]
        chain.boost[row] = (
            chain.boost[row] + BOOST_RISE * own if chain.excess[row] > 0.0 else chain.boost[row] * BOOST_DECAY
        )
        chain.over[row] = min(duals[row] + own + chain.boost[row], problem.excess_cost[row])
        chain.under[row] = max(duals[row] - own, 0.0)


@kernel
def anneal(
    problem: Assignment,
    near: Neighbours,
    chain: Chain,
    duals: Vector,
    regret: float,
    sweeps: int,
    draws: Vector,
    stop: Flags,
) -> None:
    """One cycle of cooling. It goes on for up to twice the `sweeps`, until it meets a feasible solution.

    `draws` are exponentially distributed. `regret` is the usual cost of an item's second-best alternative.
    """
    fill(chain.boost, 0.0)
    feasible = False
    for sweep in range(2 * sweeps):
        if stop[0] or (feasible and sweep >= sweeps):
            return
        temperature = regret * HOT * (COLD / HOT) ** (sweep / sweeps)
        cost = _read_solution(problem, chain)
        _set_slopes(problem, chain, duals, regret * FIRST_PENALTY * PENALTY_GROWTH ** (sweep / sweeps))
        feasible |= _keep_if_best(problem, chain, cost)
        # Each sweep reads the draws from another place. There are twice as many as alternatives.
        start = int(sweep * _GOLDEN % 1.0 * (len(draws) - len(near.item)))
        for alternative in range(len(near.item)):
            item = near.item[alternative]
            left = int(np.int64(chain.taken[item]))
            if left == alternative:
                continue
            limit = temperature * draws[start + alternative] - _shift(problem, chain, item, alternative)
            if limit < 0.0:
                row = _dearest_row(problem, chain, left, alternative)
                relief = _best_relief(problem, near, chain, row, item, limit) if row >= 0 else -1
                if relief < 0:
                    _shift(problem, chain, item, left)
                    continue
                cost += problem.cost[relief] - problem.cost[chain.taken[near.item[relief]]]
                _shift(problem, chain, near.item[relief], relief)
            cost += problem.cost[alternative] - problem.cost[left]
            feasible |= _keep_if_best(problem, chain, cost)
