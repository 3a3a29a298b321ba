"""The ranks of one solve. Without a communicator there is one, and MPI is never touched."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

from stochtqd.core.errors import InputError
from stochtqd.runtime import interrupts, mpi
from stochtqd.runtime.monitor import Monitor, Stopped

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Request

Value = TypeVar("Value")

_POLL_SECONDS = 0.01
_ON_ALL_RANKS = "Every rank of this solve raised this error."


def attempt(work: Callable[[], Value]) -> Value | Stopped:
    """Returns a stop in place of raising it, so that this rank still joins the exchange that follows."""
    try:
        return work()
    except Stopped as stop:
        return stop


def all_finished(attempts: list[Value | Stopped]) -> list[Value]:
    """The values of all ranks' attempts. Raises `Stopped` if any rank was stopped."""
    values = [value for value in attempts if not isinstance(value, Stopped)]
    if len(values) < len(attempts):
        raise Stopped
    return values


class Ranks:
    """The processes that share one solve. All of them must make the same exchanges, in the same order."""

    def __init__(self, comm: "Comm | None" = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def all_gather(self, value: Value) -> list[Value]:
        """Each rank's value, on all ranks."""
        if self.comm is None or self.size == 1:
            return [value]
        mpi.rest_until_all_arrive(self.comm)
        return self.comm.allgather(value)

    def broadcast(self, value: Value) -> Value:
        """The root's value, on all ranks."""
        if self.comm is None or self.size == 1:
            return value
        mpi.rest_until_all_arrive(self.comm)
        return self.comm.bcast(value)

    def gather(self, value: Value) -> list[Value]:
        """The root gets each rank's value, and the others an empty list."""
        assert self.comm is not None
        mpi.rest_until_all_arrive(self.comm)
        return self.comm.gather(value) or []

    def from_root(self, work: Callable[[], Value]) -> Value:
        """What the root's work gives. Its input error is raised on every rank."""
        try:
            value: object = work() if self.rank == 0 else None
        except InputError as error:
            value = error
        if isinstance(value := self.broadcast(value), InputError):
            value.add_note(_ON_ALL_RANKS)
            raise value
        return cast(Value, value)

    def first(self, count: int) -> "Ranks | None":
        """The first so many ranks. The others get None."""
        if self.comm is None or count >= self.size:
            return self
        comm = self.comm.Split(int(self.rank >= count), self.rank)
        return Ranks(comm) if self.rank < count else None

    @contextmanager
    def together(self, monitor: Monitor) -> Iterator[None]:
        """A stop on one rank reaches the clocks of all, and an exception on one ends the job."""
        if self.comm is None or self.size == 1:
            yield
            return
        try:
            channel = _StopChannel(self.comm.Dup())
            monitor.relay = channel.relay
            yield
            monitor.relay = None
            channel.close()
        except BaseException as error:
            if _ON_ALL_RANKS not in getattr(error, "__notes__", ()):
                mpi.abort(1, traceback.format_exc())
            raise


class _StopChannel:
    """Tells the other ranks that this one stops, without waiting for them.

    Its probes also let MPI serve one-sided reads, which wait while their target is outside MPI.
    """

    def __init__(self, comm: "Comm") -> None:
        self._comm, self._polled = comm, 0.0
        self._sent: list[Request] = []

    def relay(self, stopping: bool) -> bool:
        comm = self._comm
        if stopping and not self._sent:
            self._sent = [comm.isend(None, rank) for rank in range(comm.size) if rank != comm.rank]
        if time.perf_counter() - self._polled < _POLL_SECONDS:
            return False
        self._polled = time.perf_counter()
        return bool(comm.Iprobe())

    def close(self) -> None:
        states = Ranks(self._comm).all_gather((bool(self._sent), interrupts.received()))
        for rank, (sent, signal) in enumerate(states):
            if signal is not None:
                interrupts.request_stop(signal)
            if sent and rank != self._comm.rank:
                self._comm.recv(source=rank)
        for request in self._sent:
            request.wait()
        self._comm.Free()
