"""What a search asks of a second stage. Threads, ranks and risk work with any stage that answers this."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from stochtqd.core.arrays import ScenarioArrays
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.recourse.switches import Switches


class CutRound(NamedTuple):
    """What one pass over the scenarios found at a point y. A cut is a vector with the value cut @ [y, 1].

    Attributes:
        bill: A lower bound on the expected bill at y, infinite if a scenario fails.
        bills: Likewise, for each scenario.
        cost_cuts: Benders optimality cuts. Each is at most its group of scenarios' share of the bill.
        feasibility_cuts: Each is at most 0 for all contracts that have a plan.
        bound_slack: Asked again at the same point, the stage may raise `bill` by up to this.
    """

    bill: float
    bills: Floats
    cost_cuts: Floats | None = None
    feasibility_cuts: Floats | None = None
    bound_slack: float = 0.0


class PurchaseRequest(NamedTuple):
    """Asks, in each scenario, for purchases that cost less than `best`, or for a bound that reaches `target`.

    A bound within `allowance` of the best cost is enough, and a target of minus infinity skips the scenario.
    Each search ends after about `nodes`.
    """

    best: Floats
    target: Floats
    allowance: float
    nodes: int


class PurchaseResult(NamedTuple):
    """For each scenario: a bound, the least bill, and whether the search ran out of nodes or time.

    `units` and `tiers` are as in `Purchases`, and hold only where the bill beats the request's best.
    """

    bound: Floats
    bill: Floats
    cut_short: Bools
    units: Floats
    tiers: Ints


class Stage(Protocol):
    """Scenarios that give cuts at any point, and purchases at an integral one."""

    groups: int
    """How many cost cuts a round has."""
    exact: bool
    """Whether the round at an integral point is the bill itself, and no mere bound on it."""

    def cuts(self, point: Floats, integral: bool, monitor: Monitor, wanted: Bools | None) -> CutRound:
        """The cuts hold where only the `wanted` switches are on. With None, only the bills are needed."""

    def weighted_cut(self, weights: Floats, wanted: Bools) -> Floats:
        """One cut from the last point, with these weights in place of the probabilities."""

    def covers(self, monitor: Monitor) -> Floats:
        """Feasibility cuts that ask for enough capacity where there is no spot market."""

    def solve_exact(self, point: Floats, request: PurchaseRequest, monitor: Monitor) -> PurchaseResult:
        """Real purchases at an integral point. When the time is up, it returns what it has."""


class Decomposition(ABC):
    """A form, split into the master's `switches` and the tables of one kind of stage."""

    pricing_kernels: ClassVar[tuple[object, ...]]
    """What its stages are sure to call for purchases."""
    cut_kernels: ClassVar[tuple[object, ...]]
    """What they call for cuts besides."""
    most_plain_lines: ClassVar[int]
    """Offers times scenarios, above which one pass in plain Python takes about as long as compiling."""
    switches: Switches
    work: float
    """For one scenario's cut, in lines of a flow."""
    dear_cuts = False
    """Whether a cut costs far more than a flow with as many lines."""
    approximates = False
    """Whether its stages may answer a fractional point with approximate cuts."""

    def __init__(self, form: Form) -> None:
        self.form = form

    @abstractmethod
    def stage(self, scenarios: ScenarioArrays, probability: Floats, groups: int, pool: ThreadPool) -> Stage:
        """With no `groups`, it gives feasibility cuts only."""


def needs_to_cover(demand: Floats, spot_price: Floats, monitor: Monitor) -> Iterator[tuple[Floats, int]]:
    """The products without a spot market, each and then all together, as weights of 0 or 1.

    Each set comes with the scenario that needs most of it.
    """
    need = np.where(np.isinf(spot_price), demand, 0.0)
    needed = need.max(axis=0) > 0
    for products in [*np.flatnonzero(needed), *[needed] * int(needed.sum() > 1)]:
        monitor.check()
        weights = np.zeros(len(needed))
        weights[products] = 1.0
        yield weights, int(need[:, products].reshape(len(need), -1).sum(axis=1).argmax())
