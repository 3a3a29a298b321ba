from argparse import Namespace

import stochtqd
from stochtqd.cli.replies import result_reply
from stochtqd.cli.streams import Reply
from stochtqd.io.files import blaming
from stochtqd.io.plans import read_contracts


def run(options: Namespace) -> Reply:
    problem = stochtqd.read(options.problem, capacity=options.capacity)
    contracts = read_contracts(options.plan)
    with blaming(options.plan):
        return result_reply(stochtqd.evaluate(problem, contracts, time_limit=options.time_limit))
