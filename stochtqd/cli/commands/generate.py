from argparse import Namespace
from pathlib import Path

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.streams import Reply, wrote
from stochtqd.cli.targets import check_problem_target, check_targets, write_readable
from stochtqd.report.wording import counted
from stochtqd.storage.files import make_folder, together

_NOT_SETTINGS = ("command", "json", "no_mpi", "comm", "is_root", "family", "output", "set")


def run(options: Namespace) -> Reply:
    settings = given(options, *(name for name in vars(options) if name not in _NOT_SETTINGS))
    if options.set is None:
        check_problem_target(options)
        write_readable(stochtqd.generate(options.family, **settings), options.output)
        return wrote(options.output)
    problems = stochtqd.generate_set(options.family, **settings)
    paths = {name: Path(options.output, f"{name}.json") for name in problems}
    check_targets(options, *paths.values())
    with together():
        make_folder(options.output)
        for name, problem in problems.items():
            stochtqd.write(problem, paths[name])
    return wrote(options.output, counted(len(problems), "instance"), instances=list(problems))
