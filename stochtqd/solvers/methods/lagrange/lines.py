"""Options whose tiers measure value: their lines as padded arrays, and their knapsacks."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.recourse.flow_tables import FlowChoices, beyond
from stochtqd.solvers.recourse.switches import Ranges


class Lines(NamedTuple):
    """Scenarios by options by lines. Each offer has a line up to the demand, and a spare one beyond it.

    `weight` is what a unit adds to the tier's measure, which must lie between `least` and `most`.
    """

    cost: Floats
    weight: Floats
    size: Floats
    least: Floats
    most: Floats


class OptionLines:
    """Lays out each option's offers as the padded arrays of `Lines`.

    What the lines of all scenarios share. `fewest` and `most_units` bind beside a measure of value.
    """

    def __init__(
        self, instance: FlowChoices, ranges: Ranges, scenarios: ScenarioArrays, probability: Floats
    ) -> None:
        catalogue, data = instance.catalogue_for(ranges), instance.data
        self.outcomes = instance.outcomes(scenarios, probability)
        self.surplus = catalogue.surplus
        self._catalogue = catalogue
        self._by_value, self._ranges = data.by_value[instance.supplier], ranges
        self._list_price = scenarios.price[:, instance.offer_order]
        self._must = data.must_buy[instance.offer_order]
        first, counts = catalogue.first_offer.astype(int), np.diff(catalogue.first_line).astype(int)
        line = np.arange(counts.max(initial=1))
        self._real: Bools = line < counts[:, None]
        self._offer: Ints = np.where(self._real, first[instance.supplier, None] + line, 0)
        self._factor = np.zeros(self._real.shape)
        self._factor[self._real] = catalogue.factor
        copies = 1 + int(
            self.surplus
            and (
                self.outcomes.capacity.max(axis=0) > self.outcomes.demand.min(axis=0)[catalogue.product]
            ).any()
        )
        self.offer: Ints = np.tile(self._offer, copies)
        self.product: Ints = np.append(catalogue.product, 0).astype(int)[self.offer]
        self.serves: Bools = np.arange(self.offer.shape[1]) < len(line)
        self.fewest: Floats = np.where(self._by_value, catalogue.least, 0.0)
        self.most_units: Floats = np.where(self._by_value, catalogue.most, np.inf)

    def market_rows(self, rows: slice) -> tuple[Floats, Floats]:
        """Demand and spot prices."""
        return self._rows(self.outcomes.demand, rows), self._rows(self.outcomes.spot_price, rows)

    def _rows(self, values: Floats, rows: slice) -> Floats:
        return np.broadcast_to(values, (len(self.outcomes.probability), values.shape[1]))[rows]

    def lines(self, rows: slice, options: Ints) -> Lines:
        offer, real, by_value = self._offer[options], self._real[options], self._by_value[options]
        tables = (self.outcomes.price, self.outcomes.capacity, self._list_price)
        price, capacity, list_price = (
            np.pad(self._rows(v, rows), ((0, 0), (0, 1)))[:, offer] for v in tables
        )
        weight = np.where(by_value[:, None], list_price, 1.0) * real
        forced = (weight * np.append(self._must, 0.0)[offer]).sum(axis=2)
        least = np.where(
            by_value, beyond(self._ranges.least_value[options], forced), self._catalogue.least[options]
        )
        most = np.maximum(
            np.where(by_value, self._ranges.most_value[options] - forced, self._catalogue.most[options]),
            least,
        )
        demand = self._rows(self.outcomes.demand, rows)[:, self.product[options, : offer.shape[1]]]
        cost, size = price * self._factor[options], np.minimum(capacity, demand) * real
        if self.serves.all():
            return Lines(cost, weight, size, least, most)
        enough = np.divide(least[..., None], weight, out=np.zeros(weight.shape), where=weight > 0)
        spare = np.minimum(capacity - size, np.maximum(enough, self.fewest[options, None])) * real
        return Lines(np.tile(cost, 2), np.tile(weight, 2), np.concatenate([size, spare], axis=2), least, most)


def knapsacks(cost: Floats, lines: Lines) -> tuple[Floats, Floats]:
    """For each scenario and option, the least cost within its range, and the units that reach it.

    The cost is a dual value, so never too high.
    """
    measure = lines.weight * lines.size
    ratio = np.divide(cost, lines.weight, out=np.full(cost.shape, np.inf), where=measure > 0)
    wanted = (measure * (ratio < 0)).sum(axis=2)
    amount = np.clip(wanted, lines.least, lines.most)
    order = np.argsort(ratio, axis=2)
    ranked = np.take_along_axis(measure, order, 2)
    before = np.cumsum(ranked, axis=2) - ranked
    last = np.maximum(((before < amount[..., None]) & (ranked > 0)).sum(axis=2, keepdims=True) - 1, 0)
    level = np.take_along_axis(ratio, np.take_along_axis(order, last, 2), 2)[..., 0]
    level = np.where((amount == wanted) | np.isinf(level), 0.0, level)
    value = (np.minimum(cost - level[..., None] * lines.weight, 0.0) * lines.size).sum(
        axis=2
    ) + level * amount
    taken = np.empty(cost.shape)
    np.put_along_axis(taken, order, np.clip(amount[..., None] - before, 0.0, ranked), 2)
    return value, np.divide(taken, lines.weight, out=lines.size * (cost < 0), where=measure > 0)
