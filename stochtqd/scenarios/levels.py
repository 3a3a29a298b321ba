"""Uniform levels for the inverse CDFs: plain, stratified or quasi-random, and tied by a Gaussian copula.

No step uses BLAS, whose sums change in the last digit with the number of threads.
"""

import json
import warnings
from hashlib import sha256
from numbers import Real

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats
from stochtqd.core.parameters import place

SAMPLERS = ("random", "lhs", "sobol")
_LONGEST_RECORD = 4_000_000
"""Two matrices must fit into a problem's origin, or the sample could not be read again."""
_EDGE = 2.0**-53
"""The gap between 1 and the float below it. At 0 and 1 an inverse CDF is infinite."""


def draw_levels(sampler: str, rng: np.random.Generator, count: int, width: int) -> Floats:
    if sampler == "random" or not width:
        levels = rng.random((count, width))
    elif sampler == "lhs":
        levels = qmc.LatinHypercube(width, rng=rng).random(count)
    else:
        sizes = np.diff([*range(0, width, qmc.Sobol.MAXDIM), width]).tolist()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            # Two scrambles of one sequence depend on each other, until their rows are shuffled.
            levels = np.hstack([rng.permutation(qmc.Sobol(size, rng=rng).random(count)) for size in sizes])
    return np.clip(levels, _EDGE, 1 - _EDGE, out=levels)


class Correlation:
    """One number for all pairs, or a matrix in the problem's order, or a labelled pandas table."""

    def __init__(self, option: str, given: object, names: list[str]) -> None:
        self._place, self._size = place(option), len(names)
        self._common, self._root = 0.0, None
        if given is None or (isinstance(given, Real) and not isinstance(given, bool)):
            self._common = float(given or 0.0)
            least = -1 / max(self._size - 1, 1)
            if not least <= self._common <= 1:
                raise InputError(
                    f"{self._place}: {self._common:g} for all pairs of {self._size} is not positive "
                    f"semidefinite. Use a correlation from {least:.3g} to 1."
                )
            self.description: object = self._common
        else:
            matrix = self._matrix(given, names)
            self._root, self.description = _cholesky(matrix), matrix.tolist()
            if len(json.dumps(self.description)) > _LONGEST_RECORD:
                self.description = {"size": self._size, "sha256": sha256(matrix.tobytes()).hexdigest()}

    def __bool__(self) -> bool:
        return self._root is not None or self._common != 0

    @property
    def common(self) -> float | None:
        """The one number for all pairs, or None for a matrix."""
        return self._common if self._root is None else None

    def _matrix(self, given: object, names: list[str]) -> Floats:
        try:
            matrix = np.array(given.loc[names, names] if hasattr(given, "loc") else given, np.float64)
        except (KeyError, TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (self._size, self._size) or not np.isfinite(matrix).all():
            fault = f"is not {self._size} by {self._size} numbers. Give a row and a column for each name"
        elif not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
            fault = "is not symmetric. Give each pair one correlation"
        elif not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-9):
            fault = "has a diagonal other than 1. Give correlations, not covariances"
        elif (lowest := np.linalg.eigvalsh(matrix).min(initial=0.0)) < -1e-9:
            fault = f"is not positive semidefinite (eigenvalue {lowest:.3g}). Weaken pairs that contradict"
        else:
            return matrix
        raise InputError(f"{self._place}: the matrix {fault}.")

    def applied(self, normals: Floats, axis: int) -> Floats:
        if self._root is not None:
            mixed = np.einsum("...j,ij->...i", np.moveaxis(normals, axis, -1), self._root)
            return np.moveaxis(mixed, -1, axis)
        if not self._common:
            return normals
        return self.around(normals, normals.mean(axis=axis, keepdims=True))

    def times(self, values: Floats, axis: int = 0) -> Floats:
        """Multiplies by the correlation matrix, along this axis."""
        if self._root is None:
            return (1 - self._common) * values + self._common * values.sum(axis=axis, keepdims=True)
        halfway = np.einsum("...j,ji->...i", np.moveaxis(values, axis, -1), self._root)
        return self.applied(np.moveaxis(halfway, -1, axis), axis)

    def around(self, normals: Floats, mean: Floats) -> Floats:
        """Applies one number for all pairs, given the mean over all names."""
        apart, together = np.sqrt(np.maximum([1 - self._common, 1 + (self._size - 1) * self._common], 0.0))
        return apart * normals + (together - apart) * mean


def _cholesky(matrix: Floats) -> Floats:
    """Unlike LAPACK's, it takes singular matrices."""
    root = np.zeros_like(matrix)
    for column in range(len(matrix)):
        rest = matrix[column:, column] - np.einsum("ij,j->i", root[column:, :column], root[column, :column])
        if rest[0] > 1e-10:
            root[column:, column] = rest / np.sqrt(rest[0])
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def correlated(levels: Floats, *by_axis: Correlation) -> Floats:
    """The first axis holds the scenarios, and each further one has its correlation."""
    if not any(by_axis) or not levels.size:
        return levels
    normals = ndtri(levels)
    for axis, correlation in enumerate(by_axis, 1):
        normals = correlation.applied(normals, axis)
    return to_levels(normals)


def to_levels(normals: Floats) -> Floats:
    return np.clip(ndtr(normals), _EDGE, 1 - _EDGE)
