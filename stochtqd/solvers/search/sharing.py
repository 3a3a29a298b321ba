"""Deterministic parallel branch-and-bound: one tree on several threads or ranks.

Each member has its own master and open nodes. After the same amount of work they meet, and exchange plans,
cuts and their lowest nodes. Work is counted, not timed, so a run repeats exactly. After a meeting each open
node has exactly one owner, and all members have the same best cost and bound.
"""

import logging
import time
from itertools import count
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.communicator import Communicator
from stochtqd.runtime.monitor import Stopped
from stochtqd.runtime.ranks import attempt
from stochtqd.solvers.search.branch_and_cut import Search
from stochtqd.solvers.search.brancher import Node
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.tree import Child

log = logging.getLogger(__name__)

# runs/sharing.py measures the waiting that these leave.
FIRST_SHIFT, LONGEST_SHIFT, HAND = 8, 100, 4
"""A shift's work grows from the first to the longest. Each member starts it with a hand of low nodes."""
MEETINGS_PER_SWEEP, MOST_CUTS = 4, 300


class Report(NamedTuple):
    """What a member brings to a meeting. `bound` covers the nodes on offer too."""

    best_cost: float
    best: Ints | None
    bound: float
    stopped: bool
    offered: list[Child[Node]]
    cuts: list[Floats]
    in_use: Bools | None
    nodes: int
    busy: float
    waited: float


def search_together(search: Search, oracle: Oracle, comm: Communicator) -> None:
    """Ends the tree that the first member has begun. Then each has the best contracts and the whole bound.

    At the level DEBUG, the first member logs each meeting's reports as the record's `reports`.
    """
    tree = search.tree
    shift = float(FIRST_SHIFT)
    stopped = False
    busy = waited = 0.0
    search.join_others()
    for meeting in count():
        used = None if meeting % MEETINGS_PER_SWEEP else search.switches_in_use()
        bound = tree.own_bound
        arrived = time.perf_counter()
        offered = tree.take(HAND * min(comm.size, 2 * HAND))
        cuts, oracle.new_cuts = oracle.new_cuts or [], []
        own = Report(tree.best_cost, tree.best, bound, stopped, offered, cuts, used, tree.nodes, busy, waited)
        reports = comm.all_gather(own)
        met = time.perf_counter()
        waited = met - arrived
        goes_on = _learn(search, oracle, reports, comm.rank)
        if not comm.rank:
            log.debug("The members of a search have met.", extra={"reports": reports})
        if not goes_on:
            return
        end = search.work + shift
        shift = min(1.2 * shift, LONGEST_SHIFT)
        stopped = isinstance(attempt(lambda: search.resume(lambda: search.work < end)), Stopped)  # noqa: B023
        busy = time.perf_counter() - met


def _learn(search: Search, oracle: Oracle, reports: list[Report], rank: int) -> bool:
    """Takes in the others' plans and cuts, and this member's nodes. Says whether the search goes on."""
    tree = search.tree
    tree.elsewhere = min(report.bound for report in reports)
    for report in reports:
        tree.offer(report.best_cost, report.best)
    others = [*reports[rank + 1 :], *reports[:rank]]
    for cuts in [cuts for report in others for cuts in report.cuts][:MOST_CUTS]:
        oracle.master.add_cost_cuts(cuts)
    if masks := [report.in_use for report in reports if report.in_use is not None]:
        oracle.wanted &= np.any(masks, axis=0)
    for bound, node in deal([report.offered for report in reports])[rank]:
        tree.postpone(bound, node)
    tree.monitor.update(tree.best_cost, tree.bound)
    return tree.elsewhere < tree.cutoff and not any(report.stopped for report in reports)


def deal(offers: list[list[Child[Node]]]) -> list[list[Child[Node]]]:
    """Shares the lowest nodes evenly. Where it can, a node stays with its member, whose cuts suit it."""
    nodes = sorted(((node, owner) for owner, own in enumerate(offers) for node in own), key=lambda n: n[0][0])
    lowest = nodes[: HAND * len(offers)]
    hands: list[list[Child[Node]]] = [[] for _ in offers]
    spare: list[Child[Node]] = []
    for node, owner in lowest:
        has_room = len(hands[owner]) < len(lowest) / len(offers)
        (hands[owner] if has_room else spare).append(node)
    for node in spare:
        min(hands, key=len).append(node)
    for node, owner in nodes[len(lowest) :]:
        hands[owner].append(node)
    return hands
