"""The outcome of `what_if`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stochtqd.core.plan import Contract
from stochtqd.results.kept import Kept, frame
from stochtqd.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class WhatIf:
    """`cost` is what `solve` minimises: the expected cost, or with risk on the adjusted one.

    `difference` is that less the base's. `price_cut` is the share off its prices that wins a contract.
    """

    change: str
    status: str
    cost: float | None = None
    difference: float | None = None
    contracts: tuple[Contract, ...] = ()
    price_cut: float | None = None
    message: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WhatIfs(Kept):
    """`result` is the base plan, and the first row."""

    result: Result
    rows: tuple[WhatIf, ...]
    seconds: float

    def table(self) -> "pd.DataFrame":
        """A row for each what-if."""
        return frame(self.rows, WhatIf)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **self.result.to_dict(),
            "seconds": self.seconds,
            "what_ifs": [asdict(row) for row in self.rows],
        }

    def _repr_html_(self) -> str:
        from stochtqd.report.display import what_ifs_html

        return what_ifs_html(self)

    def __repr__(self) -> str:
        return f"<WhatIfs: {len(self.rows) - 1} beside the base>"
