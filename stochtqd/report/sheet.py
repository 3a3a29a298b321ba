"""The main charts of a run in one image."""

from pathlib import Path

from matplotlib.figure import Figure

from stochtqd.core.errors import InputError
from stochtqd.report.bars import MOST, plot_what_ifs
from stochtqd.report.comparisons import Grid, plot_frontier, plot_study
from stochtqd.report.plots import plot_convergence, plot_costs, plot_stability
from stochtqd.report.style import rows_height
from stochtqd.results.analysis import Analysis
from stochtqd.results.frontier import Frontier
from stochtqd.results.runs import Run, result_of
from stochtqd.results.stability import Stability
from stochtqd.results.what_ifs import WhatIfs
from stochtqd.storage.files import PathLike, replacing


def write_plots(run: Run | Grid, path: PathLike) -> None:
    """Writes the charts of a run or a study as one .png, .svg or .pdf file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError("charts cannot be written with this extension. Use .png, .svg or .pdf.", path)
    height = rows_height(min(len(run.rows), MOST)) if isinstance(run, WhatIfs) else 0
    figure = Figure(figsize=(12, max(4, height)), layout="constrained")
    left, right = figure.subplots(1, 2)
    if isinstance(run, Grid):
        plot_study(run, left)
        plot_study(run, right, measure="seconds")
    else:
        if isinstance(run, Stability):
            plot_stability(run, left)
        elif isinstance(run, Frontier):
            plot_frontier(run, left)
        elif isinstance(run, WhatIfs):
            plot_what_ifs(run, left)
        else:
            plot_convergence(result_of(run), left)
        plot_costs(run if isinstance(run, Analysis) else result_of(run), right)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=130)
