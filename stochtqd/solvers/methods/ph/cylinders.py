"""mpi-sppy's hub and spokes: one cylinder of ranks iterates, one finds bounds, and one finds plans."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from stochtqd.core.frozen import Floats, Ints
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.methods.ph.candidates import Candidates
from stochtqd.solvers.methods.ph.hedging import Hedging
from stochtqd.solvers.methods.ph.iterations import TIME_SHARE, iterate
from stochtqd.solvers.methods.ph.job import Job
from stochtqd.solvers.methods.ph.sppy import without_log_files
from stochtqd.solvers.outcome import Outcome

with without_log_files():
    from mpisppy.cylinders.hub import PHHub
    from mpisppy.cylinders.spoke import InnerBoundNonantSpoke, OuterBoundWSpoke, Spoke
    from mpisppy.cylinders.spwindow import Field
    from mpisppy.spin_the_wheel import WheelSpinner

_IDLE_SECONDS = 0.02


class _Hub(PHHub):
    """The cylinder that iterates. It sends weights and solutions, and receives bounds and plans."""

    receive_fields = (*PHHub.receive_fields, Field.BEST_XHAT)

    def main(self) -> None:
        job = self.opt.job
        self.choice: Ints | None = job.start.choice
        self.cost, self.bound = math.inf, job.start.bound
        self.opt.between_bundles = self._listen if self.opt.ranks.size == 1 else job.monitor.update
        iterate(self.opt, self)
        self.outcome = Outcome(bound=self.bound)
        self.send_terminate()
        Ranks(self.fullcomm).all_gather(None)

    def exchange(self, iteration: int, last: bool) -> None:
        self.send_ws()
        self.send_nonants()
        self._listen()

    def _listen(self) -> None:
        self.sync_bounds()
        self.cost, self.bound = self.BestInnerBound, max(self.bound, self.BestOuterBound)
        for origin, _, buffer in self.receive_field_spcomms[Field.BEST_XHAT]:
            if self.get_receive_buffer(buffer, Field.BEST_XHAT, origin):
                self.choice = self.opt.stage.choice(buffer.value_array()[: len(self.opt.stage.supplier)])
        self.opt.job.monitor.update(self.cost, self.bound)

    def finalize(self) -> None:
        """The spokes' results reach the root without the hub."""

    hub_finalize = finalize


def _hub_updates(
    spoke: Spoke, has_news: Callable[[], bool], values: Callable[[], Floats]
) -> Iterator[Floats]:
    """The hub's latest values for this rank's bundles. Its last ones still count if there is time."""
    hedging, finished = spoke.opt, False
    while not finished:
        finished = spoke.got_kill_signal()
        stopped = any(hedging.ranks.all_gather(hedging.job.monitor.remaining <= 0))
        if has_news() and not stopped:
            yield hedging.in_our_order(np.array(values()))
        else:
            time.sleep(_IDLE_SECONDS)


class _BoundSpoke(OuterBoundWSpoke):
    """The cylinder that turns the hub's weights into lower bounds."""

    def main(self) -> None:
        hedging, job, best = self.opt, self.opt.job, -math.inf
        hedging.write("x", job.start.average)
        for weights in _hub_updates(self, self.update_Ws, lambda: self.localWs):
            hedging.write("W", weights)
            self.update_hub_bounds()
            gap = job.subproblem_gap(self.hub_inner_bound, self.hub_outer_bound)
            if (bound := hedging.solve_all(job.monitor.part(2 * TIME_SHARE), gap, proximal=False)) > best:
                self.send_bound(best := bound)
        self.outcome = Outcome(bound=best)
        Ranks(self.fullcomm).all_gather(None)


class _PlanSpoke(InnerBoundNonantSpoke):
    """The cylinder that turns the hub's solutions into plans."""

    def main(self) -> None:
        hedging, job = self.opt, self.opt.job
        candidates = job.first_candidates(hedging.ranks)
        self._announce(candidates)
        for values in _hub_updates(self, self.update_nonants, lambda: self.localnonants):
            candidates.consider(values, hedging.shares)
            self._announce(candidates)
        self.outcome = Outcome(candidates.best.tidied())
        Ranks(self.fullcomm).all_gather(None)

    def _announce(self, candidates: Candidates) -> None:
        if candidates.best.plan is not None:
            values = self.opt.stage.values(candidates.best.plan.choice)
            buffer = self.send_buffers[Field.BEST_XHAT]
            buffer.value_array()[: len(values)] = values
            self.put_send_buffer(buffer, Field.BEST_XHAT)
            self.send_bound(candidates.best.cost)

    def finalize(self) -> None:
        """The plan is in `outcome`, not in mpi-sppy's cache."""


def spin(job: Job, ranks: Ranks) -> Outcome:
    """This rank's part of the outcome."""

    def cylinder(**role: type) -> dict[str, object]:
        return {**role, "opt_class": Hedging, "opt_kwargs": {"job": job, "all_scenario_names": job.bundles}}

    wheel = WheelSpinner(
        cylinder(hub_class=_Hub), [cylinder(spoke_class=s) for s in (_BoundSpoke, _PlanSpoke)]
    )
    wheel.run(ranks.comm)
    return wheel.spcomm.outcome
