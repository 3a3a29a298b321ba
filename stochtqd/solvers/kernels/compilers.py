"""Compiles kernels in worker processes, one for each core. Ending those ends the compiling at once."""

from collections.abc import Callable, Generator, Mapping
from concurrent import futures
from contextlib import ExitStack, closing
from queue import SimpleQueue

from stochtqd.runtime import mpi, warmup, workers
from stochtqd.runtime.cores import available_cores

Name = tuple[str, str]
"""A kernel's module, and its name there."""
_MOST_WORKERS = 8
"""The largest kernel is over a tenth of all, so more would only take memory."""
_POLL_SECONDS = 0.05


def compile_on_all_cores(
    compile_one: Callable[[None, Name], bytes],
    prepare: Callable[[None], object],
    sizes: Mapping[Name, int],
    stopped: Callable[[], bool],
    variables: Mapping[str, str] | None = None,
) -> Generator[tuple[Name, bytes], None, None]:
    """Yields each kernel's machine code when it is done. The largest go first, so all cores end together.

    Raises `ChildProcessError` if a worker dies, and `OSError` if none can start.
    """
    # Ranks and workers have siblings on the other cores.
    has_siblings = workers.is_worker() or mpi.launched_ranks() > 1
    count = 1 if has_siblings else min(available_cores(), len(sizes), _MOST_WORKERS)
    idle: SimpleQueue[workers.Worker] = SimpleQueue()

    def start(worker: workers.Worker) -> None:
        try:
            worker.prepare(compile_one, None, prepare)
        finally:
            idle.put(worker)

    def ask(name: Name) -> tuple[Name, bytes]:
        worker = idle.get()
        try:
            return name, worker.ask(name)
        finally:
            idle.put(worker)

    # On the way out the workers end first, which lets the threads go.
    with futures.ThreadPoolExecutor(max(count, 1)) as threads, ExitStack() as stack:
        report = stack.enter_context(warmup.compiling())
        for _ in range(count):
            threads.submit(start, stack.enter_context(closing(workers.Worker(variables))))
        waiting = {
            threads.submit(ask, name): sizes[name] for name in sorted(sizes, key=sizes.__getitem__)[::-1]
        }
        while waiting and not stopped():
            report(1 - sum(waiting.values()) / sum(sizes.values()))
            for done in futures.wait(waiting, _POLL_SECONDS, futures.FIRST_COMPLETED).done:
                del waiting[done]
                yield done.result()
