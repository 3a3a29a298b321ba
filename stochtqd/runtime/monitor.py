"""The clock of one solve: when to stop, and how the plan's cost and the bound moved."""

import math
from collections.abc import Callable

from stochtqd.runtime import interrupts, warmup
from stochtqd.runtime.progress import Progress

GRACE_SECONDS = 0.6
"""How long after the stop a method may still tidy its plan."""

_FINISH_SECONDS = 30.0
_REPORT_SECONDS = 0.1


class Stopped(Exception):
    """Leaves a method's inner loops once the time is up."""


class Monitor:
    """Keeps the deadline and the history of one solve, and reports them to a listener."""

    def __init__(
        self,
        time_limit: float | None = None,
        listener: Callable[[Progress], None] | None = None,
        signals: bool = True,
    ) -> None:
        self._signals, self._asked = signals, False
        self.relay: Callable[[bool], bool] | None = None
        """Tells other ranks whether this one stops, and says whether one of them does."""
        self._start = warmup.now()
        self._deadline = math.inf if time_limit is None else time_limit
        self._listener = listener
        self._reported, self._kept_back = -math.inf, 0.0
        self.objective, self.bound = math.inf, -math.inf
        self.between_nodes: Callable[[float], None] | None = None
        """A tree on this clock calls it with its bound. It may raise `Stopped`."""
        self.history: list[Progress] = []
        self.enough: tuple[float, float] | None = None
        """A gap, and the seconds after which that gap ends the search."""

    @property
    def seconds(self) -> float:
        return warmup.now() - self._start

    @property
    def remaining(self) -> float:
        """Seconds to the stop, negative once it has passed. A signal moves the stop to now."""
        now, stopping = self.seconds, self._asked or (self._signals and interrupts.received() is not None)
        if self.enough is not None and now >= self.enough[1]:
            stopping |= self.objective - self.bound <= self.enough[0] * abs(self.objective) < math.inf
        if (self.relay is not None and self.relay(stopping)) or stopping:
            self._deadline = min(self._deadline, now)
        return self._deadline - now - self._kept_back

    def keep_back(self, seconds: float) -> None:
        """Stops earlier by this much, for work that must follow the search."""
        self._kept_back = max(self._kept_back, seconds)

    def stop(self) -> None:
        self._asked = True

    def check(self) -> None:
        """Raises `Stopped` if the time is up."""
        if self.remaining <= 0:
            raise Stopped
        if self._listener is not None:
            self.update()

    def part(self, share: float, most: float = math.inf) -> "Monitor":
        """A clock for a side task, which gets a share of the remaining time and reports no figures."""
        return _Part(self, min(self.remaining * share, most), 0.0)

    def follower(self) -> "Monitor":
        """A clock for another thread. It stops with this one, and reports nothing."""
        follower = Monitor(signals=False)
        follower.relay = lambda _: self.remaining <= 0
        return follower

    def afterwards(self) -> "Monitor":
        """A clock for finishing a plan: a little past the stop, and never far longer than the search took."""
        return _Part(self, _FINISH_SECONDS + 2 * self.seconds, GRACE_SECONDS)

    def rescue(self) -> "Monitor":
        """A clock for work that would be lost otherwise. It runs until well past the stop."""
        return _Part(self, math.inf, _FINISH_SECONDS)

    def update(self, objective: float = math.inf, bound: float = -math.inf) -> None:
        """Notes a plan's cost or a bound, and reports it if that is due."""
        better_plan = objective < self.objective
        self.objective = min(self.objective, objective)
        self.bound = min(max(self.bound, bound), self.objective)
        now = self.seconds
        due = now - self._reported >= min(_REPORT_SECONDS, now / 20)
        if better_plan or due:
            self._reported = now
            step = Progress.of(now, self.objective, self.bound)
            last = self.history[-1] if self.history else None
            if last is None or (step.objective, step.bound) != (last.objective, last.bound):
                self.history.append(step)
            if self._listener is not None:
                self._listener(step)


class _Part(Monitor):
    """A clock that ends after `seconds`, or at the latest `grace` seconds after its parent."""

    def __init__(self, parent: Monitor, seconds: float, grace: float) -> None:
        super().__init__(seconds, parent._listener and (lambda _: parent.update()), signals=False)
        self._parent, self._grace = parent, grace

    @property
    def remaining(self) -> float:
        return min(self._parent.remaining + self._grace, super().remaining)
