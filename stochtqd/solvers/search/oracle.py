"""Prices points of the master problem, and feeds it the cuts."""

from math import inf

import numpy as np

from stochtqd.core.frozen import Bools, Floats, Ints
from stochtqd.core.plan import Plan, Purchases
from stochtqd.runtime.monitor import GRACE_SECONDS, Monitor
from stochtqd.solvers.recourse.cost_bounds import ANY_GAP, CostBounds
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.recourse.stage import CutRound
from stochtqd.solvers.search.master import Master

POINTS_PER_COVER = 8
# runs/tuning.py measures FIRST_SHARE and MOST_CUT_ROUNDS.
MOST_CUT_ROUNDS, SURE, CLEAR = 7, 5e-4, 3e-4
"""A stage is asked again until its doubt is below the share `SURE`, or the cost is `CLEAR` of the cutoff. On
rebate-15x200x50, seeds 1 to 4, a margin of 1e-3 took 30% longer."""
FIRST_SHARE, BEST_SHARE = 0.25, 0.1
"""The shares of the gap that a first bracket, and that of the best contracts, may leave open."""


class Oracle:
    """Asks the second stage about points and contracts, and remembers its answers.

    Unless the stage is `exact`, contracts have a floor from their cuts, then a bracket within `gap`.
    """

    def __init__(
        self, recourse: Recourse, monitor: Monitor, gap: float = 0.0, master: Master | None = None
    ) -> None:
        self.recourse, self.monitor, self._gap = recourse, monitor, gap
        self.choices, self.exact = recourse.choices, recourse.scenarios.exact
        self.sketches = recourse.form.sketches(self.choices.data.scenarios.count)
        self._money = self.choices.money_unit()
        self.master = master or Master(self.choices, recourse.scenarios.groups, self._money)
        self.wanted: Bools = np.ones(self.choices.options, bool)
        self._floors: dict[bytes, float] = {}
        self._doubts: dict[bytes, float] = {}
        self._estimates: dict[bytes, float] = {}
        self._brackets: dict[bytes, tuple[CostBounds, Purchases | None]] = {}
        self.has_root_cuts, self._cover_has_cut, self.points = False, False, 0
        self.side_points = 0
        self._news: list[Floats] | None = None

    def keep_news(self) -> None:
        self._news = []

    def news(self) -> list[Floats]:
        """The cost cuts since the last call, or since `keep_news`."""
        news, self._news = self._news or [], []
        return news

    def add_product_covers(self) -> None:
        self.has_root_cuts = True
        for stage in (self.recourse.cover, self.recourse.scenarios):
            if stage is not None and len(cuts := stage.covers(self.monitor)):
                self.master.add_covers(cuts)

    def separate(self, point: Floats, cutoff: float = inf) -> float:
        """Adds the cuts at a point, and returns the relaxation's cost there, or a little more."""
        return sum(self._cut(point, False, cutoff))

    def _cut(self, point: Floats, whole: bool, cutoff: float) -> tuple[float, float]:
        """A bound on the cost at the point, and how much higher the relaxation may be."""
        cover, scenarios = self.recourse.cover, self.recourse.scenarios
        self.points += 1
        # The products' own covers are in the master, and the flow seldom adds to them at a fractional point.
        if cover and (whole or self._cover_has_cut or self.points % POINTS_PER_COVER == 1):
            cut_round = cover.cuts(point, whole, self.monitor, self.wanted, priced=False)
            self._cover_has_cut = self._learn(cut_round) == inf
            if self._cover_has_cut:
                return inf, 0.0
        fixed = float(self.choices.fixed_cost.dot(point))
        for _ in range(MOST_CUT_ROUNDS):
            cut_round = scenarios.cuts(point, whole, self.monitor, self.wanted)
            if not cut_round.doubt or self._is_decided(fixed + cut_round.bill, cut_round.doubt, cutoff):
                break
        return fixed + self._learn(cut_round), cut_round.doubt

    def _is_decided(self, cost: float, doubt: float, cutoff: float) -> bool:
        if doubt <= max(SURE, FIRST_SHARE * self._gap) * abs(cost):
            return True
        return cutoff < inf and (doubt <= abs(cost - cutoff) or cost - cutoff > CLEAR * abs(cost))

    def _learn(self, cut_round: CutRound) -> float:
        if cut_round.feasibility_cuts is not None:
            self.master.add_feasibility_cuts(cut_round.feasibility_cuts)
        if cut_round.cost_cuts is not None:
            self.master.add_cost_cuts(cut_round.cost_cuts)
            if self._news is not None:
                self._news.append(cut_round.cost_cuts.copy())
        return cut_round.bill

    def has_priced(self, choice: Ints) -> bool:
        return choice.tobytes() in self._floors

    def floor(self, choice: Ints, cutoff: float = inf) -> float:
        """The relaxation's cost of contracts. The first call adds their cuts."""
        key = choice.tobytes()
        if key not in self._floors:
            began, admitted = self.monitor.seconds, self.choices.admits(choice)
            floor, doubt = self._cut(self.choices.point(choice), True, cutoff) if admitted else (inf, 0.0)
            self._floors[key], self._doubts[key] = floor, doubt
            if self.exact:
                # The best contracts are solved once more at the end, for their purchases.
                self.monitor.keep_back(self.monitor.seconds - began - GRACE_SECONDS)
        return self._floors[key]

    def bound(self, choice: Ints) -> float:
        key = choice.tobytes()
        floor = self._floors.get(key, self._estimates.get(key, -inf))
        return max(floor, self._brackets[key][0].bound) if key in self._brackets else floor

    def disproves_bound(self, choice: Ints, cost: float) -> bool:
        return cost < inf and self.bound(choice) > cost + 1e-5 * (abs(cost) + self._money)

    def cost(self, choice: Ints, ceiling: float = inf) -> float:
        """The cost of a plan with these contracts. It is infinite if they fail, or must exceed `ceiling`."""
        key = choice.tobytes()
        if key in self._brackets:
            return self._brackets[key][0].cost
        if key not in self._floors and ceiling < inf:
            if self._estimates.get(key, -inf) <= ceiling:
                self._estimates[key] = self.master.estimate(self.choices.point(choice)) - 1e-9 * abs(ceiling)
            if self._estimates[key] > ceiling:
                return inf
            if self.sketches and self.choices.admits(choice) and self.guess(choice, ceiling) > ceiling:
                return inf
        floor = self.floor(choice, ceiling)
        if self.exact:
            return floor
        if floor < inf and floor - 1e-9 * abs(floor) <= ceiling:
            self.refine(choice, ceiling)
        return self._brackets[key][0].cost if key in self._brackets else inf

    def guess(self, choice: Ints, cutoff: float) -> float:
        """A quick bound on the cost of contracts. It adds their cuts."""
        bound = self._cut(self.choices.point(choice), False, cutoff)[0]
        self._estimates[choice.tobytes()] = bound = bound - 1e-9 * abs(cutoff)
        return bound

    def slopes(self, point: Floats) -> tuple[float, Floats] | None:
        """A bound on the cost at a point, and its slope in each option. The master learns nothing."""
        self.side_points += 1
        cut_round = self.recourse.scenarios.cuts(point, False, self.monitor, self.wanted)
        if cut_round.bill == inf or cut_round.cost_cuts is None:
            return None
        fixed = self.choices.fixed_cost
        return cut_round.bill + float(fixed @ point), fixed + cut_round.cost_cuts.sum(axis=0)[:-1]

    def may_beat(self, choice: Ints, best: Ints, cost: float) -> bool:
        """Whether contracts with a floor look cheaper than the best, if purchases add as much to both."""
        key = choice.tobytes()
        if self.exact or key not in self._floors or key in self._brackets:
            return False
        relaxed = self._floors.get(best.tobytes(), cost)
        return self._floors[key] + self._doubts[key] < min(relaxed, cost) - BEST_SHARE * self._gap * abs(cost)

    def first_cost(self, choice: Ints) -> float:
        """As `cost`, but for the sake of a quick plan, without cuts and with any purchases."""
        if self.exact or choice.tobytes() in self._brackets or not self.choices.admits(choice):
            return self.cost(choice)
        if bracket := self._bracket(choice):
            bracket.improve(inf, ANY_GAP, self.monitor)
        return bracket.cost if bracket else inf

    def _bracket(self, choice: Ints) -> CostBounds | None:
        key = choice.tobytes()
        if key not in self._brackets:
            if (covered := self.recourse.covered_bracket(choice, self.monitor)) is None:
                return None
            self._brackets[key] = covered
        return self._brackets[key][0]

    def refine(self, choice: Ints, cutoff: float) -> bool:
        """Works on the contracts' bracket. Says whether more work could still change it."""
        floor = self.floor(choice, cutoff)
        bracket = self._bracket(choice) if floor < inf else None
        if bracket is None:
            self._floors[choice.tobytes()] = inf
            return False
        if bracket.bound < inf:
            scale = FIRST_SHARE * floor if bracket.cost == inf else 0.99 * bracket.cost
            bracket.improve(cutoff, self._gap * abs(scale), self.monitor)
        return not bracket.stuck

    def improved_cost(self, choice: Ints) -> float:
        """The cost of bracketed contracts, after as much work on their purchases as the cuts have had."""
        bracket = self._brackets[choice.tobytes()][0]
        allowance = BEST_SHARE * self._gap * abs(bracket.cost)
        if bracket.nodes <= self.points and bracket.cost - bracket.bound > allowance and not bracket.stuck:
            bracket.improve(inf, allowance, self.monitor)
        return bracket.cost

    def last_cost(self, choice: Ints, ceiling: float = inf) -> float:
        """As `cost`, with the last digits as far as they are cheap."""
        cost = self.cost(choice, ceiling)
        if self.exact or cost == inf:
            return cost
        bracket = self._brackets[choice.tobytes()][0]
        self.recourse.polish(bracket, self.monitor)
        return bracket.cost

    def plan(self, choice: Ints) -> Plan | None:
        """Of contracts that have a finite cost."""
        if self.exact:
            return self.recourse.plan(choice, Monitor(signals=False))
        return self.recourse.plan_of(choice, *self._brackets[choice.tobytes()])
