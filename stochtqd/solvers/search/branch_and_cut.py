"""Branch-and-Benders-cut: one tree over the master problem, whose nodes ask the oracle for cuts."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Stopped
from stochtqd.solvers.search.brancher import LEAF, Node
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.starts import lowest_tiers
from stochtqd.solvers.search.tree import Child, Tree


class Effort(NamedTuple):
    """How many rounds of cuts the root and a node may get.

    Attributes:
        tail: A round must close this share of a node's gap, or the node is split.
        hopeless: If the gap is so many usual rounds wide, only one node in `RETRY_EVERY` gets a round.
        nodes_per_round: Over the whole tree, each round must be earned by so many nodes.
    """

    root_rounds: int
    node_rounds: int
    tail: float
    hopeless: float
    nodes_per_round: float = 0.0


DEAR_CUTS = Effort(root_rounds=200, node_rounds=5, tail=0.3, hopeless=1.7)
APPROXIMATE_CUTS = Effort(root_rounds=200, node_rounds=2, tail=0.1, hopeless=inf)
CHEAP_CUTS = Effort(root_rounds=10, node_rounds=10, tail=0.1, hopeless=10)
"""Where a round is one flow, cuts pay more at the nodes than at the root."""
# runs/tuning.py measures RETRY_EVERY, ROOT_TOLERANCE, DUST and NODES_PER_SWEEP.
RETRY_EVERY = 32
"""With a round at every such node, rebate-15x200x50 had a gap of 0.4% after 6 s, not 0.3%."""
ROOT_TOLERANCE, MOST_STALLS = 1e-3, 4
DUST = 0.02
"""The root's points drop a switch that only the centre has, below this value, to keep the scenarios small."""
ROUNDINGS = (5, 15, 45)
"""The root's rounds after which its best point gives a plan, for the sake of a short time limit."""
NODES_PER_SWEEP = 16
"""How often the oracle learns which switches no open node allows any more."""


class Search:
    """Branch-and-cut over the contracts.

    Given `allowed`, it searches that part only, on a clock that reports nothing.

    Attributes:
        centre: The root's point of least relaxed cost.
    """

    def __init__(
        self, oracle: Oracle, gap: float, allowed: Bools | None = None, effort: Effort = DEAR_CUTS
    ) -> None:
        self.effort = effort
        self._oracle = oracle
        self._switches = oracle.switches
        self._master = oracle.master
        self._root = self._switches.root() if allowed is None else allowed
        self._next_sweep = NODES_PER_SWEEP if allowed is None else inf
        self._usual_rise = inf
        self._node_rounds = 0
        monitor = oracle.monitor if allowed is None else oracle.monitor.part(1.0)
        self.tree = Tree[Node](monitor, gap, self._switches.suppliers)
        self.centre: Floats | None = None

    def run(self, most_nodes: float = inf, warm_start: "Search | None" = None) -> None:
        """`warm_start` is a search of a smaller problem with the same switches."""
        with suppress(Stopped):
            if warm_start is not None and warm_start.tree.best is not None:
                self.offer_first(warm_start.tree.best)
            if not self._oracle.has_root_cuts:
                self._solve_root(None if warm_start is None else warm_start.centre)
            self.tree.run((self._root.copy(), None), self._expand, most_nodes)

    def join_others(self) -> None:
        """From now on, other searches hold a part of the tree, and so of the switches in use."""
        self._next_sweep = inf
        self._oracle.new_cuts = []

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
        if oracle.disproves_bound(choice, cost):
            tree.claim(oracle.bound(choice))
        tree.offer(cost, choice.copy())

    def offer_first(self, choice: Ints) -> None:
        """As `offer`, but content with any purchases."""
        self.tree.offer(self._oracle.first_cost(choice), choice.copy())

    def offer_lowest_tiers(self) -> None:
        """A quick plan: all contracts that the rules allow, each in its lowest tier."""
        self._master.round(self._root, self._even_point(), 0.999)
        self.offer_first(lowest_tiers(self._switches.form, self._master.choice))

    def _offer_rounded(self, point: Floats) -> None:
        """To the nearest tiers or, if those fail, to lower ones."""
        for level in (0.5, 0.85):
            self._master.round(self._root, point, level)
            self.offer(self._master.choice)
            if self._oracle.bound(self._master.choice) < inf:
                return

    def _solve_root(self, centre: Floats | None) -> None:
        """Cutting planes with in-out stabilisation (Ben-Ameur and Neto).

        Each round separates halfway between the master's optimum and the best point so far, which damps the
        zigzag. Once the bound stalls, it separates at the optimum itself, as Kelley's method does.
        """
        master, tree = self._master, self.tree
        self._oracle.add_product_covers()
        # A first guess is so poor a centre that it moves whatever the next points cost.
        blind_rounds = 2 if centre is None else 0
        centre = self._first_centre() if centre is None else centre
        centre_cost = self._oracle.separate(centre)
        last_bound, stalls = -inf, 0
        for round_number in range(self.effort.root_rounds):
            bound = master.solve(self._root)
            tree.raise_bound(bound)
            if bound >= tree.cutoff:
                return
            master.expect_costs_above(bound)
            stalls = stalls + 1 if bound <= last_bound + 1e-9 * abs(bound) else 0
            last_bound = bound
            converged = centre_cost - bound <= max(ROOT_TOLERANCE, tree.gap / 2) * abs(bound)
            if stalls > MOST_STALLS or (converged and round_number > 2):
                break
            master.round(self._root)
            step = 1.0 if stalls >= MOST_STALLS else 0.5
            point = step * master.point + (1 - step) * centre
            if not stalls:
                point[(point < DUST) & (master.point == 0)] = 0.0
            cost = self._oracle.separate(point, centre_cost)
            # An approximate cut may have flattered the centre.
            centre_cost = max(centre_cost, master.estimate(centre))
            if cost <= centre_cost or (round_number < blind_rounds and cost < inf):
                self.centre = centre = point
                centre_cost = cost
            if round_number in ROUNDINGS:
                self._offer_rounded(centre)
        self._offer_rounded(centre)

    def _even_point(self) -> Floats:
        supplier = self._switches.supplier
        allowed = self._root[: len(supplier)]
        return allowed / np.maximum(np.bincount(supplier, allowed), 1)[supplier]

    def _first_centre(self) -> Floats:
        """A plan if there is one, since each switch that is on makes the scenarios larger."""
        if self.tree.best is None or self._oracle.exact:
            self.offer_lowest_tiers()
        return self._even_point() if self.tree.best is None else self._switches.point(self.tree.best)

    def switches_in_use(self) -> Bools:
        """Those of the open nodes and the best plan. Cuts need no coefficient for any other."""
        masks = [allowed for allowed, _ in self.tree.waiting()]
        self._next_sweep += NODES_PER_SWEEP + len(masks) // 4
        used = np.any([np.zeros_like(self._root), *masks], axis=0)[: self._switches.count]
        return used if self.tree.best is None else used | (self._switches.point(self.tree.best) > 0)

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        allowed, split = node
        master, tree = self._master, self.tree
        if split is LEAF:
            self._refine_leaf(inherited, allowed)
            return []
        if tree.nodes >= self._next_sweep:
            self._oracle.wanted &= self.switches_in_use()
        relaxed = self._cut_loop(allowed, inherited)
        bound = max(relaxed, inherited)
        if split is not None and tree.cutoff < inf:
            master.update_pseudo_cost(split, min(bound, 2 * tree.cutoff - inherited) - inherited)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        children = master.split(allowed, relaxed, min(2 * (tree.cutoff - bound), abs(bound)))
        self.offer(master.choice)
        self._oracle.recourse.intensify(self.offer, tree.cutoff, self._oracle.monitor)
        if not children and not self._oracle.exact:
            tree.postpone(max(bound, self._oracle.bound(master.choice)), (allowed, LEAF))
        return [(bound, child) for child in children]

    def _refine_leaf(self, inherited: float, allowed: Bools) -> None:
        """After one round on its purchases, the leaf waits until no other node has a lower bound."""
        tree, oracle = self.tree, self._oracle
        choice = self._switches.choice(allowed[: self._switches.count])
        goes_on = oracle.refine(choice, tree.cutoff)
        self.offer(choice)
        bound = max(inherited, oracle.bound(choice))
        if goes_on and bound < tree.cutoff:
            tree.postpone(bound, (allowed, LEAF))
        else:
            tree.close(bound)

    def _cut_loop(self, allowed: Bools, inherited: float) -> float:
        """Adds cuts while they may close the node, and returns the master's bound.

        It narrows `allowed`, and leaves the last solution, rounded, in `master.choice`.
        """
        master, tree, effort = self._master, self.tree, self.effort
        cost, previous = inf, -inf
        for round_number in count():
            relaxed = master.solve(allowed)
            if relaxed < tree.cutoff and master.add_mir_cuts():
                relaxed = master.solve(allowed)
            bound = max(relaxed, inherited)
            if round_number == 1 and previous > -inf:
                rise = min(bound, tree.cutoff) - previous
                self._usual_rise = rise if self._usual_rise == inf else 0.9 * self._usual_rise + 0.1 * rise
            if bound >= tree.cutoff:
                break
            # The node stays open. Only the switches that this takes out of `allowed` are given up.
            least_rise = master.fix_by_reduced_cost(allowed, tree.cutoff - relaxed)
            tree.close(relaxed + least_rise)
            if master.round(allowed):
                # An integral solution always gets its cuts, as a lazy constraint would.
                known = self._oracle.has_cuts_at(master.choice)
                self._oracle.relaxed_cost(master.choice, tree.cutoff)
                self.offer(master.choice)
                if known:
                    break
                continue
            # A cost below the cutoff at a point of this node shows that no cuts can close it.
            stalled = bound - previous < effort.tail * (tree.cutoff - bound) and cost < inf
            is_futile = round_number > 0 and (cost < tree.cutoff or stalled)
            if is_futile or not self._affords_round(round_number, tree.cutoff - bound):
                break
            cost = self._oracle.separate(master.point, tree.cutoff)
            previous = bound
            self._node_rounds += 1
        return relaxed

    def _affords_round(self, round_number: int, gap: float) -> bool:
        """Whether the budget allows another round of cuts, and the usual rise could close this gap."""
        effort, nodes = self.effort, self.tree.nodes
        is_over_budget = nodes < effort.nodes_per_round * (self._node_rounds + 1)
        is_hopeless = gap > effort.hopeless * self._usual_rise and nodes % RETRY_EVERY != 0
        return round_number < effort.node_rounds and not is_over_budget and not is_hopeless
