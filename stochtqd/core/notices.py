"""What was assumed, left out or doubted. Each notice is logged, and kept with its problem."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

_LISTS: ContextVar[tuple[list[str], ...]] = ContextVar("notices", default=())


def notice(text: str) -> None:
    log.warning("%s", text)
    for kept in _LISTS.get():
        kept.append(text)


@contextmanager
def collecting() -> Iterator[list[str]]:
    kept: list[str] = []
    token = _LISTS.set((*_LISTS.get(), kept))
    try:
        yield kept
    finally:
        _LISTS.reset(token)
