"""One flow bounds a node: a supplier whose tier is still open sells every unit at its lowest price."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.flows.data import FlowTables
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.recourse.flows import Flows

OPEN = -2


class FlowRelaxation:
    """The flow that bounds a node.

    Its switches are the tiers', and after each supplier's own an open one.
    """

    def __init__(self, switches: FlowSwitches) -> None:
        self._switches, tables = switches, switches.tables
        self._scenario = switches.scenario_tables(switches.form.scenarios, np.ones(1))
        self._useful = np.minimum(self._scenario.capacity[0], self._scenario.demand[0, tables.product])
        rows = [row for supplier in range(switches.suppliers) for row in self._switches_of(supplier)]
        supplier, tier, least, most, fixed = np.array([row[:5] for row in rows]).reshape(-1, 5).T.copy()
        self._supplier, self._tier, self._fixed_cost = supplier.astype(np.int64), tier, fixed
        prices = [row[5] for row in rows]
        own = FlowTables(
            np.searchsorted(supplier, np.arange(switches.suppliers + 1)).astype(np.uint32),
            tables.first_offer,
            np.cumsum([0, *map(len, prices)]).astype(np.uint32),
            tables.product,
            np.concatenate([np.empty(0), *prices]),
            least,
            most,
            tables.surplus,
            tables.compulsory,
        )
        self._stage = Flows(
            own, self._scenario._replace(price=np.ones_like(self._scenario.price)), 1, ThreadPool(1)
        )

    def _switches_of(self, supplier: int) -> list[tuple[int, int, float, float, float, Floats]]:
        """The open switch spreads a fixed cost over the most units that its tier would ever sell."""
        switches, tables = self._switches, self._switches.tables
        own = slice(*tables.first_switch[supplier : supplier + 2])
        offers = slice(*tables.first_offer[supplier : supplier + 2])
        if own.start == own.stop:
            return []
        tier = switches.tier[own]
        least = tables.least[own]
        most = tables.most[own]
        fixed = switches.fixed_cost[own]
        factors = tables.factor[tables.first_line[own.start] : tables.first_line[own.stop]]
        prices = factors.reshape(len(tier), offers.stop - offers.start) * self._scenario.price[0, offers]
        reach = np.maximum(least, np.minimum(most, self._useful[offers].sum()))
        forced = switches.form.contracts.forced[supplier]
        certain = fixed.min() if forced else min(fixed.min(), 0.0)
        spread = (fixed - certain) / np.where(reach > 0, reach, inf)
        opened = (
            supplier,
            OPEN,
            least.min() * forced,
            most.max(),
            certain,
            (prices + spread[:, None]).min(axis=0),
        )
        return [*((supplier, *row) for row in zip(tier, least, most, fixed, prices, strict=True)), opened]

    def _point(self, choice: Ints) -> Floats:
        return (choice[self._supplier] == self._tier).astype(np.float64)

    def bound(self, choice: Ints, monitor: Monitor) -> float:
        """`choice` holds a tier, 0 or `OPEN` for each supplier."""
        point = self._point(choice)
        return float(self._fixed_cost.dot(point)) + self._stage.cuts(point, True, monitor, None).bill

    def volumes(self, choice: Ints, monitor: Monitor) -> Floats | None:
        """The units from each supplier in that bound's flow, without compulsory ones."""
        units, switches = self._stage.units(self._point(choice), monitor), self._switches
        if units is None:
            return None
        supplier = switches.form.offers.supplier[switches.offer_order]
        return np.bincount(supplier, units[0], switches.suppliers).astype(float)
