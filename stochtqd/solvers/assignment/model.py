"""A form as a generalised assignment problem: each product goes to one line, or to the spot market."""

from functools import cached_property

import numpy as np
from scipy import sparse

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.presolve import Lines, offer_bounds
from stochtqd.core.form.tables import ROUNDING, Row
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.assignment.search import AssignmentSearch
from stochtqd.solvers.assignment.sole_source import SoleSource
from stochtqd.solvers.assignment.suiting import indivisible, single_sourced
from stochtqd.solvers.kernels.assignment.annealing import anneal
from stochtqd.solvers.kernels.assignment.duals import find_duals
from stochtqd.solvers.kernels.assignment.knapsacks import Knapsacks, KnapsackWorkspace, knapsack_cut

KERNELS = (find_duals, anneal, knapsack_cut)
SPOT = -1
"""In place of a line."""
SCENARIOS_PER_ROW = 8
"""The search sees a row in the scenarios that load it most. Its winners are priced in all."""
ESTIMATE_ERROR = 2e-3
"""Where purchases adapt to the awards, a solution this near the cutoff is priced too. Not measured."""
MOST_CELLS = 2000
"""A knapsack with a larger or fractional capacity is scaled to this one, with its weights rounded down."""


def row_weights(rows: list[Row], lines: Lines) -> sparse.csr_array:
    """Rows by lines. A tier's row counts only that tier's lines."""
    numbers = np.repeat(np.arange(len(rows)), [len(row.offers) for row in rows])
    columns = np.concatenate([np.zeros(0, np.int64), *(row.offers for row in rows)])
    weights = np.concatenate([np.zeros(0), *(row.weights for row in rows)])
    by_offer = sparse.csc_array((weights, (numbers, columns)), shape=(len(rows), len(lines.form.offers)))
    by_line = by_offer[:, lines.offer].tocoo()
    tier = _row_tiers(rows)[by_line.row]
    kept = (tier < 0) | (tier == lines.tier[by_line.col])
    return sparse.csr_array((by_line.data[kept], (by_line.row[kept], by_line.col[kept])), shape=by_line.shape)


def _row_tiers(rows: list[Row]) -> Ints:
    return np.array([-1 if (own := row.members("tier")) is None else own[0] for row in rows], np.int64)


class AssignmentModel:
    """The lines of a form as alternatives, for awards in all scenarios, or for the purchases of one.

    Args:
        shares: Of each scenario in the cost.
        soft: Whether purchases will adapt to the awards, so that a surplus or the spot market can mend a row.
    """

    def __init__(self, lines: Lines, scenarios: ScenarioArrays, shares: Floats, soft: bool) -> None:
        self.lines = lines
        self._form = form = lines.form
        self._scenarios = scenarios
        self._shares = shares
        self.sole = SoleSource(form, lines, scenarios)
        self._product = form.offers.product[lines.offer]
        self._cost = self._expected(self.sole.cost)
        self._spot = self._expected(self.sole.spot)
        self._exclude_rivals_of_forced_offers()
        # Each side of a row becomes a capacity.
        sides = [
            (number, -1.0, -row.lower_in(scenarios))
            for number, row in enumerate(lines.rows)
            if row.lower > -np.inf
        ]
        sides += [
            (number, 1.0, np.full(1, row.upper))
            for number, row in enumerate(lines.rows)
            if row.upper < np.inf
        ]
        numbers = np.array([side[0] for side in sides], np.int64)
        signs = sparse.diags_array([side[1] for side in sides], shape=(len(sides), len(sides)))
        self._weights = sparse.csc_array(signs @ row_weights(lines.rows, lines)[numbers])
        self._capacity = np.array([side[2] + np.zeros(scenarios.count) for side in sides]).reshape(
            -1, scenarios.count
        )
        self._row_tier = _row_tiers(lines.rows)[numbers]
        self._by_value = np.array([row.by_value for row in lines.rows], bool)[numbers]
        self._excess_cost = self._costs_of_excess() if soft else np.full(len(sides), np.inf)
        is_exact = (
            np.isinf(self._excess_cost).all() and single_sourced(form).all() and len(form.scenario_sets) == 1
        )
        self.error = 0.0 if is_exact else ESTIMATE_ERROR
        """The share by which a solution's true cost may lie below the search's."""

    def _expected(self, costs: Floats) -> Floats:
        return np.where(
            np.isinf(costs).any(axis=0), np.inf, self._shares @ np.where(costs < np.inf, costs, 0.0)
        )

    def _exclude_rivals_of_forced_offers(self) -> None:
        form = self._form
        always = (row for row in form.split_limit_rows[0] if row.switch is None)
        forced = offer_bounds(form, self._scenarios, always)[0].max(axis=0) > 0
        count = np.bincount(form.offers.product, forced, len(form.products))
        self._usable = (self._cost < np.inf) & (count[self._product] == forced[self.lines.offer])
        self._may_use_spot = (self._spot < np.inf) & (count == 0)
        for row in form.count_rows:
            if row.least and not row.optional:
                self._may_use_spot[form.awards.product[row.awards]] = False

    def _costs_of_excess(self) -> Floats:
        """Roughly, for a unit beyond each capacity: a surplus for a floor, or else the spot's markup."""
        form, sole = self._form, self.sole
        units = self._shares @ sole.units
        value = self._shares @ sole.value
        paid = self.lines.factor * (value + form.offers.unscaled[self.lines.offer] * units)
        markup = np.where(
            self._usable, self._spot[self._product] - np.where(self._usable, self._cost, 0.0), 0.0
        )
        weights = abs(self._weights)
        loads = np.where(self._by_value, weights @ value, weights @ units) + 1e-300
        is_floor = self._weights.minimum(0).sum(axis=1) < 0
        surplus = weights @ paid / loads if form.surplus else np.inf
        return np.where(is_floor, surplus, weights @ markup / loads)

    def new_search(self, on: Bools) -> tuple[Ints, AssignmentSearch] | None:
        """The line of each alternative in these tiers, and their search. None if some product has none."""
        products = len(self._spot)
        open_lines = np.flatnonzero(on[self.lines.tier] & self._usable)
        lines = np.append(open_lines, np.full(self._may_use_spot.sum(), SPOT))
        item = np.append(self._product[open_lines], np.flatnonzero(self._may_use_spot))
        cost = np.append(self._cost[open_lines], self._spot[self._may_use_spot])
        if not np.bincount(item, minlength=products).all():
            return None
        rows = np.flatnonzero(np.append(on, True)[self._row_tier])
        entries = self._weights[:, open_lines][rows].tocoo()
        own = open_lines[entries.col]
        loads = entries.data * np.where(
            self._by_value[rows][entries.row], self.sole.value[:, own], self.sole.units[:, own]
        )
        chosen = self._tightest_scenarios(rows, entries.row, loads / np.bincount(item)[item[entries.col]])
        width = chosen.shape[1]
        values = np.take_along_axis(loads.T, chosen[entries.row], axis=1)
        places = np.repeat(entries.col, width), (width * entries.row[:, None] + np.arange(width)).ravel()
        matrix = sparse.csr_array((values.ravel(), places), shape=(len(lines), chosen.size))
        matrix.eliminate_zeros()
        capacity = np.take_along_axis(self._capacity[rows], chosen, axis=1).ravel()
        excess_cost = (self._excess_cost[rows, None] * np.maximum(self._shares[chosen], 1e-9)).ravel()
        order = np.argsort(item, kind="stable")
        return lines[order], AssignmentSearch(item[order], cost[order], matrix[order], capacity, excess_cost)

    def _tightest_scenarios(self, rows: Ints, row_of_entry: Ints, loads: Floats) -> Ints:
        """For each row, those with the least room left, if a product's alternatives share it evenly."""
        carried = np.zeros((len(rows), self._scenarios.count))
        np.add.at(carried, row_of_entry, loads.T)
        return np.argsort(self._capacity[rows] - carried, axis=1, kind="stable")[:, :SCENARIOS_PER_ROW]

    @cached_property
    def _knapsacks(self) -> tuple[Knapsacks, KnapsackWorkspace] | None:
        """Each tier's ceiling in the scenario of most demand. None if a product could gain by a split."""
        form, lines, tiers = self._form, self.lines, self.lines.tiers
        # With several scenarios, each could have another source, or none.
        whole = indivisible(form, self._scenarios) & (self._scenarios.count == 1)
        if not (whole | single_sourced(form)).all() or (tiers.surcharge < 0).any():
            return None
        scenario = self._scenarios.scenario(int(self._scenarios.demand.sum(axis=1).argmax()))
        # Where the spot market can take a part of a product, its source need not carry any.
        needed = scenario.demand[0] * (whole | np.isinf(scenario.spot_price[0]))
        lowest = form.offers.lowest_prices(scenario)[0]
        by_value = np.isfinite(tiers.max_value)
        weight = needed[self._product] * np.where(by_value[lines.tier], lowest[lines.offer], 1.0)
        capacity = np.where(by_value, tiers.max_value, tiers.max_units)
        binds = np.bincount(lines.tier, weight, len(tiers)) > capacity
        if not binds.any():
            return None
        capacity = np.where(binds, capacity, 0.0)
        fractional = np.bincount(lines.tier, weight % 1, len(tiers)) > 0
        scale = np.where(fractional | (capacity > MOST_CELLS), MOST_CELLS / np.maximum(capacity, 1e-9), 1.0)
        cells = np.floor(capacity * scale * (1 + 1e-9)).astype(np.int64)
        weights = np.floor(
            np.minimum(weight * (scale * binds)[lines.tier] * ROUNDING, 2 * MOST_CELLS)
        ).astype(np.int64)
        knapsacks = Knapsacks(
            lines.first_line, self._product.astype(np.uint32), self._cost, weights, cells, self._spot
        )
        most_lines = int(np.diff(lines.first_line).max())
        width = int(cells.max()) + 1
        tables = np.zeros(most_lines, np.int64), np.zeros((2, width)), np.zeros((most_lines, width), bool)
        return knapsacks, KnapsackWorkspace(*tables, *np.zeros((2, len(self._spot))))

    def cut(
        self, point: Floats, wanted: Bools, duals: Floats, target: float, steps: int
    ) -> tuple[float, Floats] | None:
        """A bound on the expected bill at a point, and its Benders cut. It improves the `duals`."""
        if self._knapsacks is None or target == np.inf:
            return None
        cut = np.zeros(len(point) + 1)
        bound = knapsack_cut(*self._knapsacks, point, wanted, target, steps, duals, cut)
        return bound - 1e-12 * float(np.abs(duals).sum()), cut
