"""What a search asks of a second stage. Threads, ranks and risk work with any stage that answers this."""

from typing import NamedTuple, Protocol

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Monitor


class CutRound(NamedTuple):
    """What one round over the scenarios found at a point.

    A cut has a coefficient for each option, and then a constant.

    `bill` is a lower bound on the expected bill, infinite if a scenario fails, and `bills` has each
    scenario's. Each of `cost_cuts` is at most its group's share of the bill. The others are at most 0 where
    feasible. Asked again at the same point, the stage may raise the bill by up to `doubt`.
    """

    bill: float
    bills: Floats
    cost_cuts: Floats | None = None
    feasibility_cuts: Floats | None = None
    doubt: float = 0.0


class Request(NamedTuple):
    """Asks, in each scenario, for purchases that cost less than `best`, or for a bound that reaches `target`.

    A bound within `allowance` of the best cost is enough, and a target of minus infinity skips the scenario.
    """

    best: Floats
    target: Floats
    allowance: float
    nodes: int


class Settlement(NamedTuple):
    """For each scenario: a bound, the least bill, and whether the search ran out of nodes or time.

    `units` and `tiers` are as in `Purchases`, and hold only where the bill beats the request's best.
    """

    bound: Floats
    bill: Floats
    cut_short: Bools
    units: Floats
    tiers: Ints


class Stage(Protocol):
    """Scenarios that give cuts at any point, and purchases at a whole one."""

    groups: int
    exact: bool
    """Whether the round at a whole point is the bill itself."""

    def cuts(
        self, point: Floats, whole: bool, monitor: Monitor, wanted: Bools | None, priced: bool = True
    ) -> CutRound:
        """Cuts hold for the `wanted` options. Without `priced`, only feasibility cuts are needed."""

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        """One cut from the last point, with these weights in place of the probabilities."""

    def covers(self, monitor: Monitor) -> Floats:
        """Feasibility cuts that ask for enough capacity where there is no spot market."""

    def settle(self, point: Floats, request: Request, monitor: Monitor) -> Settlement:
        """Real purchases at a whole point. When the time is up, it returns what it has."""
