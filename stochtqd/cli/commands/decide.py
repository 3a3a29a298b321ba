from argparse import Namespace
from pathlib import Path

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.search import SOLVE_OPTIONS
from stochtqd.cli.inputs import laws, problem_with_risk
from stochtqd.cli.live import steps
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply, printable
from stochtqd.cli.targets import check_targets
from stochtqd.core.errors import InputError
from stochtqd.results.decision import FILES
from stochtqd.runtime import interrupts
from stochtqd.storage.files import blaming, check_folder_target


def run(options: Namespace) -> Reply:
    check_folder_target(options.folder, FILES)
    paths = [Path(options.folder, name) for name in FILES]
    check_targets(options, *paths)
    problem = problem_with_risk(options)
    settings = laws(options, problem) | given(options, "tolerance", "scenarios", "reduce_to", *SOLVE_OPTIONS)
    with blaming(options.problem), steps() as progress:
        decision = stochtqd.decide(problem, progress=progress, **settings)
    reply = run_reply(decision)
    try:
        with interrupts.deferring():
            decision.write(options.folder)
    except InputError as error:
        return reply._replace(error=error)

    def show() -> None:
        reply.show()
        print(f"\nWrote {printable(', '.join(map(str, paths)))}")

    return reply._replace(show=show)
