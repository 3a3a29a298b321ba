"""Grows the sample until the plan is near enough to the true optimum.

The procedure is that of Bayraksan and Pierre-Louis, "Fixed-Width Sequential Stopping Rules for a Class of
Stochastic Programs", with the averaged estimate from two replications.
"""

import math
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.special import stdtrit

from stochtqd.analysis.batches import bound_of, cost_of
from stochtqd.analysis.deciding.work import Work
from stochtqd.core.frozen import Floats
from stochtqd.core.problem import Problem
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor

CONFIDENCE = 0.95
Draw = Callable[[int, int, int], Problem]
"""Takes the size, the round, and the replication: 0 for the sample that a plan is chosen on."""


def choose(work: Work, draw: Draw, size: int, most: int, clock: Monitor) -> tuple[Result, float | None]:
    """The plan, and the share of its cost that it loses at most."""
    plan: Result | None = None
    loss: float | None = None
    for round_ in count():
        work.announce(f"Choosing contracts on {size:,} scenarios")
        started, sample = clock.seconds, draw(size, round_, 0)
        found = work.solve_well(sample, clock, 0.5, plan)
        if plan is None and found.status == "no_plan":
            found = work.solve(sample, clock, 1.0, None, work.options.gap)
        if found.objective is None:
            if plan is None:
                return found, None
            if found.status == "infeasible":
                work.left_out.append(
                    f"The sample could not grow: no contracts serve all of {size:,} scenarios. {NO_SPOT_CURE}"
                )
                return plan, None
            break
        half = max(size // 2, 15)
        tested = _loss(work, found, [draw(half, round_, n) for n in (1, 2)], clock)
        if tested is None and loss is not None and math.isfinite(loss):
            break
        plan, loss = found, tested
        if loss is None or loss + work.tolerance / math.sqrt(2 * half) <= work.tolerance:
            break
        if 2 * size > most:
            work.left_out.append(f"The sample reached its limit, {size:,} scenarios, before the tolerance.")
            return plan, loss if math.isfinite(loss) else None
        if clock.remaining < 1.5 * (clock.seconds - started):
            break
        size *= 2
    assert plan is not None
    if loss is None or loss > work.tolerance:
        work.leave_out(f"the plan was shown to be within {100 * work.tolerance:g}% of the best")
    return plan, loss if loss is not None and math.isfinite(loss) else None


NO_SPOT_CURE = "Give each product a spot price: what a unit would cost if the contracts fell short."


def _loss(work: Work, plan: Result, samples: list[Problem], clock: Monitor) -> float | None:
    """Bounds stand in for the optima, which only widens it. It is infinite if the plan fails."""
    gaps, variances, size = [], [], 0
    for left, sample in zip((2, 1), samples, strict=True):
        own = work.price(sample, plan.contracts, clock)
        if own.status == "infeasible":
            return math.inf
        if (cost := cost_of(own)) is None:
            return None
        best = work.solve(sample, clock, 1 / left, plan)
        if (bound := bound_of(best)) is None or best.objective is None:
            return None
        differences = _terms(own) - _terms(best)
        gaps.append(max(cost - bound, 0.0))
        variances.append(differences.var(ddof=1))
        size += len(differences)
    high = float(np.mean(gaps) + stdtrit(size - 1, CONFIDENCE) * math.sqrt(np.mean(variances) / size))
    scale = abs(cost_of(plan) or 0.0)
    return high / scale if scale else 0.0 if high < 1e-9 else math.inf


def _terms(result: Result) -> Floats:
    """One for each scenario. Their mean is the cost that `solve` minimises."""
    assert result._bill is not None
    costs, risk = result._bill.scenario_cost, result.risk
    if risk is None or risk.value_at_risk is None:
        return costs
    tail = risk.value_at_risk + np.maximum(costs - risk.value_at_risk, 0.0) / (1 - risk.level)
    return (1 - risk.weight) * costs + risk.weight * tail
