"""The award limits in the form that the kernels for real tenders take."""

import numpy as np

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.limit_rows import LimitRow, is_bound, limit_rows, offer_bounds
from stochtqd.solvers.kernels.column_generation.data import LIMIT, TERM
from stochtqd.solvers.kernels.compiling import Table, new_table


class PricedLimits:
    """A limit on a single offer becomes its bounds, and any other a row with a price.

    `terms` are sorted by offer, in the kernels' `order`, and each offer has `term_counts` of them.
    """

    def __init__(self, data: Arrays, order: Ints) -> None:
        self._data, self._bounds, self._rows = data, list[LimitRow](), list[LimitRow]()
        for row in data.derived(limit_rows):
            (self._bounds if is_bound(data, row) else self._rows).append(row)
        price, demand = (
            data.scenarios.price.mean(axis=0),
            data.scenarios.demand.mean(axis=0)[data.offer_product],
        )
        units = demand / np.bincount(data.offer_product)[data.offer_product]
        self.table: Table = new_table(LIMIT, len(self._rows))
        for number, row in enumerate(self._rows):
            usual_price = (price[row.offers].mean() if len(row.offers) else 0.0) or 1.0
            scale = np.abs(row.weights) @ (units * price if row.by_value else units)[row.offers]
            self.table[number] = scale or 1.0, 1.0 if row.by_value else usual_price, row.by_value
        place = np.argsort(order)[np.concatenate([order[:0], *(row.offers for row in self._rows)])]
        terms = new_table(TERM, len(place))
        terms["limit"] = np.repeat(np.arange(len(self._rows)), [len(row.offers) for row in self._rows])
        terms["weight"] = np.concatenate([np.zeros(0), *(row.weights for row in self._rows)])
        self.terms: Table = terms[np.argsort(place, kind="stable")]
        self.term_counts: Ints = np.bincount(place, minlength=len(order))

    def ranges(self, scenarios: ScenarioArrays, awards: Ints) -> tuple[Floats, Floats, Floats]:
        """By scenario, or for all: each offer's most and least units, and each row's least.

        An open award lets its offers sell, and obliges nothing.
        """
        data = self._data
        if not data.limits:
            return scenarios.capacity, data.must_buy[None], np.zeros((1, 0))

        def applies(row: LimitRow) -> bool:
            return row.pairs is None or bool((awards[row.pairs] > 0).any())

        must_buy, capacity = offer_bounds(data, scenarios, filter(applies, self._bounds))
        least = np.full((scenarios.count, len(self._rows)), -np.inf)
        for number, row in enumerate(self._rows):
            if applies(row):
                least[:, number] = row.least(scenarios)
        return np.where(data.pairs.may_sell(awards), capacity, 0.0), must_buy, least
