from argparse import Namespace

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.streams import Reply, wrote
from stochtqd.report.wording import counted
from stochtqd.storage.files import make_folder

_NOT_SETTINGS = ("command", "json", "no_mpi", "comm", "is_root", "family", "output", "set")


def run(options: Namespace) -> Reply:
    settings = given(options, *(name for name in vars(options) if name not in _NOT_SETTINGS))
    if options.set is None:
        stochtqd.write(stochtqd.generate(options.family, **settings), options.output)
        return wrote(options.output)
    problems, folder = stochtqd.generate_set(options.family, **settings), make_folder(options.output)
    for name, problem in problems.items():
        stochtqd.write(problem, folder / f"{name}.json")
    return wrote(options.output, counted(len(problems), "instance"), instances=list(problems))
