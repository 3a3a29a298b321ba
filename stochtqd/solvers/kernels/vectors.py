"""Vector operations for kernels, and the statuses of the simplex methods.

They are explicit loops, because kernels allocate no arrays. Each runs over the length of its first argument,
so the second may be longer.
"""

import numpy as np

from stochtqd.solvers.kernels.compiling import (
    Counts,
    Flags,
    Index,
    Matrix,
    Vector,
    helper,
    vector_helper,
    view_helper,
)

OPTIMAL, INFEASIBLE, UNFINISHED = 0, 1, 2


@vector_helper
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@vector_helper
def add_multiple(target: Vector, factor: float, source: Vector) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@helper
def copy(target: Vector | Counts | Flags | Index, source: Vector | Counts | Flags | Index) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@helper
def fill(target: Vector | Counts | Flags | Index, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@view_helper
def of_scenario(values: Matrix, scenario: int) -> Vector:
    """The scenario's row, where a matrix has a row for each scenario or one for all."""
    # Unsigned and without a branch, since it runs in inner loops.
    return values[np.uint64(scenario) * np.uint64(len(values) > 1)]
