"""Past demand, as a reader hands it to the sampler."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Floats

_DAYS = {
    "day": range(1, 2),
    "week": range(6, 9),
    "fortnight": range(13, 18),
    "month": range(26, 36),
    "two months": range(58, 64),
    "quarter": range(84, 99),
    "half-year": range(175, 191),
    "year": range(357, 373),
}
"""Wide enough for closing dates that move around holidays, and for months of four or five weeks."""


@dataclass(frozen=True, eq=False)
class History:
    """Past demand.

    Attributes:
        periods: The names of the periods.
        products: The names of the products.
        values: A row for each period and a column for each product, with NaN for a blank.
        source: The name of the file.
        period: The calendar period, such as "month", by which dated lines were summed, or None.
        notices: What the reader assumed, left out or doubted. They pass to the sampled problem.
    """

    periods: tuple[str, ...]
    products: tuple[str, ...]
    values: Floats
    source: str | None = None
    period: str | None = None
    notices: tuple[str, ...] = ()


def rhythm(days: int) -> str | None:
    """The period that is so many days long."""
    return next((name for name, lengths in _DAYS.items() if days in lengths), None)


def cadence(days: Iterable[date]) -> str | None:
    """The period by which these days follow each other, if none is missing."""
    found = {rhythm((after - before).days) for before, after in pairwise(sorted(set(days)))}
    return found.pop() if len(found) == 1 else None


def few(names: Sequence[str]) -> str:
    """The first names, for a message."""
    return ", ".join(map(quoted, names[:3])) + f" and {len(names) - 3:,} more" * (len(names) > 3)
