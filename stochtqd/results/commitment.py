"""What each contract's limits do to the buyer across the scenarios."""

from dataclasses import dataclass

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.plan import Plan
from stochtqd.core.prices import unit_prices
from stochtqd.core.problem import Problem, arrays

_TOUCHING = 1e-6


@dataclass(frozen=True, slots=True)
class Commitment:
    """The chance that the contract's minimum forces surplus, and the expected cost of those units; and the
    chance that its ceiling or a capacity sends the buyer to the spot market, and the expected premium there.
    """

    supplier: str
    surplus_chance: float
    surplus_cost: float
    spot_chance: float
    spot_premium: float


def _reaches(amount: Floats, limit: Floats | float) -> Bools:
    return amount >= limit * (1 - _TOUCHING) - _TOUCHING


class _Position:
    """One contract by scenario and offer: the units that a minimum holds up, and where it is full."""

    def __init__(self, problem: Problem, plan: Plan, bill: Bill, index: int) -> None:
        data, tiers = arrays(problem), plan.purchases.tiers[:, index]
        self.offers, scenarios = data.offers_of[index], data.scenarios
        self.product, units = data.offer_product[self.offers], plan.purchases.units[:, self.offers]
        _, self.paid = unit_prices(problem, index, tiers, units, scenarios)
        total = bill.units[:, index]
        measure = bill.list_value[:, index] if data.by_value[index] else total
        start = np.array([0.0, *(tier.min for tier in data.ladders[index])])[tiers]
        end = np.array([np.inf, *data.tier_max[index]])[tiers]
        # Whole units and packs can overshoot a minimum by up to one step.
        step = np.array([problem.offers[o].multiple or float(problem.rules.integer) for o in self.offers])
        worth = step * (scenarios.price[:, self.offers] if data.by_value[index] else 1.0)
        lowest = _held(measure, worth, start[:, None]) | _held(total, step, data.min_units[index])
        self.held = units * (lowest | _held(units, step, data.must_buy[self.offers]))
        full = _reaches(measure[:, None] + worth * (1 - 3 * _TOUCHING), end[:, None])
        full |= _reaches(total, data.max_units[index])[:, None] | _reaches(
            units, scenarios.capacity[:, self.offers]
        )
        self.refused = full & (self.paid < scenarios.spot_price[:, self.product])


def _held(amount: Floats, step: Floats, least: Floats | float) -> Bools:
    """Whether buying a little less would break a minimum."""
    amount = amount if amount.ndim == 2 else amount[:, None]
    return (least > 0) & np.where(
        step > 0, amount - step < least - _TOUCHING, _reaches(least + 0 * amount, amount)
    )


def commitments(problem: Problem, plan: Plan, bill: Bill) -> tuple[Commitment, ...]:
    """Surplus is shared by the units held up, and spot units equally among the full offers."""
    data = arrays(problem)
    positions = {i: _Position(problem, plan, bill, i) for i in np.flatnonzero(plan.choice).tolist()}
    held, refused = np.zeros((2, *plan.purchases.units.shape))
    for position in positions.values():
        held[:, position.offers], refused[:, position.offers] = position.held, position.refused
    all_held, all_refused = data.by_product(held), data.by_product(refused)
    surplus_share = np.minimum(bill.surplus / np.where(all_held > 0, all_held, np.inf), 1.0)
    spot_share = bill.spot_units / np.where(all_refused > 0, all_refused, np.inf)
    found = []
    for index, position in positions.items():
        surplus = position.held * surplus_share[:, position.product]
        spot = position.refused * spot_share[:, position.product]
        premium = np.where(spot > 0, data.scenarios.spot_price[:, position.product] - position.paid, 0.0)
        figures = (
            surplus.sum(axis=1) > _TOUCHING,
            (surplus * position.paid).sum(axis=1),
            spot.sum(axis=1) > _TOUCHING,
            (spot * premium).sum(axis=1),
        )
        means = (min(float(data.probability @ values), float(values.max())) for values in figures)
        found.append(Commitment(problem.suppliers[index].supplier, *means))
    return tuple(found)
