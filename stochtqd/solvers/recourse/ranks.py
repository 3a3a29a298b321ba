"""Any second stage across ranks: rank 0 searches, and every rank solves its share of the scenarios."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.recourse.stage import Request, Settlement, Stage, Verdict


class SharedStage:
    """`own` is the stage of every `size`-th scenario from this rank's number on."""

    def __init__(self, own: Stage, ranks: Ranks, monitor: Monitor) -> None:
        self._own, self._ranks, self._monitor = own, ranks, monitor
        self._share = slice(ranks.rank, None, ranks.size)
        self.groups, self.exact, self.covers = own.groups, own.exact, own.covers

    def serve(self) -> None:
        """For the other ranks, until the root calls `dismiss`."""
        while (question := self._ranks.roots(None)) is not None:
            # What the root asks after the stop serves to finish its plan, in the time that it names.
            name, seconds, arguments = question
            running = self._monitor.remaining > 0 and seconds <= self._monitor.remaining + 0.3
            self._answer(name, self._monitor if running else Monitor(seconds, signals=False), arguments)

    def dismiss(self) -> None:
        self._ranks.roots(None)

    def _answer(self, name: str, monitor: Monitor, arguments: tuple[Any, ...]) -> list[Any]:
        try:
            value = getattr(self, name)(monitor, *arguments)
        except Stopped:
            value = Stopped
        return self._ranks.gathered(value)

    def _ask(self, name: str, monitor: Monitor, *arguments: Any) -> list[Any]:
        self._ranks.roots((name, monitor.remaining, arguments))
        values = self._answer(name, monitor, arguments)
        if any(value is Stopped for value in values):
            raise Stopped
        return values

    def _own_cuts(self, monitor: Monitor, point: Floats, whole: bool, wanted: Bools | None) -> Verdict:
        return self._own.cuts(point, whole, monitor, wanted)

    def _own_weighted_cut(self, monitor: Monitor, weights: Floats, wanted: Bools) -> Floats:
        return self._own.weighted_cut(weights[self._share].copy(), wanted)

    def _own_settlement(self, monitor: Monitor, point: Floats, request: Request) -> Settlement:
        own = request._replace(best=request.best[self._share], target=request.target[self._share])
        return self._own.settle(point, own, monitor)

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> Verdict:
        monitor.check()
        sums, bills, cost_cuts, feasibility_cuts, doubts = zip(
            *self._ask("_own_cuts", monitor, point, whole, wanted), strict=True
        )
        failures = [cuts for cuts in feasibility_cuts if cuts is not None]
        complete = all(cuts is not None for cuts in cost_cuts)
        return Verdict(
            sum(sums),
            _interleaved(bills),
            np.sum(cost_cuts, axis=0) if complete else None,
            np.vstack(failures[:3]) if failures else None,
            sum(doubts),
        )

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        return np.sum(self._ask("_own_weighted_cut", Monitor(signals=False), weights, wanted), axis=0)

    def settle(self, point: Floats, request: Request, monitor: Monitor) -> Settlement:
        return Settlement(
            *map(_interleaved, zip(*self._ask("_own_settlement", monitor, point, request), strict=True))
        )


def _interleaved(parts: Sequence[np.ndarray]) -> np.ndarray:
    whole = np.empty((sum(map(len, parts)), *parts[0].shape[1:]), parts[0].dtype)
    for rank, part in enumerate(parts):
        whole[rank :: len(parts)] = part
    return whole
