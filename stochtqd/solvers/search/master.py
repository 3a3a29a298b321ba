"""The master problem, in money: the cuts found so far, and the bound that they give at a node."""

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.kernels.master import branching, mir, node_lp, pool
from stochtqd.solvers.recourse.switches import Switches
from stochtqd.solvers.search.brancher import Brancher, Node, Split

# runs/tuning.py measures SPARE_CUTS and ROUNDED_CUTS.
SPARE_CUTS = 3000
ROUNDED_CUTS = 5
LARGEST_COEFFICIENT = 1e4
"""In money units. Lowering a coefficient keeps a cut valid, and one absurd tier would spoil its scaling."""
KERNELS = (
    node_lp.solve_node,
    node_lp.add_cuts,
    node_lp.estimate,
    branching.fix_by_reduced_cost,
    branching.round_point,
    branching.probe_and_branch,
)


class Master:
    """min fixed_cost @ y + Σ θ, where each θ ≥ 0 is a group of scenarios' share of the bill, above its cuts.

    The kernels count in `money_unit`, and this class in money.

    `point` and `choice` hold what `round` read last.
    """

    def __init__(self, switches: Switches, groups: int, money_unit: float) -> None:
        self._unit, self._largest = money_unit, LARGEST_COEFFICIENT
        cost = np.concatenate([switches.fixed_cost / money_unit, np.ones(groups)])
        suppliers = switches.suppliers
        self._lp = node_lp.new_master_lp(switches.first, cost, SPARE_CUTS)
        self._brancher = Brancher(switches.supplier, switches.tier, suppliers)
        self._rounding = mir.new_rounding_workspace(switches.supplier, suppliers, ROUNDED_CUTS)
        self.covers = np.zeros((0, switches.count + 1))
        """Each has the amounts of the switches, and then the need."""
        self.point: Floats = self._brancher.point
        self.choice: Ints = self._brancher.choice
        contracts, each = switches.form.contracts, np.ones(switches.count)
        if contracts.limited:
            self.add_feasibility_cuts(np.append(each, -contracts.max_count)[None])
        if contracts.min_count:
            self.add_feasibility_cuts(np.append(-each, contracts.min_count)[None])
        self._lp.pool.size[pool.PERMANENT] = self._lp.pool.size[pool.STORED]

    def solve(self, allowed: Bools) -> float:
        return node_lp.solve_node(self._lp, allowed) * self._unit

    def fix_by_reduced_cost(self, allowed: Bools, gap: float) -> float:
        return branching.fix_by_reduced_cost(self._lp, allowed, gap / self._unit) * self._unit

    def round(self, allowed: Bools, point: Floats | None = None, level: float = 0.5) -> bool:
        """Reads this point, or else the last solution, and says whether it is integral."""
        return self._brancher.round(allowed, self._lp.point if point is None else point, level)

    def split(self, allowed: Bools, bound: float, gap: float) -> list[Node]:
        state = self._brancher.state
        switch = branching.probe_and_branch(self._lp, state, allowed, bound / self._unit, gap / self._unit)
        return self._brancher.children(switch)

    def update_pseudo_cost(self, split: Split, rise: float) -> None:
        self._brancher.update_pseudo_cost(split, rise / self._unit)

    def estimate(self, point: Floats) -> float:
        return node_lp.estimate(self._lp, point) * self._unit

    def expect_costs_above(self, bound: float) -> None:
        """Lets the cuts' coefficients grow with the bound."""
        self._largest = max(self._largest, LARGEST_COEFFICIENT * abs(bound) / self._unit)

    def add_cost_cuts(self, cuts: Floats) -> None:
        node_lp.add_cuts(self._lp, cuts / self._unit, 0, self._largest)

    def add_covers(self, cuts: Floats) -> None:
        """Feasibility cuts in which no switch does harm. They are kept for `add_mir_cuts`."""
        self.add_feasibility_cuts(cuts)
        amounts, need = -cuts[:, :-1], cuts[:, -1:]
        self.covers = np.vstack([self.covers, np.hstack([np.clip(amounts, 0.0, need), need])])

    def add_mir_cuts(self) -> bool:
        """Says whether a rounded cover has cut off the last solution."""
        found = len(self.covers) and mir.separate_mir_cuts(self._rounding, self.covers, self._lp.point)
        if found:
            self.add_feasibility_cuts(self._rounding.cuts[:found])
        return found > 0

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        node_lp.add_cuts(self._lp, cuts, -1, np.inf)
