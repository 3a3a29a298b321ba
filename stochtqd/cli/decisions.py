"""A decision, a frontier and what-ifs, for a terminal."""

from stochtqd.cli.award import show_result
from stochtqd.cli.layout import say, table
from stochtqd.core.plan import Contract
from stochtqd.report import brief
from stochtqd.report.wording import listed, money, percent, sentence
from stochtqd.results.decision import Decision
from stochtqd.results.frontier import Frontier
from stochtqd.results.margins import WITHIN
from stochtqd.results.what_ifs import WhatIf, WhatIfs


def show_decision(decision: Decision) -> None:
    say(brief.headline(decision), style="bold")
    costs = [
        f"{name}: {cost}" for name, cost in brief.limit_costs(decision).items() if decision.cost is not None
    ]
    for title, texts in {**brief.facts(decision), "Cost of each limit": costs}.items():
        if texts:
            say("", title, style="bold")
            say(*(f"  {text}" for text in texts))


def show_frontier(frontier: Frontier) -> None:
    if not frontier.points:
        show_result(frontier.result)
        return
    say(f"Expected cost against CVaR at {100 * frontier.level:g}% ({frontier.seconds:.2f} s)", style="bold")
    rows = (
        (f"{p.weight:.3g}", money(p.expected_cost), money(p.cvar), listed(p.contracts))
        for p in frontier.points
    )
    table(("Weight on CVaR", "Expected cost", "CVaR", "Contracts (tier)"), rows, words=(3,))
    say("", *map(sentence, filter(None, [frontier.message])), frontier.conclusion)


def show_what_ifs(found: WhatIfs) -> None:
    say(f"What-ifs ({found.seconds:.2f} s)", style="bold")
    cost, base = "Risk-adjusted cost" if found.result.risk else "Expected cost", found.what_ifs[0]
    rows = []
    for row in found.what_ifs:
        change = row.change + ("" if row.price_cut is None else f" of {percent(row.price_cut)}")
        difference = None if row is base else row.difference
        against = "" if difference is None else "+" * (difference > 0) + money(difference)
        outcome = _outcome(row, () if row is base else base.contracts)
        margin = f" ({WITHIN})" * bool(row.within_margin)
        rows.append((change, "" if row.cost is None else money(row.cost), against, outcome + margin))
    table(("What if", cost, "Against base", "Changes to the contracts (tier)"), rows, words=(0, 3))


def _outcome(row: WhatIf, base: tuple[Contract, ...]) -> str:
    if row.cost is None:
        return f"{'infeasible: ' * (row.status == 'infeasible')}{row.message}"
    before, after = ({c.supplier: c for c in contracts} for contracts in (base, row.contracts))
    new = [c for c in row.contracts if c.supplier not in before or before[c.supplier].tier != c.tier]
    gone = [name for name in before if name not in after]
    moved = any(
        c.products and before.get(c.supplier, c).products not in (None, c.products) for c in row.contracts
    )
    parts = [listed(new)] * bool(new) + [f"drops {', '.join(gone)}"] * bool(gone) + ["other awards"] * moved
    changes = "; ".join(parts) or ("the same" if base else "none")
    return changes + " (not proved)" * (row.status != "optimal")
