"""What a comparison of plans means for the buyer."""

from functools import singledispatch

from stochtqd.report.wording import counted, money, percent
from stochtqd.results.analysis import Analysis
from stochtqd.results.frontier import Frontier
from stochtqd.results.margins import WITHIN
from stochtqd.results.stability import Stability


@singledispatch
def conclusion(run: object) -> str:
    raise TypeError(type(run))


@conclusion.register
def _of_analysis(run: Analysis) -> str:
    if run.rp is None:
        return "No contracts were found that serve every scenario, so there is nothing to compare."
    if run.result.problem.scenarios is None:
        return "This problem has no scenarios, so neither planning for them nor foresight can save anything."
    basis = "averages" if run.ev_at == "mean" else "the nominal data"
    if run.ev_result is not None and run.ev_result.status == "infeasible":
        planning = f"Contracts chosen on {basis} would fail in some scenario, so plan for the uncertainty"
    elif run.vss is None:
        planning = f"What planning on {basis} would cost is unknown"
    elif run.proved and not run.changes:
        planning = f"Planning on {basis} leads to the same contracts"
    else:
        planning = f"Planning for the uncertainty saves {_amount(run, 'vss')} against planning on {basis}"
        planning += _doubt(run, "vss")
    if run.evpi is None:
        return f"{planning}; the worth of a perfect forecast is unknown."
    return f"{planning}; a perfect forecast would save {_amount(run, 'evpi')} more{_doubt(run, 'evpi')}."


def _doubt(run: Analysis, name: str) -> str:
    return f", which is {WITHIN} of ±{money(run.margins[name])}" if run.within_margin[name] else ""


def _amount(run: Analysis, name: str) -> str:
    value, share = getattr(run, name), getattr(run, f"{name}_percent")
    low, high = run.intervals[name]
    if run.proved:
        return money(value) + ("" if share is None else f" ({percent(share / 100)})")
    if low is None or high is None:
        return f"about {money(value)} (not proved)"
    return f"between {money(low)} and {money(high)}"


@conclusion.register
def _of_frontier(run: Frontier) -> str:
    if not run.points:
        return "No contracts were found, so there is no frontier."
    first, last, worst = run.points[0], run.points[-1], f"the worst {100 * (1 - run.level):.3g}% of outcomes"
    if first is last:
        return f"No contracts were found that do better in {worst} than those that are cheapest on average."
    price, gain = money(last.expected_cost - first.expected_cost), money(first.cvar - last.cvar)
    return f"Paying {price} more on average lowers the mean cost of {worst} by {gain}."


@conclusion.register
def _of_stability(run: Stability) -> str:
    limit = f"the optimum within {percent(run.threshold)} from sample to sample"
    if run.stable_size is None:
        text = f"No size up to {run.sizes[-1].size:,} was shown to keep {limit}."
    else:
        text = f"A sample of {counted(run.stable_size, 'scenario')} keeps {limit}."
    estimate, cost = run.gap_estimate, run.result.objective
    if estimate is not None:
        share = f" ({percent(estimate.high / abs(cost))})" if cost else ""
        text += f" With {100 * estimate.confidence:g}% confidence, the plan costs at most"
        text += f" {money(estimate.high)}{share} more than the best one."
    return text
