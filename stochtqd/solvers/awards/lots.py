"""A second stage for one scenario whose awards are lots: limits on the sources of each product.

Its cuts come from the kernels, on offers that are changed to feel the limits without any award. So the
compiled tree can search the contracts, a few hundred times as fast as the relaxation of awards in HiGHS.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import OPEN
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.assignment.model import AssignmentModel
from stochtqd.solvers.assignment.suiting import has_only_lots, single_sourced
from stochtqd.solvers.awards.amounts import amounts_of
from stochtqd.solvers.awards.pricer import AwardPricer, AwardSearch
from stochtqd.solvers.recourse.column_generation import ColumnDecomposition, ColumnGenerationStage
from stochtqd.solvers.recourse.cost_bounds import CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.recourse.stage import CutRound

KNAPSACK_STEPS, LEAST_AIM, MOST_AIM = 40, 1e-3, 0.01
"""The subgradient steps of a knapsack cut, and how far above the LP's cost they aim, as a share of it. Chosen
on the single-source files of runs/lumpy.py."""


def suits_lots(form: Form) -> bool:
    """Whether the changed offers come close. Their units count too high, which no ceiling may notice."""
    certain = form.scenarios.count == 1 and not (form.cover_nominal or form.flexible)
    is_changed = np.isfinite(form.scenarios.spot_price).any() or any(row.least > 1 for row in form.count_rows)
    return certain and has_only_lots(form) and not (is_changed and np.isfinite(form.tiers.max_units).any())


class LotsStage(ColumnGenerationStage):
    """Where the lots make an assignment problem, its knapsacks strengthen each cut."""

    assignment: AssignmentModel | None = None

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        cut_round = super().cuts(point, integral, monitor, wanted)
        if self.assignment is None or wanted is None or cut_round.cost_cuts is None:
            return cut_round
        duals = self._state.duals[0, len(self._tables.rows) :] * self._scenarios.demand[0]
        fixed = float(self._switches.fixed_cost @ point)
        cost = fixed + cut_round.bill
        target = min(max(monitor.objective, (1 + LEAST_AIM) * cost), (1 + MOST_AIM) * cost) - fixed
        found = self.assignment.cut(point, wanted, duals, target, KNAPSACK_STEPS)
        if found is None or found[0] <= cut_round.bill:
            return cut_round
        return CutRound(found[0], np.array([found[0]]), found[1][None])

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

    def __init__(self, form: Form, assignment: AssignmentModel | None) -> None:
        super().__init__(form.continuous())
        has_whole_units = self.form is not form
        self._assignment = None if has_whole_units else assignment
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
        self._blend(blends, part, price, spot)
        plain = ~tables.products["patterned"][product] & ~blends
        self._scenario = given._replace(
            price=(price * part)[None],
            capacity=np.where(blends, demand, np.where(short & (spot == inf), 0.0, most))[None],
            serves=np.where(plain, amounts_of(form).most[0, order], inf)[None],
        )

    def _blend(self, blends: Bools, part: Floats, price: Floats, spot: Floats) -> None:
        """Changes the tables, so that a unit of a blend is `part` of a unit of its offer, and the rest spot.

        Its list price becomes price × part, which rows in value count. Its lines' factors then keep the cost:

            new factor × (price × part + unscaled) = factor × (price + unscaled) × part + spot × (1 - part)
        """
        tables = self.lines.tables
        offers = tables.offers
        lines = offers["end_switch"] - offers["first_switch"]
        base = price + offers["unscaled"]
        new_base = np.where(blends, price * part + offers["unscaled"], 1.0)
        tables.factor[:] *= np.repeat(np.where(blends, base * part / new_base, 1.0), lines)
        tables.factor[:] += np.repeat(np.where(blends, spot, 0.0) * (1 - part) / new_base, lines)
        # Rows in units count only the offer's part.
        terms = tables.terms[offers["first_term"].min(initial=len(tables.terms)) :]
        of_terms = np.repeat(part, offers["end_term"] - offers["first_term"])
        terms["weight"] *= np.where(tables.rows["by_value"][terms["row"]], 1.0, of_terms)
        offers["useful_units"] /= part

    def stage(
        self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool
    ) -> LotsStage:
        stage = LotsStage(self, self._scenario, groups, pool)
        stage.assignment = self._assignment
        return stage


class LotsRecourse(Recourse):
    """Cuts from the `LotsDecomposition`, and for given contracts a search for their awards."""

    def __init__(self, pricer: AwardPricer, gap: float) -> None:
        super().__init__(LotsDecomposition(pricer.form, pricer.assignment))
        self._pricer = pricer
        self._gap = 0.99 * gap

    def intensify(self, offer: Callable[[Ints], object], cutoff: float, monitor: Monitor) -> None:
        self._pricer.intensify(offer, cutoff, monitor)

    def cost_bounds(self, choice: Ints, monitor: Monitor) -> CostBounds:
        return AwardSearch(self._pricer, choice.copy(), self._gap)
