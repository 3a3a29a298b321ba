"""The outcome of `stability`."""

import math
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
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
        high = mean + float(stdtrit(len(samples) - 1, confidence)) * error
        return cls(confidence, size, tuple(samples), mean, high)


def _spread(values: list[float | None]) -> tuple[float | None, float | None]:
    known = [value for value in values if value is not None]
    return (None, None) if None in values else (statistics.fmean(known), statistics.stdev(known))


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
class Stability(Concluded):
    """How much the optimum and the plan vary from sample to sample.

    Attributes:
        result: The chosen plan, priced on the common sample.
        trees: Each sample and its solve.
        threshold: The variation below which a size counts as stable.
        gap_estimate: How much more than the true optimum the chosen plan may cost.
        message: Why a figure is unknown or not proved.
        options: The settings of the sampling and the solves.
        seconds: The wall time of all solves.
    """

    result: Result
    trees: tuple[Tree, ...]
    threshold: float
    gap_estimate: GapEstimate | None
    message: str | None
    options: Mapping[str, object]
    seconds: float

    @cached_property
    def sizes(self) -> tuple[SizeSummary, ...]:
        """A summary of the trees of each size."""
        sizes = sorted({tree.size for tree in self.trees})
        return tuple(_summary(size, [tree for tree in self.trees if tree.size == size]) for size in sizes)

    @property
    def stable_size(self) -> int | None:
        """The smallest size whose optima are all proved, and vary by less than the threshold."""
        proved = (row for row in self.sizes if row.proved_trees == row.trees and row.variation is not None)
        return next((row.size for row in proved if (row.variation or 0.0) < self.threshold), None)

    def table(self) -> "pd.DataFrame":
        """A row for each size."""
        return frame(self.sizes, SizeSummary)

    def tree_table(self) -> "pd.DataFrame":
        """A row for each tree."""
        return frame(self.trees, Tree)

    def to_dict(self) -> Json:
        """What `--json` prints."""
        return {
            **self.result.to_dict(),
            **{name: getattr(self, name) for name in ("seconds", "message", "threshold", "stable_size")},
            "sizes": [as_json(row) for row in self.sizes],
            "trees": [as_json(tree) for tree in self.trees],
            "gap_estimate": None if self.gap_estimate is None else as_json(self.gap_estimate),
            "conclusion": self.conclusion,
        }

    def __repr__(self) -> str:
        return f"<Stability: {len(self.trees)} trees, stable size {self.stable_size}>"
