"""Near-optimal duals μ of the assignment problem's LP, by the subgradient method with a target level:

    max over 0 ≤ μ ≤ excess_cost of   Σ_items min_a (cost[a] + Σ_r μ[r] load[a,r]) - Σ_r μ[r] capacity[r]

They only guide the search, so nothing rests on their accuracy.
"""

from typing import NamedTuple

import numpy as np

from stochtqd.solvers.kernels.compiling import Index, Vector, helper, kernel
from stochtqd.solvers.kernels.vectors import copy

STEPS, PATIENCE = 400, 12
"""The target's distance halves after so many steps without a gain. With 100 steps, the duals of d05100 were
1% off, which is a third of the usual difference between two agents."""


class Assignment(NamedTuple):
    """Alternatives are sorted by item, and entries by alternative. `size` is a row's usual load."""

    first_alternative: Index
    cost: Vector
    first_entry: Index
    row: Index
    load: Vector
    capacity: Vector
    excess_cost: Vector
    size: Vector


@helper
def _evaluate(problem: Assignment, duals: Vector, reduced: Vector, excess: Vector) -> float:
    """The dual function. Fills each alternative's cost at the duals, and a subgradient in usual loads."""
    value = 0.0
    for row in range(len(duals)):
        value -= duals[row] * problem.capacity[row]
        excess[row] = -problem.capacity[row]
    for item in range(len(problem.first_alternative) - 1):
        best = problem.first_alternative[item]
        for alternative in range(best, problem.first_alternative[item + 1]):
            cost = problem.cost[alternative]
            for entry in range(problem.first_entry[alternative], problem.first_entry[alternative + 1]):
                cost += duals[problem.row[entry]] * problem.load[entry]
            reduced[alternative] = cost
            if cost < reduced[best]:
                best = np.uint32(alternative)
        value += reduced[best]
        for entry in range(problem.first_entry[best], problem.first_entry[best + 1]):
            excess[problem.row[entry]] += problem.load[entry]
    for row in range(len(duals)):
        blocked = duals[row] >= problem.excess_cost[row] if excess[row] > 0.0 else duals[row] <= 0.0
        excess[row] = 0.0 if blocked else excess[row] / problem.size[row]
    return value


@kernel
def find_duals(
    problem: Assignment, distance: float, best: Vector, reduced: Vector, duals: Vector, excess: Vector
) -> float:
    """Fills `best` with the duals, and `reduced` with the costs at them. Returns their value.

    `distance` is a guess of how far the value can rise. The last two are room to work.
    """
    copy(duals, best)
    best_value, idle, smallest = -np.inf, 0, 1e-5 * distance
    for _ in range(STEPS):
        value = _evaluate(problem, duals, reduced, excess)
        idle += 1
        if value > best_value:
            best_value, idle = value, 0
            copy(best, duals)
        elif idle % PATIENCE == 0:
            distance /= 2.0
        norm = 0.0
        for row in range(len(duals)):
            norm += excess[row] * excess[row]
        if norm == 0.0 or distance < smallest:
            break
        step = (best_value + distance - value) / norm
        for row in range(len(duals)):
            duals[row] = min(
                max(duals[row] + step * excess[row] / problem.size[row], 0.0), problem.excess_cost[row]
            )
    return _evaluate(problem, best, reduced, excess)
