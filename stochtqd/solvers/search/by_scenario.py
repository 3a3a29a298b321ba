"""Flexible tiers by scenario decomposition.

With the contracts left open, each scenario alone is a deterministic problem, and their expected optimum is
a bound. A tree fixes the contracts on which they disagree. Each scenario keeps its cuts from node to node,
and is searched again only when its last solution no longer fits.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.derived import cover_problem, one_scenario
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import Plan, stack
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.options import SMALLEST_GAP
from stochtqd.solvers.recourse.instance import Instance
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.branch_and_cut import Search
from stochtqd.solvers.search.oracle import Oracle
from stochtqd.solvers.search.tidying import without_free_contracts
from stochtqd.solvers.search.tree import Child, Tree

OPEN = -1
QUICK_NODES = 20


class Node(NamedTuple):
    """`fixed` is 0, 1 or `OPEN` for each supplier. The rest has each member's best solution."""

    fixed: Ints
    tiers: Ints
    cost: Floats
    bound: Floats


class Members:
    """The scenarios, and then the nominal cover as one of weight 0. It prices flexible contracts too."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._count = problem, arrays(problem).market.count
        self.weight: Floats = np.append(arrays(problem).probability, [0.0] * problem.rules.cover_nominal)
        self.value = replace(Measure.of(problem), probability=self.weight).value
        self._oracles: dict[int, Oracle] = {}

    def unsolved(self, fixed: Ints) -> Node:
        count = len(self.weight)
        return Node(fixed, np.zeros((count, len(fixed)), np.int64), np.full(count, inf), np.full(count, -inf))

    def _oracle(self, member: int, monitor: Monitor) -> Oracle:
        if member not in self._oracles:
            alone = (
                one_scenario(self._problem, member) if member < self._count else cover_problem(self._problem)
            )
            self._oracles[member] = Oracle(Recourse(Instance(alone)), monitor)
        self._oracles[member].monitor = monitor
        return self._oracles[member]

    def refined(
        self,
        node: Node,
        fixed: Ints,
        gap: float,
        monitor: Monitor,
        cutoff: float = inf,
        most_nodes: float = inf,
    ) -> Node:
        """Solves the members under `fixed` until their bound reaches the cutoff. The rest cost infinity."""
        misfit = (((node.tiers != 0) != fixed) & (fixed != OPEN)).any(axis=1)
        tiers, cost, bound = node.tiers.copy(), np.where(misfit, inf, node.cost), node.bound.copy()
        open_gap = (cost == inf) | (
            (self.weight > 0) & (bound < cost - gap * np.abs(np.where(cost < inf, cost, 0.0)))
        )
        for member in np.flatnonzero(open_gap)[np.argsort(self.weight[open_gap] > 0, kind="stable")].tolist():
            if self.value(bound) >= cutoff:
                break
            monitor.check()
            tree = self._searched(member, fixed, gap if self.weight[member] else 1e9, monitor, most_nodes)
            bound[member] = max(bound[member], tree.bound)
            if tree.best_cost < cost[member]:
                cost[member], tiers[member] = tree.best_cost, tree.best
        if monitor.remaining <= 0:
            raise Stopped
        return Node(fixed, tiers, cost, bound)

    def _searched(self, member: int, fixed: Ints, gap: float, clock: Monitor, most_nodes: float) -> Tree:
        oracle = self._oracle(member, clock)
        instance = oracle.instance
        allowed = instance.root() & np.concatenate([fixed[instance.supplier] != 0, fixed != 1])
        search = Search(oracle, gap, allowed)
        if (
            instance.impossible
            or (np.bincount(instance.supplier, minlength=len(fixed)) == 0)[fixed == 1].any()
        ):
            search.tree.raise_bound(inf)
        else:
            search.run(most_nodes)
        return search.tree

    def plan_of(self, node: Node) -> Plan | None:
        clock = Monitor(signals=False)
        rows = [
            self._oracle(member, clock).recourse.purchases(tiers, clock)
            for member, tiers in enumerate(node.tiers)
        ]
        found = [row for row in rows if row is not None]
        return (
            Plan(node.fixed, stack(found[: self._count]), *found[self._count :])
            if len(found) == len(rows)
            else None
        )

    def plan(self, choice: Ints, monitor: Monitor, fallback: Plan | None = None) -> Plan | None:
        node = self.refined(self.unsolved(choice), choice, SMALLEST_GAP, monitor)
        return None if node.cost.max() == inf else self.plan_of(node)

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = inf) -> float:
        return self.value(self.refined(self.unsolved(choice), choice, SMALLEST_GAP, monitor).cost)


class Decomposition:
    def __init__(self, problem: Problem, gap: float, monitor: Monitor) -> None:
        self.members, self.tree = Members(problem), Tree(monitor, gap)
        self._gap, self._monitor, self._priced = gap / 2, monitor, set[bytes]()
        data, rules = arrays(problem), problem.rules
        self._stake = data.activation_cost + 1e-3 * (data.activation_cost.max(initial=0.0) or 1.0)
        free = (data.activation_cost == 0) & (rules.max_suppliers is None and not rules.min_suppliers)
        self.root = self.members.unsolved(np.where(data.forced | free, 1, OPEN))

    def run(self, first: Ints | None) -> None:
        """A rough first pass gives a plan and a bound early."""
        members, tree = self.members, self.tree
        with suppress(Stopped):
            everyone = members.refined(
                self.root,
                np.ones_like(self.root.fixed) if first is None else first,
                1e9,
                self._monitor,
                most_nodes=1,
            )
            tree.offer(members.value(everyone.cost), everyone)
            self.root = members.refined(
                self.root, self.root.fixed, self._gap, self._monitor, most_nodes=QUICK_NODES
            )
            tree.raise_bound(members.value(self.root.bound))
            rough = members.refined(
                self.root, self._majority(self.root), 1e-3, self._monitor, tree.cutoff, QUICK_NODES
            )
            tree.offer(members.value(rough.cost), rough)
            tree.run((self.root, self.root.fixed), self._expand)

    def _share(self, node: Node) -> Floats:
        return np.where(node.fixed == OPEN, self.members.weight @ (node.tiers != 0), node.fixed)

    def _majority(self, node: Node) -> Ints:
        return (self._share(node) >= 0.5).astype(np.int64)

    def _expand(self, inherited: float, pending: tuple[Node, Ints]) -> list[Child]:
        members, tree = self.members, self.tree
        node = members.refined(*pending, self._gap, self._monitor, tree.cutoff)
        bound = max(members.value(node.bound), inherited)
        if bound < tree.cutoff and (choice := self._majority(node)).tobytes() not in self._priced:
            self._priced.add(choice.tobytes())
            priced = members.refined(node, choice, self._gap, self._monitor, tree.best_cost)
            tree.offer(members.value(priced.cost), priced)
        if bound >= tree.cutoff or (node.fixed != OPEN).all():
            tree.close(bound)
            return []
        share = self._share(node)
        dispute = (np.minimum(share, 1 - share) + 1e-9) * self._stake
        supplier = int(np.argmax(np.where(node.fixed == OPEN, dispute, -1.0)))
        sides = (1, 0) if share[supplier] >= 0.5 else (0, 1)
        return [
            (bound, (node, np.where(np.arange(len(share)) == supplier, side, node.fixed))) for side in sides
        ]

    def finish(self, problem: Problem) -> Plan | None:
        """Drops needless contracts and closes each scenario's gap, as far as the time allows."""
        members, best, clock = self.members, self.tree.best, self._monitor.afterwards()
        found = {}

        def cost_up_to(choice: Ints, ceiling: float) -> float:
            nearest = best if choice is best.fixed else self.root
            node = found[choice.tobytes()] = members.refined(
                nearest, choice, SMALLEST_GAP, clock, ceiling + 1e-8 * abs(ceiling)
            )
            return members.value(node.cost)

        if best is None:
            return None
        with suppress(Stopped):
            best = found[
                without_free_contracts(problem, best.fixed, cost_up_to(best.fixed, inf), cost_up_to).tobytes()
            ]
        return members.plan_of(best)
