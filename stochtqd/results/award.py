"""A plan in expected figures: what each supplier gets, and where each product comes from."""

from dataclasses import dataclass, field

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.frozen import Floats
from stochtqd.core.plan import Plan, to_contracts
from stochtqd.core.problem import Problem, arrays


@dataclass(frozen=True, slots=True)
class SupplierAward:
    """One contract, in expected figures.

    Attributes:
        supplier: The supplier's name.
        tier: The contract's tier, or None under flexible recourse.
        units: The units bought.
        spend: The bill, net of discounts and rebates.
        discount_saving: What discounts and rebates take off the list prices.
        activation_cost: The supplier's fee.
        saving: Another name for `discount_saving`.
    """

    supplier: str
    tier: int | None
    units: float
    spend: float
    discount_saving: float
    activation_cost: float
    saving: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "saving", self.discount_saving)


@dataclass(frozen=True, slots=True)
class ProductAward:
    """`suppliers` maps each supplier that sells the product to its units."""

    product: str
    demand: float
    suppliers: dict[str, float]
    spot_units: float
    surplus: float


@dataclass(frozen=True, slots=True)
class Award:
    """Expected values over the scenarios. `spot_share` is the spot market's part of the demand, in units."""

    suppliers: tuple[SupplierAward, ...]
    products: tuple[ProductAward, ...]
    spot_units: float
    spot_spend: float
    spot_share: float | None
    surplus: float


def make_award(problem: Problem, plan: Plan, bill: Bill) -> Award:
    data = arrays(problem)

    def mean(values: Floats) -> list[float]:
        # The clip keeps a value that is the same in all scenarios exact.
        average = values[0] if len(values) == 1 else data.probability @ values
        return np.clip(average, values.min(axis=0), values.max(axis=0)).tolist()

    units, spend, saving = mean(bill.units), mean(bill.spend), mean(bill.list_value - bill.spend)
    suppliers = tuple(
        SupplierAward(c.supplier, c.tier, units[i], spend[i], saving[i], problem.suppliers[i].activation_cost)
        for c, i in zip(to_contracts(problem, plan.choice), np.flatnonzero(plan.choice).tolist(), strict=True)
    )
    sources: dict[str, dict[str, float]] = {row.product: {} for row in problem.products}
    for offer, bought in zip(problem.offers, mean(plan.purchases.units), strict=True):
        if bought > 0:
            sources[offer.product][offer.supplier] = sources[offer.product].get(offer.supplier, 0.0) + bought
    demand, spot, surplus = mean(data.scenarios.demand), mean(bill.spot_units), mean(bill.surplus)
    products = tuple(map(ProductAward, sources, demand, sources.values(), spot, surplus))
    share = sum(spot) / sum(demand) if any(demand) else None
    return Award(suppliers, products, sum(spot), sum(mean(bill.spot_spend)), share, sum(surplus))
