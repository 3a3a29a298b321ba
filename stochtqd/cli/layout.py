"""Tables and sentences for a terminal. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochtqd.cli.streams import printable


def _drawn(item: Text | Table, soft_wrap: bool = False) -> str:
    """Rich does not print it, since it would end with status 1 on a closed pipe."""
    console = Console(highlight=False, width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(item, soft_wrap=soft_wrap)
    return captured.get()


def say(*lines: str, style: str = "") -> None:
    for line in lines:
        print(_drawn(Text(printable(line), style), soft_wrap=True), end="")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> None:
    """Columns are numbers, except those at the positions in `words`."""
    drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(headings):
        drawn.add_column(heading, justify="left" if position in words else "right", overflow="fold")
    for row in rows:
        drawn.add_row(*(Text(printable(cell)) for cell in row))
    print("", *(line.rstrip() for line in _drawn(drawn).splitlines()), sep="\n")
