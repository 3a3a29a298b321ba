"""One scenario: what is bought, the rows that it keeps, and its bill."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Wanted
from stochtqd.core.form.tables import IDLE, Row
from stochtqd.core.frozen import Bools, Floats
from stochtqd.models import bounds
from stochtqd.models.awards import any_award, link_awards
from stochtqd.models.linear import Term, linear
from stochtqd.models.price_list import Goal, Piece, Pieces, Segment, add_pieces, segments

LineKey = tuple[str, int, str]
"""Supplier, tier and product."""
ANY_TIER = 0
"""The number of a line that serves all of its supplier's tiers."""
LEAKY_RATIO = 1000.0
"""A binary of 1e-6 counts as 0. Times a bound this far above a purchase, it would let it through."""


class TierLines(NamedTuple):
    """A supplier's offers in the tier with this number, and the most units of each that are worth buying."""

    supplier: int
    number: int
    row: Row
    most: Floats
    segments: dict[int, list[Segment]]


class Line(NamedTuple):
    """An offer in one tier: its units, the binary that allows them, and their parts by list price."""

    units: NumericValue
    switch: VarData
    most: float
    pieces: list[Piece]


def add_tier_choice(block: BlockData, model: pyo.ConcreteModel, form: Form, is_open: Bools) -> None:
    """A contract has exactly one tier if tiers are locked, and otherwise at most one in each scenario."""
    names, tiers = form.contracts.names, form.tiers
    facts = zip(tiers.supplier.tolist(), tiers.number.tolist(), is_open.tolist(), strict=True)
    upper = {(names[supplier], number): int(flag) for supplier, number, flag in facts if number != IDLE}
    block.tier = pyo.Var(list(upper), domain=pyo.Binary, bounds=lambda _, *key: (0, upper[key]))
    block.one_tier = pyo.Constraint(names)
    for name, ladder in zip(names, tiers.ladders, strict=True):
        chosen = [(1.0, block.tier[name, number]) for number in range(1, len(ladder) + 1)]
        body = linear([*chosen, (-1.0, model.contract[name])])
        block.one_tier[name] = body <= 0 if form.flexible else body == 0


@dataclass(eq=False)
class ScenarioBlock:
    """Fills a Pyomo block for one scenario. Only the tiers that are open get lines.

    Attributes:
        most: The most units that are worth buying in each line.
    """

    block: BlockData
    form: Form
    scenario: ScenarioArrays
    is_open: Bools
    wanted: Wanted
    formulation: str

    def __post_init__(self) -> None:
        form = self.form
        self.model = self.block.model()
        self._capacity = bounds.usable_capacity(form, self.scenario)
        self._needed = bounds.needed_units(form, self.scenario, self.wanted)
        if form.flexible:
            add_tier_choice(self.block, self.model, form, self.is_open)
        self.tier = self.block.tier if form.flexible else self.model.tier
        self._open_tiers = [[tier for tier in ladder if self.is_open[tier]] for ladder in form.tiers.ladders]
        self._tiers = [lines for supplier in range(len(form.contracts)) for lines in self._lines_of(supplier)]
        self.most: dict[LineKey, float] = {}
        for lines in self._tiers:
            self.most.update(zip(self._keys(lines), lines.most.tolist(), strict=True))

    def _lines_of(self, supplier: int) -> list[TierLines]:
        tiers = self.form.tiers
        own = self._open_tiers[supplier]
        return [self._lines(supplier, tiers.number.item(tier), tiers.rows[tier]) for tier in own]

    def _lines(self, supplier: int, number: int, row: Row) -> TierLines:
        form = self.form
        capacity = self._capacity[row.offers]
        useful = bounds.useful_units(form, self.scenario, row, self._needed, self.wanted)
        if self.formulation == "literal":
            # The paper's big-M is the capacity, which serves unless it is endless or far too large.
            most = np.where(capacity <= 100 * useful, capacity, useful)
        else:
            most = np.minimum(np.minimum(capacity, useful), np.inf if row.by_value else row.upper)
            most = np.floor(most) if form.integer else most
        ranges = {}
        for line in np.flatnonzero(form.offers.has_terms[row.offers]).tolist():
            offer = row.offers.item(line)
            goal = Goal(row, self._needed.item(offer), self.wanted.value.item(offer))
            price = self.scenario.price.item(0, offer)
            ranges[offer] = segments(form.offers, offer, price, goal, capacity.item(line), number == ANY_TIER)
            most[line] = max((segment.most for segment in ranges[offer]), default=0.0)
        return TierLines(supplier, number, row, most, ranges)

    def _keys(self, lines: TierLines) -> list[LineKey]:
        names = (self.form.offers.names[offer] for offer in lines.row.offers.tolist())
        return [(supplier, lines.number, product) for supplier, product in names]

    def units(self) -> pyo.Var:
        """A variable for each offer in each tier."""
        domain = pyo.NonNegativeIntegers if self.form.integer else pyo.NonNegativeReals
        return pyo.Var(list(self.most), domain=domain, bounds=lambda _, *key: (0, self.most[key]))

    def add_rules(self, tick: Callable[[], None]) -> None:
        """Adds the spot market, the rows and `bill` to a block that has its `buy`."""
        block, form = self.block, self.form
        for name in ("tier_range", "linking", "supplier_total", "capacity", "demand"):
            block.add_component(name, pyo.ConstraintList())
        by_offer: list[list[Line]] = [[] for _ in range(len(form.offers))]
        bill: list[Term] = []
        for lines in self._tiers:
            tick()
            switch = self._switch(lines.supplier, lines.number)
            units = [block.buy[key] for key in self._keys(lines)]
            pieces = self._pieces(lines, switch, units)
            bill += self._add_tier(lines, switch, pieces)
            facts = zip(lines.row.offers.tolist(), units, lines.most.tolist(), pieces, strict=True)
            for offer, item, most, parts in facts:
                by_offer[offer].append(Line(item, switch, most, parts))
        pieces = [[piece for line in own for piece in line.pieces] for own in by_offer]
        self._add_offer_bounds(by_offer)
        for row, contract in zip(form.contracts.rows, self.model.contract.values(), strict=True):
            tick()
            self._add_row(block.supplier_total, row, contract, [pieces[offer] for offer in row.offers])
        bill += self._add_demand(by_offer)
        if form.has_limits:
            block.limits = pyo.ConstraintList()
            link_awards(block, form, self.scenario.demand[0], pieces)
        for row in form.limit_rows:
            switch = None if row.switch is None else any_award(self.model, row.switch.members)
            self._add_row(block.limits, row, switch, [pieces[offer] for offer in row.offers])
        block.bill = pyo.Expression(expr=linear(bill))

    def _add_row(
        self, rows: pyo.ConstraintList, row: Row, switch: VarData | None, pieces: Pieces, links: bool = False
    ) -> float:
        """States any row of the form over its offers' pieces, and returns the most that it can sum to.

        Only a switch that its offers need can have an upper bound. If the row `links` them to it, that side
        is stated even where the offers cannot exceed it.
        """
        terms: list[Term] = []
        lowest = highest = 0.0
        for weight, own in zip(row.weights.tolist(), pieces, strict=True):
            rates = [weight * piece.price if row.by_value else weight for piece in own]
            terms += zip(rates, (piece.units for piece in own), strict=True)
            # An offer sells in one of its pieces at most.
            ends = [0.0, *(rate * piece.most for rate, piece in zip(rates, own, strict=True))]
            lowest += min(ends)
            highest += max(ends)
        lower = row.lower_in(self.scenario).item()
        if switch is None:
            rows.add(linear(terms) >= lower)
        elif lower > 0 or lowest < 0:
            # With the switch off, the row asks only for the lowest sum that the offers can have.
            rows.add(linear([*terms, (lowest - lower, switch)]) >= lowest)
        upper = float(min(row.upper, highest))
        if links or upper < highest:
            rows.add(linear([*terms, (-upper, switch)]) <= 0)
        return upper

    def lines_by_offer(self) -> dict[tuple[str, str], list[LineKey]]:
        lines: dict[tuple[str, str], list[LineKey]] = {name: [] for name in self.form.offers.names}
        for key in self.most:
            lines[key[0], key[2]].append(key)
        return lines

    def keep_spot_to_the_shortfall(self, chosen: Iterable[bool]) -> None:
        """A plan buys on the spot market only what is missing, so no user's row may count on more.

        `chosen` says of each product whether some row might. Without surplus, the demand's row sees to it.
        """
        block = self.block
        products = np.flatnonzero(list(chosen)).tolist()
        if not (products and self.form.surplus):
            return
        block.falls_short = pyo.VarList(domain=pyo.Binary)
        block.shortfall = pyo.ConstraintList()
        lines = list(self.lines_by_offer().values())
        for product in products:
            spot = block.spot[self.form.products[product]]
            offers = [lines[offer] for offer in np.flatnonzero(self.form.offers.product == product)]
            need = self.scenario.demand.item(0, product)
            short = block.falls_short.add()
            bought = sum(block.buy[key] for keys in offers for key in keys)
            most = sum(max((self.most[key] for key in keys), default=0.0) for keys in offers)
            block.shortfall.add(spot <= need * short)
            block.shortfall.add(spot + bought <= need + max(most - need, 0.0) * (1 - short))

    def _switch(self, supplier: int, number: int) -> VarData:
        return self.tier[self.form.contracts.names[supplier], number]

    def _pieces(self, lines: TierLines, switch: VarData, units: list[NumericValue]) -> Pieces:
        """For each offer, its units by list price."""
        pieces = []
        for offer, most, item in zip(lines.row.offers.tolist(), lines.most.tolist(), units, strict=True):
            if offer in lines.segments:
                pieces.append(add_pieces(self.block, self.form, offer, lines.segments[offer], item, switch))
            else:
                pieces.append([Piece(self.scenario.price.item(0, offer), most, item, switch)])
        return pieces

    def _add_tier(self, lines: TierLines, switch: VarData, pieces: Pieces) -> list[Term]:
        """Adds the tier's row, and returns its part of the bill."""
        form, row = self.form, lines.row
        upper = self._add_row(self.block.tier_range, row, switch, pieces, links=True)
        links_each_line = self.formulation in ("strong", "streamlined", "totals")
        tier = form.tiers.ladders[lines.supplier][lines.number - 1]
        surcharge = form.tiers.surcharge.item(tier)
        bill = [(cost, switch)] if (cost := form.tiers.cost.item(tier)) else []
        unscaled = form.offers.unscaled[row.offers].tolist()
        for factor, base, parts in zip(form.tiers.factors[tier].tolist(), unscaled, pieces, strict=True):
            for piece in parts:
                reach = piece.most * (piece.price if row.by_value else 1.0)
                # `compact` leaves the link to the tier's row, unless the line counts for too little in it.
                if piece.switch is switch and (links_each_line or not reach or LEAKY_RATIO * reach < upper):
                    self.block.linking.add(linear([(1.0, piece.units), (-piece.most, switch)]) <= 0)
                bill.append(((piece.price + base) * factor, piece.units))
                if surcharge:
                    bill.append(((piece.price + base) * surcharge, piece.switch))
        return bill

    def _add_offer_bounds(self, by_offer: list[list[Line]]) -> None:
        """An offer's units, over all its tiers."""
        form, rows = self.form, self.block.capacity
        least = form.offers.must_buy
        if self.formulation != "literal":
            least = np.maximum(least, bounds.unavoidable_units(form, self.scenario)[0])
        contracts = list(self.model.contract.values())
        for offer in np.argsort(form.offers.supplier, kind="stable").tolist():
            contract = contracts[form.offers.supplier[offer]]
            units = [(1.0, line.units) for line in by_offer[offer]]
            most = max((line.most for line in by_offer[offer]), default=0.0)
            if least[offer]:
                rows.add(linear([*units, (-least.item(offer), contract)]) >= 0)
            if self.formulation == "strong" and len(units) > 1:
                rows.add(linear([*units, (-most, contract)]) <= 0)
            elif len(units) > 1 or (units and not units[0][1].is_variable_type()):
                rows.add(linear(units) <= most)

    def _add_demand(self, by_offer: list[list[Line]]) -> list[Term]:
        block, form = self.block, self.form
        by_product: list[list[Line]] = [[] for _ in form.products]
        for product, lines in zip(form.offers.product.tolist(), by_offer, strict=True):
            by_product[product] += lines
        block.spot = pyo.Var(form.products, domain=pyo.NonNegativeReals)
        spot_bill = []
        needs, prices = self.scenario.demand[0].tolist(), self.scenario.spot_price[0].tolist()
        for spot, lines, need, price in zip(block.spot.values(), by_product, needs, prices, strict=True):
            if price < np.inf:
                spot_bill.append((price, spot))
            else:
                spot.setub(0)
            self._meet(need, spot, lines)
        return spot_bill

    def _meet(self, need: float, spot: VarData, lines: list[Line]) -> None:
        """Adds the rows that meet one product's demand."""
        supply = linear([(1.0, spot), *((1.0, line.units) for line in lines)])
        self.block.demand.add(supply >= need if self.form.surplus else supply == need)
        leaky = LEAKY_RATIO * need
        if need and any(line.most > leaky for line in lines):
            # A switch that is nearly off could let such a line meet all demand, so here the switch counts.
            capped = [(need, line.switch) if line.most > leaky else (1.0, line.units) for line in lines]
            self.block.linking.add(linear([(1.0, spot), *capped]) >= need)
