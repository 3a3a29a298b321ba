from argparse import Namespace

import stochtqd
from stochtqd.cli.streams import Reply, wrote
from stochtqd.storage.files import together


def run(options: Namespace) -> Reply:
    path = options.output or options.file
    with together():
        stochtqd.write_template(path)
    return wrote(path)
