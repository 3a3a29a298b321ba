"""What the charts share. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from typing import cast

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"
WIDTH = 6.4
MONEY = "{:,.10g}"


def prepared(axes: Axes | None, title: str, across: str, up: str, height: float = 3.8) -> Axes:
    """Without `axes` the figure is new, and unknown to pyplot, so that no window opens."""
    axes = Figure(figsize=(WIDTH, height), layout="constrained").add_subplot() if axes is None else axes
    axes.set(xlabel=across, ylabel=up)
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    return axes


def figure_of(axes: Axes) -> Figure:
    return cast(Figure, axes.figure)


def label_ticks(axis: Axis, pattern: str) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: pattern.format(value)))


def rows_height(rows: int, each: float = 0.42) -> float:
    return 1.1 + each * max(rows, 1)


def money_across(axes: Axes) -> None:
    label_ticks(axes.xaxis, MONEY)
    axes.locator_params(axis="x", nbins=4)


def say_empty(axes: Axes, text: str) -> Figure:
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", color=GREY)
    axes.set(xticks=[], yticks=[])
    return figure_of(axes)
