"""One command under `mpiexec` or `srun`: who speaks, and how all ranks end together."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from stochtqd.cli.streams import print_error
from stochtqd.runtime import mpi

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_PATIENCE_SECONDS = 10.0
"""How long a failed rank waits for the others to fail too, before it aborts the job. Not measured."""


class Launch:
    """Ranks that were given different arguments are separate jobs, and each works alone."""

    def __init__(self) -> None:
        self.comm: Comm | None = None
        self._ending: Comm | None = None
        self.is_root = mpi.launched_rank() == 0

    def join(self, arguments: Sequence[str], alone: bool, uses_ranks: bool) -> None:
        """Work that cannot use ranks starts no MPI, and is left to the first."""
        if not (alone or uses_ranks):
            if mpi.launched_rank() == 1:
                print_error(
                    "only rank 0 runs this command. If each task has a job of its own, pass --no-mpi."
                )
            return
        if not alone and mpi.launched_ranks() > 1:
            world = mpi.world()
            if len(set(world.allgather(tuple(arguments)))) == 1:
                self.comm, self._ending = world, world.Dup()
        self.is_root = self.comm is None or self.comm.rank == 0

    def end(self, status: int, failure: str | None) -> int:
        """The root's status. A rank that failed alone ends the job, since the others may wait for it."""
        if self._ending is None:
            return status
        if not mpi.rest_until_all_arrive(self._ending, _PATIENCE_SECONDS if failure else float("inf")):
            mpi.abort(status, str(failure))
        root_status, root_failure = self._ending.bcast((status, failure))
        if failure and not root_failure:
            mpi.abort(status, failure)
        return root_status
