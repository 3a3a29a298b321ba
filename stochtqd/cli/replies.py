"""The reply of the commands that end with a run."""

from collections.abc import Callable

import stochtqd
from stochtqd.cli.streams import Reply
from stochtqd.core.errors import InputError
from stochtqd.results.analysis import Analysis
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability
from stochtqd.solvers import interrupts

Run = Result | Analysis | Stability


def run_reply(run: Run, output: str | None = None, award: str | None = None) -> Reply:
    """If one file cannot be written, the other still is, and the run is still printed."""
    result = run if isinstance(run, Result) else run.result
    reply = Reply(run.to_dict, _shower(run), int(result.objective is None))
    faults = []
    with interrupts.deferring():
        for path, write in ((output, run.save), (award, lambda path: stochtqd.write_award(run, path))):
            try:
                if path is not None:
                    write(path)
            except InputError as error:
                faults.append(str(error))
    return reply._replace(error=InputError(faults)) if faults else reply


def _shower(run: Run) -> Callable[[], None]:
    def show() -> None:
        from stochtqd.cli import award, studies

        if isinstance(run, Result):
            award.show_result(run)
        elif isinstance(run, Analysis):
            studies.show_analysis(run)
        else:
            studies.show_stability(run)

    return show
