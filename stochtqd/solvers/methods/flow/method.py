"""The branch-and-bound of Goossens et al.: depth first, with a level for each supplier and a branch per tier.

A min-cost flow bounds each node. The order of the levels and of their branches is fixed at the root.
"""

from contextlib import suppress
from math import inf

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.methods.flow.relaxation import OPEN, FlowRelaxation
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.recourse.flows import FlowDecomposition
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.starts import first_contracts
from stochtqd.solvers.search.tidying import without_free_contracts
from stochtqd.solvers.search.tree import Child, Tree

Node = tuple[Ints, int]
"""A tier, 0 or `OPEN` for each supplier, and the level of the search."""


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    decomposition = FlowDecomposition(form)
    recourse = Recourse(decomposition)
    if decomposition.switches.impossible:
        return Outcome(bound=inf)
    tree = Tree[Node](monitor, options.target_gap, depth_first=True)
    search = _Search(decomposition.switches, recourse, tree)
    with suppress(Stopped):
        search.run(first_contracts(form, options, monitor))
    clock = monitor.afterwards()
    if tree.best is None:
        return Outcome(bound=tree.bound)
    choice = without_free_contracts(form, tree.best, tree.best_cost, lambda c, _: recourse.cost(c, clock))
    return Outcome(recourse.plan(choice, Monitor(signals=False)), tree.bound)


def branching_order(switches: FlowSwitches, supplier: int, volume: float) -> tuple[int, list[int]]:
    """The supplier's priority, and its tiers from the one that the root's volume suggests outwards.

    The priority is the number of tiers from that one up. "No contract" is left out if it gains nothing.
    """
    contracts = switches.form.contracts
    own = switches.supplier == supplier
    tiers, least = switches.tier[own].tolist(), switches.tables.least[own]
    has_free_tier = ((least == 0) & (switches.fixed_cost[own] <= 0)).any()
    if not contracts.forced[supplier] and (contracts.limited or not has_free_tier):
        tiers, least = [0, *tiers], np.append(0.0, least)
    suggested = int(np.flatnonzero(least <= volume + 1e-9).max(initial=0)) if volume > 0 else 0
    places = sorted(range(len(tiers)), key=lambda place: (abs(place - suggested), place < suggested))
    return len(tiers) - suggested, [tiers[place] for place in places]


class _Search:
    """Fixes one supplier at each level, and bounds each node by a flow."""

    def __init__(self, switches: FlowSwitches, recourse: Recourse, tree: Tree[Node]) -> None:
        self._switches = switches
        self._recourse = recourse
        self._tree = tree
        self._relaxation = FlowRelaxation(switches)
        self._levels: list[tuple[int, list[int]]] = []

    def run(self, start: Ints | None) -> None:
        root = np.full(self._switches.suppliers, OPEN)
        if start is not None:
            self._price(start)
        if (volumes := self._relaxation.volumes(root, self._tree.monitor)) is None:
            self._tree.raise_bound(inf)
            return
        orders = [(i, *branching_order(self._switches, i, volume)) for i, volume in enumerate(volumes)]
        for supplier, _, tiers in sorted(orders, key=lambda order: -order[1]):
            if len(tiers) == 1:
                root[supplier] = tiers[0]
            else:
                self._levels.append((supplier, tiers))
        self._tree.run((root, 0), self._expand)

    def _price(self, choice: Ints) -> None:
        self._tree.offer(self._recourse.cost(choice, self._tree.monitor), choice)

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        choice, level = node
        tree, contracts = self._tree, self._switches.form.contracts
        signed = np.count_nonzero(choice > 0)
        if signed + len(self._levels) - level < contracts.min_count:
            return []
        if level == len(self._levels) or signed >= contracts.max_count:
            self._price(np.maximum(choice, 0))
            return []
        bound = max(self._relaxation.bound(choice, tree.monitor), inherited)
        if bound >= tree.cutoff:
            tree.close(bound)
            return []
        supplier, tiers = self._levels[level]
        children = np.tile(choice, (len(tiers), 1))
        children[:, supplier] = tiers
        return [(bound, (child, level + 1)) for child in children]
