"""A problem in the form that the kernels take: reachable tiers only, and compulsory units taken out."""

import numpy as np

from stochtqd.core.arrays import Market
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.solvers.kernels.data import Catalogue, Outcomes

_ROUNDING = 1 + 1e-12


class Instance:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.data = data = arrays(problem)
        self.suppliers, self.products = len(problem.suppliers), len(problem.products)
        self.offer_order = np.argsort(data.offer_supplier, kind="stable")
        self._must_by_product = data.by_product(data.must_buy[None])
        self.markets = [data.market, *([data.cover] if problem.rules.cover_nominal else [])]
        self.impossible = any(self._breaks_must_buy(market) for market in self.markets)

        supplier = np.repeat(np.arange(self.suppliers), [len(ladder) for ladder in data.ladders])
        tiers = [(number, tier) for ladder in data.ladders for number, tier in enumerate(ladder, 1)]
        must = np.bincount(data.offer_supplier, data.must_buy, self.suppliers)[supplier]
        starts = np.array([tier.min for _, tier in tiers], np.float64)
        least: Floats = np.maximum(np.maximum(starts, data.min_units[supplier]), must)
        most = np.minimum([end for ends in data.tier_max for end in ends], data.max_units[supplier])
        reach = np.min([self._reach(market) for market in self.markets], axis=0)[supplier]
        kept = np.flatnonzero(least <= np.minimum(most, reach) * _ROUNDING)

        self.supplier: Ints = supplier[kept]
        self.tier: Ints = np.array([tiers[index][0] for index in kept], np.int64)
        self.options = len(kept)
        factors = [data.price_factors[i][tier - 1] for i, tier in zip(self.supplier, self.tier, strict=True)]
        self.catalogue = Catalogue(
            _starts(np.bincount(self.supplier, minlength=self.suppliers)),
            _starts(np.bincount(data.offer_supplier, minlength=self.suppliers)),
            _starts(np.array([len(factor) for factor in factors], np.int64)),
            data.offer_product[self.offer_order].astype(np.uint32),
            np.concatenate([np.empty(0), *factors]),
            (least - must)[kept],
            np.maximum(most, least)[kept] - must[kept],
            problem.rules.surplus,
        )
        self.fixed_cost: Floats = data.activation_cost[self.supplier] - [
            tiers[index][1].rebate for index in kept
        ]
        if data.must_buy.any():
            price = data.price_base(data.market)
            must_value = data.must_buy * (price[0] if len(price) == 1 else data.probability @ price)
            self.fixed_cost += [
                f @ must_value[data.offers_of[i]] for i, f in zip(self.supplier, factors, strict=True)
            ]
        self.impossible |= bool((data.forced & (np.diff(self.catalogue.first_option) == 0)).any())

    def _breaks_must_buy(self, market: Market) -> bool:
        too_many = (
            not self.problem.rules.surplus and (self._must_by_product > market.demand * _ROUNDING).any()
        )
        return bool(too_many or (self.data.must_buy > market.capacity).any())

    def _reach(self, market: Market) -> Floats:
        """The most units that each supplier can sell in its worst scenario."""
        data, capacity = self.data, market.capacity
        if not self.problem.rules.surplus:
            room = np.maximum(market.demand - self._must_by_product, 0.0)
            capacity = np.minimum(capacity, room[:, data.offer_product] + data.must_buy)
        return np.array([capacity[:, offers].sum(axis=1).min() for offers in data.offers_of])

    def outcomes(self, market: Market, probability: Floats) -> Outcomes:
        order = self.offer_order
        fields = (
            probability,
            np.maximum(market.demand - self._must_by_product, 0.0),
            market.spot_price,
            self.data.price_base(market).take(order, axis=1),
            (market.capacity - self.data.must_buy).take(order, axis=1),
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


def _starts(counts: Ints) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
