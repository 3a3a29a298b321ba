from argparse import Namespace

import stochtqd
from stochtqd.cli.inputs import award_target, problem_for_run, read_plan
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply


def run(options: Namespace) -> Reply:
    award = award_target(options)
    problem = problem_for_run(options)
    result = stochtqd.evaluate(problem, read_plan(problem, options.plan), time_limit=options.time_limit)
    return run_reply(result, options.output, award)
