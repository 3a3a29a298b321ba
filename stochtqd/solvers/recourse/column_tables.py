"""A form as the tables of the column generation kernels."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines, offer_bounds, wanted_by_limits
from stochtqd.core.form.tables import Row, Step, in_packs, offsets
from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.kernels.column_generation.data import (
    OFFER,
    PRODUCT,
    ROW,
    STEP,
    SWITCH,
    TERM,
    ColumnScenarios,
    ColumnTables,
)
from stochtqd.solvers.kernels.compiling import Table, new_table

# runs/tuning.py measures SPARE_PATTERNS.
SPARE_PATTERNS = 24
"""Room for a product's patterns, beside one for each line."""
WIDE, WIDE_FOR_CUTS, FEW_OFFERS = 0.3, 0.6, 4
"""A product whose offers each meet less of its demand, on average, has too many patterns, and enters by its
lines' hulls. A cut must price far more lines than purchases do, unless the offers are few or the spot market
ends a pattern. On tight-15x100x20, seeds 101 to 103, a cut took 2 s with patterns and 0.05 s with hulls."""
_NOTHING = Step(0.0, 0.0, 1.0, 0.0)


class ColumnLines(Lines):
    """The tiers within reach, with the kernels' `tables`. Those list the offers in `offer_order`.

    `tables_for_cuts` have patterns for only some of the same products, so they fit the same workspace.
    """

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.offer_order: Ints = np.argsort(form.offers.product, kind="stable")
        # A tier that may sell nothing needs no row to say so, since each of its lines is capped.
        self._rows = [row for row in self.rows if row.by_value or row.upper > 0]
        offers = self._offers()
        switches = self._switches()
        rows = self._row_table()
        factor = np.zeros(len(self.factor))
        first_line = offers["first_line"][np.argsort(self.offer_order)].astype(np.int64)
        factor[first_line[self.offer] + self.tier - self.first_tier[self.tiers.supplier[self.tier]]] = (
            self.factor
        )
        self.tables = ColumnTables(
            products=self._products(offers, WIDE),
            offers=offers,
            steps=self._steps(offers),
            switches=switches,
            rows=rows,
            terms=self._terms(rows, switches, offers),
            by_supplier=np.argsort(form.offers.supplier[self.offer_order], kind="stable").astype(np.uint32),
            factor=factor,
            surplus=form.surplus,
            integer=form.integer,
        )
        has_few = np.bincount(offers["product"], minlength=len(form.products)) <= FEW_OFFERS
        has_spot = np.isfinite(form.scenarios.spot_price).all(axis=0)
        for_cuts = self._products(offers, np.where(has_few | has_spot, WIDE, max(WIDE, WIDE_FOR_CUTS)))
        self.tables_for_cuts = self.tables._replace(products=for_cuts)

    def _offers(self) -> Table:
        given, order = self.form.offers, self.offer_order
        supplier = given.supplier[order]
        wanted = wanted_by_limits(self.form)
        offers = new_table(OFFER, len(order))
        offers["product"] = given.product[order]
        offers["pack"] = given.pack[order]
        offers["unscaled"] = given.unscaled[order]
        offers["useful_units"] = wanted.units[order]
        offers["useful_value"] = wanted.value[order]
        offers["plain"] = ~given.has_terms[order] & ~np.isin(
            supplier, self.tiers.supplier[self.tiers.surcharge != 0]
        )
        offers["first_switch"] = self.first_tier[supplier]
        offers["end_switch"] = self.first_tier[supplier + 1]
        offers["first_line"] = offsets(offers["end_switch"] - offers["first_switch"])[:-1]
        return offers

    def _steps(self, offers: Table) -> Table:
        """Each offer's first step starts at 0, so one with a minimum order gets a step for buying nothing."""
        given = (self.form.offers.steps[offer] for offer in self.offer_order.tolist())
        steps = [own if own[0].least == 0 else [_NOTHING, *own] for own in given]
        _set_ranges(offers, "step", np.array([len(own) for own in steps], np.int64))
        table = new_table(STEP, sum(map(len, steps)))
        table[:] = [tuple(step) for own in steps for step in own]
        return table

    def _switches(self) -> Table:
        tiers = self.tiers
        first_offer = offsets(np.bincount(self.form.offers.supplier, minlength=len(self.form.contracts)))
        switches = new_table(SWITCH, len(tiers))
        for field in ("min_units", "max_units", "min_value", "surcharge"):
            switches[field] = getattr(tiers, field)
        switches["first_offer"] = first_offer[tiers.supplier]
        switches["end_offer"] = first_offer[tiers.supplier + 1]
        return switches

    def _row_table(self) -> Table:
        offers, scenarios = self.form.offers, self.form.scenarios
        price = scenarios.price.mean(axis=0)
        units = scenarios.demand.mean(axis=0)[offers.product] + 1e-9
        even_share = units / np.bincount(offers.product)[offers.product]
        table = new_table(ROW, len(self._rows))
        for number, row in enumerate(self._rows):
            own, tier = row.offers, row.members("tier")
            usual_price = units[own] @ price[own] / (units[own].sum() + 1e-18)
            scale = np.abs(row.weights) @ (even_share[own] * (price[own] if row.by_value else 1.0))
            usual_dual = 1.0 if row.by_value else usual_price or 1.0
            table[number] = (
                row.upper,
                max(scale, 1.0),
                usual_dual,
                -1 if tier is None else tier[0],
                row.by_value,
            )
        return table

    def _terms(self, rows: Table, switches: Table, offers: Table) -> Table:
        """A tier's row is a term of its switch, and so of all its lines. Any other is one of its offers."""
        of_tiers = int((rows["switch"] >= 0).sum())
        others = self._rows[of_tiers:]
        place = np.argsort(self.offer_order)[
            np.concatenate([self.offer[:0], *(row.offers for row in others)])
        ]
        order = np.argsort(place, kind="stable")
        numbers = np.repeat(np.arange(of_tiers, len(rows)), [len(row.offers) for row in others])
        terms = new_table(TERM, of_tiers + len(place))
        terms["row"] = np.append(np.arange(of_tiers), numbers[order])
        terms["weight"] = np.append(
            np.ones(of_tiers), np.concatenate([[], *(row.weights for row in others)])[order]
        )
        _set_ranges(switches, "term", np.bincount(rows["switch"][:of_tiers], minlength=len(switches)))
        _set_ranges(offers, "term", np.bincount(place, minlength=len(offers)), of_tiers)
        return terms

    def _products(self, offers: Table, wide: Floats | float) -> Table:
        scenarios, count = self.form.scenarios, len(self.form.products)
        product = offers["product"]
        demand = scenarios.demand.mean(axis=0)
        width = np.bincount(product, minlength=count)
        met = np.minimum(scenarios.capacity.mean(axis=0)[self.offer_order], demand[product])
        narrow = np.bincount(product, met, count) >= wide * width * demand
        patterned = (np.bincount(product, ~offers["plain"], count) > 0) & narrow
        lines = np.bincount(product, offers["end_switch"] - offers["first_switch"], count).astype(np.int64)
        slots = patterned * (lines + SPARE_PATTERNS)
        products = new_table(PRODUCT, count)
        _set_ranges(products, "offer", width)
        _set_ranges(products, "pattern", slots)
        products["first_part"] = offsets(slots * width)[:-1]
        products["patterned"] = patterned
        return products

    def scenario_tables(
        self, scenarios: ScenarioArrays, probability: Floats, awards: Ints
    ) -> ColumnScenarios:
        """An award that is still open lets its offers sell, and obliges nothing."""
        form = self.form

        def applies(row: Row) -> bool:
            needed = row.members("award")
            return needed is None or bool((awards[needed] > 0).any())

        must_buy, capacity = form.offers.must_buy[None], scenarios.capacity
        if form.has_limits:
            must_buy, capacity = offer_bounds(form, scenarios, filter(applies, form.split_limit_rows[0]))
            capacity = np.where(form.awards.may_sell(awards), capacity, 0.0)
        varies = any(row.share for row in self._rows)
        lower = np.full((scenarios.count if varies else 1, len(self._rows)), -np.inf)
        for number, row in enumerate(self._rows):
            if applies(row):
                lower[:, number] = row.lower_in(scenarios)
        by_offer = (values.take(self.offer_order, axis=1) for values in (scenarios.price, capacity, must_buy))
        serves = np.full((1, len(form.offers)), np.inf)
        fields = (
            probability,
            self._demand_in_packs(scenarios),
            scenarios.spot_price,
            *by_offer,
            serves,
            lower,
        )
        return ColumnScenarios(*(np.require(values, np.float64, ["C", "W"]) for values in fields))

    def _demand_in_packs(self, scenarios: ScenarioArrays) -> Floats:
        """Without a spot market, a product comes in multiples of its packs' greatest common divisor."""
        form, pack = self.form, self.form.offers.pack
        if not form.surplus or len(form.awards) or not pack.any():
            return scenarios.demand
        is_whole = (pack > 0) & (pack % 1 == 0) & (pack < 2**53)
        divisor = np.zeros(len(form.products), np.int64)
        np.gcd.at(divisor, form.offers.product[is_whole], pack[is_whole].astype(np.int64))
        divisor[form.offers.product[~is_whole]] = 0
        return in_packs(scenarios.demand, np.where(np.isinf(scenarios.spot_price), divisor, 0.0), up=True)


def _set_ranges(table: Table, name: str, counts: Ints, start: int = 0) -> None:
    """Gives each record the next run of entries of another table."""
    ends = start + offsets(counts)
    table[f"first_{name}"] = ends[:-1]
    table[f"end_{name}"] = ends[1:]
