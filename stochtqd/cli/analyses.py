"""An analysis, and a stability study, in words and tables."""

from stochtqd.cli.award import show_result
from stochtqd.cli.layout import say, table
from stochtqd.core.problem import arrays
from stochtqd.report.wording import UNKNOWN, counted, listed, money, percent, sentence, terms
from stochtqd.results.analysis import Analysis
from stochtqd.results.stability import Stability

_MEANINGS = {
    "rp": "Expected cost of the stochastic plan",
    "ev": "Cost if the {} were certain",
    "eev": "Expected cost of the EV contracts",
    "ws": "Expected cost with perfect foresight",
    "vss": "EEV - RP: worth of planning for uncertainty",
    "evpi": "RP - WS: worth of a perfect forecast",
}


def show_analysis(analysis: Analysis) -> None:
    if analysis.rp is None:
        show_result(analysis.result)
        return
    scenarios = counted(arrays(analysis.result.problem).scenarios.count, "scenario")
    say(f"Analysis of {scenarios} ({analysis.result.method}, {analysis.seconds:.2f} s)", style="bold")
    rows = []
    for name, meaning in _MEANINGS.items():
        share = getattr(analysis, f"{name}_percent", None)
        ends = [] if analysis.proved else map(money, analysis.intervals[name])
        basis = "means" if analysis.ev_at == "mean" else "nominal data"
        value = money(getattr(analysis, name))
        of_rp = "" if share is None else percent(share / 100)
        rows.append([name.upper(), meaning.format(basis), value, of_rp, *ends])
    limits = [] if analysis.proved else ["At least", "At most"]
    table(["", "Meaning", "Value", "Of RP", *limits], rows, (0, 1))
    say("", f"Contracts (tier): {listed(analysis.result.contracts)}")
    say(f"Spot share: {percent(analysis.spot_share or 0.0)} of demand.")
    if analysis.changes:
        changes = ((c.supplier, terms(c.ev), terms(c.rp)) for c in analysis.changes)
        table(("Differs", "EV plan", "Stochastic plan"), changes, (0, 1, 2))
    say("", *map(sentence, filter(None, [analysis.message])), analysis.conclusion)


def show_stability(study: Stability) -> None:
    trees, rows = counted(study.sizes[0].trees, "tree"), []
    say(f"Stability over {trees} of each size ({study.seconds:.2f} s)", style="bold")
    for row in study.sizes:
        costs = money(row.mean), percent(row.variation), money(row.out_of_sample_mean)
        same = UNKNOWN if row.same_contracts is None else f"{row.same_contracts:.0%}"
        rows.append((f"{row.size:,}", *costs, same))
    table(("Scenarios", "Mean optimum", "Deviation / mean", "Out of sample", "Same contracts"), rows, ())
    result = study.result
    if result.objective is not None:
        common = counted(arrays(result.problem).scenarios.count, "common scenario")
        say("", f"Contracts (tier): {listed(result.contracts)}")
        say(f"Expected cost on {common}: {money(result.objective)}")
    say("", *map(sentence, filter(None, [study.message])), study.conclusion)
