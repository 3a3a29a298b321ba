from argparse import Namespace
from pathlib import Path

import stochtqd
from stochtqd.cli.inputs import read_problem
from stochtqd.cli.streams import Reply, wrote
from stochtqd.cli.targets import check_problem_target, check_targets, write_readable
from stochtqd.core.errors import InputError
from stochtqd.io.problems import is_folder_name
from stochtqd.storage.files import check_writable


def run(options: Namespace) -> Reply:
    if Path(options.output).suffix.lower() == ".smps":
        return _to_smps(options)
    if not is_folder_name(options.output):
        check_writable(options.output)
    check_problem_target(options)
    problem = read_problem(options)
    if Path(options.output).suffix.lower() in (".lp", ".mps"):
        stochtqd.write_model(stochtqd.build_model(problem, formulation=options.formulation), options.output)
    elif options.formulation is not None:
        raise InputError("--formulation is only for .lp, .mps and .smps files. Leave it out.", options.output)
    else:
        write_readable(problem, options.output)
    return wrote(options.output)


def _to_smps(options: Namespace) -> Reply:
    from stochtqd.models.smps import smps_parts

    for path in (options.output, *(parts := smps_parts(options.output))):
        check_writable(path)
    check_targets(options, *parts)
    stochtqd.write_smps(read_problem(options), options.output, formulation=options.formulation)
    return wrote(options.output)
