from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.inputs import laws, read_problem
from stochtqd.cli.streams import Reply, wrote
from stochtqd.cli.targets import check_problem_target, write_readable
from stochtqd.core.errors import InputError
from stochtqd.core.problem import arrays
from stochtqd.report.wording import counted
from stochtqd.scenarios.spreads import has_spreads
from stochtqd.storage.files import blaming, check_writable


def run(options: Namespace) -> Reply:
    check_writable(options.output)
    check_problem_target(options)
    problem = read_problem(options)
    settings = laws(options, problem) | given(options, "scenarios", "seed", "reduce_to")
    with blaming(options.problem):
        draws = has_spreads(problem) and ("scenarios" in settings or problem.scenarios is None)
        if list(settings) == ["reduce_to"] and not draws:
            sampled = stochtqd.reduce_scenarios(problem, options.reduce_to)
        elif sorted(settings) == ["reduce_to", "scenarios"] and not draws:
            raise InputError("--scenarios needs a law to draw from. Give one, or leave --scenarios out.")
        else:
            sampled = stochtqd.sample(problem, **settings)
    write_readable(sampled, options.output)
    count = arrays(sampled).scenarios.count
    return wrote(options.output, counted(count, "scenario"), scenarios=count)
