from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import solve_options
from stochtqd.cli.live import live_line
from stochtqd.cli.replies import result_reply
from stochtqd.cli.streams import Reply
from stochtqd.io.files import blaming


def run(options: Namespace) -> Reply:
    problem = stochtqd.read(options.problem, capacity=options.capacity)
    with blaming(options.problem), live_line() as progress:
        return result_reply(stochtqd.solve(problem, progress=progress, **solve_options(options)))
