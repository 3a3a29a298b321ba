"""Threads that each run a whole task, and meet as ranks do."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, BrokenBarrierError
from typing import Protocol, TypeVar, cast

Value = TypeVar("Value")


class Communicator(Protocol):
    """Ranks or threads. All of them must make the same exchanges, in the same order."""

    rank: int
    size: int

    def all_gather(self, value: Value) -> list[Value]:
        """Each member's value, for all of them."""


class _Thread:
    def __init__(self, rank: int, barrier: Barrier, table: list[object]) -> None:
        self.rank, self.size, self._barrier, self._table = rank, len(table), barrier, table

    def all_gather(self, value: Value) -> list[Value]:
        self._table[self.rank] = value
        self._barrier.wait()
        values = self._table.copy()
        self._barrier.wait()
        return cast(list[Value], values)


def on_threads(size: int, work: Callable[[Communicator], object]) -> None:
    """The calling thread is the first member. An error in any member ends them all, and is raised."""
    barrier, table = Barrier(size), cast(list[object], [None] * size)

    def member(rank: int) -> None:
        try:
            work(_Thread(rank, barrier, table))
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
