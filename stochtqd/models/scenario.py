"""One scenario: what is bought, the rules that it keeps, and its bill."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import NumericValue

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats
from stochtqd.core.limit_rows import Wanted
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.steps import lower_tiers_surcharge
from stochtqd.models import bounds
from stochtqd.models.limits import add_limits
from stochtqd.models.linear import Term, linear
from stochtqd.models.price_list import Piece, Segment, add_pieces, line_names, segments

LineKey = tuple[str, int, str]
"""Supplier, tier and product."""

ANY_TIER = 0
"""The tier of a line that serves all of its supplier's tiers."""

LEAKY_RATIO = 1000.0
"""A binary of 1e-6 counts as 0. Times a bound this far above a purchase, it would let it through."""


class Option(NamedTuple):
    """A supplier in one tier, with the most units that are worth buying of each of its offers."""

    supplier: int
    tier: int
    most: Floats
    segments: dict[int, list[Segment]]


class Line(NamedTuple):
    """An offer in one option: its units, the binary that allows them, and their parts by list price."""

    units: NumericValue
    switch: VarData
    most: float
    pieces: list[Piece]


def add_tier_choice(
    block: BlockData, model: pyo.ConcreteModel, problem: Problem, reachable: Sequence[Bools]
) -> None:
    """A contract has exactly one tier if tiers are locked, and otherwise at most one in each scenario."""
    ladders = {row.supplier: ladder for row, ladder in zip(problem.suppliers, reachable, strict=True)}
    keys = [(name, tier) for name, ladder in ladders.items() for tier in range(1, len(ladder) + 1)]
    block.tier = pyo.Var(keys, domain=pyo.Binary, bounds=lambda _, name, r: (0, int(ladders[name][r - 1])))
    block.one_tier = pyo.Constraint(list(ladders))
    for name, ladder in ladders.items():
        tiers = [(1.0, block.tier[name, tier]) for tier in range(1, len(ladder) + 1)]
        body = linear([*tiers, (-1.0, model.contract[name])])
        block.one_tier[name] = body == 0 if problem.rules.recourse == "locked" else body <= 0


class ScenarioBlock:
    """Fills a Pyomo block for a market of one scenario."""

    def __init__(
        self,
        block: BlockData,
        problem: Problem,
        scenarios: ScenarioArrays,
        reachable: Sequence[Bools],
        wanted: Wanted,
        formulation: str,
    ) -> None:
        self.block, self.model, self._wanted = block, block.model(), wanted
        self._problem, self._data, self._market = problem, arrays(problem), scenarios
        self._links_tiers = formulation in ("strong", "streamlined", "totals")
        self._links_contracts, preprocess = formulation == "strong", formulation != "literal"
        self._capacity = bounds.usable_capacity(problem, scenarios)[0]
        self._least, self._names = self._data.must_buy, line_names(problem)
        self._unscaled = (self._data.price_base(scenarios) - scenarios.price)[0].tolist()
        if preprocess:
            self._least = np.maximum(self._least, bounds.unavoidable_units(problem, scenarios)[0])
        if problem.rules.recourse == "flexible":
            add_tier_choice(block, self.model, problem, reachable)
        self.tier = block.tier if problem.rules.recourse == "flexible" else self.model.tier
        self._tiers_of: list[list[int]] = [(np.flatnonzero(ladder) + 1).tolist() for ladder in reachable]
        self._options = [
            option for supplier in range(len(reachable)) for option in self._options_of(supplier, preprocess)
        ]
        self.most: dict[LineKey, float] = {
            key: most
            for option in self._options
            for key, most in zip(self._keys(option), option.most.tolist(), strict=True)
        }

    def _options_of(self, supplier: int, preprocess: bool) -> list[Option]:
        ladder, ends = self._data.ladders[supplier], self._data.tier_max[supplier]
        return [
            self._option(supplier, tier, ladder[tier - 1].min, ends[tier - 1], preprocess)
            for tier in self._tiers_of[supplier]
        ]

    def _option(self, supplier: int, tier: int, start: float, end: float, preprocess: bool) -> Option:
        offers, most = self._data.offers_of[supplier], self._most_units(supplier, start, end, preprocess)
        ranges = {}
        for line in np.flatnonzero(self._data.has_terms[offers]).tolist():
            offer = int(offers[line])
            capacity = float(self._capacity[offer])
            ranges[offer] = segments(
                self._problem, self._market, offer, start, self._wanted, capacity, tier == ANY_TIER
            )
            most[line] = max((segment.most for segment in ranges[offer]), default=0.0)
        return Option(supplier, tier, most, ranges)

    def _most_units(self, supplier: int, start: float, end: float, preprocess: bool) -> Floats:
        data = self._data
        capacity = self._capacity[data.offers_of[supplier]]
        useful = bounds.useful_units(self._problem, self._market, supplier, start, self._wanted)
        if not preprocess:
            return np.where(capacity <= 100 * useful, capacity, useful)
        ceiling = np.inf if data.by_value[supplier] else end
        most = np.minimum(np.minimum(capacity, useful), ceiling)
        return np.floor(most) if self._problem.rules.integer else most

    def _keys(self, option: Option) -> list[LineKey]:
        pairs = (self._names[offer] for offer in self._data.offers_of[option.supplier].tolist())
        return [(supplier, option.tier, product) for supplier, product in pairs]

    def units(self) -> pyo.Var:
        """A variable for each offer in each tier."""
        domain = pyo.NonNegativeIntegers if self._problem.rules.integer else pyo.NonNegativeReals
        return pyo.Var(list(self.most), domain=domain, bounds=lambda _, *key: (0, self.most[key]))

    def add_rules(self, tick: Callable[[], None]) -> None:
        """Adds the spot market, the rules and `bill` to a block that has its `buy`."""
        block, data = self.block, self._data
        for name in ("tier_range", "linking", "supplier_total", "capacity", "demand"):
            block.add_component(name, pyo.ConstraintList())
        by_offer: list[list[Line]] = [[] for _ in data.offer_keys]
        bill: list[Term] = []
        for option in self._options:
            tick()
            offers = data.offers_of[option.supplier]
            switch = self._switch(option.supplier, option.tier)
            units = [block.buy[key] for key in self._keys(option)]
            pieces = self._pieces(option, switch, units)
            bill += self._add_option(option, switch, pieces)
            lines = zip(offers.tolist(), units, option.most.tolist(), pieces, strict=True)
            for offer, item, most, parts in lines:
                by_offer[offer].append(Line(item, switch, most, parts))
        for supplier in range(len(data.offers_of)):
            tick()
            self._add_supplier_rules(supplier, by_offer)
        bill += self._add_demand(by_offer)
        if data.limits:
            pieces = [[piece for line in lines for piece in line.pieces] for lines in by_offer]
            add_limits(block, data, self._market, pieces)
        block.bill = pyo.Expression(expr=linear(bill))

    def lines_by_offer(self) -> dict[tuple[str, str], list[LineKey]]:
        lines: dict[tuple[str, str], list[LineKey]] = {name: [] for name in self._names}
        for key in self.most:
            lines[key[0], key[2]].append(key)
        return lines

    def keep_spot_to_the_shortfall(self, chosen: Iterable[bool]) -> None:
        """A plan buys on the spot market only what is missing, so no user's row may count on more.

        `chosen` says of each product whether some row might. Without surplus, the demand's row sees to it.
        """
        block, products = self.block, np.flatnonzero(list(chosen)).tolist()
        if not (products and self._problem.rules.surplus):
            return
        block.falls_short, block.shortfall = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
        spots, lines = list(block.spot.values()), list(self.lines_by_offer().values())
        for product in products:
            offers = [lines[offer] for offer in np.flatnonzero(self._data.offer_product == product)]
            need, short = float(self._market.demand[0, product]), block.falls_short.add()
            bought = sum(block.buy[key] for keys in offers for key in keys)
            most = sum(max((self.most[key] for key in keys), default=0.0) for keys in offers)
            block.shortfall.add(spots[product] <= need * short)
            block.shortfall.add(spots[product] + bought <= need + max(most - need, 0.0) * (1 - short))

    def _switch(self, supplier: int, tier: int) -> VarData:
        return self.tier[self._problem.suppliers[supplier].supplier, tier]

    def _add_option(self, option: Option, switch: VarData, pieces: list[list[Piece]]) -> list[Term]:
        """Returns its part of the bill."""
        self._add_tier_rules(option, switch, pieces)
        return self._bill(option, pieces)

    def _pieces(self, option: Option, switch: VarData, units: list[NumericValue]) -> list[list[Piece]]:
        """For each offer, its units by list price."""
        offers = self._data.offers_of[option.supplier]
        lines = zip(
            offers.tolist(), self._market.price[0, offers].tolist(), option.most.tolist(), units, strict=True
        )
        return [
            add_pieces(self.block, self._problem, offer, option.segments[offer], item, switch)
            if offer in option.segments
            else [Piece(price, most, item, switch)]
            for offer, price, most, item in lines
        ]

    def _fixed_bill(self, supplier: int, tier: int) -> list[Term]:
        data, surcharge = self._data, lower_tiers_surcharge(self._problem, supplier, tier)
        fixed = surcharge * data.by_value[supplier] - data.ladders[supplier][tier - 1].rebate
        return [(float(fixed), self._switch(supplier, tier))] if fixed else []

    def _bill(self, option: Option, pieces: list[list[Piece]]) -> list[Term]:
        data, supplier = self._data, option.supplier
        surcharge = lower_tiers_surcharge(self._problem, supplier, option.tier)
        bill = self._fixed_bill(supplier, option.tier)
        factors = data.price_factors[supplier][option.tier - 1].tolist()
        for offer, factor, parts in zip(data.offers_of[supplier].tolist(), factors, pieces, strict=True):
            for piece in parts:
                price = piece.price + self._unscaled[offer]
                bill.append((price * factor, piece.units))
                if surcharge and not data.by_value[supplier]:
                    bill.append((price * surcharge, piece.switch))
        return bill

    def _add_tier_rules(self, option: Option, switch: VarData, pieces: list[list[Piece]]) -> None:
        data, rows, supplier = self._data, self.block.tier_range, option.supplier
        lines, by_value = [piece for parts in pieces for piece in parts], data.by_value[supplier]
        measure = [(piece.price if by_value else 1.0, piece.units) for piece in lines]
        if start := data.ladders[supplier][option.tier - 1].min:
            rows.add(linear([*measure, (-start, switch)]) >= 0)
        reaches = [weight * piece.most for (weight, _), piece in zip(measure, lines, strict=True)]
        end = min(data.tier_max[supplier][option.tier - 1], sum(reaches))
        rows.add(linear([*measure, (-float(end), switch)]) <= 0)
        for piece, reach in zip(lines, reaches, strict=True):
            if piece.switch is switch and (self._links_tiers or not reach or LEAKY_RATIO * reach < end):
                self.block.linking.add(linear([(1.0, piece.units), (-piece.most, switch)]) <= 0)

    def _add_supplier_rules(self, supplier: int, by_offer: list[list[Line]]) -> None:
        block, data = self.block, self._data
        contract = self.model.contract[self._problem.suppliers[supplier].supplier]
        total: list[Term] = []
        most_total = 0.0
        for offer in data.offers_of[supplier].tolist():
            units = [(1.0, line.units) for line in by_offer[offer]]
            most = max((line.most for line in by_offer[offer]), default=0.0)
            total, most_total = total + units, most_total + most
            if self._least[offer]:
                block.capacity.add(linear([*units, (-float(self._least[offer]), contract)]) >= 0)
            if self._links_contracts and len(units) > 1:
                block.capacity.add(linear([*units, (-most, contract)]) <= 0)
            elif len(units) > 1 or (units and not units[0][1].is_variable_type()):
                block.capacity.add(linear(units) <= most)
        if data.min_units[supplier]:
            block.supplier_total.add(linear([*total, (-float(data.min_units[supplier]), contract)]) >= 0)
        if data.max_units[supplier] < most_total:
            block.supplier_total.add(linear([*total, (-float(data.max_units[supplier]), contract)]) <= 0)

    def _add_demand(self, by_offer: list[list[Line]]) -> list[Term]:
        block, data = self.block, self._data
        by_product: list[list[Line]] = [[] for _ in data.product_keys]
        for product, lines in zip(data.offer_product.tolist(), by_offer, strict=True):
            by_product[product] += lines
        block.spot = pyo.Var(list(data.product_index), domain=pyo.NonNegativeReals)
        spot_bill = []
        needs, prices = self._market.demand[0].tolist(), self._market.spot_price[0].tolist()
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
        self.block.demand.add(supply >= need if self._problem.rules.surplus else supply == need)
        if need and any(line.most > LEAKY_RATIO * need for line in lines):
            capped = (
                (need, line.switch) if line.most > LEAKY_RATIO * need else (1.0, line.units) for line in lines
            )
            self.block.linking.add(linear([(1.0, spot), *capped]) >= need)
