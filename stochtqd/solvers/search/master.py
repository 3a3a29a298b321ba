"""The master problem, in money: the cuts found so far, and the bound that they give at a node."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.kernels.master import branching, mir, node_lp, pool
from stochtqd.solvers.kernels.master.branching import BELOW, FROM
from stochtqd.solvers.recourse.switches import Choices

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
    branching.split,
)


class Split(NamedTuple):
    """One side of a split, and how far it moves the relaxed solution."""

    option: int
    side: int
    distance: float


class Master:
    """The LP over the options and the cuts.

    `point` and `choice` hold what `round` read last.
    """

    def __init__(self, choices: Choices, groups: int, money_unit: float) -> None:
        self._unit, self._largest = money_unit, LARGEST_COEFFICIENT
        cost = np.concatenate([choices.fixed_cost / money_unit, np.ones(groups)])
        suppliers = choices.suppliers
        self._lp = node_lp.new_master_lp(choices.first_switch, cost, SPARE_CUTS)
        self._node = branching.new_branching(choices.supplier, choices.tier, suppliers)
        self._rounding = mir.new_rounding_workspace(choices.supplier, suppliers, ROUNDED_CUTS)
        self.covers = np.zeros((0, choices.options + 1))
        """Each has the amounts of the options, and then the need."""
        self.point: Floats = self._node.point
        self.choice: Ints = self._node.choice
        count, each = choices.contract_count, np.ones(choices.options)
        if count.limited:
            self.add_feasibility_cuts(np.append(each, -count.most)[None])
        if count.fewest:
            self.add_feasibility_cuts(np.append(-each, count.fewest)[None])
        self._lp.pool.size[pool.PERMANENT] = self._lp.pool.size[pool.STORED]

    def solve(self, allowed: Bools) -> float:
        return node_lp.solve_node(self._lp, allowed) * self._unit

    def fix_by_reduced_cost(self, allowed: Bools, room: float) -> float:
        return branching.fix_by_reduced_cost(self._lp, allowed, room / self._unit) * self._unit

    def round(self, allowed: Bools, point: Floats | None = None, level: float = 0.5) -> bool:
        """Reads this point, or else the last solution, and says whether it is whole."""
        return branching.round_point(
            self._lp, self._node, allowed, self._lp.point if point is None else point, level
        )

    def split(self, allowed: Bools, bound: float, room: float) -> list[tuple[Bools, Split]]:
        """Both sides, the more promising first. There are none if the node allows one choice only."""
        node = self._node
        option = branching.split(self._lp, node, allowed, bound / self._unit, room / self._unit)
        if option < 0:
            return []
        sides = (BELOW, FROM) if node.rise[BELOW, option] < node.rise[FROM, option] else (FROM, BELOW)
        return [
            (node.children[side].copy(), Split(option, side, node.distance.item(side, option)))
            for side in sides
        ]

    def learn(self, split: Split, rise: float) -> None:
        branching.learn(self._node, *split, rise / self._unit, 1.0)

    def estimate(self, point: Floats) -> float:
        return node_lp.estimate(self._lp, point) * self._unit

    def expect_costs_above(self, bound: float) -> None:
        """Lets the cuts' coefficients grow with the bound."""
        self._largest = max(self._largest, LARGEST_COEFFICIENT * abs(bound) / self._unit)

    def add_cost_cuts(self, cuts: Floats) -> None:
        node_lp.add_cuts(self._lp, cuts / self._unit, 0, self._largest)

    def add_covers(self, cuts: Floats) -> None:
        """Feasibility cuts in which no option does harm. They are kept for `cut_by_rounding`."""
        self.add_feasibility_cuts(cuts)
        amounts, need = -cuts[:, :-1], cuts[:, -1:]
        self.covers = np.vstack([self.covers, np.hstack([np.clip(amounts, 0.0, need), need])])

    def cut_by_rounding(self) -> bool:
        """Says whether a rounded cover has cut off the last solution."""
        found = len(self.covers) and mir.round_covers(self._rounding, self.covers, self._lp.point)
        if found:
            self.add_feasibility_cuts(self._rounding.cuts[:found])
        return found > 0

    def add_feasibility_cuts(self, cuts: Floats) -> None:
        node_lp.add_cuts(self._lp, cuts, -1, np.inf)
