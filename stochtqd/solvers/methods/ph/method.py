"""Progressive hedging, in one process or on any number of ranks."""

from stochtqd.core.errors import InputError
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.methods.ph.hedging import hedging_for
from stochtqd.solvers.methods.ph.iterations import HubAlone, iterate
from stochtqd.solvers.methods.ph.job import Job
from stochtqd.solvers.options import Options
from stochtqd.solvers.outcome import Outcome
from stochtqd.sppy.library import mpisppy, silence


def solve(form: Form, options: Options, monitor: Monitor) -> Outcome:
    ranks = Ranks(options.comm)
    if ranks.size > 1 and not mpisppy().haveMPI:
        raise InputError("comm: mpi-sppy was loaded without MPI. Let it import mpi4py.MPI.")
    parts = [Outcome()]
    if len(form.contracts):
        with silence():
            part = _own_part(Job(form, options, monitor, ranks), ranks)
        parts = ranks.all_gather(part)
    plan = next((part.plan for part in parts if part.plan is not None), None)
    return Outcome(plan, max(part.bound for part in parts))


def _own_part(job: Job, ranks: Ranks) -> Outcome:
    if job.has_spokes:
        from stochtqd.solvers.methods.ph.cylinders import spin

        return spin(job, ranks)
    working = ranks.first(len(job.bundles))
    if working is None:
        return Outcome()
    hedging = hedging_for(job, mpicomm=working.comm)
    hedging.spcomm = hub = HubAlone(hedging)
    iterate(hedging, hub)
    plan = hub.candidates.tidied()
    return Outcome(plan if working.rank == 0 else None, hub.bound)
