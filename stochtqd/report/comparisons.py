"""Charts that set many solves side by side."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.report.display import varied_settings
from stochtqd.report.names import label_rows, shortened
from stochtqd.report.style import BLUE, MONEY, label_ticks, money_across, prepared, rows_height, say_empty
from stochtqd.report.wording import money
from stochtqd.results.frontier import Frontier

MEASURES = {
    "objective": "Expected cost",
    "vss_percent": "Saving against averages (VSS), %",
    "evpi_percent": "Worth of a perfect forecast (EVPI), %",
    "seconds": "Seconds",
}
_MOST_DOTS, _MOST_GROUPS, _MOST_SETTINGS = 100, 20, 6


@runtime_checkable
class Grid(Protocol):
    """A `Study`, which lives in a layer above this one."""

    @property
    def rows(self) -> Sequence[Mapping[str, Any]]: ...

    @property
    def counts(self) -> Mapping[str, int]: ...


def plot_frontier(frontier: Frontier, axes: Any = None) -> Any:
    """Expected cost against CVaR. Points are numbered in the order of `frontier.points`."""
    up = f"CVaR: mean of the worst {100 * (1 - frontier.level):.6g}%"
    axes = prepared(axes, "Cost against risk", "Expected cost", up)
    numbers: dict[tuple[float, float], list[int]] = {}
    for number, point in enumerate(frontier.points, 1):
        numbers.setdefault((point.expected_cost, point.cvar), []).append(number)
    if not numbers:
        return say_empty(axes, "There is no plan")
    axes.plot(*zip(*sorted(numbers), strict=True), "o:", color=BLUE)
    for place, alike in numbers.items():
        axes.annotate(", ".join(map(str, alike)), place, (5, 5), textcoords="offset points", size=9)
    axes.margins(0.15)
    money_across(axes)
    label_ticks(axes.yaxis, MONEY)
    return axes.figure


def telling_settings(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    """The settings worth a chart. Of those that split the runs alike, the first stands for all."""
    splits: dict[tuple[int, ...], str] = {}
    for name in varied_settings(rows):
        groups: dict[str, int] = {}
        split = tuple(groups.setdefault(str(row[name]), len(groups)) for row in rows)
        if name != "seed" and len(groups) <= _MOST_GROUPS:
            splits.setdefault(split, name)
    return list(splits.values())[:_MOST_SETTINGS] or ["state"]


def plot_study(study: Grid, axes: Any = None, *, measure: str = "objective", by: str | None = None) -> Any:
    """A measure for each value of one setting: the runs as dots, and their mean as a diamond."""
    columns = list(study.rows[0]) if study.rows else []
    by = by or telling_settings(study.rows)[0]
    for place, name in (("measure", measure), ("by", by)):
        if name not in (*columns, *MEASURES, "state"):
            cure = suggestion(name, columns, "Name a column of the study.")
            raise InputError(f"{place}: {quoted(name)} is unknown. {cure}")
    groups: dict[str, list[float]] = {}
    for row in study.rows:
        if isinstance(value := row.get(measure), int | float):
            groups.setdefault("(not set)" if row.get(by) is None else str(row[by]), []).append(value)
    axes = prepared(
        axes, f"By {shortened(by, 30)}", MEASURES.get(measure, measure), "", rows_height(len(groups))
    )
    if not groups:
        return say_empty(axes, "No run has this figure")
    for line, values in enumerate(groups.values()):
        dots = values if len(values) <= _MOST_DOTS else np.quantile(values, np.linspace(0, 1, _MOST_DOTS))
        axes.plot(dots, np.full(len(dots), line + 0.65), "o", color=BLUE, alpha=0.45, markersize=5)
        axes.plot(np.mean(values), line + 0.65, "D", color="black", markersize=5)
    label_rows(axes, list(groups), [f"mean {money(float(np.mean(v)))}" for v in groups.values()])
    money_across(axes)
    return axes.figure
