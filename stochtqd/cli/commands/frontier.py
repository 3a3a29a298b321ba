from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.search import SOLVE_OPTIONS
from stochtqd.cli.inputs import problem_for_run
from stochtqd.cli.live import progress_bar
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply
from stochtqd.core.errors import InputError
from stochtqd.storage.files import blaming


def run(options: Namespace) -> Reply:
    if options.risk_weight is not None:
        raise InputError("--risk-weight: a frontier tries all weights. Leave it out.")
    problem, settings = problem_for_run(options), given(options, "solves", *SOLVE_OPTIONS)
    with blaming(options.problem), progress_bar() as progress:
        found = stochtqd.frontier(problem, progress=progress, **settings)
    return run_reply(found, options.output)
