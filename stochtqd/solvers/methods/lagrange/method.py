"""Lagrangean branch-and-bound."""

import math

from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.features import has_whole_costs
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.methods.lagrange.search import Search
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.search.tabu import tabu_search


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    switches = FlowSwitches(form)
    if switches.impossible:
        return Outcome(bound=math.inf)
    search = Search(LagrangeanRelaxation(switches), options, monitor)
    search.tree.primal_heuristic = tabu_search(form, options.seed, search.plans.price)
    search.tree.has_whole_costs = has_whole_costs(form)
    search.run()
    return Outcome(search.plans.incumbent.tidied(), search.tree.bound)
