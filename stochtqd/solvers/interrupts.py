"""Turns Ctrl-C and SIGTERM into a request to stop, so that a search can hand over its best plan."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_received: list[int] = []
_depth = 0


def received() -> int | None:
    """The signal that asked the running work to stop."""
    return _received[0] if _received else None


def request_stop(number: int, frame: FrameType | None = None) -> None:
    _received.append(number)


@contextmanager
def deferring(*numbers: int) -> Iterator[None]:
    """Records these signals in place of their default action. A program's own handlers stay in charge."""
    global _depth
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    defaults = (signal.default_int_handler, signal.SIG_DFL)
    previous = {n: signal.signal(n, request_stop) for n in numbers if signal.getsignal(n) in defaults}
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, handler)
        if not _depth:
            _received.clear()
