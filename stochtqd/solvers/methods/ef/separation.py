"""Exact separation of Manerba and Mansini's inequalities 11 to 14. docs/model.md says where each holds."""

from collections.abc import Iterator

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.tables import IDLE
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.models.columns import Layout, ModelMatrix
from stochtqd.models.matrix import Cut, Tick
from stochtqd.solvers.features import flows_are_whole

VIOLATION = 1e-6


def separators(form: Form, model: ModelMatrix, tick: Tick = lambda: None) -> Iterator["Separator"]:
    """One for each scenario's block, and then for the nominal cover's."""
    sales = _idle_tiers_can_go(form)
    for index, layout in enumerate(model.layouts()):
        tick()
        scenario = form.scenarios.scenario(index) if index < form.scenarios.count else form.cover
        yield Separator(form, scenario, layout, model.matrix.upper, sales)


def _idle_tiers_can_go(form: Form) -> bool:
    """Whether a tier serves only one block, and some optimum buys from it nothing or at least a unit."""
    alone = form.flexible or (form.scenarios.count == 1 and not form.cover_nominal)
    must_sell = form.contracts.min_units + form.offers.by_supplier(form.offers.must_buy[None])[0] > 0
    may_sign_idly = (form.contracts.forced & ~must_sell).any()
    return alone and not may_sign_idly and (form.integer or flows_are_whole(form))


def _groups(owner: Ints, count: int) -> list[Ints]:
    return np.split(np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner, minlength=count)))[:-1]


class Separator:
    """Finds the inequalities of one block that a point violates.

    A line's capacity is its column's bound, which is finite even where an offer's is not.
    """

    def __init__(
        self, form: Form, scenario: ScenarioArrays, layout: Layout, upper: Floats, sales: bool
    ) -> None:
        self._form = form
        self._layout = layout
        self._most = upper[layout.lines]
        self._sales = sales
        self._weight = layout.weights(form, scenario)
        self._tiers = form.tiers.only(form.tiers.number != IDLE)
        self._lines_of = _groups(layout.line_switch, len(layout.switches))
        self._supply = np.zeros(len(form.offers))
        np.maximum.at(self._supply, layout.line_offer, self._most)
        self._need = np.where(np.isinf(scenario.spot_price[0]), scenario.demand[0], 0.0)

    def cuts(self, point: Floats, tick: Tick = lambda: None) -> list[Cut]:
        return [*self.links(point), *self.thresholds(point), *self.covers(point, tick), *self.sales(point)]

    def links(self, point: Floats) -> Iterator[Cut]:
        """11: a tier sells no more of an offer than its share of the capacity."""
        lines, switches = self._layout.lines, self._layout.switches[self._layout.line_switch]
        excess = point[lines] - self._most * point[switches]
        for line in np.flatnonzero(excess > VIOLATION * (1 + point[lines])).tolist():
            yield Cut(np.array([lines[line], switches[line]]), np.array([-1.0, self._most[line]]))

    def thresholds(self, point: Floats) -> Iterator[Cut]:
        """12: some offers must make up what all the others cannot add to a tier's minimum.

        An offer counts with its purchase or with its share of the capacity, so the smaller of the two gives
        the deepest cut. It needs no knapsack: a set that leaves nothing to make up is never violated.
        """
        layout, weight = self._layout, self._weight
        for row, switch, lines in zip(self._tiers.rows, layout.switches, self._lines_of, strict=True):
            inside = point[layout.lines[lines]] < self._most[lines] * point[switch]
            chosen, others = lines[inside], lines[~inside]
            rest = row.lower - weight[others] @ self._most[others]
            missing = rest * point[switch] - weight[chosen] @ point[layout.lines[chosen]]
            if missing > VIOLATION * (1 + row.lower):
                yield Cut(np.append(layout.lines[chosen], switch), np.append(weight[chosen], -rest))

    def covers(self, point: Floats, tick: Tick = lambda: None) -> Iterator[Cut]:
        """13: of suppliers without whom a product with no spot market runs short, one must sell."""
        form, layout = self._form, self._layout
        share = np.bincount(layout.switch_supplier, point[layout.switches], len(form.contracts)).astype(float)
        found: set[bytes] = set()
        for need, offers in zip(self._need, _groups(form.offers.product, len(self._need)), strict=True):
            if need == 0:
                continue
            suppliers, supply = form.offers.supplier[offers], self._supply[offers]
            spare = supply.sum() - need + VIOLATION * (1 + need)
            chosen = cheapest_cover(share[suppliers], supply, spare, tick)
            if chosen is not None:
                columns = layout.switches[np.isin(layout.switch_supplier, suppliers[chosen])]
                if columns.tobytes() not in found:
                    found.add(columns.tobytes())
                    yield Cut(columns, np.ones(len(columns)), 1.0)

    def sales(self, point: Floats) -> Iterator[Cut]:
        """14: a supplier in a tier sells a unit, unless the tier pays a rebate for nothing."""
        if not self._sales:
            return
        form, layout = self._form, self._layout
        unpaid = self._tiers.cost >= 0
        for supplier, own in enumerate(_groups(form.offers.supplier[layout.line_offer], len(form.contracts))):
            lines = layout.lines[own]
            switches = layout.switches[unpaid & (layout.switch_supplier == supplier)]
            if point[switches].sum() - point[lines].sum() > VIOLATION:
                yield Cut(np.append(lines, switches), np.repeat([1.0, -1.0], [len(lines), len(switches)]))


def cheapest_cover(cost: Floats, size: Floats, beyond: float, tick: Tick = lambda: None) -> Bools | None:
    """The cheapest items with a total size above `beyond`, or None if they cost 1 or more.

    Sizes need not be whole, so this is the knapsack algorithm of Nemhauser and Ullmann: item by item, it
    keeps the sets that no other dominates in both cost and size.
    """
    free = (cost <= 0) & (size > 0)
    items = np.flatnonzero((cost > 0) & (cost < 1 - VIOLATION) & (size > 0))
    costs = np.zeros(1)
    sizes = np.array([size[free].sum()])
    sets = free[None]
    for step, item in enumerate(items.tolist()):
        tick()
        costs = np.append(costs, costs + cost[item])
        sizes = np.append(sizes, sizes + size[item])
        sets = np.vstack([sets, sets | (np.arange(len(cost)) == item)])
        hopeful = np.flatnonzero((costs < 1 - VIOLATION) & (sizes + size[items[step + 1 :]].sum() > beyond))
        order = hopeful[np.lexsort((-sizes[hopeful], costs[hopeful]))]
        largest_before = np.maximum.accumulate(np.append(-np.inf, sizes[order]))[:-1]
        kept = order[(sizes[order] > largest_before) & (largest_before <= beyond)]
        costs, sizes, sets = costs[kept], sizes[kept], sets[kept]
    return sets[-1] if len(sets) and sizes[-1] > beyond else None
