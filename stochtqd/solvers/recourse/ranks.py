"""The second stage across ranks: rank 0 searches, and every rank solves its share of the scenarios."""

from typing import Any

import numpy as np

from stochtqd.core.frozen import Bools, Floats
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks
from stochtqd.solvers.recourse.flows import Verdict


class SharedStage:
    """`own` is the stage of every `size`-th scenario from this rank's number on."""

    def __init__(self, own: Any, ranks: Ranks, monitor: Monitor) -> None:
        self._own, self._ranks, self._monitor = own, ranks, monitor
        self.groups, self.outcomes, self.ray_cut = own.groups, own.outcomes, own.ray_cut

    def serve(self) -> None:
        """For the other ranks, until the root calls `dismiss`."""
        while (request := self._ranks.roots(None)) is not None:
            # What the root asks after the stop serves to finish its plan.
            self._answer(request, self._monitor if self._monitor.remaining > 0 else Monitor(signals=False))

    def dismiss(self) -> None:
        self._ranks.roots(None)

    def _answer(self, request: tuple[str, dict[str, Any]], monitor: Monitor) -> list[Any]:
        method, arguments = request
        try:
            value = getattr(self._own, method)(
                monitor=monitor if method == "judge" else Monitor(signals=False), **arguments
            )
        except Stopped:
            value = Stopped
        return self._ranks.gathered(value)

    def _ask(self, method: str, monitor: Monitor, **arguments: Any) -> list[Any]:
        monitor.check()
        values = self._answer(self._ranks.roots((method, arguments)), monitor)
        if any(value is Stopped for value in values):
            raise Stopped
        return values

    def judge(self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None) -> Verdict:
        bills, cost_cuts, feasibility_cuts = zip(
            *self._ask("judge", monitor, point=point, whole=whole, wanted=wanted), strict=True
        )
        failures = [cuts for cuts in feasibility_cuts if cuts is not None]
        complete = all(cuts is not None for cuts in cost_cuts)
        return Verdict(
            sum(bills),
            np.sum(cost_cuts, axis=0) if complete else None,
            np.vstack(failures[:3]) if failures else None,
        )

    def units(self, point: Floats, monitor: Monitor) -> Floats | None:
        parts = self._ask("units", monitor, point=point)
        if any(part is None for part in parts):
            return None
        units = np.empty((sum(map(len, parts)), parts[0].shape[1]))
        for rank, part in enumerate(parts):
            units[rank :: len(parts)] = part
        return units
