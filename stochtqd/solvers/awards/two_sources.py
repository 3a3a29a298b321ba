"""What a product costs with each set of at most two sources, under their packs, breaks and minimums."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.presolve import Lines, offer_bounds
from stochtqd.core.form.tables import Offers, in_packs
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.assignment.sole_source import SoleSource, packed_range, spot_cost

NONE = -1
"""In place of a line."""


class SourceSets(NamedTuple):
    """Each set has a product and two `lines`, which may be `NONE`. `cost` is by scenario and set.

    No purchases from the set and the spot market cost less. It is infinite if they cannot meet the demand.
    """

    product: Ints
    lines: Ints
    cost: Floats


class _Range(NamedTuple):
    """One step of an offer: from `low` to `high` units, in whole packs. Arrays are scenarios by offers."""

    valid: Bools
    low: Floats
    high: Floats
    price: Floats

    def of(self, offers: Ints) -> "_Range":
        return _Range(self.valid[:, offers], self.low[:, offers], self.high[:, offers], self.price[:, offers])


def source_sets(lines: Lines, scenarios: ScenarioArrays, sole: SoleSource, products: Bools) -> SourceSets:
    """The sets of no line, of one, and of two with different offers, for these products."""
    product = lines.form.offers.product[lines.offer]
    empty = np.flatnonzero(products)
    single = np.flatnonzero(products[product])
    pairs, pair_cost = _pairs(lines, scenarios, single)
    members = [np.full((len(empty), 2), NONE), np.column_stack([single, np.full(len(single), NONE)]), pairs]
    return SourceSets(
        np.concatenate([empty, product[single], product[pairs[:, 0]]]),
        np.vstack(members),
        np.hstack([sole.spot[:, empty], sole.cost[:, single], pair_cost]),
    )


def _pairs(lines: Lines, scenarios: ScenarioArrays, chosen: Ints) -> tuple[Ints, Floats]:
    """The units worth trying do not depend on the tiers, so they are listed once for each two offers."""
    form = lines.form
    tier = lines.tier - lines.first_tier[lines.tiers.supplier[lines.tier]]
    line_of = np.full((tier.max(initial=0) + 1, len(form.offers)), NONE)
    line_of[tier[chosen], lines.offer[chosen]] = chosen
    first, second = _rivals(form.offers, np.unique(lines.offer[chosen]))

    # The axes are the first offer's tier, the second's, the scenario, and the two offers.
    factor = np.append(lines.factor, 0.0)[line_of]
    first_factor, second_factor = factor[:, None, None, first], factor[:, None, second]
    cost = np.full((len(line_of), len(line_of), scenarios.count, len(first)), np.inf)
    for paid, completions in _purchases(lines, scenarios, first, second):
        rest = np.min([second_factor * other + spot for other, spot in completions], axis=0)
        np.minimum(cost, first_factor * paid + rest, out=cost)
    one, other, number = np.nonzero((line_of[:, None, first] != NONE) & (line_of[:, second] != NONE))
    pairs = np.column_stack([line_of[one, first[number]], line_of[other, second[number]]])
    return pairs, cost[one, other, :, number].T


def _rivals(offers: Offers, chosen: Ints) -> tuple[Ints, Ints]:
    """All pairs of these offers for the same product. The first has the larger pack."""
    by_product: dict[int, list[int]] = {}
    for offer in chosen[np.argsort(-offers.pack[chosen], kind="stable")].tolist():
        by_product.setdefault(offers.product.item(offer), []).append(offer)
    twos = [two for own in by_product.values() for two in itertools.combinations(own, 2)]
    first, second = np.array(twos, np.int64).reshape(-1, 2).T
    return first, second


def _purchases(
    lines: Lines, scenarios: ScenarioArrays, first: Ints, second: Ints
) -> Iterator[tuple[Floats, list[tuple[Floats, Floats]]]]:
    """Purchases that include the cheapest: what the first offer gets before its factor, and ways to go on.

    Each of those is what the second offer gets, and the spot market.

    Within two steps, and if the second pack divides the first, the cost is convex in the first offer's packs.
    Its slope changes only where the second offer reaches an end of its step. So the best lies beside such a
    place, or at the least. A second pack that does not divide the first is ignored, which can only save.
    """
    offers = lines.form.offers
    demand = scenarios.demand[:, offers.product[first]]
    spot_price = scenarios.spot_price[:, offers.product[first]]
    large, small = offers.pack[first], offers.pack[second]
    small = np.where(large % np.where(small > 0, small, 1.0) == 0, small, 0.0)
    ranges = _ranges(lines, scenarios)
    for one, other in itertools.product(
        [own.of(first) for own in ranges], [own.of(second) for own in ranges]
    ):
        if not (valid := one.valid & other.valid).any():
            continue
        places = [demand - other.low, np.maximum(demand - other.high, 0.0)]
        wanted = [one.low, *(in_packs(place, large, up) for place in places for up in (False, True))]
        for units in (np.clip(own, one.low, one.high) for own in wanted):
            missing, completions = demand - units, []
            for fill in (other.low, in_packs(missing, small, False), in_packs(missing, small, True)):
                more = np.clip(fill, other.low, other.high)
                rest = np.where(valid, spot_cost(demand, spot_price, units + more), np.inf)
                completions.append((other.price * more, rest))
            yield one.price * units, completions


def _ranges(lines: Lines, scenarios: ScenarioArrays) -> list[_Range]:
    """The first is to sell nothing. A `price` is all that a tier's factor applies to."""
    form, offers = lines.form, lines.form.offers
    least, most = offer_bounds(form, scenarios, form.split_limit_rows[0])
    nothing = np.zeros(least.shape)
    ranges = [_Range(least <= 0, nothing, nothing, nothing)]
    for start, end, scale, offset in offers.steps_by_place:
        low, high, valid = packed_range(np.maximum(least, start), np.minimum(most, end), offers.pack)
        price = scale * scenarios.price + offset + offers.unscaled
        ranges.append(_Range(valid, np.where(valid, low, 0.0), np.where(valid, high, 0.0), price))
    return ranges
