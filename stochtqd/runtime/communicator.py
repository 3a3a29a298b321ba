"""Threads that each run a whole task, and meet as ranks do."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Barrier, BrokenBarrierError
from typing import Any, Protocol, TypeVar

Value = TypeVar("Value")


class Communicator(Protocol):
    """Ranks or threads. All of them must make the same exchanges, in the same order."""

    rank: int
    size: int

    def all_gather(self, value: Value) -> list[Value]:
        """Each member's value, for all of them."""


@dataclass
class _Thread:
    rank: int
    size: int
    barrier: Barrier
    table: list[Any]

    def all_gather(self, value: Value) -> list[Value]:
        self.table[self.rank] = value
        self.barrier.wait()
        values = self.table.copy()
        # No member may write its next value before all have read this one.
        self.barrier.wait()
        return values


def on_threads(size: int, work: Callable[[Communicator], object]) -> None:
    """The calling thread is the first member. An error in any member ends them all, and is raised."""
    barrier = Barrier(size)
    table = [None] * size

    def member(rank: int) -> None:
        try:
            work(_Thread(rank, size, barrier, table))
        except BrokenBarrierError:
            pass
        except BaseException:
            barrier.abort()
            raise

    with ThreadPoolExecutor(size) as pool:
        others = [pool.submit(member, rank) for rank in range(1, size)]
        member(0)
    for other in others:
        other.result()
