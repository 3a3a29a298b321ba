"""Branch-and-Benders-cut."""

import math
from contextlib import suppress

import numpy as np

from stochtqd.core.derived import mean_scenario
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import subset
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import Team
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.instance import Instance
from stochtqd.solvers.recourse.ranks import SharedStage
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.branch_and_cut import CHEAP_CUTS, DEAR_CUTS, Search
from stochtqd.solvers.search.by_scenario import Decomposition
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.starts import first_contracts
from stochtqd.solvers.search.tidying import without_free_contracts

GROUPS = 10
LARGE_LINES = 500_000
"""Above this many lines in all scenarios, a smaller problem first shows where to look."""
SAMPLE, SAMPLE_NODES = 40, 300


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    ranks = Ranks(options.comm)
    flexible = problem.rules.recourse == "flexible"
    if flexible or problem.rules.risk_weight or arrays(problem).market.count < ranks.size:
        if ranks.rank:
            return Outcome()
        ranks = Ranks()
    if flexible:
        decomposition = Decomposition(problem, options.target_gap, monitor)
        decomposition.run(first_contracts(problem, options, monitor))
        return Outcome(decomposition.finish(problem), decomposition.tree.bound)
    instance, team = Instance(problem), Team(options.thread_count)
    if instance.impossible:
        return Outcome(bound=math.inf)
    recourse = Recourse(instance, GROUPS, team, (ranks.rank, ranks.size))
    if ranks.size == 1:
        return _search(recourse, options, monitor, team)
    recourse.scenarios = shared = SharedStage(recourse.scenarios, ranks, monitor)
    if ranks.rank:
        shared.serve()
        return Outcome()
    outcome = _search(recourse, options, monitor, team)
    shared.dismiss()
    return outcome


def _search(recourse: Recourse, options: Options, monitor: Monitor, team: Team) -> Outcome:
    oracle, problem = Oracle(recourse, monitor), recourse.instance.problem
    one_flow = arrays(problem).market.count == 1 and not arrays(problem).by_value.any()
    search = Search(oracle, options.target_gap, effort=CHEAP_CUTS if one_flow else DEAR_CUTS)
    with suppress(Stopped):
        if (first := first_contracts(problem, options, monitor)) is not None:
            search.offer(first)
    search.run(start=_rehearsal(recourse.instance, monitor, team))
    tree = search.tree
    if tree.best is None:
        return Outcome(bound=tree.bound)
    oracle.monitor = monitor.afterwards()
    choice = without_free_contracts(problem, tree.best, tree.best_cost, oracle.cost)
    return Outcome(recourse.plan(choice, Monitor(signals=False)), tree.bound)


def _rehearsal(instance: Instance, monitor: Monitor, team: Team) -> Search | None:
    problem, probability = instance.problem, instance.data.probability
    if (
        problem.scenarios is None
        or len(probability) < 10
        or len(probability) * len(instance.catalogue.factor) < LARGE_LINES
    ):
        return None
    smaller, nodes = mean_scenario(problem), 0.0
    if len(probability) >= 10 * SAMPLE and SAMPLE * len(instance.catalogue.factor) < LARGE_LINES:
        rows = np.searchsorted(np.cumsum(probability), (np.arange(SAMPLE) + 0.5) / SAMPLE).tolist()
        smaller = with_scenarios(problem, subset(problem.scenarios, rows, np.full(SAMPLE, 1 / SAMPLE)))
        nodes = SAMPLE_NODES
    search = Search(Oracle(Recourse(Instance(smaller, instance), GROUPS, team), monitor.part(0.3)), 1e-3)
    search.run(nodes)
    return search
