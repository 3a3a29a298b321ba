from argparse import Namespace

import stochtqd
from stochtqd.cli.replies import run_reply
from stochtqd.cli.streams import Reply


def run(options: Namespace) -> Reply:
    loaded = stochtqd.load(options.run)
    if options.plot is not None:
        stochtqd.write_plots(loaded, options.plot)
    return run_reply(loaded)
