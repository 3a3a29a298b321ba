"""Each supplier's tiers, with the volumes that the plan buys."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.problem import arrays
from stochtqd.core.rows import Tier
from stochtqd.report.names import label_rows, write
from stochtqd.report.style import BLUE, GREY, figure_of, prepared
from stochtqd.results.result import Result

_PALE, _LETTER = "#E4E7EA", 0.017
_ROW_HEIGHT = 0.74


def by_spend(result: Result) -> list[str]:
    """The contracted suppliers, largest first."""
    rows = () if result.award is None else result.award.suppliers
    return [row.supplier for row in sorted(rows, key=lambda row: -row.spend)]


def plot_ladders(
    result: Result, axes: Axes | None = None, *, suppliers: Iterable[str] | None = None
) -> Figure:
    """Draws each supplier's tiers, with the least, mean and most volume that the plan buys.

    Args:
        result: What `solve` or `evaluate` returned.
        axes: Matplotlib axes to draw on. By default there is a new figure, which opens no window.
        suppliers: The names to draw. By default they are the contracted ones, largest first.

    Returns:
        The figure.
    """
    index = arrays(result.problem).supplier_index
    wanted = by_spend(result) if suppliers is None else suppliers
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in index:
            cure = suggestion(name, index, "Name suppliers of the problem.")
            raise InputError(f"suppliers: {quoted(name)} is unknown. {cure}")
    axes = prepared(axes, "Tiers and volumes", "", "", 0.25 + _ROW_HEIGHT * max(len(names), 1))
    label_rows(axes, names, [_draw(axes, row, result, index[name]) for row, name in enumerate(names)])
    axes.set(xlim=(0, 1), xticks=[])
    axes.spines["bottom"].set_visible(False)
    return figure_of(axes)


def _brief(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _terms(number: int, tier: Tier, room: float) -> str:
    """As much as fits."""
    parts = [f"{100 * tier.discount:.3g}% off"] * bool(tier.discount)
    parts += [f"{'rebate' if tier.rebate > 0 else 'fee'} {_brief(abs(tier.rebate))}"] * bool(tier.rebate)
    full = ", ".join(parts)
    texts = [f"{number}: {full}", f"{number}: {full.replace(' off', '')}"] if parts else [f"tier {number}"]
    return next((text for text in (*texts, str(number)) if len(text) * _LETTER <= room), "")


def _draw(axes: Axes, row: int, result: Result, supplier: int) -> str:
    """Draws one ladder on a scale of its own, and returns its volumes in words."""
    data, plan, bill = arrays(result.problem), result._plan, result._bill
    ladder, ends, likely = data.ladders[supplier], data.tier_max[supplier], data.probability > 0
    unit = "at list prices" if data.by_value[supplier] else "units"
    volumes, used = np.zeros(0), set()
    if plan is not None and bill is not None and plan.choice[supplier]:
        volumes = (bill.list_value if data.by_value[supplier] else bill.units)[likely, supplier]
        used = set(plan.purchases.tiers[likely, supplier].tolist())
    scale = max(1.3 * ladder[-1].min, 1.08 * volumes.max(initial=0.0)) or 1.0
    free = 0.0
    for number, (tier, end) in enumerate(zip(ladder, ends, strict=True), 1):
        following = ladder[number].min if number < len(ladder) else scale
        left, right = tier.min / scale, min(end, following) / scale
        fill, ink = (BLUE, "white") if number in used else (_PALE, "black")
        axes.barh(row + 0.6, right - left, 0.25, left, color=fill, edgecolor="white", linewidth=1.5)
        terms = _terms(number, tier, right - left)
        write(axes, (left + right) / 2, row + 0.61, terms, ha="center", color=ink, size=8)
        if left >= free:
            write(axes, left, row + 0.84, _brief(tier.min), color=GREY, size=8)
            free = left + _LETTER * (len(_brief(tier.min)) + 1)
    if not len(volumes):
        return "tiers by value" if data.by_value[supplier] else "tiers by units"
    low, high, mean = volumes.min(), volumes.max(), volumes @ data.probability[likely]
    axes.plot([low / scale, high / scale], [row + 0.41] * 2, "|-", color="black", markersize=6, clip_on=False)
    axes.plot(mean / scale, row + 0.41, "D", color="black", markersize=4, clip_on=False)
    return f"{' to '.join(dict.fromkeys((_brief(low), _brief(high))))} {unit}"
