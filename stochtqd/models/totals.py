"""One line for each offer. Only a supplier's totals are split by tier."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.models.linear import Term, linear
from stochtqd.models.price_list import Piece, Pieces, Segment
from stochtqd.models.scenario import ANY_TIER, LEAKY_RATIO, Line, ScenarioBlock, TierLines

FEW_SCENARIOS = 10
"""With more, a variable for each line's part of the demand slows the LP more than it raises the bound."""


class Reach(NamedTuple):
    """The most that a supplier's lines add up to."""

    measure: float
    value: float


class TotalsBlock(ScenarioBlock):
    """A scenario's block in which a supplier's tiers share their lines, where its prices allow that."""

    def _lines_of(self, supplier: int) -> list[TierLines]:
        if not self._pools(supplier):
            return super()._lines_of(supplier)
        rows = [self.form.tiers.rows[tier] for tier in self._open_tiers[supplier]]
        return [self._lines(supplier, ANY_TIER, rows[-1]._replace(upper=max(row.upper for row in rows)))]

    def _pools(self, supplier: int) -> bool:
        """Whether there are copies to save, and the bill in a tier follows from the list value alone."""
        tiers, own = self.form.tiers, self._open_tiers[supplier]
        offers = self.form.offers.of_supplier[supplier]
        discounted = len(offers) > 0 and not self.form.offers.has_tier_prices[offers].any()
        return len(own) > 1 and discounted and not tiers.surcharge[own].any()

    def add_rules(self, tick: Callable[[], None]) -> None:
        for name in ("tier_value", "tier_units", "served"):
            self.block.add_component(name, pyo.VarList(domain=pyo.NonNegativeReals))
        self.block.in_a_tier = pyo.VarList(domain=pyo.Binary)
        super().add_rules(tick)

    def _switch(self, supplier: int, number: int) -> VarData:
        if number != ANY_TIER:
            return super()._switch(supplier, number)
        if not self.form.flexible:
            return self.model.contract[self.form.contracts.names[supplier]]
        switch = self.block.in_a_tier.add()
        numbers = self.form.tiers.number[self._open_tiers[supplier]].tolist()
        tiers = [(1.0, self._switch(supplier, number)) for number in numbers]
        self.block.linking.add(linear([*tiers, (-1.0, switch)]) == 0)
        return switch

    def _pieces(self, lines: TierLines, switch: VarData, units: list[NumericValue]) -> Pieces:
        """Whole units are asked of the pieces. On their sums, HiGHS stalls in the root node."""
        pieces = super()._pieces(lines, switch, units)
        for offer, total, parts in zip(lines.row.offers.tolist(), units, pieces, strict=True):
            if self.form.integer and offer in lines.segments:
                total.domain = pyo.NonNegativeReals
                for piece in parts:
                    if piece.least < piece.most and self.form.offers.pack[offer] == 1:
                        piece.units.domain = pyo.NonNegativeIntegers
        return pieces

    def _add_tier(self, lines: TierLines, switch: VarData, pieces: Pieces) -> list[Term]:
        if lines.number != ANY_TIER:
            return super()._add_tier(lines, switch, pieces)
        block, tiers, by_value = self.block, self.form.tiers, lines.row.by_value
        parts = [piece for line in pieces for piece in line]
        for piece in parts:
            if piece.switch is switch:
                block.linking.add(linear([(1.0, piece.units), (-piece.most, switch)]) <= 0)
        values = [(piece.price, piece.units) for piece in parts]
        units = [(1.0, piece.units) for piece in parts]
        bill: list[Term] = []
        for tier, most in self._tier_reaches(lines).items():
            chosen = self._switch(lines.supplier, tiers.number.item(tier))
            measure = value = block.tier_value.add()
            self._limit(value, most.value, chosen)
            values.append((-1.0, value))
            if not by_value:
                measure = block.tier_units.add()
                self._limit(measure, most.measure, chosen)
                units.append((-1.0, measure))
            if start := tiers.rows[tier].lower:
                block.tier_range.add(linear([(1.0, measure), (-start, chosen)]) >= 0)
            bill.append((tiers.factors[tier].item(0), value))
            if cost := tiers.cost.item(tier):
                bill.append((cost, chosen))
        block.tier_range.add(linear(values) == 0)
        if not by_value:
            block.tier_range.add(linear(units) == 0)
        return bill

    def _limit(self, total: VarData, most: float, switch: VarData) -> None:
        total.setub(most)
        self.block.tier_range.add(linear([(1.0, total), (-most, switch)]) <= 0)

    def _tier_reaches(self, lines: TierLines) -> dict[int, Reach]:
        """Some best plan buys only what pays without tiers, or stops within one step of its tier's start."""
        by_value = lines.row.by_value
        possible = self._reach(lines)
        free_row = lines.row._replace(lower=0.0, upper=np.inf)
        unforced = self._reach(self._lines(lines.supplier, ANY_TIER, free_row))
        step = dearest = 0.0
        for offer, own in self._ranges(lines).items():
            for least, _, price in own:
                step = max(step, max(least, self.form.offers.pack[offer]) * (price if by_value else 1.0))
                dearest = max(dearest, price)
        reaches = {}
        for tier in self._open_tiers[lines.supplier]:
            row = self.form.tiers.rows[tier]
            useful = max(unforced.measure, row.lower + step)
            measure = float(min(useful, possible.measure, row.upper))
            reaches[tier] = Reach(measure, measure if by_value else min(possible.value, dearest * measure))
        return reaches

    def _ranges(self, lines: TierLines) -> dict[int, list[Segment]]:
        offers = lines.row.offers.tolist()
        facts = zip(offers, lines.most.tolist(), self.scenario.price[0, offers].tolist(), strict=True)
        return {offer: lines.segments.get(offer, [Segment(0.0, most, price)]) for offer, most, price in facts}

    def _reach(self, lines: TierLines) -> Reach:
        ranges = self._ranges(lines).values()
        value = sum(max((segment.most * segment.price for segment in own), default=0.0) for own in ranges)
        return Reach(value if lines.row.by_value else float(lines.most.sum()), value)

    def _meet(self, need: float, spot: VarData, lines: list[Line]) -> None:
        """A line may hold enough to reach a tier alone. Only its part up to the demand counts here."""
        if not (need and self.form.surplus):
            super()._meet(need, spot, lines)
            return
        served = [self._served(need, piece) for line in lines for piece in line.pieces]
        self.block.demand.add(linear([(1.0, spot), *served]) >= need)

    def _served(self, need: float, piece: Piece) -> Term:
        """The term by which a piece counts towards the demand."""
        if piece.least >= need:
            return need, piece.switch
        if piece.most <= need * (1 if self.form.scenarios.count <= FEW_SCENARIOS else LEAKY_RATIO):
            return 1.0, piece.units
        served = self.block.served.add()
        served.setub(need)
        self.block.linking.add(linear([(1.0, served), (-1.0, piece.units)]) <= 0)
        self.block.linking.add(linear([(1.0, served), (-need, piece.switch)]) <= 0)
        return 1.0, served
