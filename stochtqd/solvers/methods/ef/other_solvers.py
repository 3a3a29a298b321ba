"""Hands a model to any solver that Pyomo knows."""

import io
import logging
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import OptSolver

from stochtqd.core.errors import InputError, quoted
from stochtqd.runtime import interrupts
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.running import Answer

log = logging.getLogger(__name__)

# Each family's names for the relative gap, the time limit, the threads and the seed.
_OPTION_NAMES = {
    "highs": ("mip_rel_gap", "time_limit", None, "random_seed"),
    "gurobi": ("MIPGap", "TimeLimit", "Threads", "Seed"),
    "cplex": ("mip_tolerances_mipgap", "timelimit", "threads", "randomseed"),
    "xpress": ("miprelstop", "timelimit", "threads", "randomseed"),
    "scip": ("limits/gap", "limits/time", None, "randomization/randomseedshift"),
    "cbc": ("ratioGap", "seconds", "threads", None),
    "glpk": ("mipgap", "tmlim", None, None),
}
_FAILURES = ("error", "internalSolverError", "solverFailure", "licensingProblems", "invalidProblem")


def find_solver(name: str) -> OptSolver:
    # Pyomo takes an unknown name for a program to run, and logs a traceback to the terminal.
    solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
    if solver is None or not solver.available(exception_flag=False):
        raise InputError(
            f"option solver (--solver): Pyomo has no working solver {quoted(name)}. "
            "Install it with its licence, or leave the option out to use HiGHS."
        )
    return solver


def run_named(name: str, model: pyo.ConcreteModel, monitor: Monitor, settings: dict[str, float]) -> Answer:
    """Raises `InputError` with the solver's last words if it fails."""
    with LoggingIntercept(words := io.StringIO(), module="pyomo", level=logging.ERROR):
        try:
            return _run(name, model, monitor, settings)
        except (InputError, Stopped, MemoryError):
            raise
        except Exception as error:
            if interrupts.received() is not None:
                # Ctrl-C reaches the solver's own process too.
                raise Stopped from None
            cause = f"{str(error) or type(error).__name__} {words.getvalue()[-300:]}"
            raise InputError(
                f"option solver (--solver): {quoted(name)} failed ({' '.join(cause.split())[:600]}). "
                "Check its licence and installation, or leave the option out to use HiGHS."
            ) from error


def _run(name: str, model: pyo.ConcreteModel, monitor: Monitor, settings: dict[str, float]) -> Answer:
    solver = find_solver(name)
    monitor.check()
    family = next((family for family in _OPTION_NAMES if family in name), None)
    if family is None:
        log.warning("The gap and the time limit cannot be passed to %s, so it uses its own.", quoted(name))
    left = monitor.remaining
    seconds = math.ceil(left) if family == "glpk" and left < 1e9 else left
    values = (settings["mip_rel_gap"], seconds, settings["threads"], settings["random_seed"])
    for option, value in zip(_OPTION_NAMES.get(family or "", ()), values, strict=False):
        if option is not None and value < 1e12:
            solver.options[option] = value
    results = solver.solve(model, load_solutions=False)
    condition = str(results.solver.termination_condition)
    has_crashed = str(results.solver.status) == "error" and condition in ("unknown", "other")
    if condition in _FAILURES or has_crashed:
        message = getattr(results.solver, "message", None)
        raise RuntimeError(f"{condition}: {message}" if isinstance(message, str) else condition)
    if condition in ("infeasible", "infeasibleOrUnbounded"):
        return Answer(bound=math.inf, finished=True)
    answer = Answer(finished=condition == "optimal")
    if isinstance(bound := results.problem.lower_bound, int | float) and math.isfinite(bound):
        answer.bound = bound
    if len(results.solution) and len(results.solution(0).variable):
        model.solutions.load_from(results)
        variables = model.component_data_objects(pyo.Var, active=None)
        answer.solutions.append(np.array([v.lb or 0.0 if v.value is None else v.value for v in variables]))
    return answer
