"""Numbers, tables and sentences for a terminal. Users' text is never read as markup."""

import math
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochtqd.cli.streams import printable

UNKNOWN = "unknown"


def money(value: float | None) -> str:
    """Two decimals, or as many more as three digits need."""
    if value is None:
        return UNKNOWN
    value = round(value, 9) + 0.0
    decimals = 2 - math.floor(math.log10(abs(value))) if 0 < abs(value) < 0.1 else 2
    return f"{value:,.{decimals}f}"


def units(value: float) -> str:
    return money(value).rstrip("0").rstrip(".")


def percent(share: float | None) -> str:
    if share is None:
        return UNKNOWN
    return f"{100 * share:.2g}%" if 0 < abs(share) < 1e-3 else f"{100 * share:,.2f}%"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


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
    console.print()
    console.print(drawn)
