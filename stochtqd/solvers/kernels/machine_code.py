"""Makes, stores and links a kernel's machine code. This is the one user of Numba's private interfaces."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, get_args, get_origin, get_type_hints

import numba
from llvmlite.binding import add_symbol
from llvmlite.ir import IRBuilder, Value
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.event import Event, Listener, install_listener
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.typing.templates import infer, infer_global, make_concrete_template
from numba.extending import lower_builtin

# Kernels allocate nothing, so they need no reference counts, which would cost more than the small helpers.
OPTIONS = {"_nrt": False, "error_model": "numpy"}
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def processors() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """This processor, and the plainest of its architecture."""
    own = cpu_target.target_context.codegen().magic_tuple()
    return own, (own[0], "generic", "")


class _BeforePass(Listener):
    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check

    def on_start(self, event: Event) -> None:
        self._check()

    def on_end(self, event: Event) -> None:
        pass


@contextmanager
def between_passes(check: Callable[[], None]) -> Iterator[None]:
    """Calls `check` where it may raise: Numba expects a pass to fail, and keeps nothing half done."""
    # Listeners hear all threads. The lock keeps a program's own compiling out.
    with global_compiler_lock, install_listener("numba:run_pass", _BeforePass(check)):
        yield


class MachineCode:
    """Of one function, for exactly its annotated types. Without `stored` bytes, it is compiled now."""

    @global_compiler_lock
    def __init__(self, function: Callable[..., object], from_python: bool, stored: bytes | None) -> None:
        options = {"nogil": True} if from_python else {"no_cpython_wrapper": True}
        self.checked_entry = numba.njit(**OPTIONS, **options, no_cfunc_wrapper=True)(function)
        if stored is None:
            hints = get_type_hints(function, include_extras=True)
            self.checked_entry.compile(tuple(_numba_type(hints[name]) for name in hints if name != "return"))
        else:
            # Numba would first load all that it needs for compiling, which takes longer than a small solve.
            context = cpu_target.target_context
            self.checked_entry.add_overload(CompileResult._rebuild(context, *pickle.loads(stored)))
        self.checked_entry.disable_compile()
        (self._compiled,) = self.checked_entry.overloads.values()
        self.entry: Callable[..., object] = self._compiled.entry_point

    @global_compiler_lock
    def to_bytes(self) -> bytes:
        return dumps(self._compiled._reduce())

    @global_compiler_lock
    def link(self, handle: Callable[..., object]) -> None:
        """Lets kernels call this as `handle`. Numba would copy it into each caller, and optimise it again."""
        compiled = self._compiled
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
