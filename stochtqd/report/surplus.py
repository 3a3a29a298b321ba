"""Why a plan buys more than the demand, and what that saves.

Each saving compares the plan with one stated alternative at the same supplier. Nothing is solved again.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan
from stochtqd.core.prices import unit_prices
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.rules.limit_levels import purchase_levels

_NOISE = 1e-7


@dataclass(frozen=True, slots=True)
class Surplus:
    """Expected `units` with one reason. `offer` is None where the reason is the supplier's as a whole."""

    offer: int | None
    reason: str
    units: float
    saving: float | None = None
    compared_with: str | None = None


def _prices(problem: Problem, plan: Plan, units: Floats) -> Floats:
    """The list prices and the prices paid for these units, in the plan's tiers."""
    data, prices = arrays(problem), np.zeros((2, *units.shape))
    for index in np.flatnonzero(plan.choice).tolist():
        offers, tiers = data.offers_of[index], plan.purchases.tiers[:, index]
        prices[:, :, offers] = unit_prices(problem, index, tiers, units[:, offers], data.scenarios)
    return prices


def surplus_by_offer(problem: Problem, plan: Plan, bill: Bill) -> Floats:
    """A product's surplus goes to its dearest purchases first, and last to units under `must_buy`."""
    data, units = arrays(problem), plan.purchases.units
    paid, shares = _prices(problem, plan, units)[1], np.zeros(units.shape)
    left = np.where(bill.surplus > _NOISE * (1 + data.scenarios.demand), bill.surplus, 0.0)
    bought = np.flatnonzero(units.any(axis=0) & (left.sum(axis=0) > 0)[data.offer_product])
    price = (paid * units)[:, bought].sum(axis=0) / units[:, bought].sum(axis=0)
    for kept in (data.must_buy, np.zeros(units.shape[1])):
        for offer in bought[np.argsort(-price, kind="stable")].tolist():
            rest = left[:, data.offer_product[offer]]
            taken = np.clip(units[:, offer] - shares[:, offer] - kept[offer], 0.0, rest)
            shares[:, offer] += taken
            rest -= taken
    return shares


def explain(problem: Problem, plan: Plan, supplier: int, shares: Floats) -> list[Surplus]:
    """The supplier's surplus, split by reason. `shares` come from `surplus_by_offer`."""
    own = shares[:, arrays(problem).offers_of[supplier]]
    if not own.any():
        return []
    order = _Order(problem, plan, supplier, own)
    for_break = order.for_break()
    found = [*order.rounding(), *order.breaks(for_break)]
    trimmed = np.where(for_break, order.units, order.least)
    rest = order.tier(trimmed)
    if rest and (limit := _broken_limit(problem, plan, supplier, trimmed)):
        rest = [Surplus(None, f"limit: {limit}", rest[0].units)]
    return found + rest


def _broken_limit(problem: Problem, plan: Plan, supplier: int, trimmed: Floats) -> str | None:
    """The first limit that the plan would break with this smaller order."""
    data, units = arrays(problem), plan.purchases.units.copy()
    if not data.limits:
        return None
    units[:, data.offers_of[supplier]] = trimmed
    values = units * _prices(problem, plan, units)[0]
    for level in purchase_levels(data, data.scenarios, plan.awards, units, values):
        if any(
            (smaller > larger + 10 * _NOISE * (1 + np.abs(larger))).any()
            for _, smaller, larger in level.ends()
        ):
            return level.scope.limit.limit
    return None


class _Order:
    """One supplier's purchases, scenarios by offers. `least` is the smallest order that covers `needed`."""

    def __init__(self, problem: Problem, plan: Plan, supplier: int, surplus: Floats) -> None:
        self._problem, self._data, self._supplier = problem, arrays(problem), supplier
        self._offers, self._tiers = self._data.offers_of[supplier], plan.purchases.tiers[:, supplier]
        rows = [problem.offers[offer] for offer in self._offers]
        self._must = self._data.must_buy[self._offers]
        self._minimum = np.array([row.min_order for row in rows])
        self._pack = np.array([row.multiple or 0.0 for row in rows])
        self._step = np.array([_step(row.multiple, problem.rules.integer) for row in rows])
        self.units = plan.purchases.units[:, self._offers]
        self.needed = self.units - surplus
        wanted = np.maximum(self.needed, self._must)
        wanted = np.where(wanted > _NOISE, np.maximum(wanted, self._minimum), 0.0)
        least = np.minimum(self._in_steps(wanted, up=True), self.units)
        self.least = np.where(surplus > 0, least, self.units)

    def _in_steps(self, units: Floats, *, up: bool) -> Floats:
        steps = units / np.where(self._step > 0, self._step, 1.0)
        whole = np.ceil(steps - _NOISE) if up else np.floor(steps + _NOISE)
        return np.where(self._step > 0, whole * self._step, units)

    def _prices(self, units: Floats, tiers: Ints) -> tuple[Floats, Floats]:
        return unit_prices(self._problem, self._supplier, tiers, units, self._data.scenarios)

    def _costs(self, units: Floats) -> Floats:
        return units * self._prices(units, self._tiers)[1]

    def _lines(
        self, reason: str, extra: Floats, where: Bools, saving: Floats, against: str | None
    ) -> list[Surplus]:
        where = where & (extra > _NOISE * (1 + self.units))
        units, saved = (self._data.probability @ np.where(where, part, 0.0) for part in (extra, saving))
        # Under an incremental schedule, a line has no cost apart from the others.
        known = np.isfinite(saved) & (not self._data.incremental[self._supplier] or len(self._offers) == 1)
        return [
            Surplus(int(self._offers[k]), reason, float(units[k]), float(saved[k]), against)
            if known[k]
            else Surplus(int(self._offers[k]), reason, float(units[k]))
            for k in np.flatnonzero(where.any(axis=0))
        ]

    def rounding(self) -> list[Surplus]:
        """What no order from this offer can avoid. Only the spot market has a known price for the rest."""
        below = self._in_steps(self.needed, up=False)
        below = np.where(below >= self._minimum, below, 0.0)
        spot = self._data.scenarios.spot_price[:, self._data.offer_product[self._offers]]
        rest = (self.needed - below) * np.where(np.isfinite(spot) & (below >= self._must), spot, np.nan)
        saving = self._costs(below) + rest - self._costs(self.least)
        against = "the next smaller order, and the rest from the spot market"
        extra, found, open_ = self.least - self.needed, [], np.ones(self.units.shape, bool)
        for reason, applies in (
            ("must buy", self._must > self.needed + _NOISE),
            ("minimum order", self._minimum > self.needed + _NOISE),
            ("pack", self._pack > 0),
            ("whole units", np.True_),
        ):
            found += self._lines(reason, extra, open_ & applies, saving, against)
            open_ = open_ & ~applies
        return found

    def for_break(self) -> Bools:
        fewer, more = (self._prices(units, self._tiers)[0] for units in (self.least, self.units))
        return (more < fewer) & (self.units * more <= self.least * fewer * (1 + _NOISE))

    def breaks(self, where: Bools) -> list[Surplus]:
        saving = self._costs(self.least) - self._costs(self.units)
        against = "the smallest order that covers the need"
        return self._lines("break", self.units - self.least, where, saving, against)

    def _bill(self, units: Floats, tiers: Ints) -> Floats:
        rebates = np.array([0.0, *(tier.rebate for tier in self._data.ladders[self._supplier])])
        return (units * self._prices(units, tiers)[1]).sum(axis=1) - rebates[tiers]

    def tier(self, trimmed: Floats) -> list[Surplus]:
        """The rest of the surplus, against the tier that the `trimmed` order would have."""
        data, index = self._data, self._supplier
        extra = (self.units - trimmed).sum(axis=1)
        cut = extra > _NOISE * (1 + self.units.sum(axis=1))
        if not cut.any():
            return []
        units, total = float(data.probability @ extra), trimmed.sum(axis=1)
        measure = (
            (trimmed * self._prices(trimmed, self._tiers)[0]).sum(axis=1) if data.by_value[index] else total
        )
        slack = _NOISE * (1 + measure)
        starts = np.array([[tier.min] for tier in data.ladders[index]])
        reached, within = (
            starts <= measure + slack,
            measure - slack <= np.array(data.tier_max[index])[:, None],
        )
        numbers = range(1, len(starts) + 1)
        bills = np.array([self._bill(trimmed, np.full(len(total), number)) for number in numbers])
        if self._problem.rules.recourse == "locked":
            # One tier must hold in all scenarios, so the smallest order sets it.
            fits = reached.all(axis=1) & within.any(axis=1)
            expected = np.where(fits, bills @ data.probability, np.inf)
            other, against = float(expected.min()), f"no such surplus, in tier {expected.argmin() + 1}"
        else:
            best = np.where(reached & within, bills, np.inf).min(axis=0)
            best = np.where(total > _NOISE, best, np.minimum(best, 0.0))
            best = np.where(cut, best, self._bill(self.units, self._tiers))
            other = float(data.probability @ best) if np.isfinite(best).all() else np.inf
            against = "no such surplus, in the tier that each scenario then reaches"
        if (total + _NOISE * (1 + total) < data.min_units[index]).any() or not np.isfinite(other):
            return [Surplus(None, "supplier minimum", units)]
        saving = other - float(data.probability @ self._bill(self.units, self._tiers))
        holds = reached[self._tiers - 1, np.arange(len(total))] | ~cut
        return [Surplus(None, "none" if holds.all() else "tier", units, saving, against)]


def _step(multiple: float | None, integer: bool) -> float:
    """What an order is a multiple of, or 0."""
    if multiple is None:
        return float(integer)
    return multiple * Fraction(multiple).limit_denominator(10**6).denominator if integer else multiple
