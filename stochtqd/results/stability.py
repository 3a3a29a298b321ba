"""The outcome of `stability`."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stochtqd.core.plan import Contract
from stochtqd.report.wording import counted, money, percent
from stochtqd.results.kept import Kept, frame
from stochtqd.results.result import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, slots=True)
class Tree:
    """One sample and its solve. `out_of_sample` is its contracts' cost on the common sample."""

    size: int
    seed: int
    status: str
    objective: float | None
    bound: float | None
    contracts: tuple[Contract, ...]
    out_of_sample: float | None


@dataclass(frozen=True, slots=True)
class SizeSummary:
    """The trees of one size. A mean or deviation is None unless all trees have the value."""

    size: int
    trees: int
    proved_trees: int
    mean: float | None
    deviation: float | None
    variation: float | None
    out_of_sample_mean: float | None
    out_of_sample_deviation: float | None
    same_contracts: float | None


@dataclass(frozen=True, slots=True)
class GapEstimate:
    """With probability `confidence`, the plan costs at most `high` more than the true optimum."""

    confidence: float
    size: int
    samples: tuple[float, ...]
    mean: float
    high: float

    @classmethod
    def of(cls, confidence: float, size: int, samples: Sequence[float]) -> "GapEstimate":
        from scipy.special import stdtrit

        mean, error = statistics.fmean(samples), statistics.stdev(samples) / math.sqrt(len(samples))
        return cls(
            confidence,
            size,
            tuple(samples),
            mean,
            mean + float(stdtrit(len(samples) - 1, confidence)) * error,
        )


def _spread(values: list[Any]) -> tuple[float | None, float | None]:
    return (None, None) if None in values else (statistics.fmean(values), statistics.stdev(values))


def _summary(size: int, trees: list[Tree]) -> SizeSummary:
    mean, deviation = _spread([tree.objective for tree in trees])
    wins = Counter(tree.contracts for tree in trees if tree.objective is not None)
    return SizeSummary(
        size,
        len(trees),
        sum(tree.status == "optimal" for tree in trees),
        mean,
        deviation,
        deviation / abs(mean) if mean and deviation is not None else None,
        *_spread([tree.out_of_sample for tree in trees]),
        max(wins.values()) / len(trees) if wins else None,
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stability(Kept):
    """`result` is the chosen plan on the common sample, and `gap_estimate` is about that plan."""

    result: Result
    trees: tuple[Tree, ...]
    threshold: float
    gap_estimate: GapEstimate | None
    message: str | None
    options: Mapping[str, Any]
    seconds: float

    @cached_property
    def sizes(self) -> tuple[SizeSummary, ...]:
        sizes = sorted({tree.size for tree in self.trees})
        return tuple(_summary(size, [tree for tree in self.trees if tree.size == size]) for size in sizes)

    @property
    def stable_size(self) -> int | None:
        """The smallest size whose optima are all proved, and vary by less than the threshold."""
        proved = (row for row in self.sizes if row.proved_trees == row.trees and row.variation is not None)
        return next((row.size for row in proved if (row.variation or 0.0) < self.threshold), None)

    @property
    def conclusion(self) -> str:
        limit = f"the optimum within {percent(self.threshold)} from sample to sample"
        if self.stable_size is None:
            text = f"No size up to {self.sizes[-1].size:,} was shown to keep {limit}."
        else:
            text = f"A sample of {counted(self.stable_size, 'scenario')} keeps {limit}."
        estimate, cost = self.gap_estimate, self.result.objective
        if estimate is not None:
            share = f" ({percent(estimate.high / abs(cost))})" if cost else ""
            text += f" With {100 * estimate.confidence:g}% confidence, the plan costs at most"
            text += f" {money(estimate.high)}{share} more than the best one."
        return text

    def table(self) -> "pd.DataFrame":
        """A row for each size."""
        return frame(self.sizes, SizeSummary)

    def tree_table(self) -> "pd.DataFrame":
        """A row for each tree."""
        return frame(self.trees, Tree)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            **self.result.to_dict(),
            **{name: getattr(self, name) for name in ("seconds", "message", "threshold", "stable_size")},
            "sizes": [asdict(row) for row in self.sizes],
            "trees": [asdict(tree) for tree in self.trees],
            "gap_estimate": None if self.gap_estimate is None else asdict(self.gap_estimate),
            "conclusion": self.conclusion,
        }

    def _repr_html_(self) -> str:
        from stochtqd.report.display import stability_html

        return stability_html(self)

    def __repr__(self) -> str:
        return f"<Stability: {len(self.trees)} trees, stable size {self.stable_size}>"
