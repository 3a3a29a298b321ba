"""A problem in the form that the flows take: reachable tiers only, and compulsory units taken out."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.problem import Problem, arrays
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.recourse.switches import (
    ROUNDING,
    Choices,
    Ranges,
    ladders_of,
    offsets,
    scenario_sets_of,
    within_reach,
)


class FlowChoices(Choices):
    """The choices of a problem, with the catalogue of its flows.

    Under flexible recourse the problem must have one scenario, and no `cover_nominal`.
    """

    def __init__(self, problem: Problem, options_of: "FlowChoices | None" = None) -> None:
        data, ladders = arrays(problem), ladders_of(problem)
        scenario_sets = scenario_sets_of(problem)
        self._kept: Bools = (
            options_of._kept
            if options_of
            else np.all(
                np.vstack([within_reach(problem, scenarios, ladders) for scenarios in scenario_sets]), axis=0
            )
        )
        supplier, tier, rebate, self.ranges = ladders.only(self._kept)
        super().__init__(problem, supplier, tier, data.activation_cost[supplier] - rebate)
        self.offer_order = np.argsort(data.offer_supplier, kind="stable")
        self._must_by_product = data.by_product(data.must_buy[None])
        self._must = np.bincount(data.offer_supplier, data.must_buy, self.suppliers)
        self._factors = [data.price_factors[i][max(r, 1) - 1] for i, r in zip(supplier, tier, strict=True)]
        self.must_cost = self._compulsory_costs()
        expected = self.must_cost[0] if len(self.must_cost) == 1 else data.probability @ self.must_cost
        self.fixed_cost += (1 - self.measure.weight) * expected
        self.catalogue = self.catalogue_for(self.ranges)

    def _compulsory_costs(self) -> Floats:
        """What each option's compulsory units cost, in each scenario or in all."""
        data = self.data
        if not data.must_buy.any():
            return np.zeros((1, self.options))
        value = data.must_buy * data.price_base(data.scenarios)
        costs = [value[:, data.offers_of[i]] @ f for i, f in zip(self.supplier, self._factors, strict=True)]
        return np.array(costs).reshape(self.options, len(value)).T

    def catalogue_for(self, ranges: Ranges) -> FlowTables:
        data, must = self.data, self._must[self.supplier].astype(float)
        return FlowTables(
            self.first_switch,
            offsets(np.bincount(data.offer_supplier, minlength=self.suppliers)),
            offsets(np.array([len(factor) for factor in self._factors], np.int64)),
            data.offer_product[self.offer_order].astype(np.uint32),
            np.concatenate([np.empty(0), *self._factors]),
            beyond(ranges.least, must),
            beyond(np.maximum(ranges.most, ranges.least), must),
            self.problem.rules.surplus,
            float(data.must_buy.sum()),
        )

    def outcomes(self, scenarios: ScenarioArrays, probability: Floats) -> FlowScenarios:
        order = self.offer_order
        fields = (
            probability,
            beyond(scenarios.demand, self._must_by_product),
            scenarios.spot_price,
            self.data.price_base(scenarios).take(order, axis=1),
            np.maximum(scenarios.capacity - self.data.must_buy, 0.0).take(order, axis=1),
        )
        return FlowScenarios(*(np.require(values, np.float64, ["C", "W"]) for values in fields))


def beyond(amount: Floats, compulsory: Floats) -> Floats:
    """What the compulsory units leave of an amount. 0.7 and 0.1 leave nothing of 0.8."""
    return np.where(amount > compulsory * ROUNDING, amount - compulsory, 0.0)
