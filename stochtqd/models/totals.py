"""One line for each offer. Only a supplier's totals are split by tier."""

from collections.abc import Callable
from typing import NamedTuple

import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.steps import pack_of
from stochtqd.models.linear import Term, linear
from stochtqd.models.price_list import Piece, Segment
from stochtqd.models.scenario import ANY_TIER, LEAKY_RATIO, Line, Option, ScenarioBlock

FEW_SCENARIOS = 10
"""With more, a variable for each line's part of the demand slows the LP more than it raises the bound."""


class Reach(NamedTuple):
    """The most that an option's lines add up to."""

    measure: float
    value: float


class TotalsBlock(ScenarioBlock):
    """A scenario's block in which a supplier's tiers share their lines, where its prices allow that."""

    def _options_of(self, supplier: int, preprocess: bool) -> list[Option]:
        if not self._pools(supplier):
            return super()._options_of(supplier, preprocess)
        data, tiers = self._data, self._tiers_of[supplier]
        start = data.ladders[supplier][tiers[-1] - 1].min
        end = max(data.tier_max[supplier][tier - 1] for tier in tiers)
        return [self._option(supplier, ANY_TIER, start, end, preprocess)]

    def _pools(self, supplier: int) -> bool:
        """Whether there are copies to save, and the bill in a tier follows from the list value alone."""
        data = self._data
        offers = [self._problem.offers[offer] for offer in data.offers_of[supplier].tolist()]
        by_unit = data.incremental[supplier] and not data.by_value[supplier]
        discounted = bool(offers) and all(offer.tier_prices is None for offer in offers)
        return len(self._tiers_of[supplier]) > 1 and discounted and not by_unit

    def add_rules(self, tick: Callable[[], None]) -> None:
        for name in ("tier_value", "tier_units", "served"):
            self.block.add_component(name, pyo.VarList(domain=pyo.NonNegativeReals))
        self.block.in_a_tier = pyo.VarList(domain=pyo.Binary)
        super().add_rules(tick)

    def _switch(self, supplier: int, tier: int) -> VarData:
        if tier != ANY_TIER:
            return super()._switch(supplier, tier)
        if self._problem.rules.recourse == "locked":
            return self.model.contract[self._problem.suppliers[supplier].supplier]
        switch = self.block.in_a_tier.add()
        tiers = [(1.0, self._switch(supplier, number)) for number in self._tiers_of[supplier]]
        self.block.linking.add(linear([*tiers, (-1.0, switch)]) == 0)
        return switch

    def _pieces(self, option: Option, switch: VarData, units: list[NumericValue]) -> list[list[Piece]]:
        """Whole units are asked of the pieces. On their sums, HiGHS stalls in the root node."""
        pieces = super()._pieces(option, switch, units)
        offers = self._data.offers_of[option.supplier].tolist()
        for offer, total, parts in zip(offers, units, pieces, strict=True):
            if self._problem.rules.integer and offer in option.segments:
                total.domain = pyo.NonNegativeReals
                for piece in parts:
                    if piece.least < piece.most and not self._problem.offers[offer].multiple:
                        piece.units.domain = pyo.NonNegativeIntegers
        return pieces

    def _add_option(self, option: Option, switch: VarData, pieces: list[list[Piece]]) -> list[Term]:
        if option.tier != ANY_TIER:
            return super()._add_option(option, switch, pieces)
        block, data, supplier = self.block, self._data, option.supplier
        parts, rows = [piece for line in pieces for piece in line], block.tier_range
        for piece in parts:
            if piece.switch is switch:
                block.linking.add(linear([(1.0, piece.units), (-piece.most, switch)]) <= 0)
        values = [(piece.price, piece.units) for piece in parts]
        units = [(1.0, piece.units) for piece in parts]
        bill: list[Term] = []
        for tier, most in self._tier_reaches(option).items():
            step, chosen = data.ladders[supplier][tier - 1], self._switch(supplier, tier)
            measure = value = block.tier_value.add()
            self._limit(value, most.value, chosen)
            values.append((-1.0, value))
            if not data.by_value[supplier]:
                measure = block.tier_units.add()
                self._limit(measure, most.measure, chosen)
                units.append((-1.0, measure))
            if step.min:
                rows.add(linear([(1.0, measure), (-step.min, chosen)]) >= 0)
            bill += [(1 - step.discount, value), *self._fixed_bill(supplier, tier)]
        rows.add(linear(values) == 0)
        if not data.by_value[supplier]:
            rows.add(linear(units) == 0)
        return bill

    def _limit(self, total: VarData, most: float, switch: VarData) -> None:
        total.setub(most)
        self.block.tier_range.add(linear([(1.0, total), (-most, switch)]) <= 0)

    def _tier_reaches(self, option: Option) -> dict[int, Reach]:
        """Some best plan buys only what pays without tiers, or stops within one step of its tier's start."""
        data, supplier = self._data, option.supplier
        by_value, ranges = data.by_value[supplier], self._ranges(option)
        possible = self._reach(option)
        unforced = self._reach(self._option(supplier, ANY_TIER, 0.0, float("inf"), True))
        steps = [
            max(segment.least, pack_of(self._problem, offer)) * (segment.price if by_value else 1.0)
            for offer, own in ranges.items()
            for segment in own
        ]
        dearest = max((segment.price for own in ranges.values() for segment in own), default=0.0)
        reaches = {}
        for tier in self._tiers_of[supplier]:
            useful = max(unforced.measure, data.ladders[supplier][tier - 1].min + max(steps, default=0.0))
            measure = float(min(useful, possible.measure, data.tier_max[supplier][tier - 1]))
            reaches[tier] = Reach(measure, measure if by_value else min(possible.value, dearest * measure))
        return reaches

    def _ranges(self, option: Option) -> dict[int, list[Segment]]:
        offers = self._data.offers_of[option.supplier]
        lines = zip(
            offers.tolist(), option.most.tolist(), self._market.price[0, offers].tolist(), strict=True
        )
        return {
            offer: option.segments.get(offer, [Segment(0.0, most, price)]) for offer, most, price in lines
        }

    def _reach(self, option: Option) -> Reach:
        ranges = self._ranges(option).values()
        value = sum(max((segment.most * segment.price for segment in own), default=0.0) for own in ranges)
        return Reach(value if self._data.by_value[option.supplier] else float(option.most.sum()), value)

    def _meet(self, need: float, spot: VarData, lines: list[Line]) -> None:
        """A line may hold enough to reach a tier alone. Only its part up to the demand counts here."""
        if not (need and self._problem.rules.surplus):
            super()._meet(need, spot, lines)
            return
        served = [self._served(need, piece) for line in lines for piece in line.pieces]
        self.block.demand.add(linear([(1.0, spot), *served]) >= need)

    def _served(self, need: float, piece: Piece) -> Term:
        """The term by which a piece counts towards the demand."""
        if piece.least >= need:
            return need, piece.switch
        if piece.most <= need * (1 if self._data.scenarios.count <= FEW_SCENARIOS else LEAKY_RATIO):
            return 1.0, piece.units
        served = self.block.served.add()
        served.setub(need)
        self.block.linking.add(linear([(1.0, served), (-1.0, piece.units)]) <= 0)
        self.block.linking.add(linear([(1.0, served), (-need, piece.switch)]) <= 0)
        return 1.0, served
