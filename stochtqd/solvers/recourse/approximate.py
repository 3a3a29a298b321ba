"""Inexact Benders cuts: a little weaker than those of the flows, in a twentieth of the time.

Block coordinate ascent improves each scenario's duals from those of the last point. Any duals give a valid
cut, so the bill that a round reports is a lower bound.
"""

from itertools import pairwise

import numpy as np

from stochtqd.core.form.tables import offsets
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.compiling import Lanes
from stochtqd.solvers.kernels.flows import approximate_cuts as lanes
from stochtqd.solvers.kernels.flows.data import FlowScenarios, FlowTables
from stochtqd.solvers.recourse.stage import CutRound

FEWEST_SCENARIOS, FEWEST_LINES, MOST_CELLS = 16, 20_000, 2**23
"""Fewer scenarios leave the vector unit idle, and fewer lines are soon solved. The cells take 64 MiB."""
WIDTH, MOST_LANES = 8, 128
STEP_EVERY = 4
"""An unused switch gets a new tier dual in one round of so many. In every round, that took 50% longer."""
_LARGEST = 1e12
"""Products of larger amounts could overflow single precision."""


def suits(tables: FlowTables, count: int) -> bool:
    cells = count * (len(tables.product) + 2 * len(tables.least))
    lines = count * len(tables.factor)
    return count >= FEWEST_SCENARIOS and lines >= FEWEST_LINES and cells <= MOST_CELLS


class ApproximateCuts:
    """The scenarios in blocks, with the prices of the last point. `group` is each scenario's."""

    def __init__(self, tables: FlowTables, scenarios: FlowScenarios, group: Ints, pool: ThreadPool) -> None:
        self._tables = tables
        self._pool = pool
        self._rounds = 0
        count, products = len(group), scenarios.demand.shape[1]
        self._demand = np.broadcast_to(scenarios.demand, (count, products))
        self._offers = _offers_by_product(tables, scenarios)
        blocks = -(-count // MOST_LANES)
        self._rows = [slice(*ends) for ends in pairwise(np.arange(blocks + 1) * count // blocks)]
        self._blocks = [_block(tables, scenarios, rows) for rows in self._rows]
        self._probability = scenarios.probability
        self._weights = scenarios.probability * (group == np.arange(group.max() + 1)[:, None])
        self._cuts = np.zeros((count, len(tables.least) + 1))
        amounts = (scenarios.price, scenarios.demand, tables.factor)
        self._fits = all(part.min() >= 0 and part.max() < _LARGEST for part in amounts)

    def cuts(self, point: Floats, wanted: Bools, monitor: Monitor) -> CutRound | None:
        """None if a product is short, or the amounts do not fit single precision."""
        if not self._fits:
            return None
        wanted = wanted | (point > 0)
        has_turn = (np.arange(len(point)) + self._rounds) % STEP_EVERY == 0
        stepped = wanted & (has_turn | (self._rounds < STEP_EVERY))
        self._rounds += 1

        def work(_: int, task: int) -> bool:
            block, rows = self._blocks[task], self._rows[task]
            served = lanes.improve_duals(self._tables, self._offers, block, point, stepped, wanted)
            used = rows.stop - rows.start
            self._cuts[rows, :-1] = block.value[:, :used].T
            self._cuts[rows, -1] = np.einsum("ks,sk->s", block.demand_price[:, :used], self._demand[rows])
            return served

        served = self._pool.map(work, len(self._blocks), min(self._pool.size, len(self._blocks)), monitor)
        cuts = self._weights @ self._cuts
        bills = self._cuts @ np.append(point, 1.0)
        if not (all(served) and np.isfinite(cuts).all()):
            return None
        return CutRound(float(self._probability @ bills), bills, cuts)

    def weighted_cut(self, weights: Floats) -> Floats:
        return weights @ self._cuts


def _offers_by_product(tables: FlowTables, scenarios: FlowScenarios) -> lanes.OffersByProduct:
    product, products = tables.product, scenarios.demand.shape[1]
    counts = np.bincount(product, minlength=products)
    order = np.argsort(product, kind="stable").astype(np.uint32)
    supplier = np.repeat(np.arange(len(tables.first_offer) - 1), np.diff(tables.first_offer))
    mean, square = (
        np.bincount(product, (scenarios.price**power).mean(axis=0), products) / np.maximum(counts, 1)
        for power in (1, 2)
    )
    spread = np.sqrt(np.maximum(square - mean**2, (0.01 * mean) ** 2 + 1e-24))
    return lanes.OffersByProduct(offsets(counts), order, supplier[order].astype(np.uint32), 1 / spread)


def _block(tables: FlowTables, scenarios: FlowScenarios, rows: slice) -> lanes.LaneBlock:
    """The last scenario fills the lanes that are left over."""
    width = -(-(rows.stop - rows.start) // WIDTH) * WIDTH
    places = np.minimum(rows.start + np.arange(width), rows.stop - 1)
    demand, spot_price, price, capacity = (part[places % len(part)].T for part in scenarios[1:])
    size = np.minimum(capacity, demand[tables.product])
    switches = len(tables.least)
    # Units beyond the demand count towards a tier too, so its dual is at most the cheapest one's price.
    spare_price = np.where((capacity > size) & tables.surplus, price, np.inf)
    max_tier_dual = np.zeros((switches, width))
    for (first, last), own in zip(pairwise(tables.first_offer), pairwise(tables.first_switch), strict=True):
        for switch in range(*own):
            factor = tables.factor[tables.first_line[switch] : tables.first_line[switch + 1], None]
            paid = spare_price[first:last] * np.maximum(factor, 1e-300)
            max_tier_dual[switch] = paid.min(axis=0, initial=100 * price.max())

    def single(*parts: Floats) -> Lanes:
        return np.ascontiguousarray(np.vstack(parts), np.float32)

    def zeros(count: int) -> Lanes:
        return np.zeros((count, width), np.float32)

    return lanes.LaneBlock(
        price=single(price, np.zeros(width)),
        size=single(size, np.zeros(width)),
        demand=single(demand),
        spot_price=single(lanes.SHAVE * np.where(spot_price < _LARGEST, spot_price, np.inf)),
        max_tier_dual=single(lanes.SHAVE * max_tier_dual),
        demand_price=zeros(len(demand)),
        tier_dual=zeros(switches),
        value=np.zeros((switches, width)),
        margin=zeros(switches + lanes.TOGETHER),
        weight=zeros(switches + lanes.TOGETHER),
        sums=zeros(lanes.SLOPE + 1),
    )
