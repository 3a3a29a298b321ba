"""When threads and ranks share the tree in place of the scenarios, and how the others join the first."""

from copy import deepcopy
from typing import NamedTuple

from stochtqd.core.frozen import Bools
from stochtqd.runtime.communicator import Communicator, on_threads
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.recourse.approximate import FEWEST_SCENARIOS, MOST_LANES
from stochtqd.solvers.recourse.flows import FlowForm
from stochtqd.solvers.recourse.second_stage import Form, Recourse
from stochtqd.solvers.search.branch_and_cut import Effort, Search
from stochtqd.solvers.search.master import Master
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.sharing import search_together

NODES_ALONE = 40
"""Most trees have ended by then. The first turn of the local search is over, and the splits have costs."""
MOST_THREADS = 4
"""A fifth of a node is Python, which one thread runs at a time. Only two threads were measured."""
MOST_OPTIONS = 2000
"""Each member copies the master, which then takes about 200 MiB."""


class Briefing(NamedTuple):
    """What a member needs of the first one's work."""

    master: Master
    wanted: Bools
    groups: int
    gap: float
    effort: Effort


def shares_tree(form: Form, ranks: Ranks, threads: int) -> bool:
    """Only flows do, and only if their scenarios are too few to keep all busy."""
    count = form.choices.data.scenarios.count
    if not isinstance(form, FlowForm) or form.choices.options > MOST_OPTIONS:
        return False
    if form.sketches(count):
        return max(ranks.size, threads) > 1 and count <= MOST_LANES * max(ranks.size, threads)
    return ranks.size > 1 and count < max(FEWEST_SCENARIOS, ranks.size)


def lead(search: Search, oracle: Oracle, ranks: Ranks, threads: int) -> None:
    """Calls the others in, unless the search is over."""
    tree, form = search.tree, oracle.recourse.form
    briefing = Briefing(oracle.master, oracle.wanted, oracle.recourse.groups, tree.gap, search.effort)
    needed = tree.own_bound < tree.cutoff and tree.monitor.remaining > 0
    if ranks.size > 1:
        if ranks.broadcast(briefing if needed else None):
            search_together(search, oracle, ranks)
    elif needed:
        copies = [deepcopy(briefing) for _ in range(1, min(threads, MOST_THREADS))]

        def work(crew: Communicator) -> None:
            if crew.rank:
                _join(form, copies[crew.rank - 1], crew, tree.monitor.follower(), ThreadPool(1))
            else:
                search_together(search, oracle, crew)

        on_threads(len(copies) + 1, work)


def follow(form: Form, ranks: Ranks, monitor: Monitor, team: ThreadPool) -> None:
    """For every rank but the first."""
    briefing: Briefing | None = ranks.broadcast(None)
    if briefing is not None:
        _join(form, briefing, ranks, monitor, team)


def _join(form: Form, briefing: Briefing, crew: Communicator, monitor: Monitor, team: ThreadPool) -> None:
    oracle = Oracle(Recourse(form, briefing.groups, team), monitor, briefing.gap, briefing.master)
    oracle.wanted = briefing.wanted
    search = Search(oracle, briefing.gap, effort=briefing.effort)
    search.tree.begin(None)
    search_together(search, oracle, crew)
