"""Branch-and-Benders-cut."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from stochtqd.core.derived import mean_scenario
from stochtqd.core.frozen import Ints
from stochtqd.core.problem import Problem, arrays, with_scenarios
from stochtqd.core.scenarios import subset
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.methods.benders.parallel import NODES_ALONE, follow, lead, shares_tree
from stochtqd.solvers.options import SMALLEST_GAP, Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.second_stage import Form, Recourse, form_kind
from stochtqd.solvers.search.branch_and_cut import CHEAP_CUTS, DEAR_CUTS, SKETCHED_CUTS, Effort, Search
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.quadratic_tabu import QuadraticTabuSearch
from stochtqd.solvers.search.starts import first_contracts
from stochtqd.solvers.search.tabu import local_search
from stochtqd.solvers.search.tidying import without_free_contracts

# runs/tuning.py measures GROUPS, SKETCHED_GROUPS, LARGE_LINES, SAMPLE and SAMPLE_NODES.
GROUPS, SKETCHED_GROUPS = 10, 1
LARGE_LINES = 500_000
"""Above this many lines in all scenarios, a smaller problem first shows where to look."""
WORK_PER_NODE = 3000
"""A node earns cuts for this many lines. Ten times as many took 20% longer on units-15x200x50."""
SMALL_WORK, SMALL_NODES = 20_000, 100
SAMPLE, SAMPLE_NODES = 40, 300


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    ranks = Ranks(options.comm)
    if len(arrays(problem).pairs):
        from stochtqd.solvers.methods.benders.awards import solve_with_awards

        if ranks.rank:
            return Outcome()
        return solve_with_awards(
            problem, options, monitor, lambda own: _search(own, options, monitor, ThreadPool(1))
        )
    form, team = form_kind(problem, searching=True)(problem), ThreadPool(options.thread_count)
    if form.choices.impossible:
        return Outcome(bound=math.inf)
    count = arrays(problem).scenarios.count
    groups = SKETCHED_GROUPS if form.sketches(count) else GROUPS
    together = not options.unshared_tree and shares_tree(form, ranks, team.size)
    if together or count < ranks.size:
        if not ranks.rank:
            return _search(Recourse(form, groups, team), options, monitor, team, ranks if together else None)
        if together:
            follow(form, ranks, monitor, team)
        return Outcome()
    recourse = Recourse(form, groups, team, (ranks, monitor) if ranks.size > 1 else None)
    if recourse.shared and ranks.rank:
        recourse.shared.serve()
        return Outcome()
    outcome = _search(recourse, options, monitor, team)
    if recourse.shared:
        recourse.shared.dismiss()
    return outcome


def _search(
    recourse: Recourse, options: Options, monitor: Monitor, team: ThreadPool, crew: Ranks | None = None
) -> Outcome:
    """With `crew`, its other ranks or else the team's threads share the tree."""
    if recourse.choices.impossible:
        return Outcome(bound=math.inf)
    oracle, problem = Oracle(recourse, monitor, options.target_gap), recourse.choices.problem
    count = arrays(problem).scenarios.count
    search = Search(oracle, options.target_gap, effort=_effort(oracle))
    search.tree.aside = local_search(problem, options.seed, search.offer) or _curved_search(
        search, oracle, options.seed
    )
    with suppress(Stopped):
        if not oracle.exact:
            search.offer_lowest_tiers()
        if (first := first_contracts(problem, options, monitor)) is not None:
            search.offer(first)
    search.run(NODES_ALONE if crew else math.inf, _rehearsal(recourse.form, monitor, team))
    if crew:
        lead(search, oracle, crew, team.size)
    tree = search.tree
    if tree.best is None:
        return Outcome(bound=tree.bound)
    small = not oracle.exact and count * recourse.form.work <= SMALL_WORK and options.gap <= Options().gap
    best = _last_digits(oracle, tree.best) if small else tree.best
    oracle.monitor = monitor.afterwards()
    choice = without_free_contracts(problem, best, oracle.last_cost(best), oracle.last_cost)
    return Outcome(oracle.plan(choice), tree.bound)


def _curved_search(search: Search, oracle: Oracle, seed: int) -> Callable[[Ints], None]:
    @cache
    def prepared() -> QuadraticTabuSearch | None:
        return None if search.centre is None else QuadraticTabuSearch.at(oracle, search.centre, seed)

    def aside(_: Ints) -> None:
        if (oracle.sketches or oracle.points >= oracle.choices.options) and (curved := prepared()):
            curved.take_turn(search.offer, lambda: search.tree.best_cost)

    return aside


def _effort(oracle: Oracle) -> Effort:
    count = oracle.choices.data.scenarios.count
    if oracle.sketches:
        return SKETCHED_CUTS
    if count == 1 and oracle.exact:
        return CHEAP_CUTS
    return DEAR_CUTS._replace(nodes_per_round=count * oracle.recourse.form.work / WORK_PER_NODE)


def _last_digits(oracle: Oracle, best: Ints) -> Ints:
    """A buyer who checks a small problem by hand expects the very best contracts, not some within the gap."""
    allowed = oracle.choices.root()
    allowed[: len(oracle.wanted)] = oracle.wanted
    closer = Search(oracle, SMALLEST_GAP, allowed)
    closer.tree.offer(oracle.last_cost(best), best)
    closer.run(SMALL_NODES)
    return best if closer.tree.best is None else closer.tree.best


def _rehearsal(form: Form, monitor: Monitor, team: ThreadPool) -> Search | None:
    """A short search on the mean scenario or on a sample, if the problem is large enough to repay it."""
    choices = form.choices
    problem, probability = choices.problem, choices.data.probability
    lines = int(np.diff(choices.first_switch)[choices.data.offer_supplier].sum())
    if problem.scenarios is None or len(probability) < 10 or len(probability) * lines < LARGE_LINES:
        return None
    if form.dear_cuts:
        # With price lists or earned tiers it cost more than it saved, as on rebate-15x200x500.
        return None
    smaller, nodes = mean_scenario(problem), 0.0
    if len(probability) >= 10 * SAMPLE and SAMPLE * lines < LARGE_LINES:
        rows = np.searchsorted(np.cumsum(probability), (np.arange(SAMPLE) + 0.5) / SAMPLE).tolist()
        smaller = with_scenarios(problem, subset(problem.scenarios, rows, np.full(SAMPLE, 1 / SAMPLE)))
        nodes = SAMPLE_NODES
    search = Search(
        Oracle(Recourse(form.with_scenarios_of(smaller), GROUPS, team), monitor.part(0.3), 1e-3), 1e-3
    )
    search.run(nodes)
    return search
