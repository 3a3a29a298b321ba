"""Sums that prove a problem infeasible, in words that a buyer can act on."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.errors import quoted
from stochtqd.core.form.tables import ROUNDING
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.rules.limit_levels import sources

_MOST_REASONS = 5


def obvious_reason(problem: Problem, choice: Ints | None = None) -> str | None:
    """Why no plan exists, or none with these contracts, if simple sums show it."""
    reasons = list(islice(_reasons(problem, choice), _MOST_REASONS + 1))
    return "; ".join(reasons[:_MOST_REASONS]) + "; and more" * (len(reasons) > _MOST_REASONS) or None


def obviously_failing(problem: Problem, choice: Ints | None = None) -> Bools:
    """The scenarios in which simple sums show that these contracts fail, or that all would."""
    checks = _ShortageChecks(problem, choice, arrays(problem).scenarios, "")
    deque(checks.reasons(), maxlen=0)
    return checks.failing


def _reasons(problem: Problem, choice: Ints | None) -> Iterator[str]:
    data = arrays(problem)
    yield from _contradicting_counts(problem)
    yield from _too_few_sources(problem, choice)
    where = " in scenario {}" if data.scenarios.count > 1 else ""
    yield from _ShortageChecks(problem, choice, data.scenarios, where).reasons()
    cover_differs = problem.scenarios is not None or np.isfinite(data.scenarios.spot_price).any()
    if problem.rules.cover_nominal and cover_differs:
        yield from _ShortageChecks(problem, choice, data.cover, " for cover_nominal").reasons()


def _contradicting_counts(problem: Problem) -> Iterator[str]:
    fewest, most = problem.rules.min_suppliers, problem.rules.max_suppliers
    if (fewest or 0) > len(problem.suppliers):
        yield f"min_suppliers is {fewest}, and there are only {len(problem.suppliers)} suppliers"
    if most is not None and (forced := arrays(problem).forced.sum()) > most:
        yield f"min_total, must_buy or required force {forced} contracts, and max_suppliers is {most}"


def _too_few_sources(problem: Problem, choice: Ints | None) -> Iterator[str]:
    data = arrays(problem)
    source = "on offer" if choice is None else "under contract"
    possible = np.ones(len(data.pairs), np.int64) if choice is None else choice[data.pairs.supplier]
    for scope in (scope for scope in data.limits if scope.limit.measure == "sources"):
        limit = scope.limit
        count = sources(data, scope, possible)
        for part in np.flatnonzero((count < (limit.min or 0)) & (not limit.if_awarded)):
            product = scope.part_product[part]
            what = f" for {quoted(problem.products[product].product)}" if product >= 0 else ""
            amounts = f"{limit.min:g} sources{what}, {count[part]:g} {source}"
            yield f"the limit {quoted(limit.limit)} asks for {amounts}"


class _ShortageChecks:
    """Compares the needs of some scenarios with what is on offer, or under the given contracts."""

    def __init__(self, problem: Problem, choice: Ints | None, scenarios: ScenarioArrays, where: str) -> None:
        self._problem = problem
        self._data = data = arrays(problem)
        self._scenarios = scenarios
        self._where = where
        self.failing: Bools = np.zeros(scenarios.count, bool)
        """The scenarios that the reasons so far apply to."""
        signed = data.forced if choice is None else choice > 0
        self._source = "on offer" if choice is None else "under contract"
        self._least = data.min_units * signed
        self._most = data.max_units.copy()
        for index, ladder in enumerate(data.ladders):
            tier = int(choice[index]) if choice is not None and problem.rules.recourse == "locked" else 0
            if not data.by_value[index]:
                self._most[index] = min(self._most[index], data.tier_max[index][tier - 1])
                if tier:
                    self._least[index] = max(self._least[index], ladder[tier - 1].min)
        if choice is not None:
            self._most[choice == 0] = 0.0
        self._capacity = np.minimum(scenarios.capacity, self._most[data.offer_supplier])
        if problem.rules.integer:
            self._capacity = np.floor(self._capacity * ROUNDING)

    def _excess(self, names: list[str], need: Floats, limit: Floats, words: str) -> Iterator[str]:
        """One sentence for each column in which `need` is above `limit`, at its worst scenario."""
        need, limit = np.broadcast_arrays(np.atleast_2d(need), np.atleast_2d(limit))
        excess = need - limit * (1 + 1e-9)
        self.failing |= (excess > 0).any(axis=1)
        for column in np.flatnonzero(excess.max(axis=0) > 0):
            row = int(excess[:, column].argmax())
            where = self._where.format(row + 1) if len(need) > 1 or "{" not in self._where else ""
            amounts = words.format(f"{need[row, column]:.10g}", f"{limit[row, column]:.10g}")
            yield f"{names[column]}: {amounts}{where}"

    def reasons(self) -> Iterator[str]:
        data, capacity, source = self._data, self._capacity, self._source
        products = list(data.product_index)
        suppliers = list(data.supplier_index)
        need = np.where(np.isinf(self._scenarios.spot_price), self._scenarios.demand, 0.0)
        words = "{} needed, {} " + source
        short = list(self._excess(products, need, data.by_product(capacity), words))
        yield from short
        if not suppliers:
            return
        by_supplier = np.column_stack([capacity[:, offers].sum(axis=1) for offers in data.offers_of])
        by_supplier = np.minimum(by_supplier, self._most)
        if not short:
            totals = need.sum(axis=1, keepdims=True), by_supplier.sum(axis=1, keepdims=True)
            yield from self._excess(["all products"], *totals, words)
        yield from self._excess(suppliers, self._least, by_supplier, "{} units must be bought, {} on offer")
        if data.must_buy.any():
            offers = [" / ".join(key) for key in data.offer_keys]
            yield from self._excess(offers, data.must_buy, capacity, "must_buy is {}, {} " + source)
        if not self._problem.rules.surplus:
            yield from self._without_surplus(products, need)

    def _without_surplus(self, products: list[str], need: Floats) -> Iterator[str]:
        """Compulsory units must fit into the demand, and whole units or packs must meet it exactly."""
        data, demand = self._data, self._scenarios.demand
        words = "{} units must be bought without surplus, {} needed"
        yield from self._excess(products, data.by_product(data.must_buy[None]), demand, words)
        yield from self._excess(["all suppliers"], self._least.sum(), demand.sum(axis=1)[:, None], words)
        words = "{} needed without surplus, {} in "
        if self._problem.rules.integer:
            yield from self._excess(products, need, np.floor(need + 1e-7), words + "whole units")
        packs = self._common_packs()
        packed = np.where(packs > 1, np.floor(need / np.maximum(packs, 1) + 1e-7) * packs, need)
        yield from self._excess(products, need, packed, f"{words}the packs (multiple) {self._source}")

    def _common_packs(self) -> Ints:
        """For each product, the whole number that divides all its packs, or else 1."""
        data = self._data
        common = np.zeros(len(self._problem.products), np.int64)
        packs = np.array([offer.multiple or 1.0 for offer in self._problem.offers])
        packs = np.where((packs == np.floor(packs)) & (packs < 2**53), packs, 1).astype(np.int64)
        usable = self._most[data.offer_supplier] > 0
        np.gcd.at(common, data.offer_product[usable], packs[usable])
        return common
