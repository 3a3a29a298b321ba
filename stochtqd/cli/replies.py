"""The reply of the commands that end with a run."""

from collections.abc import Callable

from stochtqd.cli.streams import Reply
from stochtqd.core.errors import InputError
from stochtqd.results.analysis import Analysis
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability
from stochtqd.solvers import interrupts

Run = Result | Analysis | Stability


def run_reply(run: Run, output: str | None = None) -> Reply:
    """If the run cannot be saved, it is still printed."""
    result = run if isinstance(run, Result) else run.result
    reply = Reply(run.to_dict, _shower(run), int(result.objective is None))
    try:
        with interrupts.deferring():
            if output is not None:
                run.save(output)
    except InputError as error:
        return reply._replace(error=error)
    return reply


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
