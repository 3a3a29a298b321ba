"""Branch-and-Benders-cut."""

import math

from stochtqd.core.problem import Problem
from stochtqd.solvers.benders.oracle import Oracle
from stochtqd.solvers.benders.search import Search
from stochtqd.solvers.monitor import Monitor, Outcome
from stochtqd.solvers.options import Options
from stochtqd.solvers.threads import Team
from stochtqd.solvers.tidying import without_free_contracts


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    oracle = Oracle(problem, monitor, Team(options.thread_count))
    if oracle.instance.impossible:
        return Outcome(bound=math.inf)
    search = Search(oracle, options.target_gap)
    search.run()
    if search.best is None:
        return Outcome(bound=search.bound)
    oracle.monitor = monitor.afterwards()
    choice = without_free_contracts(problem, search.best, search.best_cost, oracle.cost)
    return Outcome(oracle.recourse.plan(choice, Monitor(signals=False)), search.bound)
