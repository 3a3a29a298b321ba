from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.search import SOLVE_OPTIONS
from stochtqd.cli.inputs import laws, problem_for_run, read_plan
from stochtqd.cli.live import progress_bar
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply
from stochtqd.storage.files import blaming


def run(options: Namespace) -> Reply:
    problem = problem_for_run(options)
    settings = given(options, "sizes", "trees", "scenarios", "threshold", "confidence", "reduce_from")
    settings |= laws(options, problem) | given(options, *SOLVE_OPTIONS)
    plan = None if options.plan is None else read_plan(problem, options.plan)
    with blaming(options.problem), progress_bar() as progress:
        study = stochtqd.stability(problem, plan=plan, progress=progress, **settings)
    return run_reply(study, options.output)
