"""The Benders oracle: it asks the second stage about the master's points, and hands the master the cuts."""

from math import inf
from typing import NamedTuple

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan
from stochtqd.runtime.monitor import GRACE_SECONDS, Monitor
from stochtqd.solvers.recourse.cost_bounds import ANY_GAP, CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.recourse.stage import CutRound
from stochtqd.solvers.search.master import Master

POINTS_PER_COVER = 8
"""The nominal cover is solved at one fractional point in so many. One in two took 12% longer."""
# runs/tuning.py measures FIRST_SHARE and MOST_CUT_ROUNDS.
MOST_CUT_ROUNDS, SURE, CLEAR = 7, 5e-4, 3e-4
"""A stage is asked again until its bound's slack is below the share `SURE`, or the cost is `CLEAR` of the
cutoff. On rebate-15x200x50, seeds 1 to 4, a margin of 1e-3 took 30% longer."""
FIRST_SHARE, BETTER_SHARE = 0.25, 0.1
"""Shares of the gap: what first purchases may leave open, and what counts as better than the best."""


class Relaxed(NamedTuple):
    """A bound on the cost at a point. The relaxation's cost there may be `slack` higher."""

    bound: float
    slack: float = 0.0

    @property
    def upper(self) -> float:
        return self.bound + self.slack


class Oracle:
    """Remembers what it learns of each set of contracts. It learns in steps, each dearer than the last:

    1. The master's estimate from the stored cuts.
    2. The relaxed cost, from the second stage's cuts at these contracts. For an `exact` stage it is the cost.
    3. `CostBounds` from real purchases, which `refine` brings within `gap`.

    Attributes:
        wanted: The switches that some open node or the best plan may use. Cuts are valid only for those.
        points: How many points have had cuts.
        side_points: How many more a heuristic has asked about.
    """

    def __init__(
        self, recourse: Recourse, monitor: Monitor, gap: float = 0.0, master: Master | None = None
    ) -> None:
        self.recourse = recourse
        self.monitor = monitor
        self.switches = recourse.switches
        self.exact = recourse.scenarios.exact
        self._gap = gap
        self._money = self.switches.money_unit()
        self.master = master or Master(self.switches, recourse.scenarios.groups, self._money)
        self.wanted: Bools = np.ones(self.switches.count, bool)
        self.points = self.side_points = 0
        self.has_root_cuts = self._cover_has_cut = False
        self._estimates: dict[bytes, float] = {}
        self._relaxed: dict[bytes, Relaxed] = {}
        self._cost_bounds: dict[bytes, CostBounds] = {}
        self.new_cuts: list[Floats] | None = None
        """If this is a list, it gets each round's cost cuts, for other searches."""

    def add_product_covers(self) -> None:
        self.has_root_cuts = True
        for stage in (self.recourse.cover, self.recourse.scenarios):
            if stage is not None and len(cuts := stage.covers(self.monitor)):
                self.master.add_covers(cuts)

    def separate(self, point: Floats, cutoff: float = inf) -> float:
        """Adds the cuts at a point, and returns the relaxation's cost there, or a little more."""
        return self._cut(point, False, cutoff).upper

    def _cut(self, point: Floats, integral: bool, cutoff: float) -> Relaxed:
        cover = self.recourse.cover
        self.points += 1
        # The master has each product's capacity row. At a fractional point the nominal cover seldom adds any.
        if cover and (integral or self._cover_has_cut or self.points % POINTS_PER_COVER == 1):
            self._cover_has_cut = (
                self._add_cuts(cover.cuts(point, integral, self.monitor, self.wanted)) == inf
            )
            if self._cover_has_cut:
                return Relaxed(inf)
        fixed = float(self.switches.fixed_cost.dot(point))
        for _ in range(MOST_CUT_ROUNDS):
            cut_round = self.recourse.scenarios.cuts(point, integral, self.monitor, self.wanted)
            slack = cut_round.bound_slack
            if not slack or self._is_decided(fixed + cut_round.bill, slack, cutoff):
                break
        return Relaxed(fixed + self._add_cuts(cut_round), slack)

    def _is_decided(self, cost: float, slack: float, cutoff: float) -> bool:
        """Whether another round could not change on which side of the cutoff the point lies."""
        if slack <= max(SURE, FIRST_SHARE * self._gap) * abs(cost):
            return True
        return cutoff < inf and (slack <= abs(cost - cutoff) or cost - cutoff > CLEAR * abs(cost))

    def _add_cuts(self, cut_round: CutRound) -> float:
        if cut_round.feasibility_cuts is not None:
            self.master.add_feasibility_cuts(cut_round.feasibility_cuts)
        if cut_round.cost_cuts is not None:
            self.master.add_cost_cuts(cut_round.cost_cuts)
            if self.new_cuts is not None:
                self.new_cuts.append(cut_round.cost_cuts.copy())
        return cut_round.bill

    def gradient(self, point: Floats) -> tuple[float, Floats] | None:
        """A bound on the cost at a point, and a subgradient. The master gets no cut."""
        self.side_points += 1
        cut_round = self.recourse.scenarios.cuts(point, False, self.monitor, self.wanted)
        if cut_round.bill == inf or cut_round.cost_cuts is None:
            return None
        fixed = self.switches.fixed_cost
        return cut_round.bill + float(fixed @ point), fixed + cut_round.cost_cuts.sum(axis=0)[:-1]

    def has_cuts_at(self, choice: Ints) -> bool:
        return choice.tobytes() in self._relaxed

    def relaxed_cost(self, choice: Ints, cutoff: float = inf) -> float:
        """The first call for these contracts adds their cuts."""
        key = choice.tobytes()
        if key not in self._relaxed:
            began = self.monitor.seconds
            admitted = self.switches.admits(choice)
            self._relaxed[key] = (
                self._cut(self.switches.point(choice), True, cutoff) if admitted else Relaxed(inf)
            )
            if self.exact:
                # The best contracts are solved once more at the end, for their purchases.
                self.monitor.keep_back(self.monitor.seconds - began - GRACE_SECONDS)
        return self._relaxed[key].bound

    def bound(self, choice: Ints) -> float:
        """The best lower bound so far on the cost of these contracts."""
        key = choice.tobytes()
        bound = self._relaxed[key].bound if key in self._relaxed else self._estimates.get(key, -inf)
        return max(bound, self._cost_bounds[key].bound) if key in self._cost_bounds else bound

    def disproves_bound(self, choice: Ints, cost: float) -> bool:
        return cost < inf and self.bound(choice) > cost + 1e-5 * (abs(cost) + self._money)

    def cost(self, choice: Ints, ceiling: float = inf) -> float:
        """The cost of a plan with these contracts. It is infinite if they fail, or must exceed `ceiling`."""
        key = choice.tobytes()
        if key in self._cost_bounds:
            return self._cost_bounds[key].cost
        if key not in self._relaxed and ceiling < inf and self._is_estimated_above(choice, ceiling):
            return inf
        relaxed = self.relaxed_cost(choice, ceiling)
        if self.exact:
            return relaxed
        if relaxed < inf and relaxed - 1e-9 * abs(relaxed) <= ceiling:
            self.refine(choice, ceiling)
        return self._cost_bounds[key].cost if key in self._cost_bounds else inf

    def _is_estimated_above(self, choice: Ints, ceiling: float) -> bool:
        """By stored cuts, then by approximate ones. At 20 × 30 × 1,000 those save a third of all flows."""
        key, point, margin = choice.tobytes(), self.switches.point(choice), 1e-9 * abs(ceiling)
        if self._estimates.get(key, -inf) <= ceiling:
            self._estimates[key] = self.master.estimate(point) - margin
        approximates = self.recourse.decomposition.approximates
        if self._estimates[key] <= ceiling and approximates and self.switches.admits(choice):
            self._estimates[key] = self._cut(point, False, ceiling).bound - margin
        return self._estimates[key] > ceiling

    def may_beat(self, choice: Ints, best: Ints, cost: float) -> bool:
        """Whether unpriced contracts look cheaper than the best, if purchases add as much to both."""
        key = choice.tobytes()
        if self.exact or key not in self._relaxed or key in self._cost_bounds:
            return False
        rival = min(self._relaxed.get(best.tobytes(), Relaxed(cost)).bound, cost)
        return self._relaxed[key].upper < rival - BETTER_SHARE * self._gap * abs(cost)

    def first_cost(self, choice: Ints) -> float:
        """As `cost`, but for the sake of a quick plan, without cuts and with any purchases."""
        if self.exact or choice.tobytes() in self._cost_bounds or not self.switches.admits(choice):
            return self.cost(choice)
        if bounds := self._bounds_of(choice):
            bounds.improve(inf, ANY_GAP, self.monitor)
        return bounds.cost if bounds else inf

    def _bounds_of(self, choice: Ints) -> CostBounds | None:
        key = choice.tobytes()
        if key not in self._cost_bounds and (bounds := self.recourse.cost_bounds(choice, self.monitor)):
            self._cost_bounds[key] = bounds
        return self._cost_bounds.get(key)

    def refine(self, choice: Ints, cutoff: float) -> bool:
        """One round of work on the contracts' purchases. Says whether another could still change anything."""
        relaxed = self.relaxed_cost(choice, cutoff)
        bounds = self._bounds_of(choice) if relaxed < inf else None
        if bounds is None:
            self._relaxed[choice.tobytes()] = Relaxed(inf)
            return False
        if bounds.bound < inf:
            scale = FIRST_SHARE * relaxed if bounds.cost == inf else 0.99 * bounds.cost
            bounds.improve(cutoff, self._gap * abs(scale), self.monitor)
        return not bounds.stuck

    def last_cost(self, choice: Ints, ceiling: float = inf) -> float:
        """As `cost`, with the last digits as far as they are cheap."""
        cost = self.cost(choice, ceiling)
        if self.exact or cost == inf:
            return cost
        bounds = self._cost_bounds[choice.tobytes()]
        self.recourse.polish(bounds, self.monitor)
        return bounds.cost

    def plan(self, choice: Ints) -> Plan | None:
        """Of contracts that have a finite cost."""
        if self.exact:
            return self.recourse.plan(choice, Monitor(signals=False))
        return self._cost_bounds[choice.tobytes()].plan()
