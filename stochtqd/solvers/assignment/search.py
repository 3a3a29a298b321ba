"""Searches the sole sources of all products, for given tiers."""

from collections.abc import Callable
from math import inf

import numpy as np
from scipy import sparse

from stochtqd.core.form.tables import offsets
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.solvers.kernels.assignment.annealing import Chain, Neighbours, anneal
from stochtqd.solvers.kernels.assignment.duals import Assignment, find_duals

CORE = 3
"""The alternatives kept for an item on average, those of least reduced cost. Chosen on runs/lumpy.py."""
LEAST_REGRET = 0.02
"""A share of the spread of an item's costs. Where cost goes with load, all reduced costs are 0."""
CHAINS = 2
"""Independent searches, which threads can share. So the number of threads does not change the result."""


Runner = Callable[[Callable[[int, Bools], None], int], None]
"""Calls the work for each of so many tasks, with a flag that it sets when the time is up."""


class AssignmentSearch:
    """Finds the rows' duals, keeps a core of alternatives, starts from the cheapest, and anneals.

    Args:
        item: Each alternative's, in rising order. Each item must have one.
        loads: Alternatives by rows.

    Attributes:
        item_duals: What each item costs at the rows' duals.
    """

    def __init__(
        self, item: Ints, cost: Floats, loads: sparse.csr_array, capacity: Floats, excess_cost: Floats
    ) -> None:
        self._item = item
        self._cost = cost
        self._loads = loads
        size = abs(loads).sum(axis=0) / np.maximum(np.bincount(loads.indices, minlength=len(excess_cost)), 1)
        self._rows = capacity, excess_cost, np.where(size > 0, size, 1.0)
        self._first = offsets(np.bincount(item))[:-1]
        spread = np.maximum.reduceat(cost, self._first) - np.minimum.reduceat(cost, self._first)
        self._duals, *work = np.zeros((3, len(capacity)))
        reduced = np.zeros(len(cost))
        self._least_regret = LEAST_REGRET * spread.mean() + 1e-9 * np.abs(cost).mean() or 1.0
        distance = 0.1 * spread.sum() + self._least_regret
        find_duals(self._problem(np.arange(len(cost))), distance, self._duals, reduced, *work)
        self.item_duals: Floats = np.minimum.reduceat(reduced, self._first)
        self._reduced = reduced - self.item_duals[item]
        self.cost = inf
        self.best: Ints | None = None

    def _problem(self, kept: Ints) -> Assignment:
        loads = self._loads[kept]
        entries = loads.indptr.astype(np.uint32), loads.indices.astype(np.uint32), loads.data
        return Assignment(offsets(np.bincount(self._item[kept])), self._cost[kept], *entries, *self._rows)

    def improve(self, sweeps: int, cycles: int, run: Runner, seed: int) -> None:
        """Sets `best`, each item's alternative, and its `cost`, if a solution keeps the hard rows."""
        item, reduced = self._item, self._reduced
        order = np.lexsort((reduced, item))
        rank = np.argsort(order) - self._first[item]
        level = np.sort(reduced)[: CORE * len(self._first)][-1]
        core = np.flatnonzero((reduced <= level) & (rank < 4 * CORE) | (rank < 2))
        regrets = reduced[rank == 1]
        regret = float(max(np.median(regrets) if len(regrets) else 0.0, self._least_regret))
        problem = self._problem(core)
        by_row = self._loads[core].tocsc()
        users = by_row.indptr.astype(np.uint32), by_row.indices.astype(np.uint32)
        near = Neighbours(item[core].astype(np.uint32), *users, by_row.data > 0)
        start = np.flatnonzero(rank[core] == 0).astype(np.uint32)
        chains = [
            Chain(start.copy(), start.copy(), np.array([inf]), *np.zeros((4, len(self._duals))))
            for _ in range(CHAINS)
        ]
        rngs = np.random.default_rng(seed).spawn(CHAINS)

        def work(number: int, stop: Bools) -> None:
            for _ in range(cycles):
                draws = rngs[number].exponential(size=2 * len(core) + 4096)
                anneal(problem, near, chains[number], self._duals, regret, sweeps, draws, stop)

        run(work, CHAINS)
        best = min(chains, key=lambda chain: chain.best_cost[0])
        if best.best_cost[0] < self.cost:
            self.cost = best.best_cost.item()
            self.best = core[best.best]
