"""Hands runs to worker processes, here and on other ranks.

Every run is in a child process, so one that crashes or exhausts the memory takes nothing else with it.
"""

import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from stochtqd.core.errors import InputError
from stochtqd.runtime import interrupts
from stochtqd.runtime.workers import Worker
from stochtqd.study.analyses import Row
from stochtqd.study.folder import Folder
from stochtqd.study.runs import Run

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Runner = Callable[[Folder, Run], Row | None]
"""Does one run at a time. None means that it was stopped."""

_SIGNAL_SPREAD_SECONDS = 0.2
"""A scheduler signals every process of a job, and may reach a worker this much sooner. Not measured."""
_POLL_SECONDS = 0.05


def _prepare(context: None) -> None:
    # On Ctrl-C a solve returns its best plan so far, which must not be kept as the run's result.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _complete(context: None, task: tuple[Folder, Run]) -> Row:
    folder, run = task
    try:
        return folder.complete(run)
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return folder.fail(run, cause)


class _LocalRunner:
    def __init__(self, stopped: Callable[[], bool]) -> None:
        self._stopped = stopped
        self._worker: Worker | None = None

    def __call__(self, folder: Folder, run: Run) -> Row | None:
        try:
            if self._worker is None or not self._worker.alive:
                self.close()
                self._worker = Worker()
                self._worker.prepare(_complete, None, _prepare, self._stopped)
            return self._worker.ask((folder, run), self._stopped)
        except OSError as error:
            self.close()
            folder.sweep()
            time.sleep(0 if self._stopped() else _SIGNAL_SPREAD_SECONDS)
            return None if self._stopped() else folder.fail(run, str(error))

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker = None


def _signalled() -> bool:
    return interrupts.received() is not None


_RANK_RUNNER = _LocalRunner(_signalled)


def _on_rank(folder: Folder, run: Run) -> tuple[Row | None, int | None]:
    return _RANK_RUNNER(folder, run), interrupts.received()


@contextmanager
def other_ranks(comm: "Intracomm") -> Iterator[list[Runner] | None]:
    """Rank 0 gets a runner for each other rank. Those work until it leaves the block, and then get None."""
    from mpi4py.futures import MPICommExecutor

    def runner(folder: Folder, run: Run) -> Row | None:
        outcome, number = executor.submit(_on_rank, folder, run).result()
        if number is not None:
            interrupts.request_stop(number)
        return outcome

    executor: Any  # Its stub does not say that the block gets a pool.
    try:
        with MPICommExecutor(comm, root=0) as executor:
            yield None if executor is None else [runner] * (comm.size - 1)
    finally:
        _RANK_RUNNER.close()


def _as_they_end(futures: Collection[Future[Row | None]]) -> Iterator[Future[Row | None]]:
    """It polls, since a signal may reach another thread, and its handler runs only once this one wakes."""
    ended = SimpleQueue[Future[Row | None]]()
    for future in futures:
        future.add_done_callback(ended.put)
    left = len(futures)
    while left:
        with suppress(Empty):
            yield ended.get(timeout=_POLL_SECONDS)
            left -= 1


def dispatch(
    folder: Folder,
    runs: Sequence[Run],
    workers: int,
    remote: list[Runner],
    report: Callable[[Run, Row], None],
) -> None:
    """Reports each run as it ends, until all have ended or a signal arrives."""
    leaving, idle = threading.Event(), SimpleQueue[Runner]()

    def stopped() -> bool:
        return leaving.is_set() or _signalled()

    def do(run: Run) -> Row | None:
        runner = idle.get()
        try:
            return None if stopped() else runner(folder, run)
        finally:
            idle.put(runner)

    local = [_LocalRunner(stopped) for _ in range(min(workers, len(runs)))]
    runners: list[Runner] = [*local, *remote]
    for runner in runners:
        idle.put(runner)
    threads = ThreadPoolExecutor(max(len(runners), 1))
    try:
        futures = {threads.submit(do, run): run for run in runs}
        for future in _as_they_end(futures):
            if (outcome := future.result()) is not None:
                report(futures[future], outcome)
    finally:
        leaving.set()
        threads.shutdown(cancel_futures=True)
        for own in local:
            own.close()
