"""mpi-sppy's hub and spokes: one cylinder of ranks iterates, one finds bounds, and one finds plans."""

import math
import time

import numpy as np

from stochtqd.core.frozen import Ints
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.methods.ph.candidates import Candidates
from stochtqd.solvers.methods.ph.hedging import hedging_for
from stochtqd.solvers.methods.ph.iterations import TIME_SHARE, is_over, iterate
from stochtqd.solvers.methods.ph.job import Job
from stochtqd.solvers.outcome import Outcome
from stochtqd.sppy.library import without_log_files

with without_log_files():
    from mpisppy.cylinders.hub import PHHub
    from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
    from mpisppy.cylinders.spoke import InnerBoundNonantSpoke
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
        self._listen()

    def is_converged(self) -> bool:
        return is_over(self.opt, self)

    def _listen(self) -> None:
        self.sync_bounds()
        self.cost = self.BestInnerBound
        self.bound = max(self.bound, self.BestOuterBound)
        for origin, _, buffer in self.receive_field_spcomms[Field.BEST_XHAT]:
            if self.get_receive_buffer(buffer, Field.BEST_XHAT, origin):
                self.choice = self.opt.stage.choice(buffer.value_array()[: len(self.opt.stage.supplier)])
        self.opt.job.monitor.update(self.cost, self.bound)

    def finalize(self) -> None:
        """The spokes' results reach the root without the hub."""

    hub_finalize = finalize


class _BoundSpoke(LagrangianOuterBound):
    """mpi-sppy's Lagrangian spoke, on our clock. It sends its best bound so far."""

    def main(self) -> None:
        super().main()
        if self.update_Ws():
            self._set_weights_and_solve(need_solution=False)
        self.outcome = Outcome(bound=self._best)
        Ranks(self.fullcomm).all_gather(None)

    def lagrangian_prep(self) -> None:
        self.opt.write("x", self.opt.job.start.average)
        self._best = -math.inf

    def lagrangian(self, **_: object) -> float:
        """The bound without weights is left to the hub's first pass."""
        hedging, job = self.opt, self.opt.job
        if hedging._PHIter and not hedging.is_stopped():
            self.update_hub_bounds()
            gap = job.subproblem_gap(self.hub_inner_bound, self.hub_outer_bound)
            self._best = max(self._best, hedging.lagrangian_bound(job.monitor.part(2 * TIME_SHARE), gap))
        return self._best

    def do_while_waiting_for_new_Ws(self, **_: object) -> None:
        self.opt.is_stopped()
        time.sleep(_IDLE_SECONDS)


class _PlanSpoke(InnerBoundNonantSpoke):
    """The cylinder that turns the hub's solutions into plans."""

    def main(self) -> None:
        hedging, job = self.opt, self.opt.job
        candidates = job.first_candidates(hedging.ranks)
        self._announce(candidates)
        finished = False
        while not finished:
            finished = self.got_kill_signal()
            stopped = hedging.is_stopped()
            if self.update_nonants() and not stopped:
                candidates.consider(hedging.in_our_order(np.array(self.localnonants)), hedging.shares)
                self._announce(candidates)
            else:
                time.sleep(_IDLE_SECONDS)
        self.outcome = Outcome(candidates.tidied())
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
        arguments = {"job": job, "all_scenario_names": job.bundles}
        return {**role, "opt_class": hedging_for, "opt_kwargs": arguments}

    spokes = [cylinder(spoke_class=_BoundSpoke), cylinder(spoke_class=_PlanSpoke)]
    wheel = WheelSpinner(cylinder(hub_class=_Hub), spokes)
    wheel.run(ranks.comm)
    return wheel.spcomm.outcome
