"""When threads and ranks share the tree in place of the scenarios, and how the others join the first."""

from copy import deepcopy
from typing import NamedTuple

from stochtqd.core.frozen import Bools
from stochtqd.runtime.communicator import Communicator, on_threads
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.recourse.approximate import FEWEST_SCENARIOS, MOST_LANES
from stochtqd.solvers.recourse.flows import FlowDecomposition
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.recourse.stage import Decomposition
from stochtqd.solvers.search.branch_and_cut import Effort, Search
from stochtqd.solvers.search.master import Master
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.sharing import search_together

NODES_ALONE = 40
"""Most trees have ended by then. The first turn of the local search is over, and pseudo-costs are known."""
MOST_THREADS = 4
"""A fifth of a node is Python, which one thread runs at a time. Only two threads were measured."""
MOST_SWITCHES = 2000
"""Each member copies the master, which then takes about 200 MiB."""


class Briefing(NamedTuple):
    """What a member needs of the first one's work."""

    master: Master
    wanted: Bools
    groups: int
    gap: float
    effort: Effort


def shares_tree(decomposition: Decomposition, ranks: Ranks, threads: int) -> bool:
    """Only flows do, and only if their scenarios are too few to keep all busy."""
    count = decomposition.form.scenarios.count
    if not isinstance(decomposition, FlowDecomposition) or decomposition.switches.count > MOST_SWITCHES:
        return False
    if decomposition.approximates:
        members = max(ranks.size, threads)
        return members > 1 and count <= MOST_LANES * members
    return ranks.size > 1 and count < max(FEWEST_SCENARIOS, ranks.size)


def lead(search: Search, oracle: Oracle, ranks: Ranks, threads: int) -> None:
    """Calls the others in, unless the search is over."""
    tree, decomposition = search.tree, oracle.recourse.decomposition
    briefing = Briefing(oracle.master, oracle.wanted, oracle.recourse.groups, tree.gap, search.effort)
    needed = tree.own_bound < tree.cutoff and tree.monitor.remaining > 0
    if ranks.size > 1:
        if ranks.broadcast(briefing if needed else None):
            search_together(search, oracle, ranks)
    elif needed:
        copies = [deepcopy(briefing) for _ in range(1, min(threads, MOST_THREADS))]

        def work(comm: Communicator) -> None:
            if comm.rank:
                _join(decomposition, copies[comm.rank - 1], comm, tree.monitor.follower(), ThreadPool(1))
            else:
                search_together(search, oracle, comm)

        on_threads(len(copies) + 1, work)


def follow(decomposition: Decomposition, ranks: Ranks, monitor: Monitor, pool: ThreadPool) -> None:
    """For every rank but the first."""
    briefing: Briefing | None = ranks.broadcast(None)
    if briefing is not None:
        _join(decomposition, briefing, ranks, monitor, pool)


def _join(
    decomposition: Decomposition, briefing: Briefing, comm: Communicator, monitor: Monitor, pool: ThreadPool
) -> None:
    oracle = Oracle(Recourse(decomposition, briefing.groups, pool), monitor, briefing.gap, briefing.master)
    oracle.wanted = briefing.wanted
    search = Search(oracle, briefing.gap, effort=briefing.effort)
    search.tree.begin(None)
    search_together(search, oracle, comm)
