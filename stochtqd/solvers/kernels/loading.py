"""Decides how a kernel runs: from the cache, or else as plain Python until compiling would pay."""

import gc
import logging
import sys
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numba

from stochtqd.runtime import interrupts, warmup
from stochtqd.solvers.kernels import cache as disk
from stochtqd.solvers.kernels.compilers import compile_on_all_cores
from stochtqd.solvers.kernels.interpreting import SOURCES, Function, interpret, reached
from stochtqd.solvers.kernels.machine_code import MachineCode, declare, processors, skip_code_of_helpers

log = logging.getLogger(__name__)

PATIENCE = 5e-4
"""Seconds as plain Python for each byte of bytecode still to compile: half of what `runs/first_run.py`
measures for compiling it, since machine code serves all later runs too."""
_NOTICEABLE_SECONDS = 3.0
_ANY_PROCESSOR = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}


@dataclass
class Policy:
    small: bool = True
    """Whether the problem in hand may begin without machine code."""
    check_types: bool = False
    """The tests switch this on. Numba's check of each call's types takes longer than most calls."""
    only_compiles: bool = False
    """In a worker that compiles. It never runs a kernel, so it needs none of the callees."""


policy = Policy()
_UNITS: dict[Function, "_Unit"] = {}
_MISSING: set[Function] = set()
"""The units that have no machine code in this process."""


# llvmlite's callbacks and finalisers swallow the exception of a signal's handler.
@interrupts.holding()
def load(function: Function, from_python: bool) -> Callable[..., object]:
    """What the function's name is to hold. For a cached kernel, that is the machine code itself."""
    unit = _UNITS[function] = _Unit(function, from_python)
    # Machine code must not be loaded before all that it calls.
    can_load = not (numba.config.DISABLE_JIT or policy.only_compiles or (_MISSING and _missing([function])))
    _MISSING.add(function)
    if can_load and (stored := unit.stored()) is not None:
        code = unit.load(stored)
        if from_python and not policy.check_types:
            unit.handle = code.entry
    return unit.handle


def expect(small: bool, kernels: Iterable[object]) -> None:
    """Names the kernels of the next problem. A large one gets them now, while Ctrl-C cannot cost a plan."""
    policy.small = small
    if _MISSING and not small and not numba.config.DISABLE_JIT:
        with warmup.paused():
            _provide([SOURCES[id(kernel)] for kernel in kernels], needed=False)


def compile_imported() -> None:
    """Compiles each kernel that is imported, and has no machine code yet."""
    if _MISSING and not numba.config.DISABLE_JIT:
        with warmup.paused():
            _provide(filter(_is_imported, list(_UNITS)), needed=True)


def fill_cache(modules: Collection[str], folder: Path, portable: bool) -> None:
    """Compiles the kernels of these modules that the folder lacks. Raises `KeyboardInterrupt` on a signal."""
    for module in modules:
        import_module(module)
    names = {f: disk.file_name(f, processors()[portable]) for f in _UNITS if f.__module__ in modules}
    lacking = [function for function, name in names.items() if disk.read(name, [folder]) is None]
    for function, content in _compiled(lacking, False, _ANY_PROCESSOR if portable else None):
        disk.write(names[function], content, folder)
    if interrupts.received():
        raise KeyboardInterrupt


def _is_imported(function: Function) -> bool:
    """An import that Ctrl-C cut short leaves kernels behind, whose module is gone."""
    return getattr(sys.modules.get(function.__module__), "__dict__", None) is function.__globals__


def _missing(functions: Iterable[Function]) -> list[Function]:
    """The units without machine code among these and all that they call, callees first."""
    callees = dict.fromkeys(callee for function in functions for callee in reached(function))
    return [callee for callee in callees if callee in _MISSING]


def _provide(functions: Iterable[Function], needed: bool) -> None:
    """Gives these machine code. Unless that is `needed` to hand over a plan, a request to stop ends it."""
    # Another process may have stored some meanwhile.
    stored = {function: _UNITS[function].stored() for function in _missing(functions)}
    if lacking := [function for function, content in stored.items() if content is None]:
        _announce("Compiling the solver for this machine. This happens once.")
        # Where workers fail, this process compiles what is left.
        with suppress(OSError):
            for function, content in _compiled(lacking, needed):
                stored[function] = content
                _store(function, content)
    for function, stored_code in stored.items():
        if interrupts.received() and not needed:
            return
        code = _UNITS[function].load(stored_code)
        if stored_code is None:
            _store(function, code.to_bytes())


def _compiled(
    functions: list[Function], needed: bool, variables: Mapping[str, str] | None = None
) -> Iterator[tuple[Function, bytes]]:
    def stopped() -> bool:
        interrupts.deliver()
        return interrupts.received() is not None and not needed

    named = {(function.__module__, function.__name__): function for function in functions}
    sizes = {name: _bytecode(function) for name, function in named.items()}
    with closing(
        compile_on_all_cores(_compile_in_worker, _become_compiler, sizes, stopped, variables)
    ) as done:
        yield from ((named[name], content) for name, content in done)


def _become_compiler(_: None) -> None:
    policy.only_compiles = True
    skip_code_of_helpers(lambda name: any(function.__name__ == name for function in _UNITS))
    # The compiler makes millions of objects, which the collector would scan again and again.
    gc.set_threshold(500_000, 50, 50)


def _compile_in_worker(_: None, name: tuple[str, str]) -> bytes:
    function = SOURCES[id(getattr(import_module(name[0]), name[1]))]
    return _UNITS[function].load(None).to_bytes()


class _Unit:
    """A function that has machine code of its own."""

    def __init__(self, function: Function, from_python: bool) -> None:
        self._function = function
        self._from_python = from_python
        self._seconds_uncompiled = 0.0
        self._code: MachineCode | None = None
        self.handle: Callable[..., object] = partial(self._call) if from_python else function

    def stored(self) -> bytes | None:
        names = (disk.file_name(self._function, processor) for processor in processors())
        return next(filter(None, (disk.read(name, disk.folders()) for name in names)), None)

    @interrupts.holding()
    def load(self, stored: bytes | None) -> MachineCode:
        """Without `stored` code, it compiles in this process."""
        if stored is None:
            for callee in _UNITS.keys() & reached(self._function)[:-1]:
                declare(callee, _UNITS[callee].handle, not policy.only_compiles)
        self._code = MachineCode(self._function, self._from_python, stored)
        _MISSING.discard(self._function)
        return self._code

    def _call(self, *arguments: object) -> object:
        if numba.config.DISABLE_JIT:
            return interpret(self._function, arguments)
        if self._code is None:
            with warmup.paused():
                if self._code is None and self._compiling_pays():
                    _provide([self._function], needed=not policy.small)
                if self._code is None:
                    return self._interpreted(arguments)
        return (self._code.checked_entry if policy.check_types else self._code.entry)(*arguments)

    def _compiling_pays(self) -> bool:
        size = sum(map(_bytecode, _missing([self._function])))
        return not policy.small or self._seconds_uncompiled >= PATIENCE * size

    def _interpreted(self, arguments: tuple[object, ...]) -> object:
        began = time.thread_time()
        value = interpret(self._function, arguments)
        self._seconds_uncompiled += time.thread_time() - began
        if self._seconds_uncompiled > _NOTICEABLE_SECONDS:
            _announce("The solver runs uncompiled. `stochtqd compile` makes later runs far faster.")
        return value


@cache
def _bytecode(function: Function) -> int:
    """The bytes of a unit and of the helpers that are copied into it."""
    own = set(reached(function))
    for callee in own.intersection(_UNITS) - {function}:
        own -= set(reached(callee))
    return sum(len(part.__code__.co_code) for part in own)


def _store(function: Function, content: bytes) -> None:
    name = disk.file_name(function, processors()[0])
    for folder in disk.folders():
        with suppress(OSError):
            return disk.write(name, content, folder)
    return _announce(
        "The compiled solver could not be cached. Set NUMBA_CACHE_DIR to a folder with free space."
    )


@cache
def _announce(message: str) -> None:
    log.warning(message)
