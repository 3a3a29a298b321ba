"""Turns flags that name files into what the API takes."""

from argparse import Namespace
from typing import Any

import stochtqd
from stochtqd.cli.arguments import given
from stochtqd.core.plan import Contract, to_choice, to_contracts
from stochtqd.core.problem import Problem
from stochtqd.io.files import blaming, check_hdf5_target
from stochtqd.io.matrices import read_matrix
from stochtqd.io.plans import read_contracts


def read_problem(options: Namespace) -> Problem:
    return stochtqd.read(options.problem, capacity=options.warehouse_capacity)


def problem_for_run(options: Namespace) -> Problem:
    """A run file that cannot be written is reported before any work is done."""
    if options.output is not None and options.is_root:
        check_hdf5_target(options.output)
    return read_problem(options)


def read_plan(problem: Problem, path: str) -> tuple[Contract, ...]:
    with blaming(path):
        return to_contracts(problem, to_choice(problem, read_contracts(path)))


def laws(options: Namespace) -> dict[str, Any]:
    settings = given(options, "demand", "price", "spot_price", "beta", "capacity", "outage", "sampler")
    for name, text in given(options, "product_correlation", "supplier_correlation").items():
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = read_matrix(text)
    return settings
