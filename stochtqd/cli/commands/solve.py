from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.search import SOLVE_OPTIONS
from stochtqd.cli.inputs import award_target, problem_for_run
from stochtqd.cli.live import live_line
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply
from stochtqd.storage.files import blaming


def run(options: Namespace) -> Reply:
    award = award_target(options)
    problem, settings = problem_for_run(options), given(options, "comm", "checkpoint", *SOLVE_OPTIONS)
    with blaming(options.problem), live_line(options.is_root) as progress:
        result = stochtqd.solve(problem, progress=progress, **settings)
    return run_reply(result, options.output if options.is_root else None, award)
