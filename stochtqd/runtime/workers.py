"""Runs independent tasks on all cores.

The workers are plain child processes. Those of `multiprocessing` would either run the user's script again, or
fork a process that has threads.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent import futures
from contextlib import closing, suppress
from queue import Empty, SimpleQueue
from typing import Any, BinaryIO, Generic, TypeVar

from stochtqd.runtime.monitor import GRACE_SECONDS, Monitor

Context = TypeVar("Context")
Task = TypeVar("Task")
Value = TypeVar("Value")

HEAD_START_SECONDS = 0.1
"""Work that ends sooner is not worth a process."""

# On Windows, loading a library can hang while another thread reads standard input. So the pipe moves away.
_SERVE = (
    "import os, pickle, sys; pipe = os.fdopen(os.dup(0), 'rb'); "
    "os.dup2(os.open(os.devnull, os.O_RDONLY), 0); sys.path[:] = pickle.load(pipe); "
    "from stochtqd.runtime.workers import serve; serve(pipe)"
)
# With these, a child that imports mpi4py would take itself for the rank that started it.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "OMPI_", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_POLL_SECONDS = 0.05


def run_all(
    function: Callable[[Context, Task], Value],
    context: Context,
    tasks: Iterable[Task],
    workers: int,
    monitor: Monitor,
    prepare: Callable[[Context], object],
) -> Iterator[tuple[int, Value]]:
    """Yields the position and `function(context, task)` of each task, in any order, until the time is up.

    This process works too. A worker calls `prepare(context)` before it takes a task.
    """
    queue = _TaskQueue(function, context, tasks, monitor, prepare)
    feeders = [threading.Thread(target=queue.feed, daemon=True) for _ in range(workers - 1)]
    for feeder in feeders:
        feeder.start()
    try:
        while taken := queue.take():
            queue.finished.put((*taken, function(context, taken[1])))
            yield from queue.collect(wait=False)
        yield from queue.collect(wait=True)
    finally:
        queue.dismiss()
        for feeder in feeders:
            feeder.join()


class _Lost:
    """Stands for the value of a task whose worker failed."""


class _TaskQueue(Generic[Context, Task, Value]):
    """Hands out the tasks of `run_all` to this process and its workers, and collects their values."""

    def __init__(
        self,
        function: Callable[[Context, Task], Value],
        context: Context,
        tasks: Iterable[Task],
        monitor: Monitor,
        prepare: Callable[[Context], object],
    ) -> None:
        self._function, self._context, self._prepare = function, context, prepare
        self._tasks, self._monitor = enumerate(tasks), monitor
        self._lock, self._dismissed = threading.Lock(), threading.Event()
        self._workers: list[Worker] = []
        self._pending = 0
        self._fault: Exception | None = None
        self.finished: SimpleQueue[tuple[int, Task, Value | _Lost]] = SimpleQueue()

    def take(self) -> tuple[int, Task] | None:
        with self._lock:
            if self._fault is not None:
                raise self._fault
            try:
                taken = next(self._tasks, None) if self._monitor.remaining > 0 else None
            except Exception as error:
                self._fault = error
                raise
            self._pending += taken is not None
            return taken

    def collect(self, wait: bool) -> Iterator[tuple[int, Value]]:
        while self._pending:
            try:
                position, task, value = self.finished.get(wait, _POLL_SECONDS)
            except Empty:
                if wait and self._monitor.remaining > -GRACE_SECONDS:
                    continue
                return
            with self._lock:
                self._pending -= 1
            # A task that failed in a worker runs again here, where its error reaches the caller.
            yield position, self._function(self._context, task) if isinstance(value, _Lost) else value

    def feed(self) -> None:
        """Starts a worker and keeps it busy. It runs on a thread of its own."""
        if self._dismissed.wait(HEAD_START_SECONDS):
            return
        taken = None
        with suppress(Exception), closing(self._start()) as worker:
            worker.prepare(self._function, self._context, self._prepare)
            while taken := self.take():
                done, taken = (*taken, worker.ask(taken[1])), None
                self.finished.put(done)
        if taken:
            self.finished.put((*taken, _Lost()))

    def _start(self) -> "Worker":
        with self._lock:
            if self._dismissed.is_set():
                raise ChildProcessError
            self._workers.append(Worker())
            return self._workers[-1]

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed.set()
            for worker in self._workers:
                worker.kill()


class Worker:
    """A child process with one thread. A call raises `ChildProcessError` if it dies, or `stopped` is true."""

    def __init__(self, variables: Mapping[str, str] | None = None) -> None:
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_VARIABLES)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**inherited, **_ONE_THREAD, **(variables or {})},
            # Each keeps the terminal's Ctrl-C from the worker: the first on POSIX, the second on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def prepare(
        self,
        function: Callable[[Context, Task], Value],
        context: Context,
        prepare: Callable[[Context], object],
        stopped: Callable[[], bool] | None = None,
    ) -> None:
        """Gives the worker its function and context, and waits until it has run `prepare(context)`."""
        self._exchange((sys.path, (function, context, prepare)), stopped)

    def ask(self, task: object, stopped: Callable[[], bool] | None = None) -> Any:
        """`function(context, task)`."""
        return self._exchange((task,), stopped)

    def _exchange(self, messages: tuple[object, ...], stopped: Callable[[], bool] | None) -> Any:
        try:
            for message in messages:
                pickle.dump(message, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            return pickle.load(self._replies) if stopped is None else self._reply_unless(stopped)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.close()
            raise ChildProcessError(_cause_of_death(self._process.returncode)) from None

    def _reply_unless(self, stopped: Callable[[], bool]) -> object:
        """A thread reads, since Windows cannot wait on a pipe for a limited time."""
        with futures.ThreadPoolExecutor(1) as reader:
            reply = reader.submit(pickle.load, self._replies)
            try:
                while futures.wait([reply], _POLL_SECONDS).not_done:
                    if stopped():
                        self.kill()
            except BaseException:
                self.kill()
                raise
        return reply.result()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self._requests.close()
        self._replies.close()
        self._process.wait()


def is_worker() -> bool:
    return _SERVE in sys.orig_argv


def _cause_of_death(status: int) -> str:
    if status >= 0:
        return f"the worker process ended with status {status}"
    return f"the worker process was ended by signal {-status}" + ", as when memory runs out" * (status == -9)


def serve(pipe: BinaryIO) -> None:
    """The main loop of a worker process."""
    replies, requests = os.fdopen(os.dup(1), "wb"), SimpleQueue[Any]()
    os.dup2(2, 1)

    def listen() -> None:
        """The pipe closes when the parent dies, and the worker must not outlive it."""
        try:
            while True:
                requests.put(pickle.load(pipe))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        function, context, prepare = requests.get()
        prepare(context)
        reply = None
        while True:
            pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()
            reply = function(context, requests.get())
    finally:
        os._exit(1)
