"""The first stage: each supplier takes one of its options, or none."""

from typing import NamedTuple

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.core.steps import highest_prices
from stochtqd.models.contract_count import ContractCount

IDLE = -1
"""The tier number of a flexible contract that a scenario does not use."""

ROUNDING = 1 + 1e-12


class Ranges(NamedTuple):
    """For each option, the units and the value at list prices that it must and may sell."""

    least: Floats
    most: Floats
    least_value: Floats
    most_value: Floats


class Ladders(NamedTuple):
    """The tiers of all suppliers, as arrays by option.

    An option is a supplier in one tier.
    """

    supplier: Ints
    tier: Ints
    rebate: Floats
    ranges: Ranges

    def only(self, kept: Bools) -> "Ladders":
        return Ladders(
            self.supplier[kept],
            self.tier[kept],
            self.rebate[kept],
            Ranges(*(end[kept] for end in self.ranges)),
        )


class Choices:
    """The options that a search chooses among, and what each costs before any purchase.

    Options are sorted by supplier. `must_cost` is a part of each bill that is linear in them.
    """

    def __init__(self, problem: Problem, supplier: Ints, tier: Ints, fixed_cost: Floats) -> None:
        self.problem, self.data, self.measure = problem, arrays(problem), Measure.of(problem)
        self.suppliers, self.products = len(problem.suppliers), len(problem.products)
        self.supplier, self.tier, self.options, self.fixed_cost = supplier, tier, len(tier), fixed_cost
        self.contract_count = ContractCount(problem)
        self.must_cost: Floats = np.zeros((1, self.options))
        self.first_switch = offsets(np.bincount(supplier, minlength=self.suppliers))
        self.impossible = bool((self.data.forced & (np.diff(self.first_switch) == 0)).any())
        self.impossible |= any(
            _breaks_must_buy(problem, scenarios) for scenarios in scenario_sets_of(problem)
        )

    def root(self) -> Bools:
        """The node that allows everything."""
        return np.concatenate([np.ones(self.options, bool), ~self.data.forced])

    def point(self, choice: Ints) -> Floats:
        """The contracts as 0 or 1 for each option."""
        return (choice[self.supplier] == self.tier).astype(np.float64)

    def admits(self, choice: Ints) -> bool:
        """Whether the contracts keep the rules that need no purchases."""
        count, signed = self.contract_count, np.count_nonzero(choice)
        complete = self.point(choice).sum() == signed and choice[self.data.forced].all()
        return bool(complete and not self.impossible and count.fewest <= signed <= count.most)

    def money_unit(self) -> float:
        """A rough cost of a plan, so that a master's numbers are near 1."""
        data = self.data
        cheapest = data.scenarios.spot_price.min(axis=0)
        np.minimum.at(cheapest, data.offer_product, data.price_base(data.scenarios).mean(axis=0))
        bill = data.scenarios.demand.mean(axis=0) @ np.where(np.isfinite(cheapest), cheapest, 0.0)
        fixed = np.sort(np.abs(self.fixed_cost[self.fixed_cost != 0]))
        return float(bill + fixed[len(fixed) // 4 :][:1].sum()) or 1.0


def scenario_sets_of(problem: Problem) -> list[ScenarioArrays]:
    data = arrays(problem)
    return [data.scenarios, *([data.cover] if problem.rules.cover_nominal else [])]


def ladders_of(problem: Problem) -> Ladders:
    data, rows = arrays(problem), []
    must = np.bincount(data.offer_supplier, data.must_buy, len(problem.suppliers))
    for index, (ladder, ends) in enumerate(zip(data.ladders, data.tier_max, strict=True)):
        least, most = max(data.min_units[index], must[index]), data.max_units[index]
        if problem.rules.recourse == "flexible" and not least and (ladder[0].min or ladder[0].rebate < 0):
            rows.append((index, IDLE, 0.0, 0.0, 0.0, 0.0, np.inf))
        for number, (tier, end) in enumerate(zip(ladder, ends, strict=True), 1):
            by_units = (max(least, tier.min), min(most, end), 0.0, np.inf)
            by_value = (least, most, tier.min, end)
            rows.append((index, number, tier.rebate, *(by_value if data.by_value[index] else by_units)))
    supplier, tiers, rebate, *ranges = np.array(rows).reshape(-1, 7).T
    return Ladders(supplier.astype(np.int64), tiers.astype(np.int64), rebate, Ranges(*ranges))


def within_reach(problem: Problem, scenarios: ScenarioArrays, ladders: Ladders) -> Bools:
    """Whether each option's ranges are within its supplier's reach, in each scenario or in all."""
    data, capacity, ranges = arrays(problem), scenarios.capacity, ladders.ranges
    if not problem.rules.surplus:
        room = np.maximum(scenarios.demand - data.by_product(data.must_buy[None]), 0.0)
        capacity = np.minimum(capacity, room[:, data.offer_product] + data.must_buy)

    def totals(values: Floats) -> Floats:
        sums = np.array([values[:, offers].sum(axis=1) for offers in data.offers_of])
        return sums.reshape(-1, len(values))[ladders.supplier].T

    fits = ranges.least <= np.minimum(ranges.most, totals(capacity)) * ROUNDING
    if data.by_value.any():
        price = highest_prices(problem, scenarios)
        fits = fits & (ranges.least_value <= totals(np.where(price > 0, capacity, 0.0) * price) * ROUNDING)
        fits = fits & (totals(data.must_buy * ~data.has_terms * price) <= ranges.most_value * ROUNDING)
    return fits


def _breaks_must_buy(problem: Problem, scenarios: ScenarioArrays) -> bool:
    data = arrays(problem)
    too_many = (
        not problem.rules.surplus
        and (data.by_product(data.must_buy[None]) > scenarios.demand * ROUNDING).any()
    )
    return bool(too_many or (data.must_buy > scenarios.capacity * ROUNDING).any())


def offsets(counts: Ints) -> np.ndarray:
    """Where each of these runs begins, and then where the last ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.uint32)
