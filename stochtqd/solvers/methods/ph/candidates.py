"""Turns the bundles' contracts into plans, which our own evaluator prices on the ranks of one cylinder."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stochtqd.core.checker import PlanError
from stochtqd.core.constraints import Constraints
from stochtqd.core.form.compiled import Form
from stochtqd.core.frozen import Floats, Ints
from stochtqd.core.plan import NO_AWARDS, Plan, stack
from stochtqd.models.first_stage import FirstStage
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.runtime.ranks import Ranks, all_finished, attempt
from stochtqd.solvers.search.incumbent import Incumbent
from stochtqd.solvers.search.pricing import pricer_for

MOST_CANDIDATES = 20
SECONDS_PER_ROUND = 2.0


class SharedPricer:
    """A `Pricer` across ranks.

    Each rank prices a slice of the scenarios, unless awards tie them together. All get the same answer, or
    all raise `Stopped`.
    """

    def __init__(self, form: Form, ranks: Ranks, constraints: Constraints | None) -> None:
        probability = form.probability
        self._slices = 1 if len(form.awards) else ranks.size
        rows = np.array_split(np.arange(len(probability)), self._slices)[ranks.rank % self._slices]
        self._form = form
        self._ranks = ranks
        self._share = float(probability[rows].sum())
        if self._slices > 1:
            weights = probability[rows] / self._share if self._share else np.full(len(rows), 1 / len(rows))
            form = form.subset(rows.tolist(), weights)
        self._pricer = pricer_for(form, constraints)

    def plan(self, choice: Ints, monitor: Monitor, awards: Ints = NO_AWARDS) -> Plan | None:
        own = attempt(lambda: self._pricer.plan(choice, monitor, awards))
        plans = all_finished(self._ranks.all_gather(own))[: self._slices]
        parts = [part.purchases for part in plans if part is not None]
        return replace(plans[0], purchases=stack(parts)) if plans[0] and len(parts) == len(plans) else None

    def cost(self, choice: Ints, monitor: Monitor, ceiling: float = math.inf) -> float:
        if self._form.measure.weight and self._slices > 1:
            plan = self.plan(choice, monitor)
            return math.inf if plan is None else self._form.check(plan).adjusted_cost
        ceiling = ceiling if self._slices == 1 else math.inf
        own = attempt(lambda: (self._share, self._pricer.cost(choice, monitor, ceiling)))
        parts = all_finished(self._ranks.all_gather(own))[: self._slices]
        return math.inf if any(cost == math.inf for _, cost in parts) else sum(p * cost for p, cost in parts)


class Candidates:
    """Tries contracts, each only once, and keeps the best plan."""

    def __init__(self, form: Form, ranks: Ranks, monitor: Monitor, constraints: Constraints | None) -> None:
        self._form = form
        self._ranks = ranks
        self._monitor = monitor
        self._stage = FirstStage(form)
        self._tried: set[bytes] = set()
        self.best = Incumbent(form, SharedPricer(form, ranks, constraints), monitor)
        self._constrained = constraints is not None

    def tidied(self) -> Plan | None:
        return self.best.tidied(self._constrained)

    def offer(self, choice: Ints, clock: Monitor | None = None) -> None:
        if choice.tobytes() not in self._tried:
            self._tried.add(choice.tobytes())
            with suppress(Stopped, PlanError):
                self._form.check_contracts(choice)
                self.best.price(choice, clock or self._monitor)

    def _out_of_time(self, deadline: float) -> bool:
        return any(self._ranks.all_gather(self._monitor.seconds > deadline or self._monitor.remaining <= 0))

    def consider(self, own_values: Floats, own_shares: Floats) -> None:
        """Tries the rounded average, the most frequent contracts, and a cautious union of all."""
        gathered = self._ranks.all_gather((own_values, own_shares))
        values, shares = map(np.concatenate, zip(*gathered, strict=True))
        distinct, which = np.unique(values, axis=0, return_inverse=True)
        frequent = distinct[np.argsort(-np.bincount(which.ravel(), shares), kind="stable")]
        average = shares @ values
        choose = self._stage.choice
        first, *others = map(choose, frequent[:MOST_CANDIDATES])
        cautious = [choose(average, 0.3, 0.75), choose(average, 1e-9, 1 - 1e-9)]
        deadline = self._monitor.seconds + SECONDS_PER_ROUND
        for choice in self._ranks.broadcast([choose(average), first, *cautious, *others]):
            self.offer(choice)
            if self.best.plan is not None and self._out_of_time(deadline):
                return
