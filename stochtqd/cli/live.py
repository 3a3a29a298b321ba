"""One line on a terminal that follows the search."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stochtqd.results.progress import Progress

_CLEAR = "\r\x1b[K"


@contextmanager
def live_line() -> Iterator[Callable[[Progress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from stochtqd.cli.layout import money, percent

    def show(step: Progress) -> None:
        line = f"{step.seconds:6.1f} s   plan {money(step.objective)}   bound {money(step.bound)}"
        line += f"   gap {percent(step.gap)}"
        print(_CLEAR + line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(_CLEAR, end="", file=sys.stderr, flush=True)
