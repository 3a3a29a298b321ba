"""`Form`: a problem's offers, switches and rows, with its scenarios."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.checker import Bill, check, check_awards, check_contracts
from stochtqd.core.derived import mean_scenario
from stochtqd.core.form.limits import count_rows, limit_rows, padding
from stochtqd.core.form.price_lists import compile_offers
from stochtqd.core.form.suppliers import compile_contracts, compile_tiers
from stochtqd.core.form.tables import ROUNDING, Row, in_packs
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan
from stochtqd.core.problem import Problem, arrays, with_rules, with_scenarios
from stochtqd.core.risk import Measure
from stochtqd.core.scenarios import subset


class _Tables:
    """What does not depend on the scenarios."""

    def __init__(self, problem: Problem) -> None:
        data = arrays(problem)
        self.offers = compile_offers(problem.offers, data, problem.rules.integer)
        self.contracts = compile_contracts(problem)
        self.tiers = compile_tiers(problem, self.contracts)
        self.awards = data.pairs
        self.limit_rows = list(limit_rows(data))
        self.count_rows = list(count_rows(data))
        self.padding = padding(data)
        self.products = list(data.product_index)
        self.surplus = problem.rules.surplus
        self.integer = problem.rules.integer
        self.flexible = problem.rules.recourse == "flexible"
        self.has_limits = bool(problem.limits)
        self.has_skus = data.has_skus
        self.has_increments = any(len(data.ladders[own]) > 1 for own in np.flatnonzero(data.incremental))


class Form(_Tables):
    """A compiled problem.

    Attributes:
        offers: What can be bought.
        contracts: The switch of each supplier, with the row of its total.
        tiers: The switch of each tier, with its row. If `flexible`, each scenario earns its own.
        awards: The switches of the suppliers and products that trade only under an award.
        limit_rows: The rows that belong to no contract or tier.
        count_rows: The rows among the awards.
        cover: The nominal data without a spot market. Under `cover_nominal`, contracts must serve it.
        problem: For the checker and the result. Nothing else reads it.
    """

    def __init__(self, problem: Problem) -> None:
        data = arrays(problem)
        # Problems that differ only in their scenarios share their tables.
        if not data.compiled:
            data.compiled.update(vars(_Tables(problem)))
        vars(self).update(data.compiled)
        self.problem = problem
        self.scenarios = data.scenarios
        self.probability = data.probability
        self.measure = Measure.of(problem)
        self.cover = data.cover
        self.cover_nominal = problem.rules.cover_nominal
        self.by_product = data.by_product

    def __deepcopy__(self, memo: object) -> "Form":
        """It never changes, so the clones of a Pyomo model share it."""
        return self

    @property
    def scenario_sets(self) -> list[ScenarioArrays]:
        """All that the contracts must serve."""
        return [self.scenarios, self.cover] if self.cover_nominal else [self.scenarios]

    def tiers_of(self, choice: Ints) -> Bools:
        """The tiers that these contracts can be in."""
        own = choice[self.tiers.supplier]
        return own > 0 if self.flexible else own == self.tiers.number

    def check(self, plan: Plan) -> Bill:
        """The plan's bill. Raises `PlanError` if it breaks a rule."""
        return check(self.problem, plan)

    def check_contracts(self, choice: Ints) -> None:
        check_contracts(self.problem, choice)

    def check_awards(self, choice: Ints, awards: Ints) -> None:
        check_awards(self.problem, choice, awards)

    def mean(self) -> "Form":
        """With the one scenario of the means, and the same tiers in reach."""
        return self._narrowed(mean_scenario(self.problem))

    def subset(self, rows: Sequence[int], probability: Floats) -> "Form":
        """With these scenarios alone, and the same tiers in reach."""
        scenarios = self.problem.scenarios
        return self._narrowed(
            with_scenarios(self.problem, scenarios and subset(scenarios, rows, probability))
        )

    def _narrowed(self, problem: Problem) -> "Form":
        form = Form(problem)
        form.reachable = self.reachable
        return form

    def continuous(self) -> "Form":
        """Without the rule of whole units."""
        return Form(with_rules(self.problem, {"integer": False})) if self.integer else self

    @cached_property
    def most_sources(self) -> Floats:
        """For each product, how many of its offers can sell at once."""
        offers = np.bincount(self.offers.product, minlength=len(self.products))
        most = offers.astype(float)
        for row in self.count_rows:
            products, counted = np.unique(self.awards.product[row.awards], return_counts=True)
            bounded = products[counted == offers[products]]
            most[bounded] = np.minimum(most[bounded], row.most)
        return most

    @cached_property
    def reachable(self) -> Bools:
        """A locked tier must be within reach in every scenario, and a flexible one in some."""
        fits = np.vstack([self.within_reach(scenarios) for scenarios in self.scenario_sets])
        return np.asarray(fits.any(axis=0) if self.flexible else fits.all(axis=0))

    def within_reach(self, scenarios: ScenarioArrays) -> Bools:
        """Whether a supplier's offers can meet each tier's ranges, in each scenario or in all."""
        offers, tiers = self.offers, self.tiers
        must_buy = offers.must_buy[None]
        capacity = scenarios.capacity
        if not self.surplus:
            unmet = np.maximum(scenarios.demand - self.by_product(must_buy), 0.0)
            capacity = np.minimum(capacity, unmet[:, offers.product] + must_buy)
        if self.integer:
            capacity = np.floor(capacity * ROUNDING)
        capacity = in_packs(capacity, offers.pack, up=False)

        def totals(values: Floats) -> Floats:
            return offers.by_supplier(values)[:, tiers.supplier]

        least = np.maximum(tiers.min_units, totals(must_buy))
        fits = least <= np.minimum(tiers.max_units, totals(capacity)) * ROUNDING
        if tiers.min_value.any() or np.isfinite(tiers.max_value).any():
            price = offers.highest_prices(scenarios)
            fits = fits & (tiers.min_value <= totals(offers.most_value(scenarios, capacity)) * ROUNDING)
            fits = fits & (totals(must_buy * ~offers.has_terms * price) <= tiers.max_value * ROUNDING)
        return fits

    @cached_property
    def split_limit_rows(self) -> tuple[list[Row], list[Row]]:
        """Those that are mere bounds on one offer's units whenever it may sell, and the others."""
        bounds: list[Row] = []
        coupling: list[Row] = []
        for row in self.limit_rows:
            (bounds if self._is_bound(row) else coupling).append(row)
        return bounds, coupling

    def _is_bound(self, row: Row) -> bool:
        if len(row.offers) != 1:
            return False
        offer = row.offers[0]
        is_priced = self.scenarios.price[:, offer].all() and self.cover.price[:, offer].all()
        if row.by_value and (self.offers.has_terms[offer] or not is_priced):
            return False
        if row.weights[0] < 0:
            return row.switch is None
        # A minimum that holds always would also ask for the contract, or the award.
        always_open = self.contracts.forced[self.offers.supplier[offer]] and self.awards.of_offer[offer] < 0
        return row.switch is not None or bool(always_open)
