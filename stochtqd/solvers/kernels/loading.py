"""Decides how a kernel runs: from the cache, or else as plain Python until compiling would pay."""

import logging
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numba

from stochtqd.runtime import interrupts, warmup
from stochtqd.solvers.kernels import cache as disk
from stochtqd.solvers.kernels.interpreting import SOURCES, Function, interpret, reached
from stochtqd.solvers.kernels.machine_code import MachineCode, between_passes, processors

log = logging.getLogger(__name__)

PATIENCE = 5e-4
"""Seconds as plain Python for each byte of bytecode still to compile: half of what `runs/first_run.py`
measures for compiling it, since machine code serves all later runs too."""
_NOTICEABLE_SECONDS = 3.0


@dataclass
class Policy:
    small: bool = True
    """Whether the problem in hand may begin without machine code."""
    check_types: bool = False
    """The tests switch this on. Numba's check of each call's types takes longer than most calls."""
    only_folder: Path | None = None
    """For filling a cache: it takes no kernel from another folder or processor, and must be writable."""


policy = Policy()
_UNITS: dict[Function, "_Unit"] = {}
_MISSING: set[Function] = set()


class _Abandoned(BaseException):
    """Leaves the compiler after a request to stop. Numba would take an `Exception` for a typing error."""


# llvmlite's callbacks and finalisers swallow the exception of a signal's handler.
@interrupts.holding()
def load(function: Function, from_python: bool) -> Callable[..., object]:
    """What the function's name is to hold. For a cached kernel, that is the machine code itself."""
    unit = _UNITS[function] = _Unit(function, from_python)
    # Machine code must not be loaded before all that it calls.
    if numba.config.DISABLE_JIT or (_MISSING and _MISSING.intersection(reached(function))):
        stored = None
    else:
        stored = unit.stored()
    if stored is None:
        _MISSING.add(function)
    else:
        unit.code = MachineCode(function, from_python, stored)
        if from_python and not policy.check_types:
            unit.handle = unit.code.entry
        unit.code.link(unit.handle)
    return unit.handle


def expect(small: bool, kernels: Iterable[object]) -> None:
    """Names the kernels of the next problem. A large one gets them now, while Ctrl-C cannot cost a plan."""
    policy.small = small
    if _MISSING and not small and not numba.config.DISABLE_JIT:
        with warmup.paused():
            for kernel in kernels:
                _compile_with_callees(SOURCES[id(kernel)], needed=False)


def _compile_with_callees(function: Function, needed: bool) -> None:
    """Unless the code is `needed` to hand over a plan, a request to stop ends the compiling."""
    with suppress(_Abandoned):
        for callee in reached(function):
            if callee in _UNITS:
                _UNITS[callee].compile(needed)


def _check_signals(needed: bool) -> None:
    interrupts.deliver()
    if interrupts.received() and not needed:
        raise _Abandoned


def compile_imported() -> None:
    """Compiles each kernel that is imported, and has no machine code yet."""
    if _MISSING and not numba.config.DISABLE_JIT:
        with warmup.paused():
            for function, unit in list(_UNITS.items()):
                if _is_imported(function):
                    unit.compile()


def _is_imported(function: Function) -> bool:
    """An import that Ctrl-C cut short leaves kernels behind, whose module is gone."""
    return getattr(sys.modules.get(function.__module__), "__dict__", None) is function.__globals__


class _Unit:
    """A function that has machine code of its own."""

    def __init__(self, function: Function, from_python: bool) -> None:
        self._function, self._from_python, self._seconds = function, from_python, 0.0
        self.code: MachineCode | None = None
        self.handle: Callable[..., object] = partial(self._call) if from_python else function

    def stored(self) -> bytes | None:
        only = policy.only_folder
        names = (disk.file_name(self._function, kind) for kind in processors()[: 1 if only else None])
        return next(
            filter(None, (disk.read(name, [only] if only else disk.folders()) for name in names)), None
        )

    def _call(self, *arguments: object) -> object:
        if numba.config.DISABLE_JIT:
            return interpret(self._function, arguments)
        if self.code is None:
            with warmup.paused():
                if self.code is None and self._compiling_pays():
                    _compile_with_callees(self._function, needed=not policy.small)
                if self.code is None:
                    began = time.thread_time()
                    value = interpret(self._function, arguments)
                    self._seconds += time.thread_time() - began
                    if self._seconds > _NOTICEABLE_SECONDS:
                        _announce(
                            "The solver runs uncompiled. `stochtqd compile` makes later runs far faster."
                        )
                    return value
        return (self.code.checked_entry if policy.check_types else self.code.entry)(*arguments)

    def _compiling_pays(self) -> bool:
        size = sum(_bytecode(function) for function in _MISSING.intersection(reached(self._function)))
        return not policy.small or self._seconds >= PATIENCE * size

    @interrupts.holding()
    def compile(self, needed: bool = True) -> None:
        """All that it calls must have machine code. Another process may have stored its own meanwhile."""
        if self.code is not None:
            return
        _check_signals(needed)
        if (stored := self.stored()) is None:
            _announce("Compiling the solver for this machine. This happens once, and takes a minute or two.")
        with between_passes(partial(_check_signals, needed)):
            code = MachineCode(self._function, self._from_python, stored)
        code.link(self.handle)
        self.code = code
        _MISSING.discard(self._function)
        if stored is None:
            _store(disk.file_name(self._function, processors()[0]), code.to_bytes())


@cache
def _bytecode(function: Function) -> int:
    """The bytes of a unit and of the helpers that are copied into it."""
    own = set(reached(function))
    for callee in own.intersection(_UNITS) - {function}:
        own -= set(reached(callee))
    return sum(len(part.__code__.co_code) for part in own)


def _store(name: str, content: bytes) -> None:
    if policy.only_folder:
        return disk.write(name, content, policy.only_folder)
    for folder in disk.folders():
        with suppress(OSError):
            return disk.write(name, content, folder)
    return _announce(
        "The compiled solver could not be cached. Set NUMBA_CACHE_DIR to a folder with free space."
    )


@cache
def _announce(message: str) -> None:
    log.warning(message)
