"""A depth-first search with a level for each supplier, and a branch for each of its tiers."""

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
    recourse = Recourse(decomposition := FlowDecomposition(form))
    switches = decomposition.switches
    if switches.impossible:
        return Outcome(bound=inf)
    search = _Search(switches, recourse, Tree(monitor, options.target_gap, depth_first=True))
    with suppress(Stopped):
        search.run(first_contracts(form, options, monitor))
    tree, clock = search.tree, monitor.afterwards()
    if tree.best is None:
        return Outcome(bound=tree.bound)
    choice = without_free_contracts(form, tree.best, tree.best_cost, lambda c, _: recourse.cost(c, clock))
    return Outcome(recourse.plan(choice, Monitor(signals=False)), tree.bound)


def branching_order(switches: FlowSwitches, supplier: int, volume: float) -> tuple[int, list[int]]:
    """The supplier's priority, and its tiers from the one that the root's volume suggests outwards.

    The priority is the number of tiers from that one up. "No contract" is left out if it gains nothing.
    """
    own = switches.supplier == supplier
    tiers, least = switches.tier[own].tolist(), switches.tables.least[own].tolist()
    free = any(
        start == 0 and fixed <= 0 for start, fixed in zip(least, switches.fixed_cost[own], strict=True)
    )
    if not switches.form.contracts.forced[supplier] and (switches.form.contracts.limited or not free):
        tiers, least = [0, *tiers], [0.0, *least]
    suggested = max((place for place, start in enumerate(least) if start <= volume + 1e-9), default=0) * (
        volume > 0
    )
    places = sorted(range(len(tiers)), key=lambda place: (abs(place - suggested), place < suggested))
    return len(tiers) - suggested, [tiers[place] for place in places]


class _Search:
    """Fixes one supplier at each level, and bounds each node by a flow."""

    def __init__(self, switches: FlowSwitches, recourse: Recourse, tree: Tree[Node]) -> None:
        self._switches, self.tree, self._count = switches, tree, switches.form.contracts
        self._relaxation, self.recourse = FlowRelaxation(switches), recourse
        self._levels: list[tuple[int, list[int]]] = []

    def run(self, start: Ints | None) -> None:
        switches, root = self._switches, np.full(self._switches.suppliers, OPEN)
        if start is not None:
            self._price(start)
        if (volumes := self._relaxation.volumes(root, self.tree.monitor)) is None:
            self.tree.raise_bound(inf)
            return
        orders = [
            branching_order(switches, supplier, volume) for supplier, volume in enumerate(volumes.tolist())
        ]
        for supplier in sorted(range(switches.suppliers), key=lambda i: -orders[i][0]):
            if len(tiers := orders[supplier][1]) == 1:
                root[supplier] = tiers[0]
            else:
                self._levels.append((supplier, tiers))
        self.tree.run((root, 0), self._expand)

    def _price(self, choice: Ints) -> None:
        self.tree.offer(self.recourse.cost(choice, self.tree.monitor), choice)

    def _expand(self, inherited: float, node: Node) -> list[Child[Node]]:
        (choice, level), tree = node, self.tree
        signed = np.count_nonzero(choice > 0)
        if signed + len(self._levels) - level < self._count.min_count:
            return []
        if level == len(self._levels) or signed >= self._count.max_count:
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
