"""Each function draws on the given Matplotlib axes, or on new ones, and returns the figure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from stochtqd.core.problem import arrays
from stochtqd.report.display import measure_of
from stochtqd.report.style import (
    BLUE,
    GREEN,
    GREY,
    MONEY,
    ORANGE,
    figure_of,
    label_ticks,
    money_across,
    prepared,
    say_empty,
)
from stochtqd.report.wording import money, percent
from stochtqd.results.analysis import Analysis
from stochtqd.results.margins import bound_of, cost_of, gap_of
from stochtqd.results.result import Result
from stochtqd.results.runs import result_of
from stochtqd.results.stability import Stability
from stochtqd.scenarios.estimates import Estimator, has_tails

ABOUT_COSTS = "The curve gives the chance that the whole cost stays at or below each amount."


def plot_convergence(result: Result, axes: Axes | None = None) -> Figure:
    """Draws the plan's cost and the bound over time.

    Args:
        result: What `solve` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.

    Returns:
        The figure.
    """
    value, low_end = cost_of(result), bound_of(result)
    axes = prepared(axes, f"Convergence (gap {percent(gap_of(result))})", "Seconds", measure_of(result))
    if not result.history:
        return say_empty(axes, "No search was recorded")
    seconds, cost, bound = np.array([(s.seconds, s.objective, s.bound) for s in result.history], float).T
    axes.step(seconds, cost, where="post", color=BLUE, marker="o", markevery=[-1], label="Best plan")
    axes.step(seconds, bound, where="post", color=ORANGE, linestyle="--", label="Lower bound")
    if value is not None and low_end is not None and (value or low_end):
        # The first bounds lie so far below that they would flatten the rest.
        reach = max(0.06 * abs(value), 2 * (value - low_end))
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, value - reach), min(high, value + reach))
    axes.set_xlim(left=0)
    label_ticks(axes.yaxis, MONEY)
    axes.legend(frameon=False)
    return figure_of(axes)


def plot_stability(study: Stability, axes: Axes | None = None) -> Figure:
    """Draws how much the optimum, and the cost on the common sample, vary between trees of each size.

    Args:
        study: What `stability` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.

    Returns:
        The figure.
    """
    axes = prepared(axes, "Stability by sample size", "Scenarios in a tree", "Standard deviation / mean")
    table = study.table()
    outside = table["out_of_sample_deviation"] / table["out_of_sample_mean"].abs()
    axes.plot(table["size"], table["variation"], "o-", color=BLUE, label="In sample")
    axes.plot(table["size"], outside, "s--", color=ORANGE, label="Out of sample")
    axes.axhline(study.threshold, color=GREY, linestyle=":", label="Threshold")
    axes.set_xscale("log")
    axes.set_xticks(table["size"], [f"{size:,}" for size in table["size"]])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure_of(axes)


def plot_costs(run: Result | Analysis, axes: Axes | None = None) -> Figure:
    """Draws the distribution of the plan's cost.

    Args:
        run: A result; or an analysis, which adds the EV plan's cost and that with foresight.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.

    Returns:
        The figure.
    """
    axes = prepared(axes, "Cost across scenarios", "Cost", "Chance of at most this cost")
    table, result = run.costs(), result_of(run)
    lines = [("cost", "Plan", BLUE, "-")]
    if isinstance(run, Analysis):
        lines = [
            ("rp", "Stochastic plan", BLUE, "-"),
            ("eev", "EV plan", ORANGE, "--"),
            ("ws", "Foresight", GREEN, ":"),
        ]
    probability = arrays(result.problem).probability
    for column, name, colour, dashes in lines:
        costs = table[column].to_numpy(float)[probability > 0] if len(table) else np.array([np.nan])
        if not np.isnan(costs).any():
            label = f"{name}, mean {money(costs @ probability[probability > 0])}"
            axes.ecdf(costs, probability[probability > 0], color=colour, linestyle=dashes, label=label)
    if (risk := result.risk) is not None and risk.cvar is not None:
        axes.axvline(risk.cvar, color=GREY, linestyle="-.", label=f"CVaR {money(risk.cvar)}")
    if has_tails(result.problem) and result._bill is not None:
        low, high = Estimator(probability).quantiles(result._bill.scenario_cost, [0.001, 0.999])
        if low < high:
            axes.set_xlim(low - 0.05 * (high - low), high + 0.05 * (high - low))
    money_across(axes)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if axes.lines:
        axes.legend(loc="best", edgecolor="none", fontsize="small")
    return figure_of(axes)
