"""Lagrangean branch-and-bound."""

import math

from stochtqd.core.problem import Problem
from stochtqd.solvers.benders.instance import Instance
from stochtqd.solvers.lagrange.relaxation import Relaxation
from stochtqd.solvers.lagrange.search import Search
from stochtqd.solvers.monitor import Monitor, Outcome
from stochtqd.solvers.options import Options


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    instance = Instance(problem)
    if instance.impossible:
        return Outcome(bound=math.inf)
    search = Search(Relaxation(instance), options, monitor)
    search.run()
    return Outcome(search.plans.incumbent.tidied(), search.tree.bound)
