"""Verifies a plan against the data and prices it. It states each rule again, on the problem's arrays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from stochtqd.core.arrays import Arrays, ScenarioArrays
from stochtqd.core.errors import PlanError, quoted
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.core.prices import unit_prices
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.risk import Measure
from stochtqd.core.rules.contract_count import check_count
from stochtqd.core.rules.limit_levels import Level, award_levels, broken, purchase_levels

RELATIVE_TOLERANCE = 1e-7
ABSOLUTE_TOLERANCE = 1e-7
ROUNDING_NOISE = 1e-11


@dataclass(frozen=True, eq=False)
class Bill:
    """What a plan costs. Arrays have a row for each scenario, and columns for suppliers or products.

    `adjusted_cost` is what a solve minimises. Without risk it is the expected cost.
    """

    expected_cost: float
    adjusted_cost: float
    activation_cost: float
    scenario_cost: Floats
    units: Floats
    list_value: Floats
    spend: Floats
    spot_units: Floats
    spot_spend: Floats
    surplus: Floats
    levels: tuple[Level, ...]


def check(problem: Problem, plan: Plan) -> Bill:
    """The plan's bill. Raises `PlanError` at the first rule that the plan breaks."""
    data = arrays(problem)
    check_contracts(problem, plan.choice)
    levels = check_awards(problem, plan.choice, plan.awards)
    if problem.rules.cover_nominal:
        if plan.cover is None:
            raise PlanError("nothing shows that the contracts cover the nominal demand")
        levels += _Audit(problem, plan, plan.cover, data.cover, "the nominal data").levels
    audit = _Audit(problem, plan, plan.purchases, data.scenarios, "scenario {}")
    activation = sum(
        s.activation_cost for s, tier in zip(problem.suppliers, plan.choice, strict=True) if tier
    )
    scenario_cost = activation + audit.spend.sum(axis=1) + audit.spot_spend.sum(axis=1)
    return Bill(
        float(data.probability @ scenario_cost),
        Measure.of(problem).value(scenario_cost),
        float(activation),
        scenario_cost,
        audit.units,
        audit.list_value,
        audit.spend,
        audit.spot_units,
        audit.spot_spend,
        audit.surplus,
        (*levels, *audit.levels),
    )


def check_contracts(problem: Problem, choice: Ints) -> None:
    """The rules that need no purchases."""
    check_count(problem.rules, int(np.count_nonzero(choice)))
    for index in np.flatnonzero(arrays(problem).forced & (choice == 0)):
        name = quoted(problem.suppliers[index].supplier)
        raise PlanError(f"{name} has no contract, and min_total, must_buy or required needs one")


def check_awards(problem: Problem, choice: Ints, awards: Ints) -> list[Level]:
    """The limits that need no purchases."""
    data = arrays(problem)
    if awards.shape != (len(data.pairs),):
        raise PlanError("the awards do not match the problem's limits")
    for index in data.pairs.supplier[(awards != 0) & (choice[data.pairs.supplier] == 0)]:
        raise PlanError(f"{quoted(problem.suppliers[index].supplier)} has an award, but no contract")
    return _kept(data, award_levels(data, awards), "")


def _kept(data: Arrays, found: Iterable[Level], when: str) -> list[Level]:
    for level in (levels := list(found)):
        for end, smaller, larger in level.ends():
            if (where := _above(smaller, larger)).any():
                raise broken(data, level, end, where, when)
    return levels


def _above(value: Floats | float, limit: Floats | float) -> Bools:
    return np.asarray(value > limit + ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * np.abs(limit))


class _Audit:
    """Checks and prices the purchases of all scenarios of one market."""

    def __init__(
        self, problem: Problem, plan: Plan, purchases: Purchases, scenarios: ScenarioArrays, where: str
    ) -> None:
        self.problem, self.data, self.scenarios, self.where = problem, arrays(problem), scenarios, where
        shape = (scenarios.count, len(problem.suppliers))
        if purchases.tiers.shape != shape or purchases.units.shape != (scenarios.count, len(problem.offers)):
            raise PlanError("the purchases do not match the problem's scenarios and offers")
        self.units, self.list_value, self.spend = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._values = np.zeros(purchases.units.shape if problem.limits else 0)
        self._check_offers(purchases.units)
        if len(self.data.pairs):
            unawarded = (purchases.units > 0) & ~self.data.pairs.may_sell(plan.awards)
            self._refuse(unawarded, self.data.offer_keys, "units are bought without an award")
        for index in range(len(problem.suppliers)):
            self._bill_supplier(index, int(plan.choice[index]), purchases.tiers[:, index], purchases.units)
        self._bill_products(self.data.by_product(purchases.units))
        levels = purchase_levels(self.data, scenarios, plan.awards, purchases.units, self._values)
        self.levels = _kept(self.data, levels, f" in {where}")

    def _refuse(self, broken: Bools, names: list[tuple[str, ...]], rule: str) -> None:
        if broken.any():
            scenario, column = np.argwhere(broken.reshape(len(broken), -1))[0]
            name = " / ".join(map(quoted, names[column]))
            raise PlanError(f"{name}: {rule} in {self.where.format(scenario + 1)}")

    def _check_offers(self, units: Floats) -> None:
        names = self.data.offer_keys
        self._refuse(~np.isfinite(units) | (units < 0), names, "the units are negative or not finite")
        self._refuse(_above(units, self.scenarios.capacity), names, "the units exceed the capacity")
        self._refuse(_above(self.data.must_buy, units), names, "the units are below must_buy")
        if self.problem.rules.integer:
            self._refuse(units != np.rint(units), names, "the units are not whole")
        for index in np.flatnonzero(self.data.has_terms).tolist():
            offer, bought, name = self.problem.offers[index], units[:, index], names[index : index + 1]
            self._refuse(
                (bought > 0) & _above(offer.min_order, bought), name, "the units are below min_order"
            )
            if offer.multiple is not None:
                packed = np.rint(bought / offer.multiple) * offer.multiple
                self._refuse(
                    _above(bought, packed) | _above(packed, bought), name, "the units are no multiple"
                )

    def _bill_supplier(self, index: int, contract: int, tiers: Ints, all_units: Floats) -> None:
        supplier, ladder, rules = self.problem.suppliers[index], self.data.ladders[index], self.problem.rules
        name: list[tuple[str, ...]] = [(supplier.supplier,)]
        offers = self.data.offers_of[index]
        units = all_units[:, offers]
        total = units.sum(axis=1)
        if rules.recourse == "locked" or not contract:
            self._refuse(tiers != contract, name, "the tier is not the contract's")
        self._refuse((tiers < 0) | (tiers > len(ladder)), name, "there is no such tier")
        self._refuse((tiers == 0) & (total > 0), name, "units are bought outside a contracted tier")
        if not contract:
            return
        listed, paid = unit_prices(self.problem, index, tiers, units, self.scenarios)
        value = (units * listed).sum(axis=1)
        if self.problem.limits:
            self._values[:, offers] = units * listed
        measure = value if supplier.basis == "value" else total
        starts = np.array([0.0, *(tier.min for tier in ladder)])
        ends = np.array([0.0, *self.data.tier_max[index]])
        self._refuse(_above(starts[tiers], measure), name, "the purchases are below the tier's min")
        self._refuse(_above(measure, ends[tiers]), name, "the purchases are above the tier's max")
        self._refuse(_above(supplier.min_total, total), name, "the units are below min_total")
        if supplier.max_total is not None:
            self._refuse(_above(total, supplier.max_total), name, "the units are above max_total")
        if rules.min_suppliers:
            self._refuse(
                _above(1.0, total), name, "less than the one unit that min_suppliers needs is bought"
            )
        rebate = np.array([0.0, *(tier.rebate for tier in ladder)])[tiers]
        self.units[:, index], self.list_value[:, index] = total, value
        self.spend[:, index] = (units * paid).sum(axis=1) - rebate

    def _bill_products(self, bought: Floats) -> None:
        demand, names = self.scenarios.demand, self.data.product_keys
        has_spot = np.isfinite(self.scenarios.spot_price)
        self._refuse(_above(demand, bought) & ~has_spot, names, "the demand is not met")
        if not self.problem.rules.surplus:
            self._refuse(_above(bought, demand), names, "more than the demand is bought")
        # A prohibitive spot price would turn the last bits of a sum into money.
        missing = np.where(np.abs(demand - bought) > ROUNDING_NOISE * demand, demand - bought, 0.0)
        self.spot_units = np.where(has_spot, np.maximum(missing, 0.0), 0.0)
        self.spot_spend = self.spot_units * np.where(has_spot, self.scenarios.spot_price, 0.0)
        self.surplus = np.maximum(-missing, 0.0)
