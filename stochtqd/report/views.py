"""How each kind of comparison appears on a page and in an image."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from stochtqd.report.bars import plot_what_ifs
from stochtqd.report.comparisons import plot_frontier
from stochtqd.report.plots import plot_costs, plot_stability
from stochtqd.results.analysis import Analysis
from stochtqd.results.frontier import Frontier
from stochtqd.results.stability import Stability
from stochtqd.results.what_ifs import WhatIfs


class View(NamedTuple):
    name: str
    title: str
    plot: Callable[..., Figure]
    about_plot: str
    plot_first: bool = False


VIEWS: dict[type, View] = {
    Analysis: View("analysis", "Worth of planning", plot_costs, "Cost distributions of the plans"),
    Frontier: View("frontier", "Frontier", plot_frontier, "Expected cost against CVaR"),
    WhatIfs: View("what-ifs", "What-ifs", plot_what_ifs, "Differences from the base", plot_first=True),
    Stability: View("stability", "Stability", plot_stability, "Variation by sample size"),
}
