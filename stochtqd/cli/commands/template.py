from argparse import Namespace

import stochtqd
from stochtqd.cli.streams import Reply, wrote


def run(options: Namespace) -> Reply:
    path = options.output or options.file
    stochtqd.write_template(path)
    return wrote(path)
