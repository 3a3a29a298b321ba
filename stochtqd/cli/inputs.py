"""Turns flags that name files into what the API takes."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.cli.flags.problem import table_pairs
from stochtqd.core.errors import InputError
from stochtqd.core.parameters import checked, place
from stochtqd.core.plan import Contract, to_choice, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Rules
from stochtqd.core.schema import schema
from stochtqd.io.matrices import read_matrix
from stochtqd.io.plans import read_contracts
from stochtqd.storage.files import blaming, check_hdf5_target


def read_problem(options: Namespace) -> Problem:
    settings = given(options, "warehouse_capacity", "decimal", "encoding")
    settings.update(table_pairs(options))
    return stochtqd.read(options.problem, *options.more_files, **settings)


def problem_for_run(options: Namespace) -> Problem:
    """A run file that cannot be written is reported before any work is done."""
    if options.output is not None and options.is_root:
        check_hdf5_target(options.output)
    readers = {name: schema(Rules)[name].read for name in ("risk_weight", "risk_level")}
    risk = checked(readers, **given(options, *readers))
    return read_problem(options).replace(**risk) if risk else read_problem(options)


def award_target(options: Namespace, *sources: str) -> str | None:
    """Checked before any work is done. Only the first rank writes."""
    if options.award is None or not options.is_root:
        return None
    from stochtqd.report.award_file import check_award_target

    check_award_target(options.award)
    target = Path(options.award).resolve()
    places = (target, target.parent if target.suffix.lower() == ".csv" else None)
    if any(Path(source).resolve() in places for source in sources):
        raise InputError("the award would become part of the problem. Name another place.", options.award)
    return options.award


def check_problem_target(options: Namespace) -> None:
    """Tables may hold notes and columns that a problem does not keep, so they are never written over."""
    target = Path(options.output).resolve()
    for source in (Path(path).resolve() for path in (options.problem, *options.more_files)):
        if source.suffix.lower() != ".json" and source.exists() and target == source:
            raise InputError(
                "this would replace the tables that are read. Name another place.", options.output
            )


def read_plan(problem: Problem, path: str) -> tuple[Contract, ...]:
    with blaming(path):
        return to_contracts(problem, to_choice(problem, read_contracts(path)))


def laws(options: Namespace, problem: Problem) -> dict[str, Any]:
    settings = given(options, "demand", "price", "spot_price", "beta", "capacity", "outage", "sampler")
    for name, text in given(options, "product_correlation", "supplier_correlation").items():
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = read_matrix(text)
    flags = (f"history_{name}" for name in ("layout", "sheet", "decimal", "encoding"))
    reading = given(options, *flags, "sum_duplicates")
    if options.history is not None:
        reading = {name.removeprefix("history_"): value for name, value in reading.items()}
        settings["history"] = stochtqd.read_history(options.history, problem, **reading)
    elif reading:
        raise InputError(f"{place(next(iter(reading)))}: it needs a history. Give --history FILE.")
    return settings | given(options, "horizon", "blanks", "zero_periods")
