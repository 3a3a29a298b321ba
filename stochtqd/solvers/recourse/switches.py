"""The first stage as a search sees it: each supplier has at most one of its switches on."""

import numpy as np

from stochtqd.core.form.compiled import Form
from stochtqd.core.form.tables import ROUNDING, offsets
from stochtqd.core.frozen import Bools, Floats, Ints


class Switches:
    """The binaries y of a master problem, sorted by supplier. Each is a contract in a tier.

    A `choice` holds a tier's number for each supplier, or 0 for no contract. A `point` holds y. A node of a
    tree is a mask over the switches, followed by a flag for each supplier that allows it no contract.

    Attributes:
        tier: Each switch's number in a choice. A flexible contract has the one switch 1.
        fixed_cost: What it costs before any purchase.
        must_cost: A part of each scenario's bill, or of all, that is linear in y. The stage leaves it out.
        impossible: Whether simple sums show that no plan exists.
    """

    def __init__(self, form: Form, supplier: Ints, tier: Ints, fixed_cost: Floats) -> None:
        self.form = form
        self.supplier = supplier
        self.tier = tier
        self.fixed_cost = fixed_cost
        self.count = len(tier)
        self.suppliers = len(form.contracts)
        self.must_cost: Floats = np.zeros((1, self.count))
        self.first = offsets(np.bincount(supplier, minlength=self.suppliers))
        self.impossible = (form.contracts.forced & (np.diff(self.first) == 0)).any() or _breaks_must_buy(form)

    def root(self) -> Bools:
        """The node that allows everything."""
        return np.concatenate([np.ones(self.count, bool), ~self.form.contracts.forced])

    def point(self, choice: Ints) -> Floats:
        return (choice[self.supplier] == self.tier).astype(np.float64)

    def choice(self, on: Bools | Ints) -> Ints:
        """The contracts of these switches."""
        choice = np.zeros(self.suppliers, np.int64)
        choice[self.supplier[on]] = self.tier[on]
        return choice

    def admits(self, choice: Ints) -> bool:
        """Whether the contracts keep the rules that need no purchases."""
        contracts, signed = self.form.contracts, np.count_nonzero(choice)
        complete = self.point(choice).sum() == signed and choice[contracts.forced].all()
        return bool(complete and not self.impossible and contracts.min_count <= signed <= contracts.max_count)

    def money_unit(self) -> float:
        """A rough cost of a plan, so that a master's numbers are near 1."""
        offers, scenarios = self.form.offers, self.form.scenarios
        cheapest = scenarios.spot_price.min(axis=0)
        np.minimum.at(cheapest, offers.product, offers.price_base(scenarios).mean(axis=0))
        bill = scenarios.demand.mean(axis=0) @ np.where(np.isfinite(cheapest), cheapest, 0.0)
        fixed = np.sort(np.abs(self.fixed_cost[self.fixed_cost != 0]))
        return float(bill + fixed[len(fixed) // 4 :][:1].sum()) or 1.0


def _breaks_must_buy(form: Form) -> bool:
    must_buy = form.offers.must_buy
    return bool(must_buy.any()) and any(
        (must_buy > scenarios.capacity * ROUNDING).any()
        or (not form.surplus and (form.by_product(must_buy[None]) > scenarios.demand * ROUNDING).any())
        for scenarios in form.scenario_sets
    )
