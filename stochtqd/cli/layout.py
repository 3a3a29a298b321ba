"""Tables and sentences for a terminal. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochtqd.cli.streams import printable


def _console() -> Console:
    return Console(highlight=False, width=None if sys.stdout.isatty() else 10_000)


def say(*lines: str, style: str = "") -> None:
    for line in lines:
        _console().print(Text(printable(line), style), soft_wrap=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> None:
    """Columns are numbers, except those at the positions in `words`."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        drawn.add_column(heading, justify="left" if position in words else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    console = _console()
    with console.capture() as captured:
        console.print(drawn)
    print("", *(line.rstrip() for line in captured.get().splitlines()), sep="\n")
