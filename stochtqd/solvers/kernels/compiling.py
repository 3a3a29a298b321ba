"""The types and decorators of kernels, which are compiled from their annotations."""

from collections.abc import Callable
from typing import Annotated, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from stochtqd.solvers.kernels import interpreting, loading
from stochtqd.solvers.kernels.machine_code import OPTIONS

Vector = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Lanes = Annotated[NDArray[np.float32], numba.float32[:, ::1]]
Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]
Counts = Annotated[NDArray[np.int64], numba.int64[::1]]
FlagMatrix = Annotated[NDArray[np.bool_], numba.boolean[:, ::1]]
# Unsigned, because Numba tests every signed index for a negative value.
Index = Annotated[NDArray[np.uint32], numba.uint32[::1]]
IndexMatrix = Annotated[NDArray[np.uint32], numba.uint32[:, ::1]]

Table = NDArray[np.void]
"""An array of records. A kernel's argument names their fields with `Annotated[Table, table_of(...)]`."""
Record = np.record
"""One entry of a table. Its fields are attributes, and writing one changes the table."""

Function = TypeVar("Function", bound=Callable[..., object])


def record(**fields: type) -> np.dtype[np.void]:
    """The type of a table's records."""
    return np.dtype(list(fields.items()), align=True)


def table_of(kind: np.dtype[np.void]) -> numba.types.Array:
    """Annotates an array of records. One such array is cheaper to pass than one for each field."""
    return numba.from_dtype(kind)[::1]


def new_table(kind: np.dtype[np.void], count: int) -> Table:
    """Its fields are attributes, in kernels and in Python alike."""
    return np.zeros(count, kind).view(np.recarray)


def helper(function: Function) -> Function:
    """A function for kernels to call. From Python it runs uncompiled."""
    return _noted(function, register_jitable(**OPTIONS, forceinline=True)(function))


def vector_helper(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they run on vector units."""
    flags = {"reassoc", "contract", "nsz"}
    return _noted(function, register_jitable(**OPTIONS, forceinline=True, fastmath=flags)(function))


def view_helper(function: Function) -> Function:
    """A helper that returns part of an array. Without reference counts, it must be inlined."""
    return _noted(function, numba.njit(**OPTIONS, inline="always")(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, which other kernels may call too. Once compiled, it releases the GIL."""
    return _noted(function, loading.load(function, from_python=True))


def routine(function: Function) -> Function:
    """A large function for kernels to call. From Python it runs uncompiled."""
    return _noted(function, loading.load(function, from_python=False))


def _noted(function: Function, handle: object) -> Function:
    interpreting.SOURCES[id(handle)] = function
    return cast(Function, handle)
