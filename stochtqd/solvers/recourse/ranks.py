"""Any second stage across ranks: rank 0 searches, and every rank solves its share of the scenarios."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks, all_finished, attempt
from stochtqd.solvers.recourse.stage import CutRound, PurchaseRequest, PurchaseResult, Stage

Value = TypeVar("Value")
Question = Callable[["SharedStage", Monitor], Value]
"""Work for each rank's own scenarios. It is pickled, so it cannot be a lambda."""


class SharedStage:
    """A stage that puts each question to all ranks, and joins their answers.

    `own` is the stage of every `size`-th scenario from this rank's number on.
    """

    def __init__(self, own: Stage, ranks: Ranks, monitor: Monitor) -> None:
        self._own = own
        self._ranks = ranks
        self._monitor = monitor
        self._share = slice(ranks.rank, None, ranks.size)
        self.groups = own.groups
        self.exact = own.exact
        self.covers = own.covers

    def serve(self) -> None:
        """For the other ranks, until the root calls `dismiss`."""
        while (message := self._ranks.broadcast(None)) is not None:
            # What the root asks after the stop serves to finish its plan, in the time that it names.
            question, seconds = message
            running = self._monitor.remaining > 0 and seconds <= self._monitor.remaining + 0.3
            self._answer(question, self._monitor if running else Monitor(seconds, signals=False))

    def dismiss(self) -> None:
        self._ranks.broadcast(None)

    def _answer(self, question: Question[Value], monitor: Monitor) -> list[Value | Stopped]:
        return self._ranks.gather(attempt(lambda: question(self, monitor)))

    def _ask(self, question: Question[Value], monitor: Monitor) -> list[Value]:
        self._ranks.broadcast((question, monitor.remaining))
        return all_finished(self._answer(question, monitor))

    def _own_cuts(self, monitor: Monitor, point: Floats, integral: bool, wanted: Bools | None) -> CutRound:
        return self._own.cuts(point, integral, monitor, wanted)

    def _own_weighted_cut(self, monitor: Monitor, weights: Floats, wanted: Bools) -> Floats:
        return self._own.weighted_cut(weights[self._share].copy(), wanted)

    def _own_purchases(self, monitor: Monitor, point: Floats, request: PurchaseRequest) -> PurchaseResult:
        own = request._replace(best=request.best[self._share], target=request.target[self._share])
        return self._own.solve_exact(point, own, monitor)

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        monitor.check()
        question = partial(SharedStage._own_cuts, point=point, integral=integral, wanted=wanted)
        sums, bills, cost_cuts, feasibility_cuts, slacks = zip(*self._ask(question, monitor), strict=True)
        failures = [cuts for cuts in feasibility_cuts if cuts is not None]
        complete = all(cuts is not None for cuts in cost_cuts)
        cost_cut_sums = np.sum(cost_cuts, axis=0) if complete else None
        first_failures = np.vstack(failures[:3]) if failures else None
        return CutRound(sum(sums), _interleaved(bills), cost_cut_sums, first_failures, sum(slacks))

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        question = partial(SharedStage._own_weighted_cut, weights=weights, wanted=wanted)
        return np.sum(self._ask(question, Monitor(signals=False)), axis=0)

    def solve_exact(self, point: Floats, request: PurchaseRequest, monitor: Monitor) -> PurchaseResult:
        parts = self._ask(partial(SharedStage._own_purchases, point=point, request=request), monitor)
        return PurchaseResult(*map(_interleaved, zip(*parts, strict=True)))


def _interleaved(parts: Sequence[np.ndarray]) -> np.ndarray:
    joined = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for rank, part in enumerate(parts):
        joined[rank :: len(parts)] = part
    return joined
