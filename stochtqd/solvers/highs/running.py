"""Runs HiGHS on a thread of its own, so that time limits and signals do not depend on when it looks up."""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import highspy
import numpy as np

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Floats, Ints
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.highs.program import LinearProgram
from stochtqd.solvers.highs.scaling import LARGEST, Entries, choose_units, finite_limit

Settings = dict[str, float | str]
"""Options of HiGHS, by its own names."""

CAREFUL: Settings = {
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "presolve": "off",
}
"""For a second try, after an answer that the checker contradicts."""

SMALL_MIP: Settings = {
    "threads": 1,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_effort": 0.0,
    "mip_lp_age_limit": 2,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}
"""On a scenario or two, restarts, cuts and heuristics cost more than the search that they would save."""

FEWEST_CUTS = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_lp_age_limit": 0,
    "mip_pool_age_limit": 0,
    "mip_pool_soft_limit": 1,
}
"""No option stops the cuts at the root. These stop all others, and discard a cut as soon as it is slack."""

_WARM = {"threads": 1, "simplex_scale_strategy": 4}
"""Scaling by the largest entries saved 10% to 40% at the roots of lots-15x200x1 and dual-15x200x1."""
_POLL_SECONDS = 0.05
_PATIENCE_SECONDS = 0.2
_Status = highspy.HighsModelStatus


@dataclass
class Answer:
    """What one run of a solver found.

    `solutions` ends with the best. `finished` says that the gap was reached, or infeasibility proved.
    """

    solutions: list[Floats] = field(default_factory=list)
    objective: float = math.inf
    bound: float = -math.inf
    finished: bool = False
    basis: highspy.HighsBasis | None = None
    """Of an LP. It can start another that only has more rows."""


def run_highs(
    matrix: LinearProgram,
    monitor: Monitor,
    settings: Mapping[str, float | str],
    *,
    fixed: Mapping[int, float] | None = None,
    start: Mapping[int, float] | None = None,
    relaxed: bool = False,
    basis: highspy.HighsBasis | None = None,
    progress: Callable[[float, float], None] | None = None,
    cutoff: float = math.inf,
    pause: Callable[[], None] = lambda: None,
) -> Answer:
    """Solves the matrix, or its LP if `relaxed`. `fixed` and `start` give values by column.

    It need not look for solutions above `cutoff`, and its bound is then at most that. A MIP calls `pause`
    on its own thread, and stands still until that returns.
    """
    monitor.check()
    lower = matrix.lower.copy()
    upper = matrix.upper.copy()
    if fixed:
        columns = list(fixed)
        values = list(fixed.values())
        lower[columns] = np.maximum(lower[columns], values)
        upper[columns] = np.minimum(upper[columns], values)
    if (lower > upper).any():
        return Answer(bound=math.inf, finished=True)
    if not len(lower):
        return Answer([lower], matrix.offset, matrix.offset, True)
    integer = matrix.integer * (lower < upper) * (not relaxed)
    if start and np.delete(integer, list(start)).any():
        start = _completed(matrix, monitor, settings, {**(fixed or {}), **start})
    run = _Run(matrix, lower, upper, integer, {"time_limit": max(monitor.remaining, 0.0), **settings})
    run.pause = pause
    if start:
        given = np.array(list(start), np.int32)
        run.highs.setSolution(len(start), given, np.array(list(start.values())) / run.unit[given])
    if basis is not None:
        added = len(matrix.row_lower) - len(statuses := basis.row_status)
        basis.row_status = statuses + [highspy.HighsBasisStatus.kBasic] * added
        run.highs.setBasis(basis)
    answer = run.wait(monitor, progress or (lambda *_: monitor.update()), cutoff)
    if (
        answer.bound == cutoff
        and not answer.solutions
        and run.badly_scaled
        and settings.get("presolve") != "off"
    ):
        # Presolve drops small coefficients, and can then refute a row that holds only just.
        careful = {**settings, "presolve": "off"}
        return run_highs(
            matrix,
            monitor,
            careful,
            fixed=fixed,
            relaxed=relaxed,
            progress=progress,
            cutoff=cutoff,
            pause=pause,
        )
    return answer


def end_idle_threads() -> None:
    """HiGHS keeps a pool for each thread that has run it, also through Pyomo, and refuses another size."""
    highspy.Highs.resetGlobalScheduler(True)


def _completed(
    matrix: LinearProgram, monitor: Monitor, settings: Mapping[str, float | str], part: Mapping[int, float]
) -> dict[int, float]:
    """HiGHS would complete a partial start by a MIP of its own, and report its bounds as the model's."""
    with suppress(Stopped):
        found = run_highs(matrix, monitor.part(0.3), {**settings, "mip_max_nodes": 50}, fixed=part).solutions
        if found:
            return dict(enumerate(np.where(matrix.integer, np.rint(found[-1]), found[-1]).tolist()))
    return {}


def _cost_scale(cost: Floats) -> float:
    """HiGHS takes reduced costs below 1e-7 for zero, so small costs are raised by a power of two."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    wanted = min(max(1e-2 / np.quantile(sizes, 0.1), 1.0), 1e9 / sizes.max())
    return float(2.0 ** round(math.log2(wanted)))


class _Run:
    """One HiGHS instance with a scaled model, and the thread that solves it."""

    def __init__(
        self,
        matrix: LinearProgram,
        lower: Floats,
        upper: Floats,
        integer: Ints,
        settings: Mapping[str, float | str],
    ) -> None:
        self.highs = highspy.Highs()
        self.pause: Callable[[], None] = lambda: None
        rows, row_numbers = matrix.rows, np.arange(len(matrix.row_lower))
        entries = Entries(
            np.repeat(row_numbers, np.diff(rows.start)), np.asarray(rows.index), np.asarray(rows.value)
        )
        reach = np.maximum(-matrix.lower, matrix.upper)
        limit = finite_limit(matrix.row_lower, matrix.row_upper)
        units = choose_units(entries, reach, limit, matrix.integer > 0)
        sizes = np.abs(entries.value)
        self.badly_scaled = sizes.max(initial=1.0) > LARGEST * sizes.min(initial=1.0)
        self.unit = units.column
        cost = matrix.cost * units.column
        self._scale = _cost_scale(cost)
        self._is_mip = bool(integer.any())
        self._answer = Answer()
        self._stop = False
        self._failure: BaseException | None = None
        fixed = {
            "output_flag": False,
            "mip_abs_gap": 0.0,
            "large_matrix_value": 1e20,
            "small_matrix_value": 1e-12,
        }
        for name, value in {**fixed, **settings}.items():
            if self.highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses the option {name}={value!r}")
        status = self.highs.passModel(
            len(lower), len(matrix.row_lower), len(entries.column),
            int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize),
            matrix.offset * self._scale, cost * self._scale, lower / self.unit, upper / self.unit,
            matrix.row_lower / units.row, matrix.row_upper / units.row,
            np.asarray(rows.start), entries.column, units.of(entries), integer.astype(np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise InputError(
                "the numbers span too wide a range for HiGHS. Use larger units or smaller tiers."
            )

    def wait(self, monitor: Monitor, progress: Callable[[float, float], None], cutoff: float) -> Answer:
        self._answer = Answer()
        self._stop = False
        self.highs.setOptionValue("objective_bound", cutoff * self._scale)
        # Not a daemon: the interpreter would crash if it ended while HiGHS is still running.
        thread = threading.Thread(target=self._work, name="HiGHS")
        thread.start()
        try:
            while thread.is_alive() and monitor.remaining > 0:
                thread.join(min(_POLL_SECONDS, monitor.remaining))
                progress(self._answer.objective, self._answer.bound)
        finally:
            self._stop = True
            if self._is_mip and thread.is_alive():
                # Presolve and the root call no callback for minutes, but they do read the time limit.
                self.highs.setOptionValue("time_limit", 0.0)
        thread.join(_PATIENCE_SECONDS)
        if self._failure is not None:
            raise self._failure
        answer = self._answer
        return replace(answer, solutions=list(answer.solutions), bound=min(answer.bound, cutoff))

    def _work(self) -> None:
        highs = self.highs
        try:
            if self._is_mip:
                highs.cbMipInterrupt.subscribe(self._on_node)
                highs.cbMipImprovingSolution.subscribe(self._on_solution)
            else:
                highs.cbSimplexInterrupt.subscribe(self._on_pivot)
            highs.run()
            self._conclude()
        except BaseException as error:
            self._failure = error
        finally:
            highs.clearCallbacks()
            end_idle_threads()

    def _on_node(self, event: highspy.HighsCallbackEvent) -> None:
        if (bound := event.data_out.mip_dual_bound / self._scale) < math.inf:
            self._answer.bound = max(self._answer.bound, bound)
        self.pause()
        if self._stop:
            event.interrupt()

    def _on_pivot(self, event: highspy.HighsCallbackEvent) -> None:
        if self._stop:
            event.interrupt()

    def _on_solution(self, event: highspy.HighsCallbackEvent) -> None:
        self._found(np.array(event.data_out.mip_solution), event.data_out.objective_function_value)

    def _found(self, solution: Floats, objective: float) -> None:
        self._answer.solutions = [*self._answer.solutions[-2:], solution * self.unit]
        self._answer.objective = objective / self._scale

    def _conclude(self) -> None:
        status = self.highs.getModelStatus()
        info = self.highs.getInfo()
        answer = self._answer
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound):
            answer.bound, answer.finished = math.inf, True
            return
        if status == _Status.kOptimal or (self._is_mip and info.primal_solution_status == 2):
            self._found(np.array(self.highs.getSolution().col_value), info.objective_function_value)
        if status == _Status.kOptimal:
            answer.bound = info.mip_dual_bound / self._scale if self._is_mip else answer.objective
            answer.basis = None if self._is_mip else self.highs.getBasis()
            answer.finished = True
        elif status not in (_Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit):
            answer.bound = -math.inf
        elif self._is_mip and info.mip_node_count > 0:
            answer.bound = max(answer.bound, info.mip_dual_bound / self._scale)


class WarmLp(_Run):
    """An LP that is solved again and again, with other bounds on some `columns`."""

    def __init__(self, matrix: LinearProgram, columns: Ints) -> None:
        super().__init__(matrix, matrix.lower, matrix.upper, 0 * matrix.integer, _WARM)
        self._columns = columns.astype(np.int32)

    def solve(self, lower: Floats, upper: Floats, monitor: Monitor, cutoff: float) -> Answer:
        """Raises `Stopped` if the time is up. An LP that HiGHS gives up on has no bound."""
        columns, unit = self._columns, self.unit[self._columns]
        self.highs.changeColsBounds(len(columns), columns, lower / unit, upper / unit)
        answer = self.wait(monitor, lambda *_: monitor.update(), cutoff)
        if not answer.finished:
            monitor.check()
            self.highs.clearSolver()
        return answer

    def reduced_costs(self) -> Floats:
        """Of the `columns`, after a solve that found a solution."""
        return (np.array(self.highs.getSolution().col_dual) / self.unit / self._scale)[self._columns]
