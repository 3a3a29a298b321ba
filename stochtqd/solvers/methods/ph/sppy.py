"""Imports mpi-sppy without its banner, its log files, or an MPI that nobody asked for."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


@contextmanager
def _mpi_only_if_running() -> Iterator[None]:
    """Where `mpi4py.MPI` cannot be imported, mpi-sppy takes its serial stand-in."""
    blocked = "mpi4py.MPI" not in sys.modules
    if blocked:
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        if blocked:
            del sys.modules["mpi4py.MPI"]


@contextmanager
def without_log_files() -> Iterator[None]:
    from mpisppy import log

    original, log.setup_logger = log.setup_logger, lambda *_, **__: None
    try:
        yield
    finally:
        log.setup_logger = original


with _mpi_only_if_running(), redirect_stdout(io.StringIO()):
    import mpisppy

    with without_log_files():
        from mpisppy.opt.ph import PH as PH
        from mpisppy.utils.sputils import attach_root_node as attach_root_node

HAS_MPI: bool = mpisppy.haveMPI


def comm_or_self(comm: "Comm | None") -> "Comm | None":
    """Keeps a serial solve on its own rank, where mpi-sppy would take the whole world."""
    return mpisppy.MPI.COMM_SELF if comm is None and HAS_MPI else comm


@contextmanager
def silence() -> Iterator[None]:
    """Mutes its timer, and keeps its calls of `logging.debug` from configuring the root logger."""
    timer, mpisppy.tt_timer = mpisppy.tt_timer, type(mpisppy.tt_timer)(ostream=None)
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        yield
    finally:
        mpisppy.tt_timer = timer
        logging.root.removeHandler(handler)
