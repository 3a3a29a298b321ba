"""The first stage as a search sees it: each supplier has at most one of its switches on."""

from functools import cached_property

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
        """The node that allows every plan."""
        return np.concatenate([np.ones(self.count, bool), ~self._needed])

    @cached_property
    def _needed(self) -> Bools:
        """The suppliers that must sign: by a rule, or since the others' offers fall short of some demand."""
        form, offers = self.form, self.form.offers
        needed = np.zeros(self.suppliers, bool)
        pairs, pair = np.unique(offers.product * self.suppliers + offers.supplier, return_inverse=True)
        product, supplier = np.divmod(pairs, max(self.suppliers, 1))
        for scenarios in form.scenario_sets:
            if not (is_uncovered := np.isinf(scenarios.spot_price)).any():
                continue
            need = scenarios.demand * is_uncovered
            # Under fixed capacities, the highest demand is the hardest to meet.
            need = need if len(need) == len(scenarios.capacity) else need.max(axis=0)
            need = np.broadcast_to(need, (len(scenarios.capacity), len(form.products)))
            for demand, capacity in zip(need, scenarios.capacity, strict=True):
                own = np.bincount(pair, np.minimum(capacity, demand[offers.product]))
                others = np.bincount(product, own)[product] - own
                needed[supplier[others < demand[product] * (1 - 1e-6)]] = True
        # One without a tier in reach has no switch to force. The covers then prove that there is no plan.
        can_sign = np.diff(self.first) > 0
        return (needed & can_sign) | form.contracts.forced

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
