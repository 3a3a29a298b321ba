"""A second stage for one scenario whose awards are lots: limits on the sources of each product.

Its cuts come from the kernels, on offers that are changed to feel the limits without any award. So the
compiled tree can search the contracts, a few hundred times as fast as the relaxation of awards in HiGHS.
"""

from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import OPEN, Plan
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.awards.amounts import amounts_of, single_sourced, sole_product
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.recourse.column_generation import ColumnDecomposition, ColumnGenerationStage
from stochtqd.solvers.recourse.cost_bounds import CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse


def has_only_lots(form: Form) -> bool:
    """Whether the changed offers come close. Their units count too high, which no ceiling may notice."""
    gates = [row.awards for row in form.count_rows] + [
        row.switch.members for row in form.limit_rows if row.switch
    ]
    by_product = all(sole_product(form, awards) is not None for awards in gates)
    certain = form.scenarios.count == 1 and not (form.cover_nominal or form.flexible)
    return certain and by_product and bool(np.isinf(form.tiers.max_units).all())


class LotsStage(ColumnGenerationStage):
    def covers(self, monitor: Monitor) -> Floats:
        """Also asks for as many contracts among a product's bidders as it needs sources."""
        switches, cuts = self._switches, [super().covers(monitor)]
        for row in switches.form.count_rows:
            if row.least and not row.optional:
                bidders = switches.form.awards.supplier[[own[0] for own in row.sets]]
                cuts.append(np.append(-1.0 * np.isin(switches.supplier, bidders), row.least))
        return np.vstack(cuts)


class LotsDecomposition(ColumnDecomposition):
    """A relaxation of the awards, which gives cuts but no purchases.

    A sole source that can meet only a part of the demand leaves the rest to the spot market. So it becomes
    an offer of that blend, for the whole demand. Where a product needs several sources, each serves only
    what the others' minimums leave.
    """

    def __init__(self, form: Form) -> None:
        super().__init__(form.continuous())
        tables, order = self.lines.tables, self.lines.offer_order
        offers = tables.offers
        product = offers["product"]
        given = self.lines.scenario_tables(form.scenarios, form.probability, np.full(len(form.awards), OPEN))
        demand, spot, price, most = (
            given.demand[0, product],
            given.spot_price[0, product],
            given.price[0],
            given.capacity[0],
        )
        short = single_sourced(form)[product] & (most < demand) & (given.must_buy[0] == 0)
        blends = short & (spot < inf) & offers["plain"] & (most > 0) & (price > 0)
        part = np.where(blends, most / np.where(blends, demand, 1.0), 1.0)
        base, lines = price + offers["unscaled"], offers["end_switch"] - offers["first_switch"]
        new_base = np.where(blends, price * part + offers["unscaled"], 1.0)
        tables.factor[:] *= np.repeat(np.where(blends, base * part / new_base, 1.0), lines)
        tables.factor[:] += np.repeat(np.where(blends, spot, 0.0) * (1 - part) / new_base, lines)
        terms = tables.terms[offers["first_term"].min(initial=len(tables.terms)) :]
        of_terms = np.repeat(part, offers["end_term"] - offers["first_term"])
        terms["weight"] *= np.where(tables.rows["by_value"][terms["row"]], 1.0, of_terms)
        offers["useful_units"] /= part
        plain = ~tables.products["patterned"][product] & ~blends
        self._scenario = given._replace(
            price=(price * part)[None],
            capacity=np.where(blends, demand, np.where(short & (spot == inf), 0.0, most))[None],
            serves=np.where(plain, amounts_of(form).most[0, order], inf)[None],
        )

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> LotsStage:
        return LotsStage(self, self._scenario, groups, pool)


class _AwardCostBounds:
    """A search for awards, as `CostBounds`. Its later steps are dear, so only a leaf takes them."""

    nodes = 2**62

    def __init__(self, search: AwardSearch, gap: float) -> None:
        self._search = search
        self._gap = gap
        self.bound, self.cost = search.bound, search.cost
        self.stuck = False

    def improve(self, cutoff: float, allowance: float, monitor: Monitor, nodes: int | None = None) -> None:
        self.stuck = not self._search.improve(cutoff, self._gap, monitor)
        self.bound, self.cost = self._search.bound, self._search.cost

    def plan(self) -> Plan | None:
        return self._search.plan


class LotsRecourse(Recourse):
    """Cuts from the `LotsDecomposition`, and for given contracts a search for their awards."""

    def __init__(self, pricer: AwardPricer, gap: float) -> None:
        super().__init__(LotsDecomposition(pricer.form))
        self._pricer, self._gap = pricer, 0.99 * gap

    def cost_bounds(self, choice: Ints, monitor: Monitor) -> CostBounds:
        return _AwardCostBounds(AwardSearch(self._pricer, choice.copy()), self._gap)
