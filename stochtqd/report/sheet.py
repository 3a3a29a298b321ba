"""All charts of a run in one image."""

from pathlib import Path

from matplotlib.figure import Figure

from stochtqd.core.errors import InputError
from stochtqd.io.files import PathLike, replacing
from stochtqd.report.plots import plot_convergence, plot_costs, plot_stability
from stochtqd.results.analysis import Analysis
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability


def write_plots(run: Result | Analysis | Stability, path: PathLike) -> None:
    """Writes the run's charts as one .png, .svg or .pdf file."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError("charts cannot be written with this extension. Use .png, .svg or .pdf.", path)
    figure = Figure(figsize=(12, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    if isinstance(run, Stability):
        plot_stability(run, left)
        plot_costs(run.result, right)
    else:
        plot_convergence(run.result if isinstance(run, Analysis) else run, left)
        plot_costs(run, right)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=130)
