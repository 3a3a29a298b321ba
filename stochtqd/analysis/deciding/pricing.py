"""Prices the plan on fresh scenarios, beside today's prices and the contracts for the forecast alone."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from stochtqd.analysis.deciding.comparing import Benchmark
from stochtqd.analysis.deciding.samples import PRICING, Samples
from stochtqd.analysis.deciding.work import FEWEST, Work
from stochtqd.core.derived import in_each_scenario
from stochtqd.core.history import few
from stochtqd.results.decision import Alternative, Baseline, FreshCost
from stochtqd.results.result import Result
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.progress import known
from stochtqd.solvers.failures import Served

PRECISION = 0.01
"""Half the width of the interval, as a share of the cost."""
FRESH, _MOST = 1000, 50_000
"""With `FRESH` scenarios, the interval holds its level in runs/deciding.py. The most ends a mean near 0."""
_TIGHT, _PILOT = 0.25, 0.1
"""Shares of the time. On 300 products with price lists, one plan took twice as long to price as another."""
_ROUNDING = 1e-9


def price_afresh(work: Work, samples: Samples, plan: Result, stream: int, clock: Monitor) -> Benchmark | None:
    """A sample that proves too small gives way to a new one.

    A pricing that is cut short gives nothing. So where time is tight, a small sample comes first. It shows
    this plan's pace, and stands if the next does not finish.
    """
    found, wanted, most = None, FRESH, max(min(_MOST, samples.most // 4), FEWEST)
    for attempt in count():
        is_pilot = not attempt and min(wanted, most) > work.can_price(_TIGHT * clock.remaining)
        affordable = work.can_price((_PILOT if is_pilot else 0.8) * clock.remaining)
        size = int(min(wanted, most, max(affordable, FEWEST)))
        if clock.remaining <= 0 or (found is not None and size < 1.5 * len(found.own.rows)):
            break
        sample, estimator = samples.calibrated(size, PRICING, stream, attempt)
        if (own := work.serve_timed(sample, plan.contracts, clock)) is None or own.bill is None:
            break
        found = Benchmark(own, estimator)
        if is_pilot:
            continue
        if (margin := estimator.margin(own.costs)) <= (target := PRECISION * abs(found.cost)):
            return found
        wanted = math.ceil(min(1.5 * size * (margin / target) ** 2, most)) if target else most
    if found is None:
        work.leave_out("the plan was priced on fresh scenarios")
    elif 1.5 * len(found.own.rows) <= most and not _is_precise(found):
        work.leave_out(f"the expected cost was known to {PRECISION:.0%}")
    return found


def _is_precise(found: Benchmark) -> bool:
    return found.estimator.margin(found.own.costs) <= PRECISION * abs(found.cost)


def summary(benchmark: Benchmark) -> FreshCost:
    """Purchases that are not proved the best can only have made the mean too high."""
    (own, estimator), mean = benchmark, benchmark.cost
    margin = min(estimator.margin(own.costs), np.nanmax(own.costs) - np.nanmin(own.costs))
    margin += _ROUNDING * abs(mean)
    usual_low, usual_high = estimator.quantiles(own.costs, [0.05, 0.95])
    low, high = float(mean - margin - own.slack * abs(mean)), float(mean + margin)
    return FreshCost(mean, low, high, len(own.rows), usual_low, usual_high, own.failure_chance)


def against_today(work: Work, benchmark: Benchmark) -> Baseline | None:
    (own, estimator), products = benchmark, benchmark.own.problem.products
    if missing := [row.product for row in products if row.baseline_price is None]:
        if len(missing) < len(products):
            work.left_out.append(f"There is no saving against today: {few(missing)} lack a baseline price.")
        return None
    today = in_each_scenario(own.problem, "demand") @ np.array(
        [row.baseline_price for row in products], float
    )
    savings = today - own.costs
    if not (np.abs(savings) > _ROUNDING * today).any():
        return Baseline(benchmark.cost, 0.0, 0.0, 0.0)
    # Calibration makes this mean exact but for rounding.
    cost = float(f"{estimator.mean(np.where(own.rows, today, np.nan)):.12g}")
    saving, margin = cost - benchmark.cost, estimator.margin(savings)
    slack = own.slack * abs(benchmark.cost)
    return Baseline(cost, saving, known(saving - margin), known(saving + margin + slack))


def against_forecast(
    work: Work, benchmark: Benchmark, plan: Result, rival: Result, theirs: Served | None
) -> Alternative:
    if rival.objective is None:
        return Alternative("forecast", "impossible" if rival.status == "infeasible" else "unknown")
    if rival.contracts == plan.contracts:
        return Alternative(
            "forecast", "same", benchmark.cost, 0.0, rival.contracts, 0.0, benchmark.own.failure_chance
        )
    found = compared(work, "forecast", benchmark, theirs)
    if theirs is not None and benchmark.fails_more(theirs):
        found = Alternative("forecast", "fails", failure_chance=theirs.failure_chance)
    return replace(found, contracts=rival.contracts)


def compared(work: Work, name: str, benchmark: Benchmark, other: Served | None) -> Alternative:
    """The expected cost of other contracts, on the scale of the plan's."""
    if other is None or (extra := benchmark.extra_cost(other)) is None:
        return Alternative(name, "unknown")
    outcome = "close" if abs(extra.value) <= work.tolerance * abs(benchmark.cost) else "differs"
    cost = benchmark.cost + extra.value
    return Alternative(name, outcome, cost, extra.value, (), known(extra.margin), other.failure_chance)
