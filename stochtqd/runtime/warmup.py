"""A clock that leaves out what only a first run spends: compiling kernels, or running them uncompiled."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

_one_at_a_time = threading.Lock()
_state: tuple[float, float | None] = (0.0, None)
"""The seconds left out so far, and the reading at which the clock stands still."""
Display = Callable[[], AbstractContextManager[Callable[[float], None]]]
"""Shows the compiling while it is open. It gives a function that takes the share that is done."""
compiling: Display = lambda: nullcontext(lambda share: None)  # noqa: E731


def now() -> float:
    left_out, standing = _state
    return time.perf_counter() - left_out if standing is None else standing


@contextmanager
def paused() -> Iterator[None]:
    """Stops the clock. Other threads that would do so wait their turn."""
    global _state
    with _one_at_a_time:
        reading = now()
        try:
            _state = (0.0, reading)
            yield
        finally:
            _state = (time.perf_counter() - reading, None)
