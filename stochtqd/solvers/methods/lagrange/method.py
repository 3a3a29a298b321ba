"""Lagrangean branch-and-bound."""

import math

from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.methods.lagrange.dual import Leaf, Node
from stochtqd.solvers.methods.lagrange.plans import Plans
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.methods.lagrange.search import Search
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.search.tabu import tabu_search
from stochtqd.solvers.search.tree import Tree


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    switches = FlowSwitches(form)
    if switches.impossible:
        return Outcome(bound=math.inf)
    relaxation = LagrangeanRelaxation(switches)
    tree = Tree[Node | Leaf](monitor, options.target_gap, switches.suppliers)
    plans = Plans(relaxation, tree)
    tree.primal_heuristic = tabu_search(form, options.seed, plans.price)
    Search(relaxation, options, tree, plans).run()
    return Outcome(plans.incumbent.tidied(), tree.bound)
