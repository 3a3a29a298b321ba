"""Lagrangean branch-and-bound."""

import math

from stochtqd.core.problem import Problem
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.features import Feature, features
from stochtqd.solvers.methods.lagrange.dual import Leaf, Node
from stochtqd.solvers.methods.lagrange.plans import Plans
from stochtqd.solvers.methods.lagrange.relaxation import LagrangeanRelaxation
from stochtqd.solvers.methods.lagrange.search import Search
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.flow_tables import FlowChoices
from stochtqd.solvers.search.pricing import pricer_for
from stochtqd.solvers.search.tabu import local_search
from stochtqd.solvers.search.tree import Tree


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    instance = FlowChoices(problem)
    if instance.impossible:
        return Outcome(bound=math.inf)
    relaxation = LagrangeanRelaxation(instance)
    tree = Tree[Node | Leaf](monitor, options.target_gap, instance.suppliers)
    plans = _plans(relaxation, tree)
    tree.aside = local_search(problem, options.seed, plans.propose)
    Search(relaxation, options, tree, plans).run()
    return Outcome(plans.incumbent.tidied(), tree.bound)


def _plans(relaxation: LagrangeanRelaxation, tree: Tree[Node | Leaf]) -> Plans:
    problem = relaxation.instance.problem
    if Feature.WHOLE_UNITS not in features(problem):
        return Plans(relaxation, tree, pricer_for(problem))
    from stochtqd.solvers.methods.lagrange.whole import WholePlans  # It needs Pyomo, which is slow to import.

    return WholePlans(relaxation, tree)
