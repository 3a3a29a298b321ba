"""Keeps standard output for the result, and sends everything else to standard error."""

import json
import logging
import os
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import NamedTuple

from stochtqd.core.errors import InputError

_DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


class Reply(NamedTuple):
    """A command's result in both forms. `error` is a fault that came after there was a result to print."""

    data: Callable[[], Mapping[str, object]]
    show: Callable[[], None]
    status: int = 0
    error: InputError | None = None


def wrote(path: str, what: str = "", **facts: object) -> Reply:
    return Reply(
        lambda: {"output": path, **facts}, lambda: print(f"Wrote {printable(path)}{what and ': '}{what}")
    )


def printable(text: object) -> str:
    """Users' text, with the characters escaped that would command a terminal."""
    return "".join(
        repr(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or c in _DIRECTION_MARKS else c
        for c in str(text)
    )


def print_json(data: Mapping[str, object]) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def print_error(message: str) -> None:
    for line in message.split("\n"):
        print(f"stochtqd: {printable(line)}", file=sys.stderr)


class _Notices(logging.Handler):
    """Prints every warning, and keeps those that are about the input."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.kept: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        print_error(record.getMessage())
        if not record.name.startswith(("stochtqd.solvers", "stochtqd.analysis")):
            self.kept.append(record.getMessage())

    def show(self, message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if str(message) in self.kept:
            return
        print_error(f"warning: {message}")
        if category is UserWarning:
            self.kept.append(str(message))


@contextmanager
def notices() -> Iterator[list[str]]:
    logger, handler = logging.getLogger("stochtqd"), _Notices()
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = handler.show
            warnings.simplefilter("default", UserWarning)
            yield handler.kept
    finally:
        logger.removeHandler(handler)


@contextmanager
def stdout_reserved() -> Iterator[None]:
    """Whatever a library prints meanwhile, from Python or from C, goes to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
