"""What a run can compute, and which columns it gives the table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from stochtqd.analysis.stability import READERS as STABILITY_READERS
from stochtqd.analysis.stability import stability
from stochtqd.analysis.values import READERS as ANALYZE_READERS
from stochtqd.analysis.values import analyze
from stochtqd.core import cells
from stochtqd.core.frozen import Json
from stochtqd.report.wording import listed
from stochtqd.results.analysis import MEASURES, Analysis
from stochtqd.results.result import Result
from stochtqd.results.risk import risk_figures
from stochtqd.results.stability import Stability
from stochtqd.solvers.solving import solve

Row = Json
"""A row of the table, or a part of one, as `--json` prints it."""
Computed = TypeVar("Computed", Result, Analysis, Stability)


@dataclass(frozen=True)
class AnalysisKind(Generic[Computed]):
    """One that `samples` is given the laws in place of a sampled problem."""

    call: Callable[..., Computed]
    readers: Mapping[str, cells.CellReader]
    measures: Callable[[Computed], Row]
    samples: bool = False


def _of_result(result: Result) -> Row:
    return {
        "method_used": result.method,
        **{name: getattr(result, name) for name in ("status", "objective", "bound", "gap", "seconds")},
        "contract_count": None if result.objective is None else len(result.contracts),
        "contracts": None if result.objective is None else listed(result.contracts),
        "spot_share": None if result.award is None else result.award.spot_share,
        "message": result.message,
        **risk_figures(result.risk),
    }


def _of_analysis(analysis: Analysis) -> Row:
    names = (*MEASURES, "proved", "seconds", "message")
    return _of_result(analysis.result) | {name: getattr(analysis, name) for name in names}


def _of_stability(found: Stability) -> Row:
    names = ("mean", "variation", "out_of_sample_mean", "out_of_sample_deviation", "same_contracts")
    return {
        **_of_result(found.result),
        **{name: getattr(found, name) for name in ("stable_size", "seconds", "message")},
        "gap_high": None if found.gap_estimate is None else found.gap_estimate.high,
        **{f"{name}_{row.size}": getattr(row, name) for row in found.sizes for name in names},
    }


ANALYSES: dict[str, AnalysisKind[Any]] = {
    "solve": AnalysisKind(solve, {}, _of_result),
    "analyze": AnalysisKind(analyze, ANALYZE_READERS, _of_analysis),
    "stability": AnalysisKind(
        stability,
        {name: read for name, read in STABILITY_READERS.items() if name != "scenarios"},
        _of_stability,
        samples=True,
    ),
}
