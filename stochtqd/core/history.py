"""Past demand, as a reader hands it to the sampler."""

from collections.abc import Sequence
from dataclasses import dataclass

from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Floats


@dataclass(frozen=True, eq=False)
class History:
    """Past demand.

    Attributes:
        periods: The names of the periods.
        products: The names of the products.
        values: A row for each period and a column for each product, with NaN for a blank.
        source: The name of the file.
    """

    periods: tuple[str, ...]
    products: tuple[str, ...]
    values: Floats
    source: str | None = None


def few(names: Sequence[str]) -> str:
    """The first names, for a message."""
    return ", ".join(map(quoted, names[:3])) + f" and {len(names) - 3:,} more" * (len(names) > 3)
