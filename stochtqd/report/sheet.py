"""The main charts of a run in one image."""

from pathlib import Path

from matplotlib.figure import Figure

from stochtqd.core.errors import InputError
from stochtqd.report.bars import MOST
from stochtqd.report.comparisons import plot_study
from stochtqd.report.plots import plot_convergence, plot_costs
from stochtqd.report.style import rows_height
from stochtqd.report.views import VIEWS
from stochtqd.results.analysis import Analysis
from stochtqd.results.decision import Decision
from stochtqd.results.result import Result
from stochtqd.results.runs import Run, result_of
from stochtqd.results.study import Study
from stochtqd.results.what_ifs import WhatIfs
from stochtqd.storage.files import PathLike, replacing


def write_plots(run: Run | Study, path: PathLike) -> None:
    """Writes the two main charts of a run or a study as one image.

    Args:
        run: What a solve, a comparison or a study returned.
        path: A .png, .svg or .pdf file.

    Raises:
        InputError: If the extension is another, or the file cannot be written.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg", ".pdf"):
        raise InputError("charts cannot be written with this extension. Use .png, .svg or .pdf.", path)
    height = rows_height(min(len(run.what_ifs), MOST)) if isinstance(run, WhatIfs) else 0
    figure = Figure(figsize=(12, max(4, height)), layout="constrained")
    left, right = figure.subplots(1, 2)
    if isinstance(run, Study):
        plot_study(run, left)
        plot_study(run, right, measure="seconds")
    elif isinstance(run, Result | Analysis | Decision):
        plot_convergence(result_of(run), left)
        plot_costs(run.priced if isinstance(run, Decision) else run, right)
    else:
        VIEWS[type(run)].plot(run, left)
        plot_costs(run.result, right)
    with replacing(path) as temporary:
        figure.savefig(temporary, format=suffix[1:], dpi=130)
