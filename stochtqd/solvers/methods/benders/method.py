"""Branch-and-Benders-cut: sets up the second stage, the oracle and the tree, on one rank or many."""

import math
from contextlib import suppress

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.methods.benders.parallel import NODES_ALONE, follow, lead, shares_tree
from stochtqd.solvers.options import SMALLEST_GAP, Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.second_stage import Recourse, decomposition_for
from stochtqd.solvers.recourse.stage import Decomposition
from stochtqd.solvers.search.branch_and_cut import APPROXIMATE_CUTS, CHEAP_CUTS, DEAR_CUTS, Effort, Search
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.quadratic_tabu import quadratic_tabu_search
from stochtqd.solvers.search.starts import first_contracts
from stochtqd.solvers.search.tabu import tabu_search
from stochtqd.solvers.search.tidying import without_free_contracts

# runs/tuning.py measures GROUPS, APPROXIMATE_GROUPS, LARGE_LINES, SAMPLE and SAMPLE_NODES.
GROUPS, APPROXIMATE_GROUPS = 10, 1
"""The master has a cost column, and each round a cut, for so many groups of scenarios."""
LARGE_LINES, SAMPLE, SAMPLE_NODES = 500_000, 40, 300
"""Above this many lines in all scenarios, a short search on a sample of them is the warm start."""
WORK_PER_NODE = 3000
"""A node earns cuts for this many lines. Ten times as many took 20% longer on units-15x200x50."""
SMALL_WORK, SMALL_NODES = 20_000, 100
"""Up to this many lines, the search goes on for so many nodes beyond the gap."""


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    ranks = Ranks(options.comm)
    if len(form.awards):
        from stochtqd.solvers.methods.benders.awards import solve_with_awards

        if ranks.rank:
            return Outcome()
        return solve_with_awards(
            form, options, monitor, lambda own: _search(own, options, monitor, ThreadPool(1))
        )
    decomposition = decomposition_for(form, searching=True)(form)
    if decomposition.switches.impossible:
        return Outcome(bound=math.inf)
    pool = ThreadPool(options.thread_count)
    groups = APPROXIMATE_GROUPS if decomposition.approximates else GROUPS
    together = not options.unshared_tree and shares_tree(decomposition, ranks, pool.size)
    if together or form.scenarios.count < ranks.size:
        if not ranks.rank:
            return _search(
                Recourse(decomposition, groups, pool), options, monitor, pool, ranks if together else None
            )
        if together:
            follow(decomposition, ranks, monitor, pool)
        return Outcome()
    recourse = Recourse(decomposition, groups, pool, (ranks, monitor) if ranks.size > 1 else None)
    if recourse.shared and ranks.rank:
        recourse.shared.serve()
        return Outcome()
    outcome = _search(recourse, options, monitor, pool)
    if recourse.shared:
        recourse.shared.dismiss()
    return outcome


def _search(
    recourse: Recourse, options: Options, monitor: Monitor, pool: ThreadPool, sharing: Ranks | None = None
) -> Outcome:
    """With `sharing`, its other ranks or else the pool's threads share the tree."""
    if recourse.switches.impossible:
        return Outcome(bound=math.inf)
    form = recourse.form
    work = form.scenarios.count * recourse.decomposition.work
    oracle = Oracle(recourse, monitor, options.target_gap)
    search = Search(oracle, options.target_gap, effort=_effort(recourse, work))
    tree = search.tree
    tree.primal_heuristic = tabu_search(form, options.seed, search.offer) or quadratic_tabu_search(
        search, oracle, options.seed
    )
    with suppress(Stopped):
        if not oracle.exact:
            search.offer_lowest_tiers()
        if (first := first_contracts(form, options, monitor)) is not None:
            search.offer(first)
    search.run(NODES_ALONE if sharing else math.inf, _warm_start(recourse.decomposition, monitor, pool))
    if sharing:
        lead(search, oracle, sharing, pool.size)
    if tree.best is None:
        return Outcome(bound=tree.bound)
    is_small = not oracle.exact and work <= SMALL_WORK and options.gap <= Options().gap
    best = _last_digits(oracle, tree.best) if is_small and not tree.waiting() else tree.best
    oracle.monitor = monitor.afterwards()
    choice = without_free_contracts(form, best, oracle.last_cost(best), oracle.last_cost)
    return Outcome(oracle.plan(choice), tree.bound)


def _effort(recourse: Recourse, work: float) -> Effort:
    if recourse.decomposition.approximates:
        return APPROXIMATE_CUTS
    if recourse.form.scenarios.count == 1 and recourse.scenarios.exact:
        return CHEAP_CUTS
    return DEAR_CUTS._replace(nodes_per_round=work / WORK_PER_NODE)


def _last_digits(oracle: Oracle, best: Ints) -> Ints:
    """A buyer who checks a small problem by hand expects the very best contracts, not some within the gap."""
    allowed = oracle.switches.root()
    allowed[: len(oracle.wanted)] = oracle.wanted
    closer = Search(oracle, SMALLEST_GAP, allowed)
    closer.tree.offer(oracle.last_cost(best), best)
    closer.run(SMALL_NODES)
    return best if closer.tree.best is None else closer.tree.best


def _warm_start(decomposition: Decomposition, monitor: Monitor, pool: ThreadPool) -> Search | None:
    """With dear cuts it costs more than it saves, as on rebate-15x200x500."""
    form = decomposition.form
    lines = np.diff(decomposition.switches.first)[form.offers.supplier].sum()
    count = form.scenarios.count
    if decomposition.dear_cuts or count < 10 * SAMPLE or not SAMPLE * lines < LARGE_LINES <= count * lines:
        return None
    rows = np.searchsorted(np.cumsum(form.probability), (np.arange(SAMPLE) + 0.5) / SAMPLE).tolist()
    sample = type(decomposition)(form.subset(rows, np.full(SAMPLE, 1 / SAMPLE)))
    search = Search(Oracle(Recourse(sample, GROUPS, pool), monitor.part(0.3), 1e-3), 1e-3)
    search.run(SAMPLE_NODES)
    return search
