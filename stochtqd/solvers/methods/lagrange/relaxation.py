"""The Lagrangean relaxation of the demand rows: the subproblem's data, and the box of the multipliers."""

from dataclasses import replace
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.tables import offsets
from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.kernels.lagrangian import SubproblemData
from stochtqd.solvers.recourse.flow_tables import FlowSwitches, beyond

_DUST = 1e-7
"""So small an amount may be mere rounding, as in the demand that compulsory units leave."""


class LagrangeanRelaxation:
    """The data of the dual function. An alternative is a switch, or after them a supplier's "no contract".

    The multipliers are the products', then those of suppliers whose units are limited beside tiers on value,
    and last one that stays 0.

    Attributes:
        owner: The supplier of each alternative.
        low: With `high`, the range of each multiplier.
        scale: A multiplier times its scale is money, which makes the products alike to the ascent.
        ceiling: Contracts that have a fractional plan cost less than this, so a higher bound refutes them.
    """

    def __init__(self, switches: FlowSwitches) -> None:
        self.switches = switches
        form, lines, tables = switches.form, switches.lines, switches.tables
        self.owner: Ints = np.append(switches.supplier, np.arange(switches.suppliers))
        self._tier = np.append(switches.tier, np.zeros(switches.suppliers, np.int64))
        scenario = switches.scenario_tables(_in_whole_units(form), form.probability)
        self._demand, self._spot_price = scenario.demand[0], scenario.spot_price[0]

        # Each tier is a knapsack in its own measure, of which compulsory units have filled a part.
        by_value = lines.tiers.by_value
        weight = np.where(by_value[lines.tier], form.scenarios.price[0, lines.offer], 1.0)
        compulsory = weight * form.offers.must_buy[lines.offer]
        filled = np.bincount(lines.tier, compulsory, switches.count).astype(float)
        least = np.where(by_value, beyond(lines.tiers.min_value, filled), tables.least)
        most = np.maximum(np.where(by_value, lines.tiers.max_value - filled, tables.most), least)
        fewest_units = np.where(by_value, tables.least, 0.0)
        most_units = np.where(by_value, tables.most, inf)

        # A line has an item up to the demand, and a spare one that only helps to reach the tier.
        place = np.argsort(switches.offer_order)[lines.offer]
        product = form.offers.product[lines.offer]
        cost = scenario.price[0, place] * lines.factor
        capacity = scenario.capacity[0, place]
        serving = np.minimum(capacity, self._demand[product])
        enough = np.divide(least[lines.tier], weight, out=np.zeros(len(weight)), where=weight > 0)
        spare = np.minimum(capacity - serving, np.maximum(enough, fewest_units[lines.tier])) * form.surplus
        size = np.append(serving, spare)
        tier = np.tile(lines.tier, 2)
        items = np.flatnonzero(size > 0)
        items = items[np.argsort(tier[items], kind="stable")]

        # A knapsack has one row. A limit on units beside a tier on value is a second, so it is dualised too.
        limited = (fewest_units > 0) | (most_units < np.bincount(tier, size, switches.count))
        suppliers, first = np.unique(switches.supplier[limited], return_index=True)
        zero = len(self._demand) + len(suppliers)
        unit_row = np.where(limited, len(self._demand) + np.searchsorted(suppliers, switches.supplier), zero)
        self.data = SubproblemData(
            first_switch=switches.first,
            first_line=offsets(np.bincount(tier[items], minlength=switches.count)),
            row=np.append(product, np.full(len(product), zero))[items].astype(np.uint32),
            cost=np.tile(cost, 2)[items],
            weight=np.tile(weight, 2)[items],
            size=size[items],
            fixed_cost=switches.fixed_cost.copy(),
            least=least,
            most=most,
            unit_row=unit_row.astype(np.uint32),
            fewest_units=fewest_units,
            most_units=most_units,
            demand=np.pad(self._demand, (0, len(suppliers) + 1)),
        )
        self._set_box(fewest_units[limited][first], most_units[limited][first])
        self._unit_cost = np.full((switches.count, len(self._demand)), inf)
        np.minimum.at(self._unit_cost, (lines.tier, product), np.where(serving > 0, cost, inf))
        self.ceiling = self._ceiling(np.bincount(lines.tier, cost * (serving + spare), switches.count))

    def _set_box(self, fewest: Floats, most: Floats) -> None:
        """The arguments are the limits of the suppliers that have a multiplier."""
        floor = np.full(len(self._demand), 0.0 if self.switches.form.surplus else -inf)
        self.low: Floats = np.concatenate([floor, np.where(most < inf, -inf, 0.0), [0.0]])
        self.high: Floats = np.concatenate([self._spot_price, np.where(fewest > 0, inf, 0.0), [0.0]])
        amounts = np.concatenate([self._demand, np.where(most < inf, most, fewest), [0.0]])
        self.scale: Floats = np.where(amounts > 0, amounts, 1.0)

    def _ceiling(self, highest_bills: np.ndarray) -> float:
        dearest = np.zeros(self.switches.suppliers)
        np.maximum.at(dearest, self.switches.supplier, np.abs(self.switches.fixed_cost) + highest_bills)
        spot = np.where(self._spot_price < inf, self._spot_price, 0.0) @ self._demand
        return 1.01 * float(dearest.sum() + spot) or 1.0

    def first_prices(self) -> Floats:
        cheapest = np.minimum(self._unit_cost.min(axis=0, initial=inf), self._spot_price)
        return np.pad(np.where(cheapest < inf, cheapest, 0.0), (0, len(self.scale) - len(cheapest)))

    def choice(self, taken: Ints) -> Ints:
        return self._tier[taken]

    def least_cost(self, taken: Ints) -> float:
        """A quick bound for these alternatives: each product at its best price, whatever the limits."""
        signed = taken[taken < self.switches.count]
        needed = self._demand > _DUST
        cheapest = np.minimum(self._unit_cost[signed].min(axis=0, initial=inf), self._spot_price)
        return float(self.switches.fixed_cost[signed].sum() + cheapest[needed] @ self._demand[needed])


def _in_whole_units(form: Form) -> ScenarioArrays:
    """Whole units cannot use a fraction of a capacity, nor leave one of a demand without a spot market."""
    scenario = form.scenarios
    if not form.integer:
        return scenario
    demand = np.where(scenario.spot_price < inf, scenario.demand, np.ceil(scenario.demand - _DUST))
    return replace(scenario, demand=demand, capacity=np.floor(scenario.capacity + _DUST))
