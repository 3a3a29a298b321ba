"""The outcome of `what_if`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract
from stochtqd.results.conveniences import Saved
from stochtqd.results.margins import is_within
from stochtqd.results.plain import as_json
from stochtqd.results.result import Result
from stochtqd.results.tables import frame

if TYPE_CHECKING:
    import pandas as pd


def without_the_limit(name: str) -> str:
    return f"without the limit {name}"


@dataclass(frozen=True, slots=True)
class WhatIf:
    """`cost` is what `solve` minimises: the expected cost, or with risk on the adjusted one.

    `difference` is that less the base's. `price_cut` is the share off its prices that wins a contract.
    `margin` is how far the difference may be off, by the solver's gaps and the error of a drawn sample.
    """

    change: str
    status: str
    cost: float | None = None
    difference: float | None = None
    contracts: tuple[Contract, ...] = ()
    price_cut: float | None = None
    message: str | None = None
    margin: float | None = None

    @property
    def within_margin(self) -> bool | None:
        """Whether the difference is too small to be sure of."""
        return is_within(self.difference, self.margin)

    @property
    def answered(self) -> bool:
        """Whether it has a cost, or is known to have none."""
        return self.cost is not None or self.status in ("optimal", "infeasible", "error")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class WhatIfs(Saved):
    """What each change to the problem would cost.

    Attributes:
        result: The base plan.
        what_ifs: The base, and then one for each change.
        seconds: The wall time of all solves.
        rows: Another name for `what_ifs`.
    """

    result: Result
    what_ifs: tuple[WhatIf, ...]
    seconds: float

    def __init__(
        self, *, result: Result, seconds: float, what_ifs: Sequence[WhatIf] = (), rows: Sequence[WhatIf] = ()
    ) -> None:
        self.__dict__.update(result=result, what_ifs=tuple(rows or what_ifs), seconds=seconds)

    @property
    def rows(self) -> tuple[WhatIf, ...]:
        """Another name for `what_ifs`."""
        return self.what_ifs

    @property
    def unanswered(self) -> list[str]:
        """The changes for which the time ran out."""
        return [row.change for row in self.what_ifs[1:] if not row.answered]

    def table(self) -> "pd.DataFrame":
        """A row for each what-if."""
        return frame(self.what_ifs, WhatIf)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        return {
            **self.result.to_dict(),
            "seconds": self.seconds,
            "what_ifs": [as_json(row) for row in self.what_ifs],
        }

    def __repr__(self) -> str:
        return f"<WhatIfs: {len(self.what_ifs) - 1} beside the base>"
