"""What we add to mpi-sppy's PH loop: the clock, a way out of cycling, and checkpoints."""

import math
import sys
from dataclasses import replace
from typing import Protocol

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.solvers.methods.ph.hedging import AGREED, Hedging
from stochtqd.sppy.library import mpisppy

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
        self._hedging = hedging
        self.candidates = job.first_candidates(hedging.ranks)
        self.choice = job.start.choice
        self.cost, self.bound = math.inf, job.start.bound
        self._note_best()

    def _note_best(self) -> None:
        best = self.candidates.best
        if best.plan is not None:
            self.choice, self.cost = best.plan.choice, best.cost

    def exchange(self, iteration: int, last: bool) -> None:
        hedging, job = self._hedging, self._hedging.job
        values = hedging.read("x")
        self.candidates.consider(values, hedging.shares)
        self._note_best()
        if (iteration % BOUND_EVERY == 0 or last) and not is_over(hedging, self):
            gap = job.subproblem_gap(self.cost, self.bound)
            clock = job.monitor.part(0.9 if last else TIME_SHARE)
            self.bound = max(self.bound, hedging.lagrangian_bound(clock, gap))
            # The pass for the bound has overwritten the solutions from which PH goes on.
            hedging.write("x", values)

    def is_converged(self) -> bool:
        """mpi-sppy asks its hub after each pass."""
        return is_over(self._hedging, self)


def is_over(hedging: Hedging, partners: Partners) -> bool:
    job, cost, bound = hedging.job, partners.cost, partners.bound
    job.monitor.update(cost, bound)
    if bound == math.inf or (cost < math.inf and cost - bound <= job.options.target_gap * abs(cost)):
        job.monitor.stop()
    return hedging.is_stopped()


class _CycleBreaker:
    """Raises rho on the variables that the bundles keep disputing."""

    def __init__(self, rho: Floats) -> None:
        self.rho = rho
        self._seen: set[bytes] = set()
        self._least = math.inf
        self._stalled = 0

    def watch(self, average: Floats) -> None:
        dispute = average * (1 - average)
        pattern = average.round(9).tobytes()
        self._stalled = 0 if dispute.sum() < 0.9 * self._least else self._stalled + 1
        self._least = min(self._least, dispute.sum())
        if pattern in self._seen or self._stalled >= PATIENCE:
            self.rho = self.rho * np.where(dispute > 1e-12, RHO_GROWTH, 1.0)
            self._stalled = 0
        self._seen.add(pattern)


class _Steering:
    """An extension and converger of mpi-sppy's loop."""

    def __init__(self, hedging: Hedging, partners: Partners) -> None:
        self._hedging, self._job = hedging, hedging.job
        self._partners = partners
        self._state = self._job.start
        self._cycles = _CycleBreaker(self._state.rho)
        self._last = ITERATIONS if self._job.options.iterations is None else self._job.options.iterations

    def is_converged(self) -> bool:
        return is_over(self._hedging, self._partners) or self._state.iteration > self._last

    def pre_iter0(self) -> None:
        """After a checkpoint, mpi-sppy's first pass is a later one of ours."""
        if not self._state.iteration:
            self._hedging._disable_prox()
        self._prepare_pass()

    def _prepare_pass(self) -> None:
        hedging, job, partners = self._hedging, self._job, self._partners
        later = self._state.iteration > 0
        hedging.write("rho", self._cycles.rho)
        hedging.gap = job.subproblem_gap(partners.cost, partners.bound) if later else job.loosest_gap
        hedging.clock = job.monitor.part(TIME_SHARE if later else 0.7)

    def post_iter0(self) -> None:
        self.enditer()

    def enditer(self) -> None:
        self._partners.bound = max(self._partners.bound, self._hedging.bound)

    def miditer(self) -> None:
        """The weights and averages have just been updated."""
        hedging, state = self._hedging, self._state
        average = hedging.ranks.broadcast(hedging.read("xbars")[0])
        self._cycles.watch(average)
        self._state = replace(state, iteration=state.iteration + 1, average=average, rho=self._cycles.rho)
        self.save()
        self._partners.exchange(self._state.iteration, hedging.conv < AGREED or state.iteration >= self._last)
        self._prepare_pass()

    def save(self) -> None:
        hedging, partners = self._hedging, self._partners
        if self._job.options.checkpoint is not None:
            weights = np.concatenate(hedging.ranks.all_gather(hedging.read("W")))
            if hedging.ranks.rank == 0:
                state = replace(self._state, weights=weights, choice=partners.choice, bound=partners.bound)
                self._job.save(state)


def iterate(hedging: Hedging, partners: Partners) -> None:
    """Runs mpi-sppy's loop from the job's start, until the gap, agreement, the last iteration or the stop."""
    start = hedging.job.start
    hedging.write("W", start.weights[hedging.own])
    hedging.write("xbars", start.average)
    hedging.write("x", start.average if partners.choice is None else hedging.stage.values(partners.choice))
    hedging.extensions = type("Steering", (_Steering, mpisppy().extensions.extension.Extension), {})
    hedging.extobject = steering = hedging.extensions(hedging, partners)
    hedging.ph_converger = lambda _: steering
    hedging.options["PHIterLimit"] = sys.maxsize - 1
    if not is_over(hedging, partners) and partners.bound == -math.inf:
        partners.bound = hedging.lagrangian_bound(hedging.job.monitor, None)
        steering.save()
    if not steering.is_converged():
        hedging.Iter0()
        hedging.iterk_loop()
    is_over(hedging, partners)
    steering.save()
