"""The second stage where some tiers measure value. A scenario is then a small LP in place of a flow."""

from itertools import pairwise
from math import inf

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import Team
from stochtqd.solvers.recourse.flows import Verdict
from stochtqd.solvers.recourse.lines import Shelf, knapsacks
from stochtqd.solvers.recourse.value_lp import ChunkLp, new_solver

LINES_PER_LP = 8000


class ValueStage:
    """It answers as `Stage` does."""

    def __init__(self, shelf: Shelf, groups: int, team: Team) -> None:
        self.shelf, self._team, self.outcomes = shelf, team, shelf.outcomes
        count = len(self.outcomes.probability)
        self.groups = min(groups, count)
        pieces = max(
            min(-(-count * shelf.offer.size // (self.groups * LINES_PER_LP)), count // self.groups), 1
        )
        starts = np.arange(self.groups * pieces + 1) * count // (self.groups * pieces)
        self._chunks = [slice(*ends) for ends in pairwise(starts.tolist())]
        self.bills, self._last_cuts = np.zeros(count), np.zeros((count, len(shelf.offer) + 1))
        self._solvers = [new_solver() for _ in range(min(team.size, len(self._chunks)))]

    def judge(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> Verdict:
        def work(thread: int, task: int) -> tuple[float, Floats | None]:
            rows, solver = self._chunks[task], self._solvers[thread]
            lp = ChunkLp(self.shelf, rows, point)
            solution = lp.cheapest(solver)
            self.bills[rows] = 0.0 if solution is None else solution.bills
            bill = inf if solution is None else float(self.outcomes.probability[rows] @ solution.bills)
            if wanted is None or (solution is not None and not priced):
                return bill, None
            if (prices := solution or lp.least_shortfall(solver)) is None:
                raise ArithmeticError("HiGHS could not measure a scenario's shortfall")
            unit_price = np.zeros((len(prices.units), len(point)))
            unit_price[:, point > 0] = prices.unit_price
            cuts = self._last_cuts[rows] = self._cuts(
                rows, wanted, prices.demand_price, unit_price, solution is not None
            )
            return bill, self.outcomes.probability[rows] @ cuts if solution else cuts[
                np.argmax(cuts @ [*point, 1])
            ]

        bills, cuts = zip(*self._team.map(work, len(self._chunks), len(self._solvers), monitor), strict=True)
        if wanted is None or (not priced and sum(bills) < inf):
            return Verdict(sum(bills))
        if sum(bills) == inf:
            return Verdict(
                inf, None, np.array([c for bill, c in zip(bills, cuts, strict=True) if bill == inf][-3:])
            )
        return Verdict(sum(bills), np.array(cuts).reshape(self.groups, -1, len(point) + 1).sum(axis=1))

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        return weights @ self._last_cuts

    def units(self, point: Floats, monitor: Monitor) -> Floats | None:
        units = np.zeros(self.outcomes.probability.shape + self.outcomes.price.shape[1:])

        def work(thread: int, task: int) -> bool:
            rows = self._chunks[task]
            if (solution := ChunkLp(self.shelf, rows, point).cheapest(self._solvers[thread])) is None:
                return False
            scenario, option, line = np.nonzero(solution.units)
            offer = self.shelf.offer[point > 0][option, line]
            np.add.at(units[rows], (scenario, offer), solution.units[scenario, option, line])
            return True

        return units if all(self._team.map(work, len(self._chunks), len(self._solvers), monitor)) else None

    def ray_cut(self, ray: Floats, scenario: int, wanted: Bools) -> Floats:
        cut = self._cuts(slice(scenario, scenario + 1), wanted, ray[None], np.zeros((1, len(wanted))), False)[
            0
        ]
        return np.maximum(cut, -cut[-1])

    def _cuts(
        self, rows: slice, wanted: Bools, demand_price: Floats, unit_price: Floats, priced: bool
    ) -> Floats:
        """A cut for each scenario. A limit on units is priced out, so that one knapsack remains."""
        shelf, options = self.shelf, np.flatnonzero(wanted)
        (demand, spot_price), lines = shelf.market_rows(rows), shelf.lines(rows, options)
        highest = spot_price if priced else np.where(np.isinf(spot_price), inf, 0.0)
        demand_price = np.clip(demand_price, 0.0 if shelf.surplus else -inf, highest)
        fewest, most = shelf.fewest[options], shelf.most_units[options]
        unit_price = np.maximum(unit_price[:, options], np.where(most < inf, -inf, 0.0))
        worth = demand_price[:, shelf.product[options]] * shelf.serves + unit_price[..., None]
        cuts = np.zeros((len(demand), len(wanted) + 1))
        cuts[:, options] = knapsacks(priced * lines.cost - worth, lines)[0]
        cuts[:, options] += unit_price * np.where(unit_price < 0, most, fewest)
        cuts[:, -1] = (demand_price * demand).sum(axis=1)
        return cuts
