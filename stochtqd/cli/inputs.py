"""Turns flags that name files into what the API takes."""

from argparse import Namespace
from typing import Any

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.problem import table_pairs
from stochtqd.cli.targets import check_targets
from stochtqd.core.parameters import checked
from stochtqd.core.plan import Contract, to_contracts, to_first_stage
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Rules
from stochtqd.core.schema import schema
from stochtqd.io.matrices import read_matrix
from stochtqd.io.plans import read_contracts
from stochtqd.storage.files import blaming, check_hdf5_target


def read_problem(options: Namespace) -> Problem:
    settings = given(
        options, "warehouse_capacity", "decimal", "encoding", "as_of", "date_order", "skip_unpriced"
    )
    settings.update(table_pairs(options))
    return stochtqd.read(options.problem, *options.more_files, **settings)


def problem_for_run(options: Namespace) -> Problem:
    """A file that cannot or must not be written is reported before any work is done."""
    if options.output is not None and options.is_root:
        check_hdf5_target(options.output)
    check_targets(options)
    return problem_with_risk(options)


def problem_with_risk(options: Namespace) -> Problem:
    readers = {name: schema(Rules)[name].read for name in ("risk_weight", "risk_level")}
    risk = checked(readers, **given(options, *readers))
    return read_problem(options).replace(**risk) if risk else read_problem(options)


def award_target(options: Namespace) -> str | None:
    """Checked before any work is done. Only the first rank writes."""
    if options.award is None or not options.is_root:
        return None
    from stochtqd.report.award_file import check_award_target

    check_award_target(options.award)
    return options.award


def read_plan(problem: Problem, path: str) -> tuple[Contract, ...]:
    with blaming(path):
        return to_contracts(problem, *to_first_stage(problem, read_contracts(path)))


def laws(options: Namespace, problem: Problem) -> dict[str, Any]:
    from stochtqd.io.history.reading import SETTINGS, with_history

    settings = given(options, "demand", "price", "spot_price", "beta", "capacity", "outage", "sampler")
    for name, text in given(options, "product_correlation", "supplier_correlation").items():
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = read_matrix(text)
    settings |= given(options, "horizon", "blanks", "zero_periods")
    return with_history(settings | given(options, "history", *SETTINGS), problem)
