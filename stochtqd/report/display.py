"""Results as HTML words and tables, for notebooks and for the report."""

from collections.abc import Sequence
from functools import singledispatch

from stochtqd.core.frozen import Json
from stochtqd.core.plan import Contract
from stochtqd.report import brief, decision
from stochtqd.report.markup import paragraphs, table, tag
from stochtqd.report.wording import listed, money, percent, sentence, terms, units
from stochtqd.results.analysis import Analysis
from stochtqd.results.decision import Decision
from stochtqd.results.frontier import Frontier
from stochtqd.results.margins import WITHIN
from stochtqd.results.result import Result
from stochtqd.results.stability import Stability
from stochtqd.results.study import Study
from stochtqd.results.what_ifs import WhatIfs

_STATUS = {
    "optimal": "proved",
    "feasible": "not proved",
    "infeasible": "impossible",
    "no_plan": "no plan found",
}
_MOST_LISTED = 6


def status_words(status: str) -> str:
    return _STATUS.get(status, status)


@singledispatch
def to_html(run: object) -> str:
    """What a notebook shows, and the body of a comparison's section in the report."""
    raise TypeError(type(run))


@to_html.register
def _result_html(result: Result) -> str:
    parts = (decision.shaping, decision.contracts, decision.cost, decision.risk, decision.proof)
    texts = (part(result) for part in parts)
    return f"<p>{tag('strong', decision.headline(result))}</p>{paragraphs(*texts)}{award_html(result)}"


@to_html.register
def _decision_html(found: Decision) -> str:
    lines = (f"{title}: {' '.join(texts)}" for title, texts in brief.facts(found).items())
    return f"<p>{tag('strong', brief.headline(found))}</p>{paragraphs(*lines)}{award_html(found.priced)}"


def award_html(result: Result) -> str:
    if (award := result.award) is None:
        return ""
    rows = [
        [row.supplier, str(row.tier or "any"), units(row.units)]
        + [money(value) for value in (row.spend, row.activation_cost, row.discount_saving)]
        for row in sorted(award.suppliers, key=lambda row: -row.spend)
    ]
    if award.spot_units:
        rows.append(["(spot market)", "", units(award.spot_units), money(award.spot_spend), "", ""])
    return table(("Supplier", "Tier", "Units", "Spend", "Activation", "Discounts"), rows)


@to_html.register
def _analysis_html(analysis: Analysis) -> str:
    words = paragraphs(analysis.conclusion, analysis.message and sentence(analysis.message))
    if analysis.rp is None:
        return words
    basis = "averages" if analysis.ev_at == "mean" else "nominal data"
    meanings = {
        "rp": "The plan for all scenarios",
        "ev": f"If the {basis} were certain",
        "eev": f"Contracts chosen on the {basis}",
        "ws": "With a perfect forecast",
        "vss": "Worth of planning for uncertainty",
        "evpi": "Worth of a perfect forecast",
    }
    ends = () if analysis.proved else ("At least", "At most")
    rows = (
        [
            f"{text} ({name.upper()})",
            *map(money, (getattr(analysis, name), *analysis.intervals[name][: len(ends)])),
        ]
        for name, text in meanings.items()
    )
    changes = ((change.supplier, terms(change.ev), terms(change.rp)) for change in analysis.changes)
    differing = table(("Supplier that differs", f"On the {basis}", "For all scenarios"), changes, (0, 1, 2))
    return words + table(("Measure", "Value", *ends), rows) + differing


@to_html.register
def _stability_html(study: Stability) -> str:
    heads = ("Scenarios", "Mean optimum", "Deviation / mean", "Out of sample", "Same contracts")
    rows = (
        (
            f"{r.size:,}",
            money(r.mean),
            percent(r.variation),
            money(r.out_of_sample_mean),
            percent(r.same_contracts),
        )
        for r in study.sizes
    )
    return paragraphs(study.conclusion, study.message and sentence(study.message)) + table(heads, rows, ())


def contracts_against(contracts: Sequence[Contract], base: Sequence[Contract]) -> str:
    """A short list in full, and a long one by how it differs from `base`."""
    if len(contracts) <= _MOST_LISTED or not base:
        return listed(contracts)
    contracts, base = ([Contract(c.supplier, c.tier) for c in own] for own in (contracts, base))
    before, kept = set(base), {contract.supplier for contract in contracts}
    new = [contract for contract in contracts if contract not in before]
    gone = [contract.supplier for contract in base if contract.supplier not in kept]
    parts = [f"with {listed(new)}"] * bool(new) + [f"without {', '.join(gone)}"] * bool(gone)
    return f"as in the first row, but {'; '.join(parts)}" if parts else "as in the first row"


@to_html.register
def _frontier_html(frontier: Frontier) -> str:
    heads = ("Point", "Risk weight", "Expected cost", "CVaR", "Proof", "Contracts (tier)")
    rows = []
    for number, point in enumerate(frontier.points, 1):
        base = frontier.points[0].contracts if number > 1 else ()
        signed = contracts_against(point.contracts, base)
        costs = money(point.expected_cost), money(point.cvar)
        rows.append((str(number), f"{point.weight:.3g}", *costs, status_words(point.status), signed))
    return paragraphs(frontier.conclusion, frontier.message and sentence(frontier.message)) + table(
        heads, rows, (0, 4, 5)
    )


def signed_money(value: float) -> str:
    return "+" * (round(value, 9) > 0) + money(value)


@to_html.register
def _what_ifs_html(what_ifs: WhatIfs) -> str:
    rows = []
    for number, row in enumerate(what_ifs.what_ifs):
        base = what_ifs.what_ifs[0].contracts if number else ()
        notes = [status_words(row.status)] * (row.status != "optimal") + [row.message or ""]
        notes += [WITHIN] * bool(row.within_margin)
        rows.append(
            (
                row.change,
                "" if row.cost is None else money(row.cost),
                signed_money(row.difference) if number and row.difference is not None else "",
                "" if row.price_cut is None else percent(row.price_cut),
                "" if row.cost is None else contracts_against(row.contracts, base),
                ": ".join(filter(None, notes)),
            )
        )
    measure = measure_of(what_ifs.result)
    heads = ("What-if", measure, "Difference", "Price cut to win", "Contracts (tier)", "Note")
    return _without_blanks(heads, rows, {heads[0], *heads[4:]})


def measure_of(result: Result) -> str:
    return "Expected cost" if result.risk is None else "Risk-adjusted cost"


def _without_blanks(
    heads: Sequence[str], rows: Sequence[Sequence[str]], words: set[str], most: int = 500
) -> str:
    kept = [column for column in range(len(heads)) if any(row[column] for row in rows)]
    left = [place for place, column in enumerate(kept) if heads[column] in words]
    return table([heads[c] for c in kept], ([row[c] for c in kept] for row in rows), left, most)


def varied_settings(rows: Sequence[Json]) -> list[str]:
    """A study's settings come before its column `state`."""
    columns = list(rows[0]) if rows else ["state"]
    settings = (name for name in columns[: columns.index("state")] if name != "id")
    return [name for name in settings if len({str(row[name]) for row in rows}) > 1]


def study_html(rows: Sequence[Json], most: int = 60) -> str:
    figures = {"objective": money, "gap": percent, "vss": money, "evpi": money, "seconds": money}
    heads = ["id", *varied_settings(rows), "state", "status", *figures, "stable_size", "error"]
    cells = [["" if row.get(h) is None else figures.get(h, str)(row[h]) for h in heads] for row in rows]
    return _without_blanks(heads, cells, set(heads) - set(figures), most)


@to_html.register
def _whole_study_html(study: Study) -> str:
    return paragraphs(repr(study)[1:-1]) + study_html(study.rows)
