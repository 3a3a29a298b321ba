"""One LP over contracts, awards and groups of scenarios, which no plan can beat. docs/methods.md states it.

An award is split by its supplier's tiers, which leaves almost no gap. Where a product has one source and
nothing speaks for buying less, the purchases follow from the award and need no column.
"""

import numpy as np
from scipy import sparse

from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines, wanted_by_limits
from stochtqd.core.form.tables import Row
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import OPEN
from stochtqd.solvers.awards.amounts import amounts_of, rough_bills, single_sourced
from stochtqd.solvers.awards.sparse_program import SparseProgram

MOST_ENTRIES, FEWEST_GROUPS = 300_000, 3
"""Lines times groups. This many let lots-15x200x50 keep its scenarios apart."""
OWN_OUTLETS = 5
"""So many of a supplier's cheapest products sell a surplus only under their own award. The rest share one."""


class AwardLp:
    """With `choice`, only those contracts are open. Scenarios are merged until `most_columns` suffice.

    Attributes:
        program: The LP, in which the awards are marked as whole.
        award: The column of each pair's award.
        switches: The columns of a master's switches, and then of each supplier's "no contract".
        switch_supplier: Whose each switch is.
        switch_tier: Its number in a choice.
    """

    def __init__(
        self, form: Form, most_columns: int, choice: Ints | None = None, awards: Ints | None = None
    ) -> None:
        self._form = form
        self._amounts = amounts_of(form)
        self.program = SparseProgram()
        self._list_lines(Lines(form, True if choice is None else form.tiers_of(choice)))
        self._group_scenarios(most_columns)
        self._add_contracts(choice)
        self._add_awards(np.full(len(self._form.awards), OPEN) if awards is None else awards)
        self._sold: list[tuple[Ints, Ints, Floats, Floats]] = []
        self._add_purchases()
        self._add_demand()
        self._add_surplus()
        self._add_rows()
        self._add_count_rows()
        self.program.finish()

    def _list_lines(self, lines: Lines) -> None:
        """A line is `_free` if it needs a column for its purchases."""
        form, amounts = self._form, self._amounts
        self._tiers = lines.tiers
        self._offer = offer = lines.offer
        self._tier = lines.tier
        self._factor = lines.factor
        self._product = form.offers.product[offer]
        # Without its award, a row with negative weights must not bind, and no LP row says that tightly.
        self._rows = [row for row in lines.rows if row.members("award") is None or (row.weights > 0).all()]
        self._weights = _row_weights(self._rows, lines, len(form.offers))
        self._limit_weights = self._weights[
            [n for n, row in enumerate(self._rows) if row.members("tier") is None]
        ]
        has_upper = np.array([row.upper < np.inf for row in self._rows], bool)
        capped = (self._weights.T @ has_upper > 0) | (self._weights.minimum(0).sum(axis=0) < 0)
        self._paid = self._factor * (amounts.price + form.offers.unscaled)[:, offer]
        self._single = single_sourced(form)
        follows = self._single[self._product] & ~capped
        follows &= (self._paid <= amounts.scenarios.spot_price[:, self._product]).all(axis=0)
        self._free = ~follows & np.any(amounts.most > amounts.least, axis=0)[offer]

    def _group_scenarios(self, most_columns: int) -> None:
        """The groups are smallest at both ends, where floors and ceilings bind."""
        count, shares, lines = self._form.scenarios.count, self._amounts.shares, max(len(self._offer), 1)
        columns = int(self._free.sum()) + lines * self._form.flexible + 1
        groups = min(max(min(most_columns // columns, MOST_ENTRIES // lines), FEWEST_GROUPS), count)
        sizes = np.sin(np.pi * (np.arange(groups) + 0.5) / groups) ** 2
        ends = np.arange(1, groups + 1) + np.rint((count - groups) * np.cumsum(sizes) / sizes.sum())
        self._starts = np.concatenate([[0], ends[: groups - 1 + len(shares) - count]]).astype(np.int64)
        order = np.argsort(rough_bills(self._form, self._form.scenarios), kind="stable")
        self._order = np.append(order, np.arange(count, len(shares)))
        self._share = np.add.reduceat(shares[self._order], self._starts)
        self._groups, sizes = len(self._share), np.diff(self._starts, append=len(shares))
        share = np.repeat(self._share, sizes)
        self._within = np.where(
            share > 0, shares[self._order] / (share + 1e-300), 1 / np.repeat(sizes, sizes)
        )

    def _mean(self, values: Floats) -> Floats:
        values = np.broadcast_to(values, (len(self._order), *values.shape[1:]))[self._order]
        return np.add.reduceat((values.T * self._within).T, self._starts)

    def _lowest(self, values: Floats) -> Floats:
        return np.minimum.reduceat(values[self._order], self._starts)

    def _add_contracts(self, choice: Ints | None) -> None:
        """`tier` has a row for each group. Under locked tiers they are all the same."""
        program, form, tiers = self.program, self._form, self._tiers
        suppliers, shares = len(form.contracts), self._share if self._form.flexible else np.ones(1)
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
            self.switch_supplier, self.switch_tier = np.arange(suppliers), np.ones(suppliers, np.int64)
        else:
            self.switches = np.append(tier[0], unsigned)
            self.switch_supplier, self.switch_tier = tiers.supplier, tiers.number

    def _surcharge(self, tier: int) -> float:
        """The least that it can come to, at any price of its offer."""
        if not (surcharge := self._tiers.surcharge[tier]):
            return 0.0
        offer = self._tiers.rows[tier].offers[0]
        prices = (self._amounts.price if surcharge > 0 else self._amounts.highest_price)[:, offer]
        return float((surcharge * (prices + self._form.offers.unscaled[offer])).min())

    def _add_awards(self, awards: Ints) -> None:
        """A line's `gate` is its award in its tier, or the tier itself if it needs no award."""
        program, pairs, tiers = self.program, self._form.awards, len(self._tiers)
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
        program, amounts, offer, free = self.program, self._amounts, self._offer, self._free
        scenarios, price, share = amounts.scenarios, amounts.price[:, offer], self._share[:, None]
        sure = np.where(free, amounts.least[:, offer], amounts.most[:, offer])
        self._folded = self._single & (scenarios.spot_price < np.inf).all(axis=0)
        self._folded[self._product[free]] = False
        spot = np.where(self._folded, scenarios.spot_price, 0.0)
        saved = np.minimum(sure, scenarios.demand[:, self._product]) * spot[:, self._product]
        program.offset += float(amounts.shares @ (scenarios.demand * spot).sum(axis=1))
        program.add_cost(self._gate, share * self._mean(sure * self._paid - saved))
        self._sell(np.arange(len(offer)), self._gate, self._mean(sure), self._mean(sure * price))
        room = self._mean((amounts.most - amounts.least)[:, offer[free]])
        more = program.add_columns(share * room * self._lowest(self._paid[:, free]))
        program.add_rows(-np.inf, 0.0, (1.0, more), (-1.0, self._gate[:, free]))
        self._sell(np.flatnonzero(free), more, room, room * self._lowest(price[:, free]))

    def _add_demand(self) -> None:
        scenarios, products = self._amounts.scenarios, np.flatnonzero(~self._folded)
        demand, price = (
            self._mean(scenarios.demand[:, products]),
            self._lowest(scenarios.spot_price[:, products]),
        )
        cost = self._share[:, None] * demand * np.where(price < np.inf, price, 0.0)
        spot = self.program.add_columns(cost, price < np.inf)
        sold = self._totals(_incidence(self._product, len(self._folded))[products], False)
        self.program.add_rows(demand, np.inf if self._form.surplus else demand, sold, (demand, spot))

    def _add_surplus(self) -> None:
        """Further units and further value have columns of their own. Where both help, each pays half."""
        amounts, offer, tiers = self._amounts, self._offer, self._tiers
        units, value = (self._helps_a_row(by_value) for by_value in (False, True))
        floors = tiers.min_units[self._tier], tiers.min_value[self._tier]
        units &= amounts.spare[offer]
        dearer = (
            amounts.highest_price[self._order]
            > np.repeat(self._lowest(amounts.price), np.diff(self._starts, append=len(self._order)), axis=0)
        ).any(axis=0)
        value &= (dearer | (amounts.spare & amounts.highest_price.any(axis=0)))[offer]
        unit_cost = self._lowest(self._paid) * ~amounts.paid_for[offer]
        part = np.where(units & value & ~amounts.paid_for[offer], 0.5, 1.0)
        wanted = wanted_by_limits(self._form)
        for by_value, lines, cost in ((False, units, unit_cost), (True, value, self._factor[None])):
            most = np.maximum(floors[by_value], wanted[by_value][offer])
            self._add_outlets(np.flatnonzero(lines), self._share[:, None] * part * cost, most, by_value)

    def _helps_a_row(self, by_value: bool) -> Bools:
        """For each line, whether more of its units, or of its value, may be needed to reach a lower bound."""
        chosen = np.array([row.by_value == by_value and row.lower > -np.inf for row in self._rows], bool)
        return self._weights.maximum(0).T @ chosen > 0

    def _add_outlets(self, lines: Ints, cost: Floats, most: Floats, by_value: bool) -> None:
        """The lines of one tier that all limits treat alike share a column, at the least of their costs."""
        by_line, pools = self._limit_weights.tocsc(), dict[object, list[int]]()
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


def _row_weights(rows: list[Row], lines: Lines, offers: int) -> sparse.csr_array:
    """Rows by lines. A tier's row counts only that tier's lines."""
    numbers = np.repeat(np.arange(len(rows)), [len(row.offers) for row in rows])
    columns = np.concatenate([np.zeros(0, np.int64), *(row.offers for row in rows)])
    weights = np.concatenate([np.zeros(0), *(row.weights for row in rows)])
    by_line = sparse.csc_array((weights, (numbers, columns)), shape=(len(rows), offers))[
        :, lines.offer
    ].tocoo()
    tier = np.array([-1 if (own := row.members("tier")) is None else own[0] for row in rows], int)[
        by_line.row
    ]
    kept = (tier < 0) | (tier == lines.tier[by_line.col])
    return sparse.csr_array((by_line.data[kept], (by_line.row[kept], by_line.col[kept])), shape=by_line.shape)
