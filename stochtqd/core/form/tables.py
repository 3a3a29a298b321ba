"""What a problem is compiled into, apart from its scenarios.

Offers are bought in units z ≥ 0. Switches are binaries y: a contract, a tier or an award. Every term of a bid
and every limit is a row

    lower × y  ≤  Σ weight × (units or list value) over some offers  ≤  upper × y

or a row that counts switches.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from math import inf
from typing import Any, Literal, NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints

IDLE = -1
"""The number of the tier that a flexible contract is in while it sells nothing."""
ROUNDING = 1 + 1e-12
"""Sums of the data, such as 0.7 + 0.1, may miss a bound by this factor."""


def in_packs(units: Floats, pack: Floats, up: bool) -> Floats:
    """Rounds to whole packs, where `pack` is not 0."""
    size = np.where(pack > 0, pack, 1.0)
    packs = np.ceil(units / size / ROUNDING) if up else np.floor(units / size * ROUNDING)
    return np.where(pack > 0, packs * size, units)


class Switch(NamedTuple):
    """It is on if one of these contracts, tiers or awards is."""

    kind: Literal["contract", "tier", "award"]
    members: Ints


class Row(NamedTuple):
    """While its switch is on, or always without one, the weighted sum over `offers` lies within bounds.

    Attributes:
        by_value: Whether it sums values at list prices, in place of units.
        share: This share of the demand for `products` is added to `lower`.
    """

    offers: Ints
    weights: Floats
    by_value: bool
    lower: float
    upper: float = inf
    switch: Switch | None = None
    share: float = 0.0
    products: Ints | None = None

    def lower_in(self, scenarios: ScenarioArrays) -> Floats:
        """In each scenario, or in all."""
        if not self.share:
            return np.full(1, self.lower)
        return self.lower + self.share * scenarios.demand[:, self.products].sum(axis=1)

    def members(self, kind: str) -> Ints | None:
        """Of its switch, if that is of this kind."""
        return self.switch.members if self.switch and self.switch.kind == kind else None


class CountRow(NamedTuple):
    """From `least` to `most` of these sets of awards hold an award, or none does if it is `optional`.

    Each set belongs to one supplier.
    """

    sets: list[Ints]
    least: float
    most: float
    optional: bool

    @property
    def awards(self) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *self.sets])


class Step(NamedTuple):
    """From `least` to `most` units, the list price is `scale` times the scenario's, plus `offset`."""

    least: float
    most: float
    scale: float
    offset: float


@dataclass(frozen=True, eq=False)
class Offers:
    """Arrays by offer, in the problem's order.

    Attributes:
        names: The supplier, and the product or, where that is not enough, "product [sku]".
        unscaled: 1 where tier prices are given for a list price of 0. A unit costs its tier's factor times
            the sum of this and its list price.
        pack: Units come in multiples of this, unless it is 0.
        has_terms: Whether there are breaks, a minimum order or a multiple.
        has_tier_prices: Whether its factors are its own, in place of the tiers' discounts.
        steps: The ranges of valid units, in order. Under a minimum order, none holds 0.
        of_supplier: For each supplier, its offers.
    """

    names: list[tuple[str, str]]
    supplier: Ints
    product: Ints
    must_buy: Floats
    unscaled: Floats
    pack: Floats
    has_terms: Bools
    has_tier_prices: Bools
    steps: list[list[Step]]
    of_supplier: list[Ints]

    def __len__(self) -> int:
        return len(self.supplier)

    def price_base(self, scenarios: ScenarioArrays) -> Floats:
        """What a tier's factor applies to, before breaks."""
        return scenarios.price + self.unscaled if self.unscaled.any() else scenarios.price

    def highest_prices(self, scenarios: ScenarioArrays) -> Floats:
        """The highest list price at any quantity."""
        return self._extreme_prices(scenarios, np.maximum)

    def lowest_prices(self, scenarios: ScenarioArrays) -> Floats:
        return self._extreme_prices(scenarios, np.minimum)

    def most_value(self, scenarios: ScenarioArrays, capacity: Floats) -> Floats:
        """The highest list value of at most `capacity` units."""
        most = np.zeros(np.broadcast_shapes(capacity.shape, scenarios.price.shape))
        for start, end, scale, offset in self.steps_by_place:
            price = scale * scenarios.price + offset
            sells = (start <= capacity * ROUNDING) & (price > 0)
            most = np.maximum(most, np.where(sells, np.minimum(end, capacity), 0.0) * price)
        return most

    def _extreme_prices(self, scenarios: ScenarioArrays, extreme: np.ufunc) -> Floats:
        prices = scenarios.price
        for _, _, scale, offset in self.steps_by_place if self.has_terms.any() else ():
            prices = extreme(prices, scale * scenarios.price + offset)
        return prices

    @cached_property
    def steps_by_place(self) -> list[Floats]:
        """The fields of all offers' first steps, then of their second, and so on. A missing step is empty."""
        places = range(max(map(len, self.steps), default=0))
        empty = Step(inf, 0.0, 1.0, 0.0)
        return [
            np.array([own[place] if place < len(own) else empty for own in self.steps]).T for place in places
        ]

    def by_supplier(self, values: Floats) -> Floats:
        """Sums each supplier's offers, row by row."""
        sums = [values[:, own].sum(axis=1) for own in self.of_supplier]
        return np.array(sums).reshape(-1, len(values)).T


@dataclass(frozen=True, eq=False)
class Contracts:
    """A switch for each supplier. A plan signs from `min_count` to `max_count` of them.

    Each of `rows` holds a supplier's total units between its `min_units` and `max_units`.
    """

    names: list[str]
    cost: Floats
    forced: Bools
    rows: list[Row]
    min_units: Floats
    max_units: Floats
    min_count: int
    max_count: int

    def __len__(self) -> int:
        return len(self.names)

    @property
    def limited(self) -> bool:
        """Whether some supplier must go without."""
        return self.max_count < len(self)


@dataclass(frozen=True, eq=False)
class Tiers:
    """A switch for each supplier and tier, sorted by both. A contract is in exactly one of its tiers.

    Attributes:
        number: From 1 for each supplier, or `IDLE`.
        cost: The constant part of the bill in this tier.
        surcharge: This many units of the supplier's only offer are paid on top, at its list price.
        factors: The factor on the price of each of the supplier's offers.
        rows: The tier's own range.
        min_units: With the next three, what that row and the contract's leave of the supplier's totals.
    """

    supplier: Ints
    number: Ints
    cost: Floats
    surcharge: Floats
    factors: list[Floats]
    rows: list[Row]
    min_units: Floats
    max_units: Floats
    min_value: Floats
    max_value: Floats

    def __len__(self) -> int:
        return len(self.supplier)

    def only(self, kept: Bools) -> "Tiers":
        places = np.flatnonzero(kept)
        columns = (getattr(self, field.name) for field in fields(self))
        picked: list[Any] = [
            [own[t] for t in places] if isinstance(own, list) else own[places] for own in columns
        ]
        return Tiers(*picked)

    @cached_property
    def by_value(self) -> Bools:
        return np.array([row.by_value for row in self.rows], bool)

    @cached_property
    def ladders(self) -> list[range]:
        """For each supplier, the places of its tiers without the idle one. No supplier may lack a tier."""
        starts = np.flatnonzero(self.number == 1)
        ends = np.searchsorted(self.supplier, self.supplier[starts], side="right")
        return list(map(range, starts.tolist(), ends.tolist()))

    def highest(self, values: np.ndarray) -> np.ndarray:
        """For each supplier, the highest of its tiers' values."""
        return np.array([values[ladder].max() for ladder in self.ladders], values.dtype)


def offsets(counts: Ints) -> np.ndarray:
    """Where each of these runs begins, and then where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
