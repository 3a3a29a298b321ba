"""One flow bounds a node: a supplier whose tier is still open sells every unit at its lowest price."""

from math import inf

import numpy as np

from stochtqd.core.form.tables import offsets
from stochtqd.core.frozen import Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.recourse.flows import Flows

OPEN = -2
"""In place of the tier of a supplier that the search has not yet fixed."""


class FlowRelaxation:
    """Its switches are the tiers', and after each supplier's own an `OPEN` one, which relaxes them all."""

    def __init__(self, switches: FlowSwitches) -> None:
        self._switches = switches
        self._scenario = scenario = switches.scenario_tables(switches.form.scenarios, np.ones(1))
        self._useful = np.minimum(scenario.capacity[0], scenario.demand[0, switches.tables.product])
        rows = [row for supplier in range(switches.suppliers) for row in self._switches_of(supplier)]
        columns = np.array([row[:5] for row in rows]).reshape(-1, 5).T.copy()
        supplier, self._tier, least, most, self._fixed_cost = columns
        self._supplier = supplier.astype(np.int64)
        prices = [row[5] for row in rows]
        # The factors hold the unit prices, so the list prices are 1.
        tables = switches.tables._replace(
            first_switch=offsets(np.bincount(self._supplier, minlength=switches.suppliers)),
            first_line=offsets(np.array([len(own) for own in prices], np.int64)),
            factor=np.concatenate([np.empty(0), *prices]),
            least=least,
            most=most,
        )
        self._stage = Flows(tables, scenario._replace(price=np.ones_like(scenario.price)), 1, ThreadPool(1))

    def _switches_of(self, supplier: int) -> list[tuple[int, int, float, float, float, Floats]]:
        """For each: the supplier, the tier, the least and most units, the fixed cost and the unit prices."""
        switches, tables = self._switches, self._switches.tables
        own = slice(*tables.first_switch[supplier : supplier + 2])
        offers = slice(*tables.first_offer[supplier : supplier + 2])
        if own.start == own.stop:
            return []
        tier, fixed = switches.tier[own], switches.fixed_cost[own]
        least, most = tables.least[own], tables.most[own]
        factors = tables.factor[tables.first_line[own.start] : tables.first_line[own.stop]]
        prices = factors.reshape(len(tier), offers.stop - offers.start) * self._scenario.price[0, offers]
        # The open switch pays what every choice pays. The rest of a tier's fixed cost is spread over the most
        # units that the tier would ever sell.
        forced = switches.form.contracts.forced[supplier]
        certain = fixed.min() if forced else min(fixed.min(), 0.0)
        reach = np.maximum(least, np.minimum(most, self._useful[offers].sum()))
        spread = (fixed - certain) / np.where(reach > 0, reach, inf)
        lowest_prices = (prices + spread[:, None]).min(axis=0)
        opened = (supplier, OPEN, least.min() * forced, most.max(), certain, lowest_prices)
        return [*((supplier, *row) for row in zip(tier, least, most, fixed, prices, strict=True)), opened]

    def _point(self, choice: Ints) -> Floats:
        return (choice[self._supplier] == self._tier).astype(np.float64)

    def bound(self, choice: Ints, monitor: Monitor) -> float:
        """`choice` holds a tier, 0 or `OPEN` for each supplier."""
        point = self._point(choice)
        return float(self._fixed_cost.dot(point)) + self._stage.cuts(point, True, monitor, None).bill

    def volumes(self, choice: Ints, monitor: Monitor) -> Floats | None:
        """The units from each supplier in that bound's flow, without compulsory ones."""
        switches = self._switches
        if (units := self._stage.units(self._point(choice), monitor)) is None:
            return None
        supplier = switches.form.offers.supplier[switches.offer_order]
        return np.bincount(supplier, units[0], switches.suppliers).astype(float)
