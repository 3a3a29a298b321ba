"""The outcome of `frontier`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from stochtqd.core.plan import Contract
from stochtqd.report.wording import money
from stochtqd.results.kept import Kept, frame
from stochtqd.results.result import Result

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
class Frontier(Kept):
    """`result` has the least expected cost. Each further point pays more on average for a lower CVaR."""

    result: Result
    points: tuple[FrontierPoint, ...]
    message: str | None
    seconds: float

    @property
    def level(self) -> float:
        return self.result.problem.rules.risk_level

    @property
    def conclusion(self) -> str:
        if not self.points:
            return "No contracts were found, so there is no frontier."
        first, last, worst = (
            self.points[0],
            self.points[-1],
            f"the worst {100 * (1 - self.level):.3g}% of outcomes",
        )
        if first is last:
            return (
                f"No contracts were found that do better in {worst} than those that are cheapest on average."
            )
        price, gain = money(last.expected_cost - first.expected_cost), money(first.cvar - last.cvar)
        return f"Paying {price} more on average lowers the mean cost of {worst} by {gain}."

    def table(self) -> "pd.DataFrame":
        """A row for each point."""
        return frame(self.points, FrontierPoint)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        own = {name: getattr(self, name) for name in ("seconds", "message", "level", "conclusion")}
        return {**self.result.to_dict(), **own, "points": [asdict(point) for point in self.points]}

    def _repr_html_(self) -> str:
        from stochtqd.report.display import frontier_html

        return frontier_html(self)

    def __repr__(self) -> str:
        return f"<Frontier: {len(self.points)} points at level {self.level:g}>"
