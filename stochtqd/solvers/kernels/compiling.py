"""Compiles kernels from their annotations when they are imported, and caches them where it can."""

import hashlib
import logging
import re
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Annotated, TypeVar, cast, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite.binding import add_symbol
from llvmlite.ir import IRBuilder, Value
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache
from numba.core.cgutils import get_or_insert_function
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import infer, infer_global, make_concrete_template
from numba.extending import lower_builtin, register_jitable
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

Table = NDArray[np.void]
"""An array of records. A kernel's argument names their fields with `Annotated[Table, table_of(...)]`."""
Record = np.record
"""One entry of a table. Its fields are attributes, and writing one changes the table."""

CHECK_TYPES = False
"""The tests switch this on. Numba's check of each call's types takes longer than most calls."""

Function = TypeVar("Function", bound=Callable[..., object])

# Kernels allocate nothing, so they need no reference counts, which would cost more than the small helpers.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_DISPATCHERS: list[Dispatcher] = []
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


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
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True)(function))


def vector_helper(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they run on vector units."""
    flags = {"reassoc", "contract", "nsz"}
    return cast(Function, register_jitable(**_OPTIONS, forceinline=True, fastmath=flags)(function))


def view_helper(function: Function) -> Function:
    """A helper that returns part of an array. Without reference counts, it must be inlined."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def kernel(function: Function) -> Function:
    """An entry point from Python, which other kernels may call too. It releases the GIL."""
    if numba.config.DISABLE_JIT:
        return function
    dispatcher, compiled = _compile(function, nogil=True)
    entry = partial(dispatcher) if CHECK_TYPES else compiled.entry_point
    _link_by_name(entry, compiled)
    return cast(Function, entry)


def routine(function: Function) -> Function:
    """A large function for kernels to call. From Python it runs uncompiled."""
    if not numba.config.DISABLE_JIT:
        _link_by_name(function, _compile(function, no_cpython_wrapper=True)[1])
    return function


def _compile(function: Callable[..., object], **options: bool) -> tuple[Dispatcher, CompileResult]:
    """For exactly the annotated types."""
    hints = get_type_hints(function, include_extras=True)
    types = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    dispatcher = numba.njit(**_OPTIONS, **options, no_cfunc_wrapper=True)(function)
    try:
        dispatcher._cache = _KernelCache(function)
    except RuntimeError:
        _announce(
            "No folder for a cache is writable, so every start compiles the solver. Set NUMBA_CACHE_DIR."
        )
    dispatcher.compile(types)
    dispatcher.disable_compile()
    _DISPATCHERS.append(dispatcher)
    return dispatcher, dispatcher.overloads[types]


def _link_by_name(handle: Callable[..., object], compiled: CompileResult) -> None:
    """Lets kernels call the machine code. Numba would copy it into each caller, and optimise it again."""
    signature, symbol = compiled.signature, f"{compiled.fndesc.modname}.{compiled.fndesc.qualname}"
    add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.mangled_name))
    template = make_concrete_template(symbol, handle, [signature])
    infer_global(handle, numba.types.Function(infer(template)))

    def call(context: BaseContext, builder: IRBuilder, _: object, arguments: list[Value]) -> Value:
        convention, types = context.call_conv, (signature.return_type, signature.args)
        callee = get_or_insert_function(builder.module, convention.get_function_type(*types), symbol)
        status, value = convention.call_function(builder, callee, *types, arguments)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value

    lower_builtin(handle, *signature.args)(call)


def _numba_type(hint: type) -> numba.types.Type:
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
def _source_digest(module: str) -> str:
    """Of a module's source, and of all in this package that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = re.findall(r"^from (stochtqd[\w.]*) import", source, re.MULTILINE)
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()


class _KernelCache(FunctionCache):
    """Numba's cache on disk, which also goes stale when a module that the kernel imports changes."""

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        # Numba watches only a kernel's own file, and would miss a change to a helper in another.
        return (*super()._index_key(signature, codegen), _source_digest(self._py_func.__module__))

    def load_overload(self, signature: object, context: BaseContext) -> CompileResult | None:
        try:
            # Numba would first load all that it needs for compiling, which takes longer than a small solve.
            found = self._load_overload(signature, context)
        except Exception:
            found = None  # A damaged cache is only a miss.
            self.flush()
        if found is None:
            _announce("Compiling the solver for this machine. This happens once, and takes a minute or two.")
        return found

    def save_overload(self, signature: object, data: CompileResult) -> None:
        try:
            super().save_overload(signature, data)
        except OSError:
            _announce(
                "The compiled solver could not be cached. Set NUMBA_CACHE_DIR to a folder with free space."
            )
