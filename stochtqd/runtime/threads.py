"""Shares tasks among threads. It pays for kernels, which release the GIL."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from stochtqd.runtime.monitor import Monitor


class Team:
    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(size - 1) if size > 1 else None

    def map(self, work: Callable[[int, int], Any], tasks: int, threads: int, monitor: Monitor) -> list[Any]:
        """`work(thread, task)` for each task, in order. Only the calling thread reads the clock."""
        values: list[Any] = [None] * tasks
        waiting = iter(range(tasks))

        def take_tasks(thread: int) -> None:
            for task in waiting:
                if thread == 0:
                    monitor.check()
                values[task] = work(thread, task)

        if self._helpers is None or threads == 1:
            take_tasks(0)
            return values
        helping = [self._helpers.submit(take_tasks, thread) for thread in range(1, threads)]
        try:
            take_tasks(0)
        finally:
            list(waiting)
            wait(helping)
        for helper in helping:
            helper.result()
        return values
