"""Contracts from which an exact method starts."""

from stochtqd.core.frozen import Ints
from stochtqd.core.problem import Problem
from stochtqd.solvers.monitor import Monitor
from stochtqd.solvers.options import Options


def first_contracts(problem: Problem, options: Options, monitor: Monitor) -> Ints | None:
    if options.start is None:
        return options.hint
    from stochtqd.solvers.vnds.method import help_contracts

    return help_contracts(problem, options, monitor.part(0.25))
