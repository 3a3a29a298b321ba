"""Turns Ctrl-C and SIGTERM into a request to stop, so that a search can hand over its best plan."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_Handler = Callable[[int, FrameType | None], object]

_received: list[int] = []
_held: list[tuple[_Handler, int]] = []
_open = {"deferring": 0, "catching": 0}


def received() -> int | None:
    """The signal that asked the running work to stop."""
    return _received[0] if _received else None


def request_stop(number: int, frame: FrameType | None = None) -> None:
    _received.append(number)


def _stop_or_leave(number: int, frame: FrameType | None) -> None:
    request_stop(number)
    if not _open["deferring"] and len(_received) == 1:
        raise KeyboardInterrupt


@contextmanager
def deferring() -> Iterator[None]:
    """Records Ctrl-C in place of raising it. A program's own handler stays in charge."""
    with _handled("deferring", request_stop, signal.SIGINT):
        yield


@contextmanager
def catching() -> Iterator[None]:
    """For a whole command: Ctrl-C and SIGTERM raise `KeyboardInterrupt`, except inside `deferring`."""
    with _handled("catching", _stop_or_leave, signal.SIGINT, signal.SIGTERM):
        yield


@contextmanager
def fatal() -> Iterator[None]:
    """Lets the signals end the process, during a call that may never return to Python and its handlers."""
    ours = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is _stop_or_leave]
    for number in ours:
        signal.signal(number, signal.SIG_DFL)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, _stop_or_leave)


@contextmanager
def holding() -> Iterator[None]:
    """For code that would swallow an exception, or be left broken by it.

    The handlers of Ctrl-C and SIGTERM, a program's own too, run only in `deliver` and at the block's end.
    """
    if not _on_main_thread():
        yield
        return
    handlers = {
        number: handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(handler := signal.getsignal(number)) and not isinstance(handler, _Holder)
    }
    try:
        for number, handler in handlers.items():
            signal.signal(number, _Holder(handler))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        # Within another such block, it is not safe yet.
        if handlers:
            deliver()


class _Holder:
    def __init__(self, handler: _Handler) -> None:
        self._handler = handler

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if (self._handler, number) not in _held:
            _held.append((self._handler, number))


def deliver() -> None:
    """Runs the handlers of the signals that `holding` has kept back. They may raise."""
    if _held and _on_main_thread():
        handler, number = _held.pop(0)
        try:
            handler(number, None)
        finally:
            deliver()


def _on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _handled(kind: str, handler: _Handler, *numbers: int) -> Iterator[None]:
    if not _on_main_thread():
        yield
        return
    defaults = (signal.default_int_handler, signal.SIG_DFL)
    # A shell starts background jobs with Ctrl-C ignored, and a command must still obey `kill -INT`.
    replaceable = (*defaults, signal.SIG_IGN) if kind == "catching" else defaults
    previous = {n: signal.signal(n, handler) for n in numbers if signal.getsignal(n) in replaceable}
    _open[kind] += 1
    try:
        yield
    finally:
        _open[kind] -= 1
        for number, earlier in previous.items():
            signal.signal(number, earlier)
        if not any(_open.values()):
            _received.clear()
