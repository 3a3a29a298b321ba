"""Feeds a tree with contracts and tiers from a tabu search on a quadratic estimate of their cost.

Cuts lie far below the cost away from their points. Finite differences of their gradients give the Hessian H
that they lack. Around a centre c with the gradient g, a step d = y - c is estimated to cost

    cost(c) + g·d + d·H·d / 2 + caution × Σ |d|

The estimate only proposes: the tree prices each plan, so no bound rests on it.
"""

from collections.abc import Callable
from functools import cache
from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.kernels import quadratic_tabu, tabu
from stochtqd.solvers.search.branch_and_cut import Search
from stochtqd.solvers.search.oracle import Oracle

# runs/tuning.py measures POINTS_PER_PROPOSAL, MOVES, NEAR and DRIFT.
POINTS_PER_PROPOSAL, FIRST_PROPOSALS, MOVES = 20, 20, 50
NEAR = 2e-3
"""A tier takes part if its slope is within this share of the cost of its supplier's best."""
DRIFT = 1e-3
"""The search moves on to a proposal that costs at most this share more."""
FEWEST_SUPPLIERS, MOST_SWITCHES = 12, 1000
"""A smaller tree ends before the search could help. The tables for more switches take over 24 MB."""
COVERS_PER_ROUND = 10
"""With one scenario, a proposal takes as long as a round of cuts for so many covers, on ctqd at 50 × 100."""
_PLACES = 2**20 + 7


class _Position(NamedTuple):
    point: Floats
    cost: float
    gradient: Floats


class QuadraticTabuSearch:
    """Measures the curvature at a relaxed solution, and then proposes contracts in turns."""

    def __init__(self, oracle: Oracle, centre: _Position, seed: int) -> None:
        self._oracle = oracle
        self._centre = centre
        self._rng = np.random.default_rng(seed)
        switches, wanted = oracle.switches, oracle.wanted
        least = np.full(switches.suppliers, inf)
        np.minimum.at(least, switches.supplier[wanted], centre.gradient[wanted])
        near = centre.gradient <= least[switches.supplier] + NEAR * abs(centre.cost)
        self._free = free = np.flatnonzero(wanted & (near | (centre.point > 0)))
        self._hessian = self._measure_hessian()
        self._penalty = 10 * float(np.abs(self._hessian.diagonal()).mean()) + 1e-4 * abs(centre.cost)
        self._model = self._quadratic_model()
        fewest, most = switches.form.contracts.min_count, switches.form.contracts.max_count
        penalties = np.full(len(self._model.shortfall), self._penalty)
        self._state = tabu.new_tabu_state(np.zeros(len(free), bool), int(fewest), int(most), penalties)
        self._caution = 0.0
        self._proposals = 0
        self._centre_cost = inf

    def _quadratic_model(self) -> quadratic_tabu.QuadraticModel:
        """All but the slopes, which follow the centre."""
        switches, free = self._oracle.switches, self._free
        supplier = switches.supplier[free]
        # Two tiers of one supplier exclude each other by their cost.
        pairs = np.where(supplier[:, None] == supplier, 1e3 * abs(self._centre.cost), self._hessian)
        np.fill_diagonal(pairs, 0.0)
        # The master's covers are scaled to ask for 1. A forced contract is one more.
        covers = self._oracle.master.covers
        covers = covers[covers[:, -1] > 0]
        forced = np.flatnonzero(switches.form.contracts.forced)
        share = np.hstack([(covers[:, free] / covers[:, -1:]).T, supplier[:, None] == forced])
        keys = self._rng.integers(2**40, size=len(free))
        scratch = np.zeros((2, share.shape[1]))
        seen = np.zeros(_PLACES, bool)
        return quadratic_tabu.QuadraticModel(
            np.zeros(len(free)), pairs, share.copy("C"), keys, seen, *scratch
        )

    def _measure_hessian(self) -> Floats:
        """Flows take any value of a switch, even above 1."""
        free, centre = self._free, self._centre
        changes = np.zeros((len(free), len(free)))
        for row, switch in enumerate(free):
            if found := self._oracle.gradient(centre.point + (np.arange(len(centre.point)) == switch)):
                changes[row] = (found[1] - centre.gradient)[free]
        return (changes + changes.T) / 2

    def take_turn(self, offer: Callable[[Ints], object], best_cost: Callable[[], float]) -> None:
        """Makes the proposals that the tree's own work has earned."""
        oracle = self._oracle
        while self._proposals < FIRST_PROPOSALS + oracle.points / POINTS_PER_PROPOSAL:
            self._proposals += 1
            if (choice := self._propose()) is None:
                continue
            point = oracle.switches.point(choice)
            if (found := oracle.gradient(point)) is None:
                continue
            if found[0] < best_cost():
                offer(choice)
            self._learn(_Position(point, *found))

    def _propose(self) -> Ints | None:
        """Every second walk starts at the centre, and the others go on from where it ended."""
        model, state, free, switches = self._model, self._state, self._free, self._oracle.switches
        centre, hessian = self._centre.point[free], self._hessian
        # For binaries y² = y, so the diagonal joins the slopes.
        model.slope[:] = self._centre.gradient[free] - hessian @ centre + hessian.diagonal() / 2
        model.slope[:] += self._caution * (1 - 2 * centre)
        model.slope[~self._oracle.wanted[free]] = 1e3 * abs(self._centre.cost)
        if self._proposals % 2:
            state.is_open[:] = centre > 0.5
        state.best_cost[0] = inf
        quadratic_tabu.run_tabu(model, state, self._rng.integers(2**40, size=MOVES), self._penalty)
        if state.best_cost[0] == inf:
            return None
        model.seen[int(model.key[state.best].sum()) % _PLACES] = True
        return switches.choice(free[state.best])

    def _learn(self, found: _Position) -> None:
        """`_caution` is what the estimate has lately missed, for each switch that changes."""
        centre = self._centre
        step = (found.point - centre.point)[self._free]
        estimate = centre.cost + step @ (centre.gradient[self._free] + self._hessian @ step / 2)
        missed = float(found.cost - estimate) / max(float(np.abs(step).sum()), 1.0)
        self._caution = max(0.7 * self._caution + 0.3 * missed, 0.0)
        if found.cost < self._centre_cost + DRIFT * abs(found.cost):
            self._centre, self._centre_cost = found, found.cost


def quadratic_tabu_search(search: Search, oracle: Oracle, seed: int) -> Callable[[Ints], None] | None:
    """A tree's `primal_heuristic`. Only flows are cheap enough to measure the Hessian."""

    @cache
    def prepared() -> QuadraticTabuSearch | None:
        if search.centre is None or not 0 < oracle.wanted.sum() <= MOST_SWITCHES:
            return None
        found = oracle.gradient(search.centre)
        return found and QuadraticTabuSearch(oracle, _Position(search.centre, *found), seed)

    def take_turn(_: Ints) -> None:
        # The Hessian takes a round of cuts for each switch, so the tree must have had as many.
        rounds = oracle.switches.count
        if oracle.switches.form.scenarios.count == 1:
            rounds *= max(len(oracle.master.covers) // COVERS_PER_ROUND, 1)
        is_earned = oracle.recourse.decomposition.approximates or oracle.points >= rounds
        if is_earned and (heuristic := prepared()):
            heuristic.take_turn(search.offer, lambda: search.tree.best_cost)

    return take_turn if oracle.exact and oracle.switches.suppliers >= FEWEST_SUPPLIERS else None
