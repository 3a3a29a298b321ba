"""One flow bounds a node: a supplier whose tier is still open sells every unit at its lowest price."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.kernels.flows.data import FlowTables
from stochtqd.solvers.recourse.flow_tables import FlowChoices
from stochtqd.solvers.recourse.flows import Flows

OPEN = -2


class FlowRelaxation:
    """The flow that bounds a node.

    Its options are the instance's, and after each supplier's own an open one.
    """

    def __init__(self, instance: FlowChoices) -> None:
        self._instance, catalogue = instance, instance.catalogue
        self._outcomes = instance.outcomes(instance.data.scenarios, np.ones(1))
        self._useful = np.minimum(self._outcomes.capacity[0], self._outcomes.demand[0, catalogue.product])
        rows = [row for supplier in range(instance.suppliers) for row in self._options(supplier)]
        supplier, tier, least, most, fixed = np.array([row[:5] for row in rows]).reshape(-1, 5).T.copy()
        self._supplier, self._tier, self._fixed_cost = supplier.astype(np.int64), tier, fixed
        prices = [row[5] for row in rows]
        own = FlowTables(
            np.searchsorted(supplier, np.arange(instance.suppliers + 1)).astype(np.uint32),
            catalogue.first_offer,
            np.cumsum([0, *map(len, prices)]).astype(np.uint32),
            catalogue.product,
            np.concatenate([np.empty(0), *prices]),
            least,
            most,
            catalogue.surplus,
            catalogue.compulsory,
        )
        self._stage = Flows(own, self._outcomes._replace(price=np.ones_like(self._outcomes.price)))

    def _options(self, supplier: int) -> list[tuple[int, int, float, float, float, Floats]]:
        """The open option spreads a fixed cost over the most units that its tier would ever sell."""
        instance, catalogue = self._instance, self._instance.catalogue
        own = slice(*catalogue.first_switch[supplier : supplier + 2])
        offers = slice(*catalogue.first_offer[supplier : supplier + 2])
        if own.start == own.stop:
            return []
        tier = instance.tier[own]
        least = catalogue.least[own]
        most = catalogue.most[own]
        fixed = instance.fixed_cost[own]
        factors = catalogue.factor[catalogue.first_line[own.start] : catalogue.first_line[own.stop]]
        prices = factors.reshape(len(tier), offers.stop - offers.start) * self._outcomes.price[0, offers]
        reach = np.maximum(least, np.minimum(most, self._useful[offers].sum()))
        forced = instance.data.forced[supplier]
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
        units, instance = self._stage.units(self._point(choice), monitor), self._instance
        if units is None:
            return None
        supplier = instance.data.offer_supplier[instance.offer_order]
        return np.bincount(supplier, units[0], instance.suppliers).astype(float)
