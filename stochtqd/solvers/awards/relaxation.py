"""One LP over contracts, awards and groups of scenarios, which no plan can beat. Its columns, all in [0, 1]:

    signed[i], tier[j]   supplier i has a contract, in its tier j      Σ_{j of i} tier[j] = signed[i]
    award[p]             a supplier and a product are awarded          Σ_{l of p} gate[l] = award[p]
    gate[l]              line l, an offer in a tier, sells its least   gate[l] ≤ tier[j(l)]
    more[g,l]            what it sells beyond that in group g          more[g,l] ≤ gate[l]
    spot[g,k]            what the spot market sells of product k
    outlet[g,·]          a surplus, bought only to reach a row's lower bound

Its rows are those links, each product's demand, each row of the form in each group, and the counts of
sources. Splitting an award by its supplier's tiers leaves almost no gap.

A group has the mean amounts and the lowest prices of its scenarios. So the mean of any plan's purchases is
feasible there, and costs no more.

A product is in closed form if it has one source and no row speaks for buying less. Its purchases then follow
from the award, and its lines need no column but their gates. With at most two sources, the product is
paired: it has a column for each set of lines, which pays that set's least cost in each scenario.
"""

import numpy as np
from scipy import sparse

from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines, wanted_by_limits
from stochtqd.core.form.tables import Row
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import OPEN
from stochtqd.solvers.assignment.model import row_weights
from stochtqd.solvers.assignment.sole_source import SoleSource
from stochtqd.solvers.awards.amounts import Amounts, rough_bills
from stochtqd.solvers.awards.sparse_program import SparseProgram
from stochtqd.solvers.awards.two_sources import NONE, SourceSets, source_sets

MOST_ENTRIES, FEWEST_GROUPS = 300_000, 3
"""Lines times groups. This many let lots-15x200x50 keep its scenarios apart."""
MOST_PAIR_COSTS = 2_000_000
"""Pairs of lines times scenarios. A tenth of that takes 0.3 s on lists-dual-15x200x20."""
OWN_OUTLETS = 5
"""So many of a supplier's cheapest products sell a surplus only under their own award. The rest share one."""


class AwardLp:
    """With `choice`, only those contracts are open. Scenarios are merged until `most_columns` suffice.

    Without `pairs` no product is paired, which gives a smaller and weaker LP.

    Attributes:
        program: The LP, in which the awards are marked as whole.
        award: The column of each pair's award.
        switches: The columns of a master's switches, and then of each supplier's "no contract".
        switch_supplier: Whose each switch is.
        switch_tier: Its number in a choice.
    """

    def __init__(
        self,
        form: Form,
        amounts: Amounts,
        most_columns: int,
        choice: Ints | None = None,
        awards: Ints | None = None,
        pairs: bool = True,
    ) -> None:
        self._form = form
        self._amounts = amounts
        self.program = SparseProgram()
        self._lines = Lines(form, True if choice is None else form.tiers_of(choice))
        self._list_lines()
        self._paired &= pairs
        self._group_scenarios(most_columns)
        if form.flexible and self._groups < len(amounts.shares):
            self._pool_amounts()
        self._add_contracts(choice)
        self._add_awards(np.full(len(self._form.awards), OPEN) if awards is None else awards)
        self._sold: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._find_outlets()
        self._add_purchases()
        self._add_source_sets()
        self._add_demand()
        self._add_surplus()
        self._add_rows()
        self._add_count_rows()
        self.program.finish()

    def _list_lines(self) -> None:
        """A line is `_free` if it needs a column for its purchases."""
        form, amounts, lines = self._form, self._amounts, self._lines
        self._tiers = lines.tiers
        self._offer = offer = lines.offer
        self._tier = lines.tier
        self._factor = lines.factor
        self._product = form.offers.product[offer]
        # Without its award, a row with negative weights must not bind, and no LP row says that tightly.
        self._rows = [row for row in lines.rows if row.members("award") is None or (row.weights > 0).all()]
        self._weights = row_weights(self._rows, lines)
        self._limit_weights = self._weights[
            [n for n, row in enumerate(self._rows) if row.members("tier") is None]
        ]
        has_upper = np.array([row.upper < np.inf for row in self._rows], bool)
        capped = (self._weights.T @ has_upper > 0) | (self._weights.minimum(0).sum(axis=0) < 0)
        # A sole source that no row holds back buys what is cheapest, which is known exactly.
        is_uncapped = np.bincount(self._product, capped, len(form.products)) == 0
        self._closed_form = is_uncapped & (form.most_sources <= 1)
        self._paired = is_uncapped & self._worth_pairing()
        self._sole = SoleSource(form, lines, amounts.scenarios)
        self._free = ~self._closed_form[self._product] & np.any(amounts.most > amounts.least, axis=0)[offer]

    def _worth_pairing(self) -> Bools:
        """The products with two awarded sources, whose packs and breaks no straight line follows closely."""
        form, count = self._form, len(self._form.products)
        has_terms = np.bincount(form.offers.product, form.offers.has_terms, count) > 0
        all_awarded = np.bincount(form.offers.product, form.awards.of_offer < 0, count) == 0
        products = (form.most_sources == 2) & has_terms & all_awarded
        pairs = (np.bincount(self._product, minlength=count)[products] ** 2).sum() / 2
        return products & (
            form.surplus and not form.flexible and pairs * form.scenarios.count <= MOST_PAIR_COSTS
        )

    def _group_scenarios(self, most_columns: int) -> None:
        """The groups are smallest at both ends, where floors and ceilings bind."""
        count = self._form.scenarios.count
        shares = self._amounts.shares
        lines = max(len(self._offer), 1)
        columns = int(self._free.sum()) + lines * self._form.flexible + 1
        groups = min(max(min(most_columns // columns, MOST_ENTRIES // lines), FEWEST_GROUPS), count)
        # Each group gets one scenario, and the rest go by a bell curve over the order of the bills.
        sizes = np.sin(np.pi * (np.arange(groups) + 0.5) / groups) ** 2
        ends = np.arange(1, groups + 1) + np.rint((count - groups) * np.cumsum(sizes) / sizes.sum())
        # The nominal cover, if there is one, is a last group of its own.
        has_cover = len(shares) > count
        self._starts = np.append(0, ends if has_cover else ends[:-1]).astype(np.int64)
        order = np.argsort(rough_bills(self._form, self._form.scenarios), kind="stable")
        self._order = np.append(order, np.arange(count, len(shares)))
        self._share = np.add.reduceat(shares[self._order], self._starts)
        self._groups = len(self._share)
        sizes = np.diff(self._starts, append=len(shares))
        share = np.repeat(self._share, sizes)
        self._within = np.where(
            share > 0, shares[self._order] / (share + 1e-300), 1 / np.repeat(sizes, sizes)
        )

    def _pool_amounts(self) -> None:
        """Within a group, flexible tiers go with the scenarios' demand, so no mean bounds what one sells."""
        amounts = self._amounts
        highest = np.maximum.reduceat(amounts.most[self._order], self._starts)
        most = np.repeat(highest, np.diff(self._starts, append=len(self._order)), axis=0)[
            np.argsort(self._order)
        ]
        self._amounts = amounts._replace(
            least=0 * most,
            least_value=0 * most,
            most=most,
            slope=amounts.lowest_price,
            paid_for=np.zeros_like(amounts.paid_for),
        )
        self._closed_form[:] = False
        self._free[:] = True

    def _mean(self, values: Floats) -> Floats:
        values = np.broadcast_to(values, (len(self._order), *values.shape[1:]))[self._order]
        return np.add.reduceat((values.T * self._within).T, self._starts)

    def _lowest(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values[self._order], self._starts)

    def _add_contracts(self, choice: Ints | None) -> None:
        """`tier` has a row for each group. Under locked tiers they are all the same."""
        program, form, tiers = self.program, self._form, self._tiers
        suppliers = len(form.contracts)
        shares = self._share if self._form.flexible else np.ones(1)
        cost = tiers.cost + [self._surcharge(tier) for tier in range(len(tiers))]
        tier = program.add_columns(shares[:, None] * cost)
        low, high = (form.contracts.forced, 1.0) if choice is None else (choice > 0, choice > 0)
        signed = program.add_columns(form.contracts.cost, high, low)
        unsigned = program.add_columns(np.zeros(suppliers))
        program.add_rows(1.0, 1.0, (1.0, signed), (1.0, unsigned))
        owners = _incidence(tiers.supplier, suppliers)
        for own in tier:
            program.add_rows(0.0, 0.0, (owners, own), (-1.0, signed))
        program.add_row(form.contracts.min_count, form.contracts.max_count, signed, np.ones(suppliers))
        self._tier_columns = tier
        self._group_tiers = np.broadcast_to(tier, (self._groups, tier.shape[1]))
        if self._form.flexible:
            self.switches = np.append(signed, unsigned)
            self.switch_supplier = np.arange(suppliers)
            self.switch_tier = np.ones(suppliers, np.int64)
        else:
            self.switches = np.append(tier[0], unsigned)
            self.switch_supplier, self.switch_tier = tiers.supplier, tiers.number

    def _surcharge(self, tier: int) -> float:
        """The least that it can come to, at any price of its offer."""
        if not (surcharge := self._tiers.surcharge[tier]):
            return 0.0
        offer = self._tiers.rows[tier].offers[0]
        prices = (self._amounts.lowest_price if surcharge > 0 else self._amounts.highest_price)[:, offer]
        return float((surcharge * (prices + self._form.offers.unscaled[offer])).min())

    def _add_awards(self, awards: Ints) -> None:
        """A line's `gate` is its award in its tier, or the tier itself if it needs no award."""
        program = self.program
        pairs = self._form.awards
        tiers = len(self._tiers)
        must = np.isin(np.arange(len(pairs)), pairs.of_offer[self._form.offers.must_buy > 0])
        self.award = program.add_columns(np.zeros(len(pairs)), awards != 0, (awards > 0) | must, whole=True)
        pair = pairs.of_offer[self._offer]
        keys, key_of = np.unique((pair * tiers + self._tier)[pair >= 0], return_inverse=True)
        in_tier = program.add_columns(np.zeros((len(self._tier_columns), len(keys))))
        program.add_rows(-np.inf, 0.0, (1.0, in_tier), (-1.0, self._tier_columns[:, keys % max(tiers, 1)]))
        for own in in_tier:
            program.add_rows(
                0.0, 0.0, (_incidence(keys // max(tiers, 1), len(pairs)), own), (-1.0, self.award)
            )
        self._gate = self._group_tiers[:, self._tier].copy()
        self._gate[:, pair >= 0] = in_tier[:, key_of]
        program.upper[self._gate[:, ~self._amounts.possible[self._offer]]] = 0.0

    def _sell(self, lines: Ints, columns: Ints, units: Floats, value: Floats) -> None:
        """Notes what these columns, a row for each group, sell of these lines."""
        places = np.arange(self._groups)[:, None] * len(self._offer) + lines
        places, columns, units, value = (
            part.ravel() for part in np.broadcast_arrays(places, columns, units, value)
        )
        self._sold.append((places, columns, units, value))

    def _totals(self, weights: sparse.csr_array, by_value: bool) -> tuple[sparse.csr_array, Ints]:
        """The term that sums the lines' units or values by each row of `weights`, group after group."""
        places, columns, *amounts = map(np.concatenate, zip(*self._sold, strict=True))
        shape = (self._groups * len(self._offer), self.program.width)
        sold = sparse.csr_array((amounts[by_value], (places, columns)), shape=shape)
        return sparse.kron(sparse.eye_array(self._groups), weights, "csr") @ sold, np.arange(shape[1])

    def _add_purchases(self) -> None:
        """A line's gate buys what is sure, and a free line has a further column for each group."""
        program, amounts, offer = self.program, self._amounts, self._offer
        paired = self._paired[self._product]
        free = self._free & ~paired
        share, closed_form, sole = self._share[:, None], self._closed_form[self._product], self._sole
        unscaled = self._form.offers.unscaled[offer]
        units, value = amounts.least[:, offer], amounts.least_value[:, offer]
        cost = self._factor * (value + unscaled * units) * ~paired
        # A product in closed form is paid for at the spot price, and its award adds the difference.
        spot = np.where(self._closed_form & (sole.spot < np.inf), sole.spot, 0.0)
        program.offset += float(amounts.shares @ spot.sum(axis=1))
        program.upper[self._gate[:, closed_form & np.isinf(sole.cost).any(axis=0)]] = 0.0
        sole_cost = np.where(sole.cost < np.inf, sole.cost, 0.0)
        program.add_cost(
            self._gate, share * self._mean(np.where(closed_form, sole_cost - spot[:, self._product], cost))
        )
        units, value = (
            np.where(closed_form, self._credit(sole_cost, kind), own)
            for kind, own in enumerate((units, value))
        )
        self._sell(np.arange(len(offer)), self._gate, self._mean(units), self._mean(value))
        slope = amounts.slope[:, offer]
        room = self._mean((amounts.most - amounts.least)[:, offer[free]])
        more = program.add_columns(share * room * self._lowest(self._factor * (slope + unscaled))[:, free])
        program.add_rows(-np.inf, 0.0, (1.0, more), (-1.0, self._gate[:, free]))
        self._sell(np.flatnonzero(free), more, room, room * self._lowest(slope[:, free]))

    def _credit(self, cost: Floats, by_value: int) -> Floats:
        """What a line in closed form counts towards its rows' lower bounds, in units or in value.

        Its gate pays the least `cost` of the demand. A plan that sells q pays at least max(cost, rate × q),
        so cost / rate is free, and an outlet sells the rest at the rate. Without an outlet, all that the line
        can sell is free. A row needs no more than `_enough`.
        """
        amounts, offer = self._amounts, self._offer
        rate = self._factor if by_value else self._cheapest
        bought = np.divide(cost, rate, out=np.full(cost.shape, np.inf), where=rate > 0)
        most = self._most_sold(by_value)
        credit = np.where(
            self._has_outlet[by_value], np.where(amounts.spare[offer], bought, np.minimum(bought, most)), most
        )
        return np.minimum(credit, self._enough[by_value])

    def _most_sold(self, by_value: int) -> Floats:
        """By scenario and line, the units or the value that it can sell without a surplus."""
        amounts = self._amounts
        return (amounts.most * (amounts.highest_price if by_value else 1.0))[:, self._offer]

    def _add_source_sets(self) -> None:
        """A paired product takes one set, and a line's gate is the sum of the sets that have it."""
        if not self._paired.any():
            return
        program, amounts = self.program, self._amounts
        sets = source_sets(self._lines, amounts.scenarios, self._sole, self._paired)
        possible = np.isfinite(sets.cost).all(axis=0)
        sets = SourceSets(sets.product[possible], sets.lines[possible], sets.cost[:, possible])
        columns = program.add_columns(amounts.shares @ sets.cost)
        of_product = _incidence(sets.product, len(self._paired))[np.flatnonzero(self._paired)]
        program.add_rows(1.0, 1.0, (of_product, columns))
        number, place = np.nonzero(sets.lines != NONE)
        shape = len(self._offer), len(columns)
        members = sparse.csr_array((np.ones(len(number)), (sets.lines[number, place], number)), shape=shape)
        lines = np.flatnonzero(self._paired[self._product])
        program.add_rows(0.0, 0.0, (members[lines], columns), (-1.0, self._gate[0, lines]))
        for by_value in (False, True):
            if len(columns) and len(helping := lines[self._has_outlet[by_value][lines]]):
                self._add_set_credit(sets, columns, members, helping, by_value)

    def _add_set_credit(
        self, sets: SourceSets, columns: Ints, members: sparse.csr_array, lines: Ints, by_value: bool
    ) -> None:
        """As `_credit`: what a set pays beyond its lines' least is free to count, for either of its lines."""
        program, amounts, offer = self.program, self._amounts, self._offer
        rate = np.tile(self._factor, (self._groups, 1)) if by_value else self._lowest(self._cheapest)
        least = self._mean((amounts.least_value if by_value else amounts.least)[:, offer])
        budget = np.maximum(self._mean(sets.cost) - (rate * least) @ members, 0.0)
        most = self._mean(self._most_sold(by_value)) - least
        limit = np.minimum(np.where(amounts.spare[offer], np.inf, most), self._enough[by_value])[:, lines]
        rate = rate[:, lines]
        largest = np.array([(members[lines] * own).max(axis=1).toarray().ravel() for own in budget])
        room = np.clip(np.divide(largest, rate, out=np.full(rate.shape, np.inf), where=rate > 0), 0.0, limit)
        more = program.add_columns(np.zeros(room.shape))
        program.add_rows(-np.inf, 0.0, (1.0, more), (-1.0, self._gate[:, lines]))
        products = np.flatnonzero(self._paired)
        of_lines = _incidence(self._product[lines], len(self._paired))[products]
        of_sets = _incidence(sets.product, len(self._paired))[products]
        for group in range(self._groups):
            spent = sparse.csr_array(of_lines * (rate * room)[group]), more[group]
            program.add_rows(-np.inf, 0.0, spent, (sparse.csr_array(of_sets * -budget[group]), columns))
        self._sell(lines, more, room * (not by_value), room * by_value)

    def _add_demand(self) -> None:
        scenarios, products = self._amounts.scenarios, np.flatnonzero(~self._closed_form & ~self._paired)
        needed = np.flatnonzero(self._closed_form & np.isinf(self._sole.spot).any(axis=0))
        sources = _incidence(self._product, len(self._closed_form))[needed]
        for gates in self._gate[: len(self._tier_columns)]:
            self.program.add_rows(1.0, np.inf, (sources, gates))
        demand = self._mean(scenarios.demand[:, products])
        price = self._lowest(scenarios.spot_price[:, products])
        cost = self._share[:, None] * demand * np.where(price < np.inf, price, 0.0)
        spot = self.program.add_columns(cost, price < np.inf)
        sold = self._totals(_incidence(self._product, len(self._closed_form))[products], False)
        self.program.add_rows(demand, np.inf if self._form.surplus else demand, sold, (demand, spot))

    def _find_outlets(self) -> None:
        """Which lines can add more units, and more value, than their columns say; and how much is enough."""
        amounts, offer, tiers = self._amounts, self._offer, self._tiers
        sizes = np.diff(self._starts, append=len(self._order))
        lowest = np.repeat(self._lowest(np.minimum(amounts.slope, amounts.lowest_price)), sizes, axis=0)
        dearer = (amounts.highest_price[self._order] > lowest).any(axis=0)
        more_value = dearer | (amounts.spare & amounts.highest_price.any(axis=0))
        self._has_outlet = (
            self._helps_a_row(False) & (amounts.spare[offer] | self._paired[self._product]),
            self._helps_a_row(True) & (more_value[offer] | self._paired[self._product]),
        )
        wanted = wanted_by_limits(self._form)
        floors = tiers.min_units, tiers.min_value
        self._enough = [
            np.maximum(floor[self._tier], own[offer]) for floor, own in zip(floors, wanted, strict=True)
        ]
        self._cheapest = self._factor * (amounts.lowest_price + self._form.offers.unscaled)[:, offer]

    def _add_surplus(self) -> None:
        """Further units and further value have columns of their own.

        One surplus can give both. It costs at least the dearer of the two, and so at least half of each.
        """
        unpaid = ~self._amounts.paid_for[self._offer]
        part = self._share[:, None] * np.where(self._has_outlet[0] & self._has_outlet[1] & unpaid, 0.5, 1.0)
        for by_value, cost in ((False, self._lowest(self._cheapest) * unpaid), (True, self._factor[None])):
            self._add_outlets(
                np.flatnonzero(self._has_outlet[by_value]), part * cost, self._enough[by_value], by_value
            )

    def _helps_a_row(self, by_value: bool) -> Bools:
        """For each line, whether more of its units, or of its value, may be needed to reach a lower bound."""
        chosen = np.array([row.by_value == by_value and row.lower > -np.inf for row in self._rows], bool)
        return self._weights.maximum(0).T @ chosen > 0

    def _add_outlets(self, lines: Ints, cost: Floats, most: Floats, by_value: bool) -> None:
        """The lines of one tier that all limits treat alike share a column, at the least of their costs.

        Any of their surpluses adds the same to every row, and none needs to be larger than `most`.
        """
        by_line = self._limit_weights.tocsc()
        pools = dict[object, list[int]]()
        seen = np.zeros(len(self._tiers), np.int64)
        for line in lines[np.argsort(cost.sum(axis=0)[lines], kind="stable")].tolist():
            entries, tier = slice(by_line.indptr[line], by_line.indptr[line + 1]), self._tier[line]
            seen[tier] += 1
            own = line if not by_value and seen[tier] <= OWN_OUTLETS else -1
            key = tier, own, by_line.indices[entries].tobytes(), by_line.data[entries].tobytes()
            pools.setdefault(key, []).append(line)
        if not pools:
            return
        first = np.array([pool[0] for pool in pools.values()])
        alone = np.array([len(pool) == 1 for pool in pools.values()])
        size = np.array([most[pool].max() for pool in pools.values()])
        columns = self.program.add_columns(
            size * np.column_stack([cost[:, p].min(axis=1) for p in pools.values()])
        )
        gate = np.where(alone, self._gate[:, first], self._group_tiers[:, self._tier[first]])
        linked = alone | (np.diff(by_line.indptr)[first] > 0)
        self.program.add_rows(-np.inf, 0.0, (1.0, columns[:, linked]), (-1.0, gate[:, linked]))
        self._sell(first, columns, size * (not by_value), size * by_value)

    def _add_rows(self) -> None:
        """Each side of each row of the form, in each group: its sum, less its bound times its switch."""
        if not self._rows:
            return
        always = self.program.add_columns(np.zeros(1), 1.0, 1.0)[0]
        switches = np.column_stack([self._switch_columns(row, always) for row in self._rows])
        lower = np.column_stack([self._mean_lower(row) for row in self._rows])
        upper = np.tile([row.upper for row in self._rows], (self._groups, 1))
        in_value = np.array([row.by_value for row in self._rows])
        for by_value in (False, True):
            for ends, low, high in ((lower, 0.0, np.inf), (upper, -np.inf, 0.0)):
                if len(kept := np.flatnonzero((in_value == by_value) & np.isfinite(ends[0]))):
                    totals = self._totals(self._weights[kept], by_value)
                    self.program.add_rows(low, high, totals, (-ends[:, kept], switches[:, kept]))

    def _mean_lower(self, row: Row) -> Floats:
        return (
            self._mean(row.lower_in(self._amounts.scenarios))
            if row.share
            else np.full(self._groups, row.lower)
        )

    def _switch_columns(self, row: Row, always: int) -> Ints:
        """For each group."""
        if (tier := row.members("tier")) is not None:
            return self._group_tiers[:, tier[0]]
        return np.full(self._groups, always if row.switch is None else self._any_of(row.switch.members))

    def _any_of(self, pairs: Ints) -> int:
        """A column that says whether one of these pairs is awarded."""
        if len(pairs) == 1:
            return int(self.award[pairs[0]])
        program, awards = self.program, self.award[pairs[pairs >= 0]]
        column = program.add_columns(np.zeros(1))
        program.add_rows(0.0, np.inf, (1.0, np.repeat(column, len(awards))), (-1.0, awards))
        program.add_row(-np.inf, 0.0, np.append(column, awards), np.append(1.0, -np.ones(len(awards))))
        return int(column[0])

    def _add_count_rows(self) -> None:
        for row in self._form.count_rows:
            columns = np.array([self._any_of(pairs) for pairs in row.sets], np.int64)
            ones = np.ones(len(columns))
            self.program.add_row(0.0 if row.optional else row.least, row.most, columns, ones)
            for place in range(len(columns) if row.optional else 0):
                self.program.add_row(0.0, np.inf, columns, ones - row.least * (np.arange(len(ones)) == place))


def _incidence(owner: Ints, owners: int) -> sparse.csr_array:
    """A row for each owner, with 1 in the columns of what it owns."""
    return sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))), shape=(owners, len(owner)))
