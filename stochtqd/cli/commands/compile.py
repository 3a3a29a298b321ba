from argparse import Namespace

import stochtqd
from stochtqd.cli.streams import Reply, wrote


def run(options: Namespace) -> Reply:
    target = "any processor of this architecture" if options.portable else "this processor"
    folder = stochtqd.compile_kernels(portable=options.portable)
    return wrote(str(folder), f"the solver, compiled for {target}", portable=options.portable)
