"""Charts with a named row for each supplier or what-if. Beyond `most` rows, they keep the largest."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from stochtqd.core.frozen import Json
from stochtqd.report.display import measure_of, signed_money
from stochtqd.report.names import label_rows
from stochtqd.report.style import (
    BLUE,
    GREY,
    ORANGE,
    figure_of,
    money_across,
    prepared,
    rows_height,
    say_empty,
)
from stochtqd.report.wording import money
from stochtqd.results.result import Result
from stochtqd.results.what_ifs import WhatIfs

MOST = 12
_STRIPED: Json = {"color": "white", "edgecolor": ORANGE, "hatch": "/////"}


def _title(text: str, total: int, most: int) -> str:
    return text if total <= most else f"{text}: largest {most} of {total:,}"


def plot_allocation(result: Result, axes: Axes | None = None, *, most: int = MOST) -> Figure:
    """Draws the expected spend with each supplier, and on the spot market.

    Args:
        result: What `solve` or `evaluate` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.
        most: The most rows. The largest are kept.

    Returns:
        The figure.
    """
    award = result.award
    ranked = sorted(award.suppliers if award else (), key=lambda row: -row.spend)
    rows: list[tuple[str, float, Json]] = [(r.supplier, r.spend, {"color": BLUE}) for r in ranked[:most]]
    if award is not None and award.spot_units:
        rows.append(("(spot market)", award.spot_spend, _STRIPED))
    title = _title("Spend by supplier", len(ranked), most)
    axes = prepared(axes, title, "Expected spend", "", rows_height(len(rows)))
    if not rows:
        return say_empty(axes, "Nothing is bought")
    for place, (_, spend, style) in enumerate(rows):
        axes.barh(place + 0.62, spend, 0.36, **style)
    label_rows(axes, [row[0] for row in rows], [money(row[1]) for row in rows])
    money_across(axes)
    return figure_of(axes)


def plot_commitments(result: Result, axes: Axes | None = None, *, most: int = MOST) -> Figure:
    """Draws how often each contract forces a surplus, and how often it sends the buyer to the spot market.

    Args:
        result: What `solve` or `evaluate` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.
        most: The most rows. The largest are kept.

    Returns:
        The figure.
    """
    rows = sorted(result.commitments, key=lambda row: -row.surplus_cost - row.spot_premium)[:most]
    title = _title("Risk by contract", len(result.commitments), most)
    axes = prepared(axes, title, "Chance", "", rows_height(len(rows) + 1))
    if not rows:
        return say_empty(axes, "There are no contracts")
    places = np.arange(len(rows))
    axes.barh(places + 0.54, [row.surplus_chance for row in rows], 0.2, color=BLUE, label="Forced surplus")
    axes.barh(places + 0.78, [row.spot_chance for row in rows], 0.2, **_STRIPED, label="Sent to spot market")
    label_rows(
        axes, [r.supplier for r in rows], [f"{r.surplus_chance:.0%} / {r.spot_chance:.0%}" for r in rows]
    )
    axes.set(xlim=(0, 1), ylim=(len(rows), -0.8))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="upper left", ncols=2, edgecolor="none", framealpha=1, fontsize="small", borderaxespad=0)
    return figure_of(axes)


def plot_what_ifs(what_ifs: WhatIfs, axes: Axes | None = None, *, most: int = MOST) -> Figure:
    """Draws what each what-if with a plan costs more than the base. A price cut is a tie, and is left out.

    Args:
        what_ifs: What `what_if` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.
        most: The most rows. The largest are kept.

    Returns:
        The figure.
    """
    changes = (row for row in what_ifs.what_ifs[1:] if row.price_cut is None)
    known = [(row.change, row.difference) for row in changes if row.difference is not None]
    rows = sorted(known, key=lambda row: -abs(row[1]))[:most]
    across = f"{measure_of(what_ifs.result)} against the base"
    axes = prepared(
        axes, _title("Cost of each what-if", len(known), most), across, "", rows_height(len(rows))
    )
    if not rows:
        return say_empty(axes, "No what-if can be compared")
    for place, (_, difference) in enumerate(rows):
        axes.barh(place + 0.62, difference, 0.36, color=ORANGE if difference > 0 else BLUE)
    axes.axvline(0, color=GREY, linewidth=0.8)
    label_rows(axes, [row[0] for row in rows], [signed_money(row[1]) for row in rows])
    money_across(axes)
    return figure_of(axes)
