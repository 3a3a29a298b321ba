"""mpi-sppy's PH object over bundles from `stochtqd.sppy`.

It holds the weights, the averages and the linearised proximal term. The subproblems go to our own HiGHS
runner, which obeys the clock and never passes off an old bound as a new one.
"""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.repn import generate_standard_repn

from stochtqd.core.frozen import Floats
from stochtqd.models.columns import ModelMatrix
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.highs.running import CAREFUL, SMALL_MIP, Answer, run_highs
from stochtqd.solvers.methods.ph.job import Job
from stochtqd.sppy import ScenarioModels
from stochtqd.sppy.library import mpisppy

if TYPE_CHECKING:
    from mpi4py.MPI import Comm
    from mpisppy.opt.ph import PH
else:
    PH = object

AGREED = 1e-12
"""The bundles agree if they differ from their average by rounding alone."""
MOST_NODES = 2000
"""One hard bundle must not hold up the rest. Its bound at that point still counts."""


def hedging_for(job: Job, mpicomm: "Comm | None" = None, **_: object) -> "Hedging":
    """Its base class is that of the mpi-sppy which suits the process now, with MPI or without."""
    return type("Hedging", (Hedging, mpisppy().opt.ph.PH), {})(job, mpicomm)


class Hedging(PH):
    """The bundles of one rank, with their weights and averages.

    `mpicomm` holds the ranks that share the bundles.
    """

    def __init__(self, job: Job, mpicomm: "Comm | None") -> None:
        self._models = ScenarioModels(job.form, job.options.constraints)
        self.job = job
        self.ranks = Ranks(mpicomm)
        self.stage = self._models.stage
        self._weights = job.weighted.probability
        self._matrices: dict[int, ModelMatrix] = {}
        self._answers: list[Answer] = []
        self.clock = job.monitor
        self.bound = -math.inf
        self.gap: float | None = None
        self.between_bundles = job.monitor.update
        required = {"solver_name": "highs", "PHIterLimit": 0, "defaultPHrho": 1.0, "convthresh": AGREED}
        options = {"verbose": False, "display_progress": False, "linearize_binary_proximal_terms": True}
        names = [str(number) for number in range(len(job.bundles))]
        if mpicomm is None and mpisppy().haveMPI:
            mpicomm = mpisppy().MPI.COMM_SELF  # mpi-sppy would take the whole world.
        super().__init__(required | options, names, self._first_stage, mpicomm=mpicomm)
        self.PH_Prep(defer_attach=False)
        self.reenable_W_and_prox()
        self.own = [int(name) for name in self.local_scenarios]
        self.shares = np.array([model._mpisppy_probability for model in self.local_scenarios.values()])

    def _first_stage(self, name: str) -> pyo.ConcreteModel:
        """mpi-sppy sees a bundle's first stage. The rest waits as a matrix, which is many times smaller."""
        return self._models.first_stage(self._weights[self.job.bundles[int(name)]].sum())

    def _bundle(self, number: int) -> ModelMatrix:
        if number not in self._matrices:
            scenarios = self.job.bundles[number]
            tick = self.job.monitor.check
            tick()
            model = self._models.bundle(scenarios, self._weights[scenarios], tick)
            self._matrices[number] = ModelMatrix(model, tick)
        return self._matrices[number]

    def is_stopped(self) -> bool:
        """Whether any rank's time is up. All ranks must ask together."""
        return any(self.ranks.all_gather(self.job.monitor.remaining <= 0))

    def _create_solvers(self) -> None:
        """`solve_one` needs no Pyomo solver."""

    def _prox_is_quadratic(self) -> bool:
        return False

    def _items(self, name: str) -> list[list[VarData | ParamData]]:
        """For each own bundle, mpi-sppy's parameters of this name, or the variables for "x"."""
        models = self.local_scenarios.values()
        if name == "x":
            return [self.stage.variables(model) for model in models]
        return [[getattr(model._mpisppy_model, name)[key] for key in self._keys(model)] for model in models]

    def _keys(self, model: pyo.ConcreteModel) -> list[tuple[str, int]]:
        """mpi-sppy's node and place for each variable of the first stage."""
        return [model._mpisppy_data.varid_to_nonant_index[id(v)] for v in self.stage.variables(model)]

    def read(self, name: str) -> Floats:
        return np.array([[item.value for item in row] for row in self._items(name)], float)

    def write(self, name: str, values: Floats) -> None:
        values = np.broadcast_to(values, (len(self.own), values.shape[-1]))
        for row, numbers in zip(self._items(name), values, strict=True):
            for item, number in zip(row, numbers.tolist(), strict=True):
                item.set_value(number, **({"skip_validation": True} if name == "x" else {}))

    def in_our_order(self, flat: Floats) -> Floats:
        """mpi-sppy sorts the variables in what it sends between cylinders."""
        model = next(iter(self.local_scenarios.values()))
        return flat.reshape(len(self.own), -1)[:, [place for _, place in self._keys(model)]]

    def solve_one(self, solver_options: object, name: str, model: pyo.ConcreteModel, **_: object) -> float:
        """A bundle that finds no solution in its time keeps its last values."""
        try:
            self._answers.append(self._solve_bundle(self._bundle(int(name)), model))
        except Stopped:
            self._answers.append(Answer())
        model._mpisppy_data.solution_available = True
        self.between_bundles()
        return 0.0

    def _solve_bundle(self, bundle: ModelMatrix, model: pyo.ConcreteModel) -> Answer:
        variables = self.stage.variables(model)
        # mpi-sppy's objective holds only the weights and the proximal term, which is linear for binaries.
        terms = generate_standard_repn(model.objective.expr, quadratic=False)
        extra = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
        values = np.array([pyo.value(variable) for variable in variables])
        last = self.stage.choice(values)
        start = bundle.first_stage(last, self.stage.awards(values))
        costs = [extra.get(id(variable), 0.0) for variable in variables]
        matrix = bundle.matrix.with_costs(list(start), costs, terms.constant)
        settings = SMALL_MIP | {"mip_rel_gap": self.gap or 0.0, "mip_max_nodes": MOST_NODES}
        settings["random_seed"] = self.job.options.seed % 2**31
        clock = self.clock.part(min(1.0, 1.5 / (len(self.own) - len(self._answers))))
        answer = Answer()
        with suppress(Stopped):
            if self.gap is not None:
                answer = run_highs(matrix, clock, settings, start=start if last.any() else None)
        if answer.solutions:
            solution = answer.solutions[-1]
            values = self.stage.values(bundle.choice(solution), bundle.awards(solution))
            for variable, value in zip(variables, values.tolist(), strict=True):
                variable.set_value(int(value))
        if answer.bound == -math.inf and self.prox_disabled:
            answer = run_highs(matrix, self.job.monitor, settings, relaxed=True)
        # One infeasible bundle ends the whole solve, so that claim gets a second, careful run.
        return run_highs(matrix, self.job.monitor, settings | CAREFUL) if answer.bound == math.inf else answer

    def solve_loop(self, dis_prox: bool = False, **settings: object) -> None:
        """Solves each bundle within `clock` to `gap`, or without one its LP.

        Without the proximal term that gives `bound`.
        """
        self._answers = []
        proximal = not (dis_prox or self.prox_disabled)
        super().solve_loop(dis_prox=dis_prox, **settings)
        bounds = np.array([answer.bound for answer in self._answers])
        own = math.inf
        if bounds.max() < math.inf:
            own = -math.inf if proximal else self.shares @ bounds
        parts, drifts = zip(*self.ranks.all_gather((own, self.shares @ self.read("W"))), strict=True)
        # The weights average to zero but for rounding. What they miss by could have raised the bound.
        rounding = np.maximum(sum(drifts), 0.0).sum()
        self.bound = math.inf if max(parts) == math.inf else float(sum(parts) - rounding)

    def Ebound(self, verbose: bool = False) -> float:
        """mpi-sppy's own would count the old bound of a bundle that ran out of time."""
        return self.bound

    def lagrangian_bound(self, clock: Monitor, gap: float | None) -> float:
        self.clock, self.gap = clock, gap
        self.solve_loop(dis_prox=True)
        return self.bound
