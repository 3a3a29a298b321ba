"""General solvers with their defaults, on one thread. Building and reading the model are not timed."""

import tempfile
import time
from typing import NamedTuple

from measuring import GAP

import stochtqd


class PeerRun(NamedTuple):
    seconds: float
    proved: bool
    objective: float | None
    bound: float

    @property
    def state(self) -> str:
        if self.proved or self.objective is None:
            return "proved" if self.proved else "no plan"
        return f"{1 - self.bound / self.objective:.1%} gap" if self.bound > 0 else "no bound"


def run_peer(
    problem: stochtqd.Problem, cap: float, peer: str = "highs", formulation: str = "compact", gap: float = GAP
) -> PeerRun:
    with tempfile.TemporaryDirectory() as folder:
        stochtqd.write_model(
            stochtqd.build_model(problem, formulation=formulation), path := f"{folder}/model.mps"
        )
        return {"highs": _highs, "scip": _scip}[peer](path, float(cap), gap)


def _highs(path: str, cap: float, gap: float) -> PeerRun:
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(path)
    highs.resetGlobalScheduler(True)
    for name, value in {"threads": 1, "mip_rel_gap": gap, "time_limit": cap}.items():
        highs.setOptionValue(name, value)
    began = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - began, highs.getInfo()
    objective = info.objective_function_value if info.primal_solution_status == 2 else None
    return PeerRun(
        seconds, highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, objective, info.mip_dual_bound
    )


def _scip(path: str, cap: float, gap: float) -> PeerRun:
    """Needs `pip install pyscipopt`."""
    from pyscipopt import Model

    scip = Model()
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParams({"limits/gap": gap, "limits/time": cap})
    scip.optimize()
    objective = scip.getObjVal() if scip.getNSols() else None
    return PeerRun(
        scip.getSolvingTime(), scip.getStatus() in ("optimal", "gaplimit"), objective, scip.getDualbound()
    )
