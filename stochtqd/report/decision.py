"""A result in plain sentences."""

import numpy as np

from stochtqd.core.errors import how_often
from stochtqd.core.problem import arrays
from stochtqd.report.wording import counted, money, named, percent, sentence
from stochtqd.results.margins import bound_of, gap_of
from stochtqd.results.result import Result

_MOST_NAMED = 6
_MANY_SCENARIOS = 20


def headline(result: Result) -> str:
    given = result.method == "evaluate"
    if result.status == "infeasible":
        return "The given contracts fail" if given else "No plan meets the demand and the rules"
    if result.objective is None:
        return "No plan was found"
    cost = f"{'an expected' if is_uncertain(result) else 'a'} cost of {money(result.objective)}"
    if not result.contracts:
        return f"{'Without' if given else 'Sign no'} contracts, at {cost}"
    return f"{'With' if given else 'Sign'} {counted(len(result.contracts), 'contract')}, at {cost}"


def shaping(result: Result) -> str | None:
    if not result.shaped_by:
        return None
    return (
        f"Your own additions shaped this result: {'; '.join(result.shaped_by)}. "
        "It does not hold for the problem alone, which may have a cheaper plan."
    )


def is_uncertain(result: Result) -> bool:
    return int(np.count_nonzero(arrays(result.problem).probability)) > 1


def contracts(result: Result) -> str | None:
    if result.award is None:
        return None
    if not result.contracts:
        return "Everything comes from the spot market." if result.award.spot_units else "Nothing is bought."
    largest = sorted(result.award.suppliers, key=lambda row: -row.spend)
    names = [row.supplier + f" in tier {row.tier}" * (row.tier is not None) for row in largest[:_MOST_NAMED]]
    if len(largest) > _MOST_NAMED:
        names.append(counted(len(largest) - _MOST_NAMED, "smaller supplier"))
    text = f"{named(names)}."
    if result.problem.rules.recourse == "flexible":
        text += " No tier is fixed: each follows from what is bought."
    if result.award.spot_share:
        text += f" The spot market supplies {percent(result.award.spot_share)} of the demand."
    return text


def failures(result: Result) -> str | None:
    """For given contracts that serve some scenarios, but not all."""
    if result.status != "infeasible" or result.failure_chance is None or result.served_cost is None:
        return None
    often = how_often(result.failure_chance) if result.failure_chance else "scenarios of probability 0 only"
    return f"These contracts fail in {often}. In the others they cost {money(result.served_cost)} on average."


def cost(result: Result) -> str | None:
    if result._bill is None:
        return failures(result)
    if not is_uncertain(result):
        return f"{money(result.objective)}. The problem has no uncertainty, so there is no range."
    probability = arrays(result.problem).probability
    costs, weights = result._bill.scenario_cost[probability > 0], probability[probability > 0]
    text = f"{money(result.objective)} on average, and from {money(costs.min())} to {money(costs.max())}"
    text += f" across {len(costs):,} scenarios."
    if len(costs) >= _MANY_SCENARIOS:
        low, high = np.quantile(costs, [0.05, 0.95], weights=weights, method="inverted_cdf")
        text += f" At least 9 times in 10 it is between {money(low)} and {money(high)}."
    return text


def risk(result: Result) -> str | None:
    if (found := result.risk) is None or result.objective is None:
        return None
    return (
        f"The worst {100 * (1 - found.level):.6g}% of outcomes cost {money(found.cvar)} on average (CVaR). "
        f"With a weight of {found.weight:g} on that, the risk-adjusted cost is {money(found.adjusted_cost)}."
    )


def proof(result: Result) -> str:
    reason = f" {sentence(result.message)}" if result.message else ""
    if result.status == "infeasible":
        return f"That is proved.{reason}"
    if result.objective is None:
        return f"The search stopped first, so a plan may still exist.{reason}"
    if result.method == "evaluate":
        return f"These contracts were given and priced. Others may cost less.{reason}"
    measure = "risk-adjusted cost" if result.risk else "expected cost" if is_uncertain(result) else "cost"
    bound, gap = bound_of(result), gap_of(result)
    if bound is None:
        return f"Not proved: nothing is known about how much better another plan could be.{reason}"
    start = "On these scenarios, no" if is_uncertain(result) else "No"
    text = f"{start} plan's {measure} is below {money(bound)}"
    text += " under your additions" * bool(result.shaped_by)
    if gap is not None:
        text += f", so at most {percent(gap)} is left to gain" if gap > 1e-9 else ", so this is the best"
    return f"{'Proved' if result.status == 'optimal' else 'Not proved'}. {text}.{reason}"
