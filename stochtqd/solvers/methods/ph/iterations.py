"""The PH iterations, with their way out of cycling and their checkpoints."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.methods.ph.hedging import Hedging
from stochtqd.storage.checkpoint import State

ITERATIONS = 100
PATIENCE = 3
"""Rho rises on the variables in dispute if an average repeats, or the dispute does not shrink for so long."""
# runs/tuning.py measures RHO_GROWTH and BOUND_EVERY.
RHO_GROWTH = 2.0
BOUND_EVERY = 4
TIME_SHARE = 0.4
"""The most that one pass over the bundles may take of the remaining time."""


class Partners(Protocol):
    """Whoever turns the hub's solutions into plans, and its weights into bounds."""

    choice: Ints | None
    cost: float
    bound: float

    def exchange(self, iteration: int, last: bool) -> None: ...


class HubAlone:
    """Without spokes the hub does their work between its iterations."""

    def __init__(self, hedging: Hedging) -> None:
        job = hedging.job
        self._hedging, self.candidates = hedging, job.first_candidates(hedging.ranks)
        self.choice, self.cost, self.bound = job.start.choice, math.inf, job.start.bound
        self._note_best()

    def _note_best(self) -> None:
        best = self.candidates.best
        if best.plan is not None:
            self.choice, self.cost = best.plan.choice, best.cost

    def exchange(self, iteration: int, last: bool) -> None:
        hedging, job = self._hedging, self._hedging.job
        self.candidates.consider(values := hedging.read("x"), hedging.shares)
        self._note_best()
        if (iteration % BOUND_EVERY == 0 or last) and not _is_over(hedging, self):
            gap = job.subproblem_gap(self.cost, self.bound)
            self.bound = max(
                self.bound, hedging.solve_all(job.monitor.part(0.9 if last else TIME_SHARE), gap, False)
            )
            hedging.write("x", values)


def _is_over(hedging: Hedging, partners: Partners) -> bool:
    job, cost, bound = hedging.job, partners.cost, partners.bound
    job.monitor.update(cost, bound)
    if bound == math.inf or (cost < math.inf and cost - bound <= job.options.target_gap * abs(cost)):
        job.monitor.stop()
    return any(hedging.ranks.all_gather(job.monitor.remaining <= 0))


class _CycleBreaker:
    """Raises rho on the variables that the bundles keep disputing."""

    def __init__(self, rho: Floats) -> None:
        self.rho, self._seen, self._least, self._stalled = rho, set[bytes](), math.inf, 0

    def watch(self, average: Floats) -> bool:
        """Whether the bundles agree."""
        dispute, pattern = average * (1 - average), average.round(9).tobytes()
        self._stalled = 0 if dispute.sum() < 0.9 * self._least else self._stalled + 1
        self._least = min(self._least, dispute.sum())
        if pattern in self._seen or self._stalled >= PATIENCE:
            self.rho, self._stalled = self.rho * np.where(dispute > 1e-12, RHO_GROWTH, 1.0), 0
        self._seen.add(pattern)
        return bool(dispute.max(initial=0.0) <= 1e-12)


def iterate(hedging: Hedging, partners: Partners) -> None:
    """Runs PH until the gap, agreement, the last iteration or the stop."""
    job, ranks = hedging.job, hedging.ranks
    state, cycles = job.start, _CycleBreaker(job.start.rho)
    hedging.write("W", state.weights[hedging.own])
    hedging.write("xbars", state.average)
    hedging.write("x", state.average if partners.choice is None else hedging.stage.values(partners.choice))
    last = ITERATIONS if job.options.iterations is None else job.options.iterations
    agreed = False
    if not _is_over(hedging, partners) and partners.bound == -math.inf:
        partners.bound = hedging.solve_all(job.monitor, None, proximal=False)
        _save(hedging, partners, state)
    while state.iteration <= last and not agreed and not _is_over(hedging, partners):
        hedging.write("rho", cycles.rho)
        gap = job.subproblem_gap(partners.cost, partners.bound) if state.iteration else job.loosest_gap
        clock = job.monitor.part(TIME_SHARE if state.iteration else 0.7)
        partners.bound = max(partners.bound, hedging.solve_all(clock, gap, proximal=state.iteration > 0))
        if _is_over(hedging, partners):
            break
        hedging.Compute_Xbar()
        hedging.Update_W(False)
        average = ranks.broadcast(hedging.read("xbars")[0])
        agreed = cycles.watch(average)
        state = replace(state, iteration=state.iteration + 1, average=average, rho=cycles.rho)
        _save(hedging, partners, state)
        partners.exchange(state.iteration, agreed or state.iteration > last)
    _is_over(hedging, partners)
    _save(hedging, partners, state)


def _save(hedging: Hedging, partners: Partners, state: State) -> None:
    if hedging.job.options.checkpoint is not None:
        weights = np.concatenate(hedging.ranks.all_gather(hedging.read("W")))
        if hedging.ranks.rank == 0:
            hedging.job.save(replace(state, weights=weights, choice=partners.choice, bound=partners.bound))
