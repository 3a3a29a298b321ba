"""Shares tasks among threads. It pays for kernels, which release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stochtqd.runtime.monitor import Monitor

Value = TypeVar("Value")

_POLL_SECONDS = 0.02


class ThreadPool:
    """A pool of threads that work through numbered tasks, until the clock stops them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(size)

    def map(
        self, work: Callable[[int, int], Value], tasks: int, threads: int, monitor: Monitor
    ) -> list[Value]:
        """`work(thread, task)` for each task, in order. Only the calling thread reads the clock."""
        values: dict[int, Value] = {}
        waiting = iter(range(tasks))

        def take_tasks(thread: int) -> None:
            for task in waiting:
                if thread == 0:
                    monitor.check()
                values[task] = work(thread, task)

        if threads == 1:
            take_tasks(0)
            return list(values.values())
        helping = [self._helpers.submit(take_tasks, thread) for thread in range(1, threads)]
        try:
            take_tasks(0)
        finally:
            list(waiting)
            wait(helping)
        for helper in helping:
            helper.result()
        return [values[task] for task in range(tasks)]

    def watch(
        self,
        work: Callable[[int, int], None],
        tasks: int,
        threads: int,
        monitor: Monitor,
        stop: NDArray[np.bool_],
    ) -> None:
        """For long tasks. The calling thread only reads the clock, and sets `stop[0]` at its end."""
        waiting = iter(range(tasks))

        def take_tasks(thread: int) -> None:
            for task in waiting:
                if not stop[0]:
                    work(thread, task)

        stop[0] = monitor.remaining <= 0
        helping = [self._helpers.submit(take_tasks, thread) for thread in range(min(threads, tasks))]
        try:
            while wait(helping, _POLL_SECONDS).not_done and monitor.remaining > 0:
                monitor.update()
        finally:
            stop[0] = not all(helper.done() for helper in helping)
            wait(helping)
        for helper in helping:
            helper.result()
