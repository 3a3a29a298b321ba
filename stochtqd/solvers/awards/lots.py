"""A second stage for one scenario whose awards are lots: limits on the sources of each product.

Its cuts come from the kernels, on offers that are changed to feel the limits without any award. So the
compiled tree can search the contracts, a few hundred times as fast as the relaxation of awards in HiGHS.
"""

from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.limit_rows import sources_rows
from stochtqd.core.plan import OPEN, Plan, Purchases
from stochtqd.core.problem import Problem, arrays
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.awards.amounts import amounts_of, single_sourced
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.kernels.column_generation.data import ColumnScenarios
from stochtqd.solvers.recourse.column_generation import ColumnGenerationStage, PricedForm
from stochtqd.solvers.recourse.cost_bounds import CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse


def has_only_lots(problem: Problem) -> bool:
    """Whether the changed offers come close. Their units count too high, which no ceiling may notice."""
    data, rules = arrays(problem), problem.rules
    by_product = all("product" in (s.limit.each or ()) for s in data.limits if s.needs_awards)
    ceilings = any(min(ends) < inf for ends, own in zip(data.tier_max, data.by_value, strict=True) if not own)
    certain = data.scenarios.count == 1 and not rules.cover_nominal and rules.recourse == "locked"
    return certain and by_product and not ceilings and bool(np.isinf(data.max_units).all())


class LotsStage(ColumnGenerationStage):
    def covers(self, monitor: Monitor) -> Floats:
        """Also asks for as many contracts among a product's bidders as it needs sources."""
        choices, cuts = self._tender.choices, [super().covers(monitor)]
        for row in choices.data.derived(sources_rows):
            if row.least and not row.optional:
                bidders = choices.data.pairs.supplier[[own[0] for own in row.suppliers]]
                cuts.append(np.append(-1.0 * np.isin(choices.supplier, bidders), row.least))
        return np.vstack(cuts)


class LotsForm(PricedForm):
    """A relaxation of the awards, which gives cuts but no purchases.

    A sole source that can meet only a part of the demand leaves the rest to the spot market. So it becomes
    an offer of that blend, for the whole demand. Where a product needs several sources, each serves only
    what the others' minimums leave.
    """

    stage_kind = LotsStage

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.replace(integer=False) if problem.rules.integer else problem)
        data, order, offers = arrays(problem), self.offer_order, self.tables.offers
        self.awards, product = np.full(len(data.pairs), OPEN), offers["product"]
        given = super().outcomes(data.scenarios, data.probability)
        demand, spot, price, most = (
            given.demand[0, product],
            given.spot_price[0, product],
            given.price[0],
            given.capacity[0],
        )
        short = single_sourced(data)[product] & (most < demand) & (given.must_buy[0] == 0)
        blends = short & (spot < inf) & offers["plain"] & (most > 0) & (price > 0)
        part = np.where(blends, most / np.where(blends, demand, 1.0), 1.0)
        base, lines = price + offers["unscaled"], offers["end_switch"] - offers["first_switch"]
        new_base = np.where(blends, price * part + offers["unscaled"], 1.0)
        self.tables.factor[:] *= np.repeat(np.where(blends, base * part / new_base, 1.0), lines)
        self.tables.factor[:] += np.repeat(np.where(blends, spot, 0.0) * (1 - part) / new_base, lines)
        terms, by_value = self.tables.terms, self.tables.limits["by_value"]
        terms["weight"] *= np.where(
            by_value[terms["limit"]], 1.0, np.repeat(part, offers["end_term"] - offers["first_term"])
        )
        offers["useful_units"] /= part
        plain = ~self.tables.products["patterned"][product] & ~blends
        self._scenario = given._replace(
            price=(price * part)[None],
            capacity=np.where(blends, demand, np.where(short & (spot == inf), 0.0, most))[None],
            serves=np.where(plain, amounts_of(problem).most[0, order], inf)[None],
        )

    def outcomes(self, scenarios: ScenarioArrays, probability: Floats) -> ColumnScenarios:
        return self._scenario


class _AwardBracket:
    """A search for awards, as a `CostBounds`. Its later steps are dear, so only a leaf takes them."""

    nodes = 2**62

    def __init__(self, search: AwardSearch, gap: float) -> None:
        self.search, self._gap = search, gap
        self.bound, self.cost, self.stuck = search.bound, search.cost, False

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        self.stuck = not self.search.improve(cutoff, self._gap, monitor)
        self.bound, self.cost = self.search.bound, self.search.cost


class LotsRecourse(Recourse):
    """Cuts from the `LotsForm`, and for given contracts a search for their awards."""

    def __init__(self, pricer: AwardPricer, gap: float) -> None:
        super().__init__(LotsForm(pricer.problem))
        self._pricer, self._gap = pricer, 0.99 * gap

    def covered_bracket(self, choice: Ints, monitor: Monitor) -> tuple[CostBounds, None]:
        return _AwardBracket(AwardSearch(self._pricer, choice.copy()), self._gap), None

    def plan_of(self, choice: Ints, bracket: CostBounds, cover: Purchases | None) -> Plan:
        assert isinstance(bracket, _AwardBracket) and bracket.search.plan is not None
        return bracket.search.plan
