"""Finds out whether a launcher started this process as one of several ranks, and keeps the ranks together."""

import math
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from stochtqd.core.errors import InputError
from stochtqd.runtime import interrupts

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# The rank and the size, as MPICH, Open MPI and srun set them. A batch script has no step, so it is no rank.
_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_SET_BY_MPIEXEC = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE")
_ALONE = "If each task has a job of its own, pass --no-mpi."
_NAP_SECONDS = 0.001
_BUSY_SECONDS, _NAP_SHARE = 0.002, 0.02


def _launch() -> tuple[int, int]:
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdigit() and size.isdigit():
            return (0, 1) if _typed_in_slurm_shell() else (int(rank), int(size))
    return 0, 1


def _typed_in_slurm_shell() -> bool:
    """`srun --pty bash` gives its shell the variables of a rank, and the other ranks never come.

    A launcher that is started from that shell passes the terminal's variables on to real ranks.
    """
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _SET_BY_MPIEXEC):
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):
        return False
    try:
        has_terminal = str(Path(f"/proc/{int(task)}/fd/0").readlink()).startswith("/dev/pts/")
        arguments = Path(f"/proc/{int(task)}/cmdline").read_bytes().split(b"\0")[1:-1]
    except (OSError, ValueError):
        return True
    # A script that every task runs is named on the task's command line, and makes no process groups.
    return has_terminal and (os.getpgrp() != int(task) or all(word.startswith(b"-") for word in arguments))


def launched_ranks() -> int:
    return _launch()[1]


def launched_rank() -> int:
    return _launch()[0]


def world() -> "Comm":
    """Starts MPI."""
    from importlib import metadata

    if "SLURM_STEP_ID" in os.environ and any(metadata.distributions(name="mpich")):
        # Under srun's PMI, the wheel often hangs while it sets up its shared memory.
        os.environ.setdefault("MPIR_CVAR_NOLOCAL", "1")
    try:
        with interrupts.fatal():
            _ask_for_thread_level()
            from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            f"several ranks need MPI. Install it with pip install 'stochtqd[mpi]'. {_ALONE}"
        ) from None
    if MPI.COMM_WORLD.size != launched_ranks():
        raise InputError(
            f"{launched_ranks()} ranks were launched, and MPI sees {MPI.COMM_WORLD.size}. "
            "Use the mpiexec of the MPI that mpi4py loads, or srun --mpi=pmi2. " + _ALONE
        )
    return MPI.COMM_WORLD


def _ask_for_thread_level() -> None:
    """mpi4py would ask for "multiple", under which Open MPI 4's osc/pt2pt makes no window for PH's spokes.

    A solve calls MPI from one thread. A study's pool calls it from another, but never from two at once.
    """
    import mpi4py

    # A program's own choice is kept. MPI4PY_RC_THREAD_LEVEL outranks both.
    if "thread_level" not in vars(mpi4py.rc) and "mpi4py.MPI" not in sys.modules:
        mpi4py.rc.thread_level = "serialized"


def abort(status: int, cause: str) -> None:
    """Ends all ranks with the cause, if MPI runs. The others might be waiting for this one."""
    module = sys.modules.get("mpi4py.MPI")
    if module is not None and module.Is_initialized() and module.COMM_WORLD.size > 1:
        os.write(2, f"stochtqd: rank {module.COMM_WORLD.rank} failed: {cause}\n".encode(errors="replace"))
        time.sleep(0.2)  # An abort drops what the launcher has not yet forwarded.
        module.COMM_WORLD.Abort(status)


def rest_until_all_arrive(comm: "Comm", seconds: float = math.inf) -> bool:
    """A barrier that sleeps. MPI's own waits spin, and take the core from a rank that is still working."""
    request, began = comm.Ibarrier(), time.perf_counter()
    while not request.Test():
        if (waited := time.perf_counter() - began) > seconds:
            return False
        time.sleep(min(_NAP_SECONDS, _NAP_SHARE * waited) if waited > _BUSY_SECONDS else 0)
    return True


def finish() -> None:
    """For an exit that skips the interpreter's own clean-up."""
    if (module := sys.modules.get("mpi4py.MPI")) is not None and module.Is_initialized():
        module.Finalize()
