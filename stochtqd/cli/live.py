"""One line on a terminal that follows the work."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stochtqd.report.wording import money, percent
from stochtqd.runtime.progress import Progress

_CLEAR = "\r\x1b[K"
_BAR_WIDTH = 30


@contextmanager
def live_line(wanted: bool) -> Iterator[Callable[[Progress], None] | None]:
    if not (wanted and sys.stderr.isatty()):
        yield None
        return

    def show(step: Progress) -> None:
        line = f"{step.seconds:6.1f} s   plan {money(step.objective)}   bound {money(step.bound)}"
        line += f"   gap {percent(step.gap)}"
        _rewrite(line)

    try:
        yield show
    finally:
        _rewrite("")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    columns = ("Solves", progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, planned: bar.update(task, completed=done, total=planned)


@contextmanager
def steps() -> Iterator[Callable[[str, float], None]]:
    """A log gets a line for each step, and a terminal one line that changes."""
    on_terminal = sys.stderr.isatty()

    def show(step: str, seconds: float) -> None:
        line = f"{seconds:5.1f} s  {step}"
        text = _CLEAR + line[: shutil.get_terminal_size().columns - 1] if on_terminal else f"{line}\n"
        print(text, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(_CLEAR * on_terminal, end="", file=sys.stderr, flush=True)


@contextmanager
def compiling_bar() -> Iterator[Callable[[float], None]]:
    began = time.monotonic()

    def show(share: float) -> None:
        bar = ("#" * round(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, ".")
        _rewrite(f"Compiling, only this once  [{bar}] {share:4.0%} {time.monotonic() - began:3.0f} s")

    try:
        yield show
    finally:
        _rewrite("")


def _rewrite(line: str) -> None:
    print(_CLEAR + line[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)
