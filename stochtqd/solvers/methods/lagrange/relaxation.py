"""A problem with its demand priced out: the subproblem's data, and the box of the multipliers."""

from dataclasses import replace
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.kernels.lagrangian import SubproblemData
from stochtqd.solvers.methods.lagrange.lines import Lines, OptionLines
from stochtqd.solvers.recourse.flow_tables import FlowChoices

_DUST = 1e-7
"""So small an amount may be mere rounding, as in the demand that compulsory units leave."""


class LagrangeanRelaxation:
    """The data of the dual function, and the range of each multiplier.

    The multipliers are the products', then those of unit limits beside a measure of value, then a zero.
    """

    def __init__(self, instance: FlowChoices) -> None:
        self.instance, data = instance, instance.data
        self.owner: Ints = np.append(instance.supplier, np.arange(instance.suppliers))
        """The supplier of each alternative."""
        self._tier = np.append(instance.tier, np.zeros(instance.suppliers, np.int64))
        option_lines = OptionLines(instance, instance.ranges, _market(instance), data.probability)
        lines = Lines(*(part[0] for part in option_lines.lines(slice(0, 1), np.arange(instance.options))))
        self._demand, self._spot_price = (part[0] for part in option_lines.market_rows(slice(0, 1)))

        limited = (option_lines.fewest > 0) | (option_lines.most_units < lines.size.sum(axis=1))
        suppliers, first = np.unique(instance.supplier[limited], return_index=True)
        fewest, most = option_lines.fewest[limited][first], option_lines.most_units[limited][first]
        zero = instance.products + len(suppliers)
        unit_row = np.where(limited, instance.products + np.searchsorted(suppliers, instance.supplier), zero)
        self.data = _subproblem_data(instance, option_lines, lines, unit_row, zero)

        floor = np.full(instance.products, 0.0 if option_lines.surplus else -inf)
        self.low: Floats = np.concatenate([floor, np.where(most < inf, -inf, 0.0), [0.0]])
        self.high: Floats = np.concatenate([self._spot_price, np.where(fewest > 0, inf, 0.0), [0.0]])
        amounts = np.concatenate([self._demand, np.where(most < inf, most, fewest), [0.0]])
        self.scale: Floats = np.where(amounts > 0, amounts, 1.0)
        """A multiplier times its scale is money, which makes the products alike to the ascent."""

        self._unit_cost = np.full((len(self.owner), instance.products), inf)
        option, line = np.nonzero((lines.size > 0) & option_lines.serves)
        np.minimum.at(self._unit_cost, (option, option_lines.product[option, line]), lines.cost[option, line])
        self._fixed_cost = np.append(instance.fixed_cost, np.zeros(instance.suppliers))
        self.ceiling = self._ceiling(lines)
        """Contracts that can be served in fractions cost less than this, so a higher bound refutes them."""

    def _ceiling(self, lines: Lines) -> float:
        dearest = np.zeros(self.instance.suppliers)
        bills = np.abs(self.instance.fixed_cost) + (lines.cost * lines.size).sum(axis=1)
        np.maximum.at(dearest, self.instance.supplier, bills)
        spot = np.where(self._spot_price < inf, self._spot_price, 0.0) @ self._demand
        return 1.01 * float(dearest.sum() + spot) or 1.0

    def first_prices(self) -> Floats:
        cheapest = np.minimum(self._unit_cost.min(axis=0, initial=inf), self._spot_price)
        return np.pad(np.where(cheapest < inf, cheapest, 0.0), (0, len(self.scale) - len(cheapest)))

    def choice(self, taken: Ints) -> Ints:
        return self._tier[taken]

    def least_cost(self, taken: Ints) -> float:
        """A quick bound for these alternatives: each product at its best price, whatever the limits."""
        signed, needed = taken[taken < self.instance.options], self._demand > _DUST
        cheapest = np.minimum(self._unit_cost[signed].min(axis=0, initial=inf), self._spot_price)
        return float(self._fixed_cost[signed].sum() + cheapest[needed] @ self._demand[needed])


def _market(instance: FlowChoices) -> ScenarioArrays:
    """Whole units cannot use a fraction of a capacity, nor leave one of a demand without a spot market."""
    scenarios = instance.data.scenarios
    if not instance.problem.rules.integer:
        return scenarios
    demand = np.where(scenarios.spot_price < inf, scenarios.demand, np.ceil(scenarios.demand - _DUST))
    return replace(scenarios, demand=demand, capacity=np.floor(scenarios.capacity + _DUST))


def _subproblem_data(
    instance: FlowChoices, option_lines: OptionLines, lines: Lines, unit_row: Ints, zero: int
) -> SubproblemData:
    real, demand = lines.size > 0, option_lines.outcomes.demand[0]
    return SubproblemData(
        first_switch=instance.catalogue.first_switch,
        first_line=np.append(0, np.cumsum(real.sum(axis=1))).astype(np.uint32),
        row=np.where(option_lines.serves, option_lines.product, zero)[real].astype(np.uint32),
        cost=lines.cost[real],
        weight=lines.weight[real],
        size=lines.size[real],
        fixed_cost=instance.fixed_cost.copy(),
        least=lines.least.copy(),
        most=lines.most.copy(),
        unit_row=unit_row.astype(np.uint32),
        fewest_units=option_lines.fewest.copy(),
        most_units=option_lines.most_units.copy(),
        demand=np.pad(demand, (0, zero + 1 - len(demand))),
    )
