"""A problem in the form that the kernels take: reachable tiers only, and compulsory units taken out."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import Market
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.solvers.kernels.data import Catalogue, Outcomes

IDLE = -1
"""The tier number of a flexible contract that a scenario does not use."""

_ROUNDING = 1 + 1e-12


class Ranges(NamedTuple):
    """For each option, the units and the value at list prices that it must and may sell."""

    least: Floats
    most: Floats
    least_value: Floats
    most_value: Floats


class Instance:
    """An option is a supplier in one tier. Under flexible recourse the problem must have one scenario."""

    def __init__(self, problem: Problem, options_of: "Instance | None" = None) -> None:
        self.problem = problem
        self.data = data = arrays(problem)
        self.suppliers, self.products = len(problem.suppliers), len(problem.products)
        self.offer_order = np.argsort(data.offer_supplier, kind="stable")
        self._flexible = problem.rules.recourse == "flexible"
        self._must_by_product = data.by_product(data.must_buy[None])
        self._must = np.bincount(data.offer_supplier, data.must_buy, self.suppliers)
        markets = [data.market, *([data.cover] if problem.rules.cover_nominal else [])]
        self.impossible = any(self._breaks_must_buy(market) for market in markets)

        supplier, tier, rebate, ranges = self._all_options()
        self._kept: Bools = (
            options_of._kept
            if options_of
            else np.all(
                [self._fits(market, supplier, ranges) for market in markets[: 1 if self._flexible else 2]],
                axis=0,
            )
        )
        self.supplier: Ints = supplier[self._kept]
        self.tier: Ints = tier[self._kept]
        self.options = len(self.tier)
        self.ranges = Ranges(*(end[self._kept] for end in ranges))
        self._factors = [
            data.price_factors[i][max(r, 1) - 1] for i, r in zip(self.supplier, self.tier, strict=True)
        ]
        self.fixed_cost: Floats = data.activation_cost[self.supplier] - rebate[self._kept]
        self.must_cost, self.measure = self._compulsory_costs(), Measure.of(problem)
        expected = self.must_cost[0] if len(self.must_cost) == 1 else data.probability @ self.must_cost
        self.fixed_cost += (1 - self.measure.weight) * expected
        self.catalogue = self.catalogue_for(self.ranges)
        self.impossible |= bool((data.forced & (np.diff(self.catalogue.first_option) == 0)).any())

    def _all_options(self) -> tuple[Ints, Ints, Floats, Ranges]:
        data, rows = self.data, []
        for index, (ladder, ends) in enumerate(zip(data.ladders, data.tier_max, strict=True)):
            least, most = max(data.min_units[index], self._must[index]), data.max_units[index]
            if self._flexible and not least and (ladder[0].min or ladder[0].rebate < 0):
                rows.append((index, IDLE, 0.0, 0.0, 0.0, 0.0, np.inf))
            for number, (tier, end) in enumerate(zip(ladder, ends, strict=True), 1):
                by_units = (max(least, tier.min), min(most, end), 0.0, np.inf)
                rows.append(
                    (
                        index,
                        number,
                        tier.rebate,
                        *((least, most, tier.min, end) if data.by_value[index] else by_units),
                    )
                )
        supplier, tiers, rebate, *ranges = np.array(rows).reshape(-1, 7).T
        return supplier.astype(np.int64), tiers.astype(np.int64), rebate, Ranges(*ranges)

    def _breaks_must_buy(self, market: Market) -> bool:
        too_many = (
            not self.problem.rules.surplus and (self._must_by_product > market.demand * _ROUNDING).any()
        )
        return bool(too_many or (self.data.must_buy > market.capacity * _ROUNDING).any())

    def _fits(self, market: Market, supplier: Ints, ranges: Ranges) -> Bools:
        """Whether each option's ranges are within its supplier's reach in every scenario."""
        data, capacity = self.data, market.capacity
        if not self.problem.rules.surplus:
            room = np.maximum(market.demand - self._must_by_product, 0.0)
            capacity = np.minimum(capacity, room[:, data.offer_product] + data.must_buy)

        def totals(values: Floats) -> Floats:
            return np.array([values[:, offers].sum(axis=1) for offers in data.offers_of]).reshape(
                -1, len(values)
            )

        fits = ranges.least <= np.minimum(ranges.most, totals(capacity).min(axis=1)[supplier]) * _ROUNDING
        if data.by_value.any():
            reach = totals(np.where(market.price > 0, capacity, 0.0) * market.price).min(axis=1)
            forced = totals(data.must_buy * market.price).max(axis=1)
            fits &= ranges.least_value <= reach[supplier] * _ROUNDING
            fits &= forced[supplier] <= ranges.most_value * _ROUNDING
        return fits

    def _compulsory_costs(self) -> Floats:
        """What each option's compulsory units cost, in each scenario or in all."""
        data = self.data
        if not data.must_buy.any():
            return np.zeros((1, self.options))
        value = data.must_buy * data.price_base(data.market)
        costs = [value[:, data.offers_of[i]] @ f for i, f in zip(self.supplier, self._factors, strict=True)]
        return np.array(costs).reshape(self.options, len(value)).T

    def cover_ranges(self) -> Ranges:
        """Flexible contracts cover the nominal data in tiers of their own, so this relaxes the tiers."""
        if not self._flexible:
            return self.ranges
        data, end = self.data, np.array([ends[-1] for ends in self.data.tier_max])
        least, most = np.maximum(data.min_units, self._must), np.where(data.by_value, np.inf, end)
        widest = (least, np.minimum(data.max_units, most), 0 * least, np.where(data.by_value, end, np.inf))
        return Ranges(*(values[self.supplier] for values in widest))

    def catalogue_for(self, ranges: Ranges) -> Catalogue:
        data, must = self.data, self._must[self.supplier].astype(float)
        return Catalogue(
            _starts(np.bincount(self.supplier, minlength=self.suppliers)),
            _starts(np.bincount(data.offer_supplier, minlength=self.suppliers)),
            _starts(np.array([len(factor) for factor in self._factors], np.int64)),
            data.offer_product[self.offer_order].astype(np.uint32),
            np.concatenate([np.empty(0), *self._factors]),
            beyond(ranges.least, must),
            beyond(np.maximum(ranges.most, ranges.least), must),
            self.problem.rules.surplus,
            float(data.must_buy.sum()),
        )

    def outcomes(self, market: Market, probability: Floats) -> Outcomes:
        order = self.offer_order
        fields = (
            probability,
            beyond(market.demand, self._must_by_product),
            market.spot_price,
            self.data.price_base(market).take(order, axis=1),
            np.maximum(market.capacity - self.data.must_buy, 0.0).take(order, axis=1),
        )
        return Outcomes(*(np.require(values, np.float64, ["C", "W"]) for values in fields))

    def root(self) -> Bools:
        """The node that allows everything."""
        return np.concatenate([np.ones(self.options, bool), ~self.data.forced])

    def point(self, choice: Ints) -> Floats:
        return (choice[self.supplier] == self.tier).astype(np.float64)

    def admits(self, choice: Ints) -> bool:
        """Whether the contracts keep the rules that need no flow."""
        rules, signed = self.problem.rules, np.count_nonzero(choice)
        most = self.suppliers if rules.max_suppliers is None else rules.max_suppliers
        complete = self.point(choice).sum() == signed and choice[self.data.forced].all()
        return bool(complete and not self.impossible and (rules.min_suppliers or 0) <= signed <= most)


def beyond(amount: Floats, compulsory: Floats) -> Floats:
    """What the compulsory units leave of an amount. 0.7 and 0.1 leave nothing of 0.8."""
    return np.where(amount > compulsory * _ROUNDING, amount - compulsory, 0.0)


def _starts(counts: Ints) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
