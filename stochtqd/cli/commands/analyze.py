from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.search import SOLVE_OPTIONS
from stochtqd.cli.inputs import problem_for_run
from stochtqd.cli.live import progress_bar
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply
from stochtqd.storage.files import blaming


def run(options: Namespace) -> Reply:
    problem = problem_for_run(options)
    with blaming(options.problem), progress_bar() as progress:
        analysis = stochtqd.analyze(problem, progress=progress, **given(options, "ev_at", *SOLVE_OPTIONS))
    return run_reply(analysis, options.output)
