"""The sections of a decision's page. They use none of the solver's words."""

from collections.abc import Iterator

from stochtqd.report import brief
from stochtqd.report.assumptions import rules, spreads_in_use
from stochtqd.report.inline import Charts
from stochtqd.report.limits import limit_table
from stochtqd.report.markup import bullets, folded, paragraphs, table
from stochtqd.report.plots import ABOUT_COSTS, plot_costs
from stochtqd.report.wording import counted, money, named, rounded, share
from stochtqd.results.decision import ESTIMATED, FAILING, Decision
from stochtqd.results.margins import WITHIN
from stochtqd.results.what_ifs import WhatIf

_MOST_PRODUCTS, _MOST_NOTICES = 40, 10
_NOTABLE_MARGIN = 0.05
"""A share of a difference. "About" says enough of a smaller one."""


def decision_sections(decision: Decision, chart: Charts) -> Iterator[tuple[str, str]]:
    result = decision.result
    yield "Assumptions", bullets(decision.assumptions)
    yield "Rules", bullets(rules(result.problem)) + _limits(decision)
    notices = result.problem.notices
    rest = notices[_MOST_NOTICES:]
    more = folded(f"{len(rest):,} more", bullets(rest)) if rest else ""
    yield "Notices", bullets(notices[:_MOST_NOTICES]) + more
    if result.award is None:
        return
    yield "Contracts", _contracts(decision)
    yield "If a guess is wrong", _adjusted(decision, _guesses(decision))
    yield "For the negotiation", _adjusted(decision, _negotiation(decision))
    yield "Products", _products(decision)
    sure = paragraphs(" ".join(brief.assurance(decision)))
    if decision.scenarios > 2 and not result.risk:
        sure += paragraphs(ABOUT_COSTS) + chart(ABOUT_COSTS, plot_costs, decision.priced)
    yield "How sure this is", sure


def _adjusted(decision: Decision, body: str) -> str:
    about = "These amounts are risk-adjusted: they include the weight on the worst outcomes."
    return paragraphs(about) + body if body and decision.result.risk is not None else body


def _limits(decision: Decision) -> str:
    costs, rows = brief.limit_costs(decision), limit_table(decision.priced)
    about = "A limit's cost is what dropping it alone would save." if rows else None
    heads = ("Limit", "Rule", "Reached", "Cost")
    return _adjusted(
        decision, paragraphs(about) + table(heads, ((*row, costs[row[0]]) for row in rows), (0, 1, 2))
    )


def _contracts(decision: Decision) -> str:
    result, award = decision.priced, decision.priced.award
    assert award is not None and result.objective is not None
    figures = {row.supplier: row for row in award.suppliers}
    risks = {row.supplier: row for row in result.commitments}
    rows = []
    for contract in brief.largest_first(decision):
        own, risk = figures[contract.supplier], risks[contract.supplier]
        bill = rounded(own.spend + own.activation_cost), rounded(own.discount_saving)
        promise = brief.commitment(result.problem, contract)
        rows.append((contract.supplier, promise, *bill, f"{risk.surplus_chance:.0%}"))
    if award.spot_units:
        rows.append(("(spot market)", "", rounded(award.spot_spend), "", ""))
    rows.append(
        ("Total", "", rounded(result.objective), rounded(sum(r.discount_saving for r in award.suppliers)), "")
    )
    about = "Spend includes fees, and is net of discounts and rebates."
    if decision.confidence and decision.out_of_sample is not None and decision._fresh is None:
        about += (
            f" From here on, figures are averages over the {decision.scenarios:,} scenarios that the plan "
            "was chosen on, so the total differs a little from the cost above."
        )
    heads = ("Supplier", "Commitment", "Spend", "Discounts", "Chance that its minimum forces surplus")
    return paragraphs(about) + table(heads, rows, (0, 1))


def _guesses(decision: Decision) -> str:
    rows = (
        (
            guess.name.capitalize(),
            "" if guess.cost is None else rounded(guess.cost),
            ""
            if guess.difference is None
            else brief.marked(guess.difference, guess.outcome != "same" and guess.within_margin),
            brief.verdict(guess, decision.result.contracts),
        )
        for guess in decision.guesses
    )
    return table(("If", "These contracts cost", "Above the best by", "Verdict"), rows, (0, 3))


def _negotiation(decision: Decision) -> str:
    answers = {row.change: row for row in decision.what_ifs}
    rows = []
    for name in (row.supplier for row in decision.result.problem.suppliers):
        signed = any(contract.supplier == name for contract in decision.result.contracts)
        row = answers.get(f"without {name}" if signed else f"price cut by {name}")
        if row is not None and row.answered and row.status != "error":
            rows.append((not signed, name, _needed(row, decision) if signed else _cut(row, decision)))
    return table(("Supplier", "Position"), (row[1:] for row in sorted(rows, key=lambda row: row[0])), (0, 1))


def _needed(row: WhatIf, decision: Decision) -> str:
    if row.difference is None:
        return "Indispensable: without it, no contracts meet the demand and the rules."
    kept = [
        contract for contract in decision.result.contracts if row.change != f"without {contract.supplier}"
    ]
    instead = "" if list(row.contracts) == kept else f" You would {brief.changes(row.contracts, kept)}."
    change = f"{rounded(abs(row.difference))} {'more' if row.difference >= 0 else 'less'}"
    if row.message and row.message.startswith(FAILING):
        return f"Without it you pay about {change}, but {row.message}.{instead}"
    if row.margin is None and row.status != "optimal" and row.message != ESTIMATED:
        return f"The search was cut short. The best plan that it found without this supplier costs {change}."
    if row.within_margin:
        change += f", which is {WITHIN}"
    elif row.margin and row.margin > _NOTABLE_MARGIN * abs(row.difference):
        change += f", give or take {rounded(row.margin)}"
    return f"Without it you pay {'about' if row.status == 'optimal' else 'an estimated'} {change}.{instead}"


def _cut(row: WhatIf, decision: Decision) -> str:
    if row.price_cut is None:
        return "No price cut would win it a contract."
    about = "about " * (row.status != "optimal" or decision.confidence is not None)
    return f"It would win a contract with {about}{share(round(row.price_cut + 5e-5, 4))} off its prices."


def _products(decision: Decision) -> str:
    result = decision.priced
    assert result.award is not None
    spreads = spreads_in_use(result.problem, "spread")
    cheapest: dict[str, float] = {}
    for offer in result.problem.offers:
        cheapest[offer.product] = min(offer.price, cheapest.get(offer.product, offer.price))
    pairs = sorted(
        zip(result.problem.products, result.award.products, strict=True),
        key=lambda pair: -pair[1].demand * cheapest.get(pair[0].product, pair[0].spot_price or 0.0),
    )
    rows = [
        (
            given.product,
            # The scenarios that are priced lack those in which the plan fails, which lowers their mean.
            rounded(given.demand if spreads.get(given.product) else bought.demand).removesuffix(".00"),
            f"±{share(spreads[given.product])}" if spreads.get(given.product) else "",
            "" if given.baseline_price is None else money(given.baseline_price),
            _sources({**bought.suppliers, "(spot market)": bought.spot_units}),
        )
        for given, bought in pairs[:_MOST_PRODUCTS]
    ]
    rest = (
        f"These are the {len(rows)} largest of {counted(len(pairs), 'product')}. The award workbook has all."
    )
    heads = ("Product", "Demand", "Give or take", "Price today", "Bought from")
    return table(heads, rows, (0, 4)) + paragraphs(rest if len(rows) < len(pairs) else None)


def _sources(units: dict[str, float]) -> str:
    total, ranked = sum(units.values()), sorted(units, key=lambda name: -units[name])
    kept = [name for name in ranked if units[name] > 0.005 * total]
    return named([f"{name} {units[name] / total:.0%}" for name in kept] if len(kept) > 1 else kept, 3)
