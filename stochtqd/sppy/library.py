"""Imports mpi-sppy without its banner, its log files, or an MPI that nobody asked for.

mpi-sppy decides at import whether it has MPI. So a process that has imported neither gets a serial copy that
`sys.modules` does not list, and a later `import mpisppy` is as if we had never run.
"""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from importlib import import_module
from types import ModuleType

_MODULES = ("opt.ph", "utils.sputils", "extensions.extension")


def mpisppy() -> ModuleType:
    """The package, with the modules that PH needs."""
    return _shared() if "mpisppy" in sys.modules or sys.modules.get("mpi4py.MPI") else _serial_copy()


def _shared() -> ModuleType:
    if not all(f"mpisppy.{name}" in sys.modules for name in _MODULES):
        with redirect_stdout(io.StringIO()), without_log_files():
            for name in _MODULES:
                import_module(f"mpisppy.{name}")
    return sys.modules["mpisppy"]


@cache
def _serial_copy() -> ModuleType:
    # Where `mpi4py.MPI` cannot be imported, mpi-sppy takes its serial stand-in.
    blocked = "mpi4py.MPI" in sys.modules
    sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    try:
        return _shared()
    finally:
        if not blocked:
            del sys.modules["mpi4py.MPI"]
        for name in [name for name in sys.modules if name.partition(".")[0] == "mpisppy"]:
            del sys.modules[name]


@contextmanager
def without_log_files() -> Iterator[None]:
    from mpisppy import log

    original, log.setup_logger = log.setup_logger, lambda *_, **__: None
    try:
        yield
    finally:
        log.setup_logger = original


@contextmanager
def silence() -> Iterator[None]:
    """Mutes its timer, and keeps its calls of `logging.debug` from configuring the root logger."""
    names = vars(mpisppy())
    timer = names["tt_timer"]
    names["tt_timer"] = type(timer)(ostream=None)
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        yield
    finally:
        names["tt_timer"] = timer
        logging.root.removeHandler(handler)
