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
    problem = problem_for_run(options)
    settings = given(options, "force", "exclude", "max_suppliers", "spot_factor", "each_supplier")
    settings |= given(options, *SOLVE_OPTIONS)
    with blaming(options.problem), progress_bar() as progress:
        prices = dict(options.spot_price or ())
        found = stochtqd.what_if(problem, spot_price=prices, progress=progress, **settings)
    reply = run_reply(found, options.output)
    if found.unanswered and len(found.unanswered) == len(found.what_ifs) - 1:
        reply = reply._replace(status=1)
    faults = [f"{row.change}: {row.message}" for row in found.what_ifs if row.status == "error"]
    return reply._replace(error=InputError(faults, options.problem)) if faults and not reply.error else reply
