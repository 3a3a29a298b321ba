"""A problem as read-only arrays, with every default filled in and infinity for "no limit"."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochtqd.core.frozen import Floats, Ints, frozen
from stochtqd.core.rows import Limit, Offer, Product, Rules, Supplier, Tier
from stochtqd.core.scenarios import Columns, Key, Scenarios, offer_keys
from stochtqd.core.scopes import Pairs, Scope, members


@dataclass(frozen=True)
class ScenarioArrays:
    """Demand, prices and capacities. Each has a row for every scenario, or one row if it does not vary."""

    count: int
    demand: Floats
    spot_price: Floats
    price: Floats
    capacity: Floats

    def rows(self, rows: slice | Ints) -> "ScenarioArrays":
        fields = (self.demand, self.spot_price, self.price, self.capacity)
        count = len(range(self.count)[rows]) if isinstance(rows, slice) else len(rows)
        return ScenarioArrays(count, *(values if len(values) == 1 else values[rows] for values in fields))

    def scenario(self, index: int) -> "ScenarioArrays":
        return self.rows(slice(index, index + 1))


class Arrays:
    """Suppliers, products and offers keep the problem's order. Every supplier has at least one tier."""

    def __init__(
        self,
        products: Sequence[Product],
        suppliers: Sequence[Supplier],
        tiers: Sequence[Tier],
        offers: Sequence[Offer],
        limits: Sequence[Limit],
        rules: Rules,
    ) -> None:
        self.supplier_index = {row.supplier: i for i, row in enumerate(suppliers)}
        self.product_index = {row.product: k for k, row in enumerate(products)}
        self.product_keys: list[Key] = [(row.product,) for row in products]
        self.offer_keys: list[Key] = offer_keys([(row.supplier, row.product, row.sku) for row in offers])

        self.offer_supplier: Ints = frozen([self.supplier_index[row.supplier] for row in offers], np.int64)
        self.offer_product: Ints = frozen([self.product_index[row.product] for row in offers], np.int64)
        self.must_buy: Floats = frozen([row.must_buy for row in offers])
        by_supplier = np.argsort(self.offer_supplier, kind="stable")
        ends = np.cumsum(np.bincount(self.offer_supplier, minlength=len(suppliers)))
        self.offers_of: list[Ints] = np.split(by_supplier, ends)[:-1]

        self.has_terms = frozen(
            [bool(row.breaks or row.min_order or row.multiple) for row in offers], np.bool_
        )
        self.has_skus = any(len(key) == 3 for key in self.offer_keys)

        self.incremental = frozen([row.schedule == "incremental" for row in suppliers], np.bool_)
        self.activation_cost: Floats = frozen([row.activation_cost for row in suppliers])
        self.by_value = frozen([row.basis == "value" for row in suppliers], np.bool_)
        least = 1.0 if rules.min_suppliers else 0.0
        self.min_units: Floats = frozen([max(row.min_total, least) for row in suppliers])
        self.max_units = _limits(row.max_total for row in suppliers)
        must_sell = np.bincount(self.offer_supplier, self.must_buy, len(suppliers)) > 0
        self.forced = frozen(
            must_sell | np.array([row.min_total > 0 or row.required for row in suppliers], bool), np.bool_
        )

        self.ladders: list[list[Tier]] = [[] for _ in suppliers]
        for tier in tiers:
            self.ladders[self.supplier_index[tier.supplier]].append(tier)
        for ladder, supplier in zip(self.ladders, suppliers, strict=True):
            if not ladder:
                ladder.append(Tier(supplier.supplier))
        self.tier_max = [_tier_ends(ladder, rules.tier_ceilings) for ladder in self.ladders]

        owners = self.offer_supplier, self.offer_product
        self.limits = [
            Scope(
                row,
                members(suppliers, "supplier", row.suppliers),
                members(products, "product", row.products),
                *owners,
            )
            for row in limits
        ]
        self.pairs = Pairs(self.limits, *owners)
        self.compiled: dict[str, object] = {}
        """The tables of `Form`, once they are made. Copies with other scenarios share them."""
        self.nominal = ScenarioArrays(
            1,
            frozen([[row.demand for row in products]]),
            _limits(row.spot_price for row in products)[None],
            frozen([[row.price for row in offers]]),
            _limits(row.capacity for row in offers)[None],
        )
        self.probability: Floats = frozen([1.0])
        self.scenarios = self.nominal

    def under(self, scenarios: Scenarios | None) -> "Arrays":
        """The same tables with these scenarios."""
        other = copy.copy(self)
        other.probability, other.scenarios = frozen([1.0]), self.nominal
        if scenarios is not None:
            other.probability = frozen(scenarios.probability / scenarios.probability.sum())
            other.scenarios = ScenarioArrays(
                len(scenarios),
                _overlay(self.nominal.demand, self.product_keys, scenarios.demand),
                _overlay(self.nominal.spot_price, self.product_keys, scenarios.spot_price),
                _overlay(self.nominal.price, self.offer_keys, scenarios.price),
                _overlay(self.nominal.capacity, self.offer_keys, scenarios.capacity),
            )
        return other

    @cached_property
    def cover(self) -> ScenarioArrays:
        """The nominal data without a spot market, which `cover_nominal` asks the contracts to serve."""
        nominal = self.nominal
        return ScenarioArrays(
            1, nominal.demand, frozen(nominal.spot_price + np.inf), nominal.price, nominal.capacity
        )

    def by_product(self, offer_values: Floats) -> Floats:
        """Sums the offers of each product, row by row."""
        totals = np.zeros((len(offer_values), len(self.product_keys)))
        if self.has_skus:
            np.add.at(totals.T, self.offer_product, offer_values.T)
            return totals
        for offers in self.offers_of:
            totals[:, self.offer_product[offers]] += offer_values[:, offers]
        return totals


def _limits(values: Iterable[float | None]) -> Floats:
    return frozen([np.inf if value is None else value for value in values])


def _tier_ends(ladder: list[Tier], ceilings: bool) -> list[float]:
    following = [*(tier.min for tier in ladder[1:]), np.inf]
    ends = [after if tier.max is None else tier.max for tier, after in zip(ladder, following, strict=True)]
    return ends if ceilings else [ends[-1]] * len(ends)


def _overlay(nominal: Floats, keys: list[Key], columns: Columns) -> Floats:
    if not columns.keys:
        return nominal
    position = {key: index for index, key in enumerate(keys)}
    values = np.repeat(nominal, len(columns.values), axis=0)
    targets = [position[key] for key in columns.keys]
    values[:, targets] = np.where(np.isnan(columns.values), nominal[:, targets], columns.values)
    return frozen(values)
