"""The reply of the commands that end with a run."""

from collections.abc import Callable

import stochtqd
from stochtqd.cli.streams import Reply
from stochtqd.core.errors import InputError
from stochtqd.results.analysis import Analysis
from stochtqd.results.frontier import Frontier
from stochtqd.results.result import Result
from stochtqd.results.runs import Run, result_of
from stochtqd.results.what_ifs import WhatIfs
from stochtqd.runtime import interrupts


def run_reply(run: Run, output: str | None = None, award: str | None = None) -> Reply:
    """If one file cannot be written, the other still is, and the run is still printed."""
    result = result_of(run)
    reply = Reply(run.to_dict, _shower(run), int(result.objective is None))
    faults = []
    with interrupts.deferring():
        for path, write in ((output, run.save), (award, lambda path: stochtqd.write_award(result, path))):
            try:
                if path is not None:
                    write(path)
            except InputError as error:
                faults.append(str(error))
    return reply._replace(error=InputError(faults)) if faults else reply


def _shower(run: Run) -> Callable[[], None]:
    def show() -> None:
        from stochtqd.cli import award, decisions, studies

        if isinstance(run, Result):
            award.show_result(run)
        elif isinstance(run, Analysis):
            studies.show_analysis(run)
        elif isinstance(run, Frontier):
            decisions.show_frontier(run)
        elif isinstance(run, WhatIfs):
            decisions.show_what_ifs(run)
        else:
            studies.show_stability(run)

    return show
