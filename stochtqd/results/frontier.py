"""The outcome of `frontier`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract
from stochtqd.results.conveniences import Concluded
from stochtqd.results.plain import as_json
from stochtqd.results.result import Result
from stochtqd.results.tables import frame

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class FrontierPoint:
    """The best contracts for this weight on CVaR. `status` says whether that is proved."""

    weight: float
    status: str
    expected_cost: float
    cvar: float
    contracts: tuple[Contract, ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Frontier(Concluded):
    """The trade between expected cost and risk.

    Attributes:
        result: The plan with the least expected cost.
        points: Each further point pays more on average for a lower CVaR.
        message: Why the frontier may be incomplete.
        seconds: The wall time of all solves.
    """

    result: Result
    points: tuple[FrontierPoint, ...]
    message: str | None
    seconds: float

    @property
    def level(self) -> float:
        """CVaR is the mean cost of the outcomes above this quantile."""
        return self.result.problem.rules.risk_level

    def table(self) -> "pd.DataFrame":
        """A row for each point."""
        return frame(self.points, FrontierPoint)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        own = {name: getattr(self, name) for name in ("seconds", "message", "level", "conclusion")}
        return {**self.result.to_dict(), **own, "points": [as_json(point) for point in self.points]}

    def __repr__(self) -> str:
        return f"<Frontier: {len(self.points)} points at level {self.level:g}>"
