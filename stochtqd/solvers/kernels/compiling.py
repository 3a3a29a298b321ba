"""Compiles kernels from their annotations when they are imported, and caches them where it can."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Vector = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]
Counts = Annotated[NDArray[np.int64], numba.int64[::1]]
FlagMatrix = Annotated[NDArray[np.bool_], numba.boolean[:, ::1]]
# Unsigned, because Numba tests every signed index for a negative value.
Index = Annotated[NDArray[np.uint32], numba.uint32[::1]]
IndexMatrix = Annotated[NDArray[np.uint32], numba.uint32[:, ::1]]

CHECK_TYPES = False
"""The tests switch this on. Numba's check of each call's types takes longer than most calls."""

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than the small helpers.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_DISPATCHERS: list[Any] = []
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def helper(function: Function) -> Function:
    """A function for kernels to call. From Python it runs uncompiled."""
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True)(function))


def vector_helper(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they run on vector units."""
    flags = {"reassoc", "contract", "nsz"}
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True, fastmath=flags)(function))


def view_helper(function: Function) -> Function:
    """A helper that returns part of an array. Without reference counts, it must be inlined."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def kernel(function: Function) -> Function:
    """An entry point from Python. It releases the GIL, and takes exactly its annotated types."""
    hints = get_type_hints(function, include_extras=True)
    dispatcher = numba.njit(**_OPTIONS, nogil=True, no_cfunc_wrapper=True)(function)
    if numba.config.DISABLE_JIT:
        return function
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:
        _announce(
            "No folder for a cache is writable, so every start compiles the solver. Set NUMBA_CACHE_DIR."
        )
    entry = dispatcher.compile(tuple(_numba_type(hint) for name, hint in hints.items() if name != "return"))
    dispatcher.disable_compile()
    _DISPATCHERS.append(dispatcher)
    return cast(Function, dispatcher if CHECK_TYPES else entry)


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if hint in _SCALARS:
        return _SCALARS[hint]
    members = [_numba_type(member) for member in get_type_hints(hint, include_extras=True).values()]
    return numba.types.BaseTuple.from_types(members, hint)


@cache
def _announce(message: str) -> None:
    log.warning(message)


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _KernelCache(FunctionCache):
    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        # Numba watches only a kernel's own file, and would miss a change to a helper in another.
        return (*super()._index_key(signature, codegen), _source_digest())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first load all that it needs for compiling, which takes longer than a small solve.
            found = self._load_overload(signature, context)
        except Exception:
            found = None  # A damaged cache is only a miss.
            self.flush()
        if found is None:
            _announce("Compiling the solver for this machine. This happens once, and takes up to a minute.")
        return found

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            _announce(
                "The compiled solver could not be cached. Set NUMBA_CACHE_DIR to a folder with free space."
            )
