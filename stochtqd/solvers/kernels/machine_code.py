"""Makes and loads a kernel's machine code. This is the one user of Numba's private interfaces.

Kernels call each other by symbol, with the signature of their annotations. So each can be compiled without
the others, in any order and in any process. It must be loaded after all that it calls.
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import Annotated, get_args, get_origin, get_type_hints

import numba
from llvmlite.binding import add_symbol
from llvmlite.ir import IRBuilder, Value
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.typing.templates import Signature, infer, infer_global, make_concrete_template
from numba.extending import lower_builtin

Function = Callable[..., object]
# Kernels allocate nothing, so they need no reference counts, which would cost more than the small helpers.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean, type(None): numba.void}


def processors() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """This processor, and the plainest of its architecture."""
    own = cpu_target.target_context.codegen().magic_tuple()
    return own, (own[0], "generic", "")


class MachineCode:
    """Of one function, for exactly its annotated types. Without `stored` bytes, it is compiled now."""

    @global_compiler_lock
    def __init__(self, function: Function, from_python: bool, stored: bytes | None) -> None:
        options = {"nogil": True} if from_python else {"no_cpython_wrapper": True}
        self.checked_entry = numba.njit(**OPTIONS, **options, no_cfunc_wrapper=True)(function)
        if stored is None:
            self.checked_entry.compile(_signature(function))
        else:
            # Numba would first load all that it needs for compiling, which takes longer than a small solve.
            context = cpu_target.target_context
            self.checked_entry.add_overload(CompileResult._rebuild(context, *pickle.loads(stored)))
        self.checked_entry.disable_compile()
        (self._compiled,) = self.checked_entry.overloads.values()
        self.entry: Function = self._compiled.entry_point
        address = self._compiled.library.get_pointer_to_function(self._compiled.fndesc.mangled_name)
        add_symbol(_symbol(function), address)

    @global_compiler_lock
    def to_bytes(self) -> bytes:
        return dumps(self._compiled._reduce())


@cache
@global_compiler_lock
def declare(function: Function, handle: Function, is_loaded: bool) -> None:
    """Lets kernels call this as `handle`. Numba would copy it into each caller, and optimise it again.

    Unless it `is_loaded`, the callers can be compiled and stored, but must not run in this process.
    """
    signature = _signature(function)
    symbol = _symbol(function)
    if not is_loaded:
        add_symbol(symbol, 1)
    template = make_concrete_template(symbol, handle, [signature])
    infer_global(handle, numba.types.Function(infer(template)))

    def call(context: BaseContext, builder: IRBuilder, _: object, arguments: list[Value]) -> Value:
        convention = context.call_conv
        types = (signature.return_type, signature.args)
        callee = get_or_insert_function(builder.module, convention.get_function_type(*types), symbol)
        status, value = convention.call_function(builder, callee, *types, arguments)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return value

    lower_builtin(handle, *signature.args)(call)


def skip_code_of_helpers(is_kernel: Callable[[str], bool]) -> None:
    """For a process that runs no compiled code. Helpers are inlined, so they need none of their own.

    They are still optimised on their own: without that, the priced kernels ran 16% slower.
    """

    class Library(JITCodeLibrary):
        def _finalize_final_module(self) -> None:
            if is_kernel(self.name):
                super()._finalize_final_module()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            return super().get_pointer_to_function(name) if is_kernel(self.name) else 0

    JITCPUCodegen._library_class = Library
    JITCPUCodegen.set_env = lambda *_: None


def _symbol(function: Function) -> str:
    return f"{function.__module__}.{function.__qualname__}"


def _signature(function: Function) -> Signature:
    hints = get_type_hints(function, include_extras=True)
    returned = _numba_type(hints.pop("return"))
    return Signature(returned, tuple(map(_numba_type, hints.values())), None)


def _numba_type(hint: type) -> numba.types.Type:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return numba.types.BaseTuple.from_types([_numba_type(member) for member in get_args(hint)])
    if hint in _SCALARS:
        return _SCALARS[hint]
    members = [_numba_type(member) for member in get_type_hints(hint, include_extras=True).values()]
    return numba.types.BaseTuple.from_types(members, hint)
