"""Progressive hedging, in one process or on any number of ranks."""

import math
from dataclasses import replace

from stochtqd.core.errors import InputError
from stochtqd.core.problem import Problem
from stochtqd.solvers.ef import method as extensive_form
from stochtqd.solvers.monitor import Monitor, Outcome
from stochtqd.solvers.options import Options
from stochtqd.solvers.ph import sppy
from stochtqd.solvers.ph.hedging import Hedging
from stochtqd.solvers.ph.iterations import HubAlone, iterate
from stochtqd.solvers.ph.job import Job
from stochtqd.solvers.ranks import Ranks


def solve(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    ranks = Ranks(options.comm)
    if ranks.size > 1 and not sppy.HAS_MPI:
        raise InputError(
            "comm: mpi-sppy was loaded without MPI. Import mpi4py.MPI before the first PH solve."
        )
    parts = [Outcome()]
    if problem.suppliers:
        with sppy.silence():
            part = _own_part(Job(problem, options, monitor, ranks), ranks)
        parts = ranks.everyones(part)
    plan = next((part.plan for part in parts if part.plan is not None), None)
    outcome = Outcome(plan, max(part.bound for part in parts))
    if plan is None and outcome.bound < math.inf and ranks.rank == 0 and monitor.remaining > 0:
        # Bundles that never agree leave no plan, and PH cannot prove that there is none.
        found = extensive_form.solve(problem, replace(options, gap=1.0), monitor)
        return replace(found, bound=max(found.bound, outcome.bound))
    return outcome


def _own_part(job: Job, ranks: Ranks) -> Outcome:
    if job.has_spokes:
        from stochtqd.solvers.ph.cylinders import spin

        return spin(job, ranks)
    working = ranks.first(len(job.bundles))
    if working is None:
        return Outcome()
    hedging = Hedging(job, mpicomm=working.comm)
    iterate(hedging, hub := HubAlone(hedging))
    plan = hub.candidates.best.tidied()
    return Outcome(plan if working.rank == 0 else None, hub.bound)
