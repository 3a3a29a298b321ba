"""A form as the tables of the flow kernels. Units that must be bought are taken out of every amount."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines
from stochtqd.core.form.tables import ROUNDING, offsets
from stochtqd.core.frozen import Floats
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.recourse.switches import Switches


class FlowSwitches(Switches):
    """The tiers within reach, with the `tables` of their flows. Those list the offers in `offer_order`.

    If the tiers are flexible, the form must have one scenario and no nominal cover.
    """

    def __init__(self, form: Form) -> None:
        self.lines = lines = Lines(form)
        tiers, offers = lines.tiers, form.offers
        super().__init__(form, tiers.supplier, tiers.number, form.contracts.cost[tiers.supplier] + tiers.cost)
        if offers.must_buy.any():
            value = offers.must_buy * offers.price_base(form.scenarios)
            costs = [value[:, row.offers] @ own for row, own in zip(tiers.rows, tiers.factors, strict=True)]
            self.must_cost = np.array(costs).reshape(self.count, len(value)).T
        expected = self.must_cost[0] if len(self.must_cost) == 1 else form.probability @ self.must_cost
        # The share of it in CVaR depends on the tail, so `RiskStage` adds that.
        self.fixed_cost += (1 - form.measure.weight) * expected
        self.offer_order = np.argsort(offers.supplier, kind="stable")
        must = np.bincount(offers.supplier, offers.must_buy, self.suppliers)[self.supplier].astype(float)
        self.tables = FlowTables(
            self.first,
            offsets(np.bincount(offers.supplier, minlength=self.suppliers)),
            lines.first_line,
            offers.product[self.offer_order].astype(np.uint32),
            lines.factor,
            beyond(tiers.min_units, must),
            beyond(np.maximum(tiers.max_units, tiers.min_units), must),
            form.surplus,
            float(offers.must_buy.sum()),
        )

    def scenario_tables(self, scenarios: ScenarioArrays, probability: Floats) -> FlowScenarios:
        offers = self.form.offers
        fields = (
            probability,
            beyond(scenarios.demand, self.form.by_product(offers.must_buy[None])),
            scenarios.spot_price,
            offers.price_base(scenarios).take(self.offer_order, axis=1),
            np.maximum(scenarios.capacity - offers.must_buy, 0.0).take(self.offer_order, axis=1),
        )
        return FlowScenarios(*(np.require(values, np.float64, ["C", "W"]) for values in fields))


def beyond(amount: Floats, compulsory: Floats) -> Floats:
    """What the compulsory units leave of an amount. 0.7 and 0.1 leave nothing of 0.8."""
    return np.where(amount > compulsory * ROUNDING, amount - compulsory, 0.0)
