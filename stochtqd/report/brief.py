"""A decision in the words of its reader, for the first screen and for a terminal."""

from collections.abc import Sequence
from decimal import ROUND_UP, Context

from stochtqd.core.errors import FAR_MEAN, how_often
from stochtqd.core.plan import Contract
from stochtqd.core.problem import Problem, arrays
from stochtqd.report.readings import warnings
from stochtqd.report.wording import counted, money, named, rounded, sentence, share, units
from stochtqd.results.decision import Alternative, Decision
from stochtqd.results.margins import WITHIN
from stochtqd.results.what_ifs import WhatIf
from stochtqd.scenarios.estimates import has_tails, is_drawn

_MOST_SIGNED = 5


def headline(decision: Decision) -> str:
    result = decision.result
    if decision.cost is None:
        impossible = result.status == "infeasible"
        return "No plan meets the demand and the rules" if impossible else "No plan was found in the time"
    cost = f"a cost of {money(decision.cost)}"
    if decision.scenarios > 1 or decision.out_of_sample:
        cost = f"an expected cost of {rounded(decision.cost)}"
    return (
        f"Sign {counted(len(result.contracts), 'contract') if result.contracts else 'no contract'}, at {cost}"
    )


def facts(decision: Decision) -> dict[str, list[str]]:
    result = decision.result
    doubts = [text for text in result.problem.notices if FAR_MEAN in text or "Check that --horizon" in text]
    if decision.cost is None:
        found = {"Why": [sentence(result.message)] if result.message else []}
    else:
        found = {
            "Sign": _signed(decision),
            "Cost": [_cost(decision), *_failures(decision), *_risk(decision)],
            "Against today": [_today(decision)],
            "Against the forecast alone": _forecast(decision),
            "What would change it": _changes(decision),
        }
    found = {"Check first": [*warnings(decision), *doubts], **found, "Not done": list(decision.left_out)}
    return {title: texts for title, texts in found.items() if texts}


def commitment(problem: Problem, contract: Contract) -> str:
    data = arrays(problem)
    index = data.supplier_index[contract.supplier]
    if contract.tier is None:
        return "no fixed tier, as discounts follow from what is bought"
    tier, top = data.ladders[index][contract.tier - 1], data.tier_max[index][contract.tier - 1]
    ends = [f"at least {units(tier.min)}"] * (tier.min > 0) + [f"at most {units(top)}"] * bool(
        top < float("inf")
    )
    if not ends:
        promise = "no minimum"
    elif data.by_value[index]:
        promise = f"spend {' and '.join(ends)} at list prices"
    else:
        promise = f"buy {' and '.join(ends)} units"
    stepwise = problem.suppliers[index].schedule == "incremental"
    gains = [f"{'up to ' * stepwise}{share(tier.discount)} off"] * bool(tier.discount)
    gains += [f"a rebate of {money(tier.rebate)}"] * (tier.rebate > 0)
    place = f"tier {contract.tier}, " if len(data.ladders[index]) > 1 else ""
    return place + promise + (f", for {' and '.join(gains)}" if gains else "")


def largest_first(decision: Decision) -> list[Contract]:
    award = decision.priced.award
    spend = {row.supplier: row.spend for row in award.suppliers} if award else {}
    return sorted(decision.result.contracts, key=lambda contract: -spend[contract.supplier])


def _signed(decision: Decision) -> list[str]:
    contracts, problem = largest_first(decision), decision.result.problem
    shown = contracts if len(contracts) <= _MOST_SIGNED + 1 else contracts[:_MOST_SIGNED]
    lines = [f"{contract.supplier}: {commitment(problem, contract)}." for contract in shown]
    if rest := len(contracts) - len(shown):
        lines.append(f"And {rest:,} smaller suppliers, which the table of contracts lists.")
    return lines or ["Nobody: buying at spot prices costs least."]


def _cost(decision: Decision) -> str:
    result = decision.result
    if (fresh := decision.out_of_sample) is not None:
        known = f", known to ±{rounded(fresh.mean - fresh.low)}" if decision.confidence else ""
        return (
            f"{rounded(fresh.mean)} on average{known}. Nine times in ten the bill itself is between "
            f"{rounded(fresh.usual_low)} and {rounded(fresh.usual_high)}."
        )
    if decision.scenarios == 1 or result._bill is None:
        return f"{money(result.objective)}. Nothing is taken as uncertain, so there is no range."
    costs = result._bill.scenario_cost[arrays(result.problem).probability > 0]
    span = f", and from {rounded(costs.min())} to {rounded(costs.max())}" * (not has_tails(result.problem))
    return (
        f"{rounded(result.objective)} on average{span} across the {decision.scenarios:,} scenarios that it "
        "was chosen on."
    )


def _failures(decision: Decision) -> list[str]:
    chance = decision.failure_chance
    return [f"These contracts fail in {how_often(chance)}. The cost is for the others."] if chance else []


def _risk(decision: Decision) -> list[str]:
    if (risk := decision.priced.risk) is None:
        return []
    return [
        f"The worst {share(1 - risk.level)} of outcomes cost {rounded(risk.cvar)} on average. "
        "Guesses and limits are priced with their weight: the risk-adjusted cost is "
        f"{rounded(risk.adjusted_cost)}."
    ]


def _saves(amount: float, whole: float) -> str:
    part = f" ({share(round(abs(amount / whole), 3))})" if whole and abs(amount / whole) >= 5e-4 else ""
    return f"{'Saves' if amount >= 0 else 'Costs an extra'} {rounded(abs(amount))}{part}"


def _today(decision: Decision) -> str:
    if (today := decision.baseline) is None:
        return "Unknown. Give every product a baseline price: what a unit costs today."
    if not today.saving and not today.high:
        return f"No saving: today's prices cost the same, {rounded(today.cost)}."
    text = f"{_saves(today.saving, today.cost)} against {rounded(today.cost)} at today's prices"
    if today.low is None or today.high is None or rounded(today.low) == rounded(today.high):
        return f"{text}."
    doubt = f", which is {WITHIN}" * (today.low <= 0 <= today.high)
    return f"{text}{doubt}. With 95% confidence the saving is {rounded(today.low)} to {rounded(today.high)}."


def _forecast(decision: Decision) -> list[str]:
    if (other := decision.forecast) is None:
        return []
    instead = f"On the forecast alone you would {changes(other.contracts, decision.result.contracts)}"
    if other.cost is not None and other.difference is not None and other.outcome != "same":
        text = _saves(other.difference, other.cost)
        if other.within_margin:
            text += f", which is {WITHIN} of ±{rounded(other.margin)}"
        elif other.difference < 0 and decision.result.risk is not None:
            text += ", for the sake of the worst outcomes"
        elif other.margin and rounded(other.margin) != "0":
            text += f", give or take {rounded(other.margin)}"
        return [f"{text}. {instead}."]
    return [
        {
            "same": "No saving: the forecast alone leads to the same contracts.",
            "fails": f"{instead}, which {_fail(other, 'fails')}.",
            "impossible": "No contracts fit the forecast alone.",
        }.get(other.outcome, "Unknown.")
    ]


def _fail(other: Alternative, verb: str = "fail") -> str:
    chance = other.failure_chance
    return "cannot serve every outcome" if chance is None else f"{verb} in {how_often(chance)}"


def marked(amount: float | None, is_within_margin: bool | None) -> str:
    return rounded(amount) + f" ({WITHIN})" * bool(is_within_margin)


def limit_costs(decision: Decision) -> dict[str, str]:
    doubtful = {name for name, row in decision._limit_rows.items() if is_doubtful(row)}
    return {name: marked(cost, name in doubtful) for name, cost in decision.limit_costs.items()}


def is_doubtful(row: WhatIf) -> bool:
    """Without a margin, only the status tells."""
    return row.status != "optimal" if row.margin is None else bool(row.within_margin)


def changes(other: Sequence[Contract], plan: Sequence[Contract]) -> str:
    """What one would do in place of the plan."""
    before, after = ({c.supplier: c for c in contracts} for contracts in (plan, other))
    moved = [f"{n} to tier {c.tier}" for n, c in after.items() if n in before and before[n].tier != c.tier]
    parts = {
        "sign": [name for name in after if name not in before],
        "drop": [name for name in before if name not in after],
        "move": moved,
    }
    words = [f"{verb} {named(names, 3)}" for verb, names in parts.items() if names]
    return "; ".join(words) or (
        "keep the contracts" if before == after else "award some products differently"
    )


def verdict(guess: Alternative, plan: Sequence[Contract]) -> str:
    instead = changes(guess.contracts, plan)
    return {
        "same": "No better ones were found.",
        "close": "They are still close to the best.",
        "differs": f"You would {instead}.",
        "fails": f"They {_fail(guess)}." + f" You would {instead}." * bool(guess.contracts),
        "impossible": f"They {_fail(guess)}, and no contracts could serve every outcome.",
    }.get(guess.outcome, "Not tested.")


def _changes(decision: Decision) -> list[str]:
    plan, lines = decision.result.contracts, []
    telling = [guess for guess in decision.guesses if guess.outcome in ("differs", "fails", "impossible")]
    telling.sort(key=lambda guess: -(guess.difference or float("inf")))
    for guess in telling[:2]:
        if guess.difference is None:
            lines.append(f"If {guess.name}, these contracts {_fail(guess)}.")
        else:
            extra = marked(guess.difference, guess.within_margin)
            lines.append(
                f"If {guess.name}, you would {changes(guess.contracts, plan)}. Not doing so costs {extra}."
            )
    if len(telling) > 2:
        lines.append(f"It also changes if {', or if '.join(guess.name for guess in telling[2:])}.")
    held = [guess for guess in decision.guesses if guess.outcome in ("same", "close")]
    if held and not telling:
        lines.append(
            f"None of the {len(held)} other guesses that were tested: under each, the plan stays within "
            f"{share(decision.tolerance)} of the best."
        )
    return lines or ["Unknown."]


def _rounded_up(limit: float) -> float:
    """To two digits. Rounding a limit down would claim more than is known."""
    return float(Context(2, ROUND_UP).create_decimal(f"{limit:.9g}"))


def assurance(decision: Decision) -> list[str]:
    texts = [f"The contracts were chosen on {counted(decision.scenarios, 'scenario')}."] * (
        decision.scenarios > 1
    )
    if decision.loss is None:
        texts.append("It is not known how much other contracts could save.")
    else:
        sure = "On these scenarios, no" if is_drawn(decision.result.problem) else "No"
        sure = "With 95% confidence, no" if decision.confidence else sure
        margin = f" by more than {share(_rounded_up(decision.loss))}" if decision.loss > 1e-9 else ""
        texts.append(f"{sure} other contracts are better{margin}, if the assumptions hold.")
    if (fresh := decision.out_of_sample) is not None and decision.confidence:
        rare = ", with rare outcomes drawn on purpose and weighted by their chance"
        rare *= has_tails(decision.priced.problem)
        texts.append(
            f"The cost comes from {fresh.scenarios:,} fresh scenarios{rare}. "
            f"With 95% confidence its true average is between {rounded(fresh.low)} and {rounded(fresh.high)}."
        )
    elif fresh is not None and decision._fresh is not None:
        texts.append(f"The cost comes from all {fresh.scenarios:,} scenarios.")
    elif fresh is not None:
        texts.append("Every period of the history is a scenario, so the figures have no sampling error.")
    return texts
