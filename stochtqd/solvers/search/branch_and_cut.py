"""The root loop, and the work at each node of the tree."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Stopped
from stochtqd.solvers.search.master import Split
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.starts import lowest_tiers
from stochtqd.solvers.search.tree import Child, Tree


class Effort(NamedTuple):
    """Rounds of cuts, at the root and at a node.

    A round must close the share `tail` of a node's gap, or the node is split. If the gap is `hopeless` usual
    rounds wide, only one such node in `RETRY_EVERY` gets a round. Over the whole tree, each round must be
    earned by `nodes_per_round` nodes.
    """

    root_rounds: int
    node_rounds: int
    tail: float
    hopeless: float
    nodes_per_round: float = 0.0


DEAR_CUTS = Effort(root_rounds=200, node_rounds=5, tail=0.3, hopeless=1.7)
SKETCHED_CUTS = Effort(root_rounds=200, node_rounds=2, tail=0.1, hopeless=inf)
CHEAP_CUTS = Effort(root_rounds=10, node_rounds=10, tail=0.1, hopeless=10)
"""Where a round is one flow, cuts pay more at the nodes than at the root."""
# runs/tuning.py measures RETRY_EVERY, ROOT_TOLERANCE, DUST, NODES_PER_SWEEP and FIRST_DETOUR.
RETRY_EVERY = 32
"""With a round at every such node, rebate-15x200x50 had a gap of 0.4% after 6 s, not 0.3%."""
ROOT_TOLERANCE, MOST_STALLS = 1e-3, 4
DUST = 0.02
"""Below this degree, the root's points drop an option that only the centre has, to keep scenarios small.
Without that, lists-15x200x50 took 22% longer."""
ROUNDINGS = (5, 15, 45)
"""The root's rounds after which its best point gives a plan, for the sake of a short time limit."""
NODES_PER_SWEEP = 16
FIRST_DETOUR, DETOUR_PAUSE, DETOUR_NODES = 1000, 20, 100
"""Searches near the best plan. The pause between them doubles after each that finds nothing."""
LEAF = Split(-1, 0, 0.0)

Node = tuple[Bools, Split | None]
"""What is still allowed, and the split that led here."""


class Search:
    """Branch-and-cut over the contracts.

    Given `allowed`, it searches that part only, and leaves the oracle fit for searches of other parts.
    """

    def __init__(
        self, oracle: Oracle, gap: float, allowed: Bools | None = None, effort: Effort = DEAR_CUTS
    ) -> None:
        self.effort = effort
        self._oracle, self._choices, self._master = oracle, oracle.choices, oracle.master
        self._root = self._choices.root() if allowed is None else allowed
        self._next_sweep = NODES_PER_SWEEP if allowed is None else inf
        self._usual_rise, self._detour_pause, self._node_rounds = inf, DETOUR_PAUSE, 0
        self._next_detour = FIRST_DETOUR if allowed is None else inf
        self.tree = Tree[Node](
            oracle.monitor if allowed is None else oracle.monitor.part(1.0), gap, self._choices.suppliers
        )
        self.centre: Floats | None = None

    def run(self, most_nodes: float = inf, start: "Search | None" = None) -> None:
        """`start` is a search of a smaller problem with the same options."""
        with suppress(Stopped):
            if start is not None and start.tree.best is not None:
                self.offer_first(start.tree.best)
            if not self._oracle.has_root_cuts:
                self._solve_root(None if start is None else start.centre)
            self.tree.run((self._root.copy(), None), self._expand, most_nodes)

    def join_others(self) -> None:
        """From now on, other searches hold a part of the tree. A detour would keep them waiting."""
        self._next_sweep = self._next_detour = inf
        self._oracle.keep_news()

    def resume(self, goes_on: Callable[[], bool]) -> None:
        self.tree.resume(self._expand, goes_on)

    @property
    def work(self) -> float:
        """A count that grows about as the time does."""
        return self.tree.nodes / 2 + self._oracle.points + self._oracle.side_points

    def offer(self, choice: Ints) -> None:
        """Prices contracts that may beat the best, and keeps them if they do."""
        tree, oracle = self.tree, self._oracle
        cost = oracle.cost(choice, tree.best_cost if oracle.exact else tree.cutoff)
        if tree.best is not None and oracle.may_beat(choice, tree.best, tree.best_cost):
            cost = oracle.cost(choice, tree.best_cost)
        if self._oracle.disproves_bound(choice, cost):
            self.tree.claim(self._oracle.bound(choice))
        if cost < self.tree.best_cost:
            self.tree.offer(cost, choice.copy())

    def offer_first(self, choice: Ints) -> None:
        """As `offer`, but content with any purchases."""
        self.tree.offer(self._oracle.first_cost(choice), choice.copy())

    def _offer_rounded(self, point: Floats) -> None:
        """To the nearest tiers or, if those fail, to lower ones."""
        for level in (0.5, 0.85):
            self._master.round(self._root, point, level)
            self.offer(self._master.choice)
            if self._oracle.bound(self._master.choice) < inf:
                return

    def _solve_root(self, centre: Floats | None) -> None:
        """Separates between the master's optimum and the best point so far, which damps the zigzag."""
        master, tree = self._master, self.tree
        self._oracle.add_product_covers()
        blind_rounds = 2 if centre is None else 0
        centre = self._first_centre() if centre is None else centre
        centre_cost, last_bound, stalls = self._oracle.separate(centre), -inf, 0
        for round_number in range(self.effort.root_rounds):
            bound = master.solve(self._root)
            tree.raise_bound(bound)
            if bound >= tree.cutoff:
                return
            master.expect_costs_above(bound)
            stalls, last_bound = (stalls + 1 if bound <= last_bound + 1e-9 * abs(bound) else 0), bound
            if stalls > MOST_STALLS or (
                round_number > 2 and centre_cost - bound <= max(ROOT_TOLERANCE, tree.gap / 2) * abs(bound)
            ):
                break
            master.round(self._root)
            step = 1.0 if stalls >= MOST_STALLS else 0.5
            point = step * master.point + (1 - step) * centre
            if not stalls:
                point[(point < DUST) & (master.point == 0)] = 0.0
            cost = self._oracle.separate(point, centre_cost)
            # A rough cut may have flattered the centre.
            centre_cost = max(centre_cost, master.estimate(centre))
            if cost <= centre_cost or round_number < blind_rounds:
                self.centre, centre, centre_cost = point, point, cost
            if round_number in ROUNDINGS:
                self._offer_rounded(centre)
        self._offer_rounded(centre)

    def _even_point(self) -> Floats:
        choices, allowed = self._choices, self._root[: self._choices.options]
        return allowed / np.maximum(np.bincount(choices.supplier, allowed), 1)[choices.supplier]

    def offer_lowest_tiers(self) -> None:
        """A quick plan: all contracts that the rules allow, each in its lowest tier."""
        self._master.round(self._root, self._even_point(), 0.999)
        self.offer_first(lowest_tiers(self._choices.problem, self._master.choice))

    def _first_centre(self) -> Floats:
        """A plan if there is one, since open options make the scenarios larger. Else all options alike."""
        if self.tree.best is None or self._oracle.exact:
            self.offer_lowest_tiers()
        return self._even_point() if self.tree.best is None else self._choices.point(self.tree.best)

    def alive(self) -> Bools:
        """The options of the open nodes and the best plan. Cuts need no coefficient for any other."""
        masks, best = [allowed for allowed, _ in self.tree.waiting()], self.tree.best
        self._next_sweep += NODES_PER_SWEEP + len(masks) // 4
        alive = np.any([np.zeros_like(self._root), *masks], axis=0)[: self._choices.options]
        return alive if best is None else alive | (self._choices.point(best) > 0)

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        (allowed, split), master, tree = node, self._master, self.tree
        if split is LEAF:
            return self._close_leaf(inherited, allowed)
        if tree.nodes >= self._next_sweep:
            self._oracle.wanted &= self.alive()
        if tree.best is not None and not self._oracle.exact:
            tree.offer(self._oracle.improved_cost(tree.best), tree.best)
        relaxed = self._tighten(allowed, inherited)
        bound = max(relaxed, inherited)
        if split is not None and tree.cutoff < inf:
            master.learn(split, min(bound, 2 * tree.cutoff - inherited) - inherited)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        children = master.split(allowed, relaxed, min(2 * (tree.cutoff - bound), abs(bound)))
        self.offer(master.choice)
        if not children and not self._oracle.exact:
            tree.postpone(max(bound, self._oracle.bound(master.choice)), (allowed, LEAF))
        if tree.nodes >= self._next_detour and tree.best is not None:
            self._search_near_best(tree.best)
        return [(bound, child) for child in children]

    def _close_leaf(self, inherited: float, allowed: Bools) -> list[Child[Node]]:
        """The node is one set of contracts, whose purchases still have a gap. It may come again."""
        choices, tree, oracle = self._choices, self.tree, self._oracle
        choice, taken = np.zeros(choices.suppliers, np.int64), allowed[: choices.options]
        choice[choices.supplier[taken]] = choices.tier[taken]
        goes_on = oracle.refine(choice, tree.cutoff)
        self.offer(choice)
        bound = max(inherited, oracle.bound(choice))
        if goes_on and bound < tree.cutoff:
            tree.postpone(bound, (allowed, LEAF))
        else:
            tree.close(bound)
        return []

    def _search_near_best(self, choice: Ints) -> None:
        """A short search among the suppliers on which the best plan and this node's solution differ."""
        choices, tree = self._choices, self.tree
        best = choices.point(choice)
        free = np.bincount(choices.supplier, np.abs(best - self._master.point), choices.suppliers) > 1e-6
        options = ((best > 0) | free[choices.supplier]) & self._oracle.wanted
        allowed = self._root & np.append(options, free | (choice == 0))
        near = Search(self._oracle, tree.gap, allowed, self.effort)
        near.tree.offer(tree.best_cost, tree.best)
        near._usual_rise = self._usual_rise
        near.run(DETOUR_NODES)
        improved = near.tree.best_cost < tree.best_cost
        self._detour_pause = self._detour_pause if improved else 2 * self._detour_pause
        self._next_detour = tree.nodes + self._detour_pause
        tree.offer(near.tree.best_cost, near.tree.best)

    def _tighten(self, allowed: Bools, inherited: float) -> float:
        """Adds cuts while they may close the node, and returns the master's bound."""
        master, tree, effort, cost, previous = self._master, self.tree, self.effort, inf, -inf
        for round_number in count():
            relaxed = master.solve(allowed)
            if relaxed < tree.cutoff and master.cut_by_rounding():
                relaxed = master.solve(allowed)
            bound = max(relaxed, inherited)
            if round_number == 1 and previous > -inf:
                rise = min(bound, tree.cutoff) - previous
                self._usual_rise = rise if self._usual_rise == inf else 0.9 * self._usual_rise + 0.1 * rise
            if bound >= tree.cutoff:
                break
            tree.close(relaxed + master.fix_by_reduced_cost(allowed, tree.cutoff - relaxed))
            if master.round(allowed):
                known = self._oracle.has_priced(master.choice)
                self._oracle.floor(master.choice, tree.cutoff)
                self.offer(master.choice)
                if known:
                    break
                continue
            stalled = bound - previous < effort.tail * (tree.cutoff - bound) and cost < inf
            hopeless = tree.cutoff - bound > effort.hopeless * self._usual_rise and tree.nodes % RETRY_EVERY
            # A cost below the cutoff at a point of this node shows that no cuts can close it.
            futile = round_number and (cost < tree.cutoff or stalled)
            early = tree.nodes < effort.nodes_per_round * (self._node_rounds + 1)
            if futile or hopeless or early or round_number >= effort.node_rounds:
                break
            cost, previous = self._oracle.separate(master.point, tree.cutoff), bound
            self._node_rounds += 1
        return relaxed
