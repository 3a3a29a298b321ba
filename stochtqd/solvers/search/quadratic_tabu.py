"""Feeds a tree with contracts and tiers from a tabu search on a quadratic estimate of their cost.

Cuts lie far below the cost away from their points. How their slopes change from point to point gives the
curvature that they lack. The estimate only proposes: the tree prices each plan.
"""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.kernels import quadratic_tabu, tabu
from stochtqd.solvers.search.oracle import Oracle

# runs/tuning.py measures POINTS_PER_PROPOSAL, MOVES, NEAR and DRIFT.
POINTS_PER_PROPOSAL, FIRST_PROPOSALS, MOVES = 20, 20, 50
NEAR = 2e-3
"""A tier takes part if its slope is within this share of the cost of its supplier's best."""
DRIFT = 1e-3
"""The search moves on to a proposal that costs at most this share more."""
FEWEST_SUPPLIERS, MOST_OPTIONS = 12, 1000
"""A smaller tree ends before the search could help. The tables for more options take over 24 MB."""
_PLACES = 2**20 + 7


class _Position(NamedTuple):
    point: Floats
    cost: float
    slopes: Floats


class QuadraticTabuSearch:
    """Measures the curvature at a relaxed solution, and then proposes contracts in turns."""

    def __init__(self, oracle: Oracle, centre: _Position, seed: int) -> None:
        self._oracle, self._centre, self._rng = oracle, centre, np.random.default_rng(seed)
        choices, wanted = oracle.choices, oracle.wanted
        least = np.full(choices.suppliers, inf)
        np.minimum.at(least, choices.supplier[wanted], centre.slopes[wanted])
        near = centre.slopes <= least[choices.supplier] + NEAR * abs(centre.cost)
        self._options = options = np.flatnonzero(wanted & (near | (centre.point > 0)))
        self._curvature = self._measure_curvature()
        self._penalty = 10 * float(np.abs(self._curvature.diagonal()).mean()) + 1e-4 * abs(centre.cost)
        supplier, covers = choices.supplier[options], oracle.master.covers
        pairs = np.where(supplier[:, None] == supplier, 1e3 * abs(centre.cost), self._curvature)
        np.fill_diagonal(pairs, 0.0)
        covers, forced = covers[covers[:, -1] > 0], np.flatnonzero(choices.data.forced)
        share = np.hstack([(covers[:, options] / covers[:, -1:]).T, supplier[:, None] == forced])
        keys, count = self._rng.integers(2**40, size=len(options)), choices.contract_count
        self._curve = quadratic_tabu.QuadraticModel(
            np.zeros(len(options)),
            pairs,
            np.ascontiguousarray(share),
            keys,
            np.zeros(_PLACES, bool),
            *np.zeros((2, share.shape[1])),
        )
        penalties = np.full(share.shape[1], self._penalty)
        self._walk = tabu.new_tabu_state(
            np.zeros(len(options), bool), int(count.fewest), int(count.most), penalties
        )
        self._caution, self._proposals, self._centre_cost = 0.0, 0, inf

    @classmethod
    def at(cls, oracle: Oracle, point: Floats, seed: int) -> "QuadraticTabuSearch | None":
        """None if it does not suit the problem."""
        if oracle.choices.suppliers < FEWEST_SUPPLIERS or not 0 < oracle.wanted.sum() <= MOST_OPTIONS:
            return None
        found = oracle.slopes(point)
        return None if found is None else cls(oracle, _Position(point, *found), seed)

    def _measure_curvature(self) -> Floats:
        """Flows take an option to any degree, even above 1. Other stages are too dear to ask so often."""
        options, centre = self._options, self._centre
        changes = np.zeros((len(options), len(options)))
        for row, option in enumerate(options if self._oracle.exact else ()):
            if found := self._oracle.slopes(centre.point + (np.arange(len(centre.point)) == option)):
                changes[row] = (found[1] - centre.slopes)[options]
        return (changes + changes.T) / 2

    def take_turn(self, offer: Callable[[Ints], object], best_cost: Callable[[], float]) -> None:
        """Makes the proposals that the tree's own work has earned."""
        oracle = self._oracle
        while self._proposals < FIRST_PROPOSALS * oracle.exact + oracle.points / POINTS_PER_PROPOSAL:
            self._proposals += 1
            if (choice := self._propose()) is None:
                continue
            point = oracle.choices.point(choice)
            if (found := oracle.slopes(point)) is None:
                continue
            if found[0] < best_cost():
                offer(choice)
            self._learn(_Position(point, *found))

    def _propose(self) -> Ints | None:
        """Every second walk starts at the centre, and the others go on from where it ended."""
        curve, walk, options, choices = self._curve, self._walk, self._options, self._oracle.choices
        centre, curvature = self._centre.point[options], self._curvature
        curve.slope[:] = self._centre.slopes[options] - curvature @ centre + curvature.diagonal() / 2
        curve.slope[:] += self._caution * (1 - 2 * centre)
        curve.slope[~self._oracle.wanted[options]] = 1e3 * abs(self._centre.cost)
        if self._proposals % 2:
            walk.is_open[:] = centre > 0.5
        walk.best_cost[0] = inf
        quadratic_tabu.run_tabu(curve, walk, self._rng.integers(2**40, size=MOVES), self._penalty)
        if walk.best_cost[0] == inf:
            return None
        curve.seen[int(curve.key[walk.best].sum()) % _PLACES] = True
        choice = np.zeros(choices.suppliers, np.int64)
        choice[choices.supplier[options[walk.best]]] = choices.tier[options[walk.best]]
        return choice

    def _learn(self, found: _Position) -> None:
        """`_caution` is what the estimate has lately missed, for each option that changes."""
        centre, step = self._centre, (found.point - self._centre.point)[self._options]
        estimate = centre.cost + step @ (centre.slopes[self._options] + self._curvature @ step / 2)
        missed = float(found.cost - estimate) / max(float(np.abs(step).sum()), 1.0)
        self._caution = max(0.7 * self._caution + 0.3 * missed, 0.0)
        if found.cost < self._centre_cost + DRIFT * abs(found.cost):
            self._centre, self._centre_cost = found, found.cost
