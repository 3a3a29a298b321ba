"""HELP as a method of its own."""

from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.search.vnds import run_vnds


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    return run_vnds(problem, options, monitor)
