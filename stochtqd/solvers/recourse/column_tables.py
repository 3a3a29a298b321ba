"""A problem in the form that the kernels for real tenders take."""

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.limit_rows import wanted_by_limits
from stochtqd.core.plan import NO_AWARDS
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.steps import Step, lower_tiers_surcharge, pack_of, steps_of
from stochtqd.solvers.kernels.column_generation.data import (
    OFFER,
    PRODUCT,
    STEP,
    SWITCH,
    ColumnScenarios,
    ColumnTables,
)
from stochtqd.solvers.kernels.compiling import new_table
from stochtqd.solvers.recourse.limits import PricedLimits
from stochtqd.solvers.recourse.switches import (
    ROUNDING,
    Choices,
    Ladders,
    ladders_of,
    offsets,
    scenario_sets_of,
    within_reach,
)

# runs/tuning.py measures SPARE_PATTERNS.
SPARE_PATTERNS = 24
"""Room for a product's patterns, beside one for each line."""
WIDE = 0.3
"""A product whose offers each meet less of its demand, on average, has too many patterns. Its lines' own
hulls are then close enough."""
PATTERN_WORK, TIER_WORK = 25.0, 5.0
"""How much longer a cut takes on lists-15x200x50 and on rebate-15x200x50 than on spend-15x200x50."""
_ANY_UNITS = [Step(0.0, np.inf, 1.0, 0.0)]


class PricedTender:
    """Builds the kernels' tables of a tender.

    `choices` are the tiers or, if it is `flexible`, the contracts. Then `tier_cost` is left to pay.
    """

    flexible, awards = False, NO_AWARDS

    def __init__(self, problem: Problem, options_of: "PricedTender | None" = None) -> None:
        self.problem = problem
        self._data = data = arrays(problem)
        ladders = _in_whole_units(ladders_of(problem)) if problem.rules.integer else ladders_of(problem)
        fits = np.vstack(
            [within_reach(problem, scenarios, ladders) for scenarios in scenario_sets_of(problem)]
        )
        self._kept: Bools = (
            options_of._kept if options_of else (np.any if self.flexible else np.all)(fits, axis=0)
        )
        self.ladders = ladders = ladders.only(self._kept)
        self.first_switch = offsets(np.bincount(ladders.supplier, minlength=len(problem.suppliers)))
        self.offer_order: Ints = np.argsort(data.offer_product, kind="stable")
        self._limits = PricedLimits(data, self.offer_order)
        pairs = zip(ladders.supplier.tolist(), ladders.tier.tolist(), strict=True)
        surcharge = np.array(
            [lower_tiers_surcharge(problem, supplier, max(tier, 1)) for supplier, tier in pairs]
        )
        by_value = data.by_value[ladders.supplier]
        self.tables = self._tables(np.where(by_value, 0.0, surcharge))
        self.tier_cost: Floats = np.where(by_value, surcharge, 0.0) - ladders.rebate
        lines = (self.tables.offers["end_switch"] - self.tables.offers["first_switch"]).astype(float)
        patterned = self.tables.products["patterned"][self.tables.offers["product"]]
        self.work = float(lines @ np.where(patterned, PATTERN_WORK, 1.0)) * (
            TIER_WORK if self.flexible else 1
        )
        self.dear_cuts = self.flexible or bool(self.work > 2 * lines.sum())
        self.choices = self._contracts() if self.flexible else self._tiers()

    def _tiers(self) -> Choices:
        supplier = self.ladders.supplier
        return Choices(
            self.problem, supplier, self.ladders.tier, self._data.activation_cost[supplier] + self.tier_cost
        )

    def _contracts(self) -> Choices:
        """A contract is credited with its best rebate, so that no scenario's bill is negative."""
        credit = np.zeros(len(self.problem.suppliers))
        np.minimum.at(credit, self.ladders.supplier, self.tier_cost)
        self.tier_cost = self.tier_cost - credit[self.ladders.supplier]
        supplier = np.arange(len(credit))
        return Choices(self.problem, supplier, np.ones_like(supplier), self._data.activation_cost + credit)

    def _tables(self, surcharge: Floats) -> ColumnTables:
        problem, data, order, ladders = self.problem, self._data, self.offer_order, self.ladders
        supplier, first_switch = data.offer_supplier[order], self.first_switch.astype(np.int64)
        by_supplier = np.argsort(supplier, kind="stable").astype(np.uint32)
        first_offer = offsets(np.bincount(supplier, minlength=len(problem.suppliers)))
        options = new_table(SWITCH, len(ladders.tier))
        for field, values in ladders.ranges._asdict().items():
            options[field] = values
        options["surcharge"] = surcharge
        units = data.scenarios.demand.mean(axis=0)[data.offer_product] + 1e-9
        value, units = (
            np.bincount(data.offer_supplier, weights, len(problem.suppliers)) + 1e-18
            for weights in (units * data.scenarios.price.mean(axis=0), units)
        )
        options["usual_price"] = (value / units)[ladders.supplier]
        options["first_offer"] = first_offer[ladders.supplier]
        options["end_offer"] = first_offer[ladders.supplier + 1]

        offers, lines = new_table(OFFER, len(order)), np.diff(first_switch)[supplier]
        has_terms = data.has_terms[order] | np.isin(supplier, ladders.supplier[surcharge != 0])
        steps, offers["pack"] = [_ANY_UNITS] * len(order), float(problem.rules.integer)
        for place in np.flatnonzero(data.has_terms[order]).tolist():
            own = steps_of(problem, order[place])
            steps[place] = own if own[0].least == 0 else [Step(0.0, 0.0, 1.0, 0.0), *own]
            offers["pack"][place] = pack_of(problem, order[place])
        first_step = offsets(np.array([len(own) for own in steps], np.int64))
        first_term, wanted = offsets(self._limits.term_counts), wanted_by_limits(problem)
        offers["first_term"], offers["end_term"] = first_term[:-1], first_term[1:]
        offers["useful_units"], offers["useful_value"] = wanted.units[order], wanted.value[order]
        offers["unscaled"] = (data.price_base(data.nominal) - data.nominal.price)[0, order]
        offers["product"] = data.offer_product[order]
        offers["plain"] = ~has_terms
        offers["first_line"] = offsets(lines)[:-1]
        offers["first_switch"], offers["end_switch"] = first_switch[supplier], first_switch[supplier + 1]
        offers["first_step"], offers["end_step"] = first_step[:-1], first_step[1:]
        step_table = new_table(STEP, int(first_step[-1]))
        step_table[:] = [tuple(step) for own in steps for step in own]

        factor, first_line = np.zeros(lines.sum()), offers["first_line"][np.argsort(order)].astype(np.int64)
        for option, (owner, tier) in enumerate(
            zip(ladders.supplier.tolist(), ladders.tier.tolist(), strict=True)
        ):
            factor[first_line[data.offers_of[owner]] + option - first_switch[owner]] = data.price_factors[
                owner
            ][max(tier, 1) - 1]
        products = self._products(has_terms, lines)
        return ColumnTables(
            products,
            offers,
            step_table,
            options,
            self._limits.table,
            self._limits.terms,
            by_supplier,
            factor,
            problem.rules.surplus,
            problem.rules.integer,
        )

    def _products(self, has_terms: Bools, lines: Ints) -> np.ndarray:
        data, count = self._data, len(self.problem.products)
        product, demand = data.offer_product[self.offer_order], data.scenarios.demand.mean(axis=0)
        width = np.bincount(product, minlength=count)
        met = np.minimum(data.scenarios.capacity.mean(axis=0)[self.offer_order], demand[product])
        narrow = np.bincount(product, met, count) >= WIDE * width * demand
        patterned = (np.bincount(product, has_terms, count) > 0) & narrow
        slots = patterned * (np.bincount(product, lines, count).astype(np.int64) + SPARE_PATTERNS)
        products = new_table(PRODUCT, count)
        products["first_offer"], products["end_offer"] = offsets(width)[:-1], offsets(width)[1:]
        products["first_pattern"], products["end_pattern"] = offsets(slots)[:-1], offsets(slots)[1:]
        products["first_part"], products["patterned"] = offsets(slots * width)[:-1], patterned
        return products

    def outcomes(self, scenarios: ScenarioArrays, probability: Floats) -> ColumnScenarios:
        *ends, least = self._limits.ranges(scenarios, self.awards)
        by_offer = (values.take(self.offer_order, axis=1) for values in (scenarios.price, *ends))
        serves = np.full((1, len(self.offer_order)), np.inf)
        fields = (probability, scenarios.demand, scenarios.spot_price, *by_offer, serves, least)
        return ColumnScenarios(*(np.require(values, np.float64, ["C", "W"]) for values in fields))


def _in_whole_units(ladders: Ladders) -> Ladders:
    least, most = np.ceil(ladders.ranges.least / ROUNDING), np.floor(ladders.ranges.most * ROUNDING)
    return ladders._replace(ranges=ladders.ranges._replace(least=least, most=most))
