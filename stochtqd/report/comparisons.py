"""Charts that set many solves side by side."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.frozen import Json
from stochtqd.report.display import varied_settings
from stochtqd.report.names import label_rows, shortened
from stochtqd.report.style import (
    BLUE,
    MONEY,
    figure_of,
    label_ticks,
    money_across,
    prepared,
    rows_height,
    say_empty,
)
from stochtqd.report.wording import money
from stochtqd.results.frontier import Frontier
from stochtqd.results.study import Study

MEASURES = {
    "objective": "Expected cost",
    "vss_percent": "Saving against averages (VSS), %",
    "evpi_percent": "Worth of a perfect forecast (EVPI), %",
    "seconds": "Seconds",
}
_MOST_DOTS, _MOST_GROUPS, _MOST_SETTINGS = 100, 20, 6


def plot_frontier(frontier: Frontier, axes: Axes | None = None) -> Figure:
    """Draws expected cost against CVaR. Points are numbered in the order of `frontier.points`.

    Args:
        frontier: What `frontier` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.

    Returns:
        The figure.
    """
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
    return figure_of(axes)


def telling_settings(rows: Sequence[Json]) -> list[str]:
    """The settings worth a chart. Of those that split the runs alike, the first stands for all."""
    splits: dict[tuple[int, ...], str] = {}
    for name in varied_settings(rows):
        groups: dict[str, int] = {}
        split = tuple(groups.setdefault(str(row[name]), len(groups)) for row in rows)
        if name != "seed" and len(groups) <= _MOST_GROUPS:
            splits.setdefault(split, name)
    return list(splits.values())[:_MOST_SETTINGS] or ["state"]


def plot_study(
    study: Study, axes: Axes | None = None, *, measure: str = "objective", by: str | None = None
) -> Figure:
    """Draws a measure for each value of one setting: the runs as dots, and their mean as a diamond.

    Args:
        study: What `run_study` or `load_study` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.
        measure: A column of results.
        by: A column of settings. By default it is the first that varies.

    Returns:
        The figure.
    """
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
    return figure_of(axes)
