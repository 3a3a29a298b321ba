"""The reply of the commands that end with a run."""

from collections.abc import Callable

import stochtqd
from stochtqd.cli.streams import Reply
from stochtqd.core.errors import InputError
from stochtqd.results.analysis import Analysis
from stochtqd.results.decision import Decision
from stochtqd.results.frontier import Frontier
from stochtqd.results.result import Result
from stochtqd.results.runs import Run, result_of
from stochtqd.results.stability import Stability
from stochtqd.results.what_ifs import WhatIfs
from stochtqd.runtime import interrupts


def run_reply(run: Run, output: str | None = None, award: str | None = None) -> Reply:
    """If one file cannot be written, the other still is, and the run is still printed."""
    result = result_of(run)
    reply = Reply(run.to_dict, lambda: _show(run), int(result.objective is None))
    faults = []
    with interrupts.deferring():
        for path, write in ((output, run.save), (award, lambda path: stochtqd.write_award(run, path))):
            try:
                if path is not None:
                    write(path)
            except InputError as error:
                faults.append(str(error))
    return reply._replace(error=InputError(faults)) if faults else reply


def _show(run: Run) -> None:
    # They import Rich, which --json need not wait for.
    from stochtqd.cli import analyses, award, decisions

    printers: dict[type, Callable[..., None]] = {
        Result: award.show_result,
        Analysis: analyses.show_analysis,
        Stability: analyses.show_stability,
        Decision: decisions.show_decision,
        Frontier: decisions.show_frontier,
        WhatIfs: decisions.show_what_ifs,
    }
    printers[type(run)](run)
