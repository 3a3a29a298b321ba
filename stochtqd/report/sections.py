"""The sections of a page, each a title and its HTML. One without content is left out."""

from collections.abc import Iterator, Sequence

from stochtqd.report import display
from stochtqd.report.assumptions import uncertainty
from stochtqd.report.bars import plot_allocation, plot_commitments
from stochtqd.report.comparisons import MEASURES, plot_study, telling_settings
from stochtqd.report.decision import is_uncertain
from stochtqd.report.inline import Charts
from stochtqd.report.ladders import by_spend, plot_ladders
from stochtqd.report.limits import HEADS, limit_table
from stochtqd.report.markup import bullets, folded, paragraphs, table
from stochtqd.report.plots import ABOUT_COSTS, plot_convergence, plot_costs
from stochtqd.report.runs import same_scenarios
from stochtqd.report.views import VIEWS, View
from stochtqd.report.wording import counted, money, percent, units
from stochtqd.results.result import Result
from stochtqd.results.runs import Run, result_of
from stochtqd.results.study import Study

Section = tuple[str, str]
_LADDERS_IN_A_CHART, _MOST_LADDERS = 6, 120
_MOST_SOURCES, _MOST_UNFOLDED = 4, 12


def run_sections(runs: Sequence[Run]) -> Iterator[Section]:
    result, chart = result_of(runs[0]), Charts()
    if result.objective is not None:
        yield "Tiers", _ladders(result, chart)
        yield "Allocation", _allocation(result, chart)
        if is_uncertain(result):
            curve = _side_by_side(chart(ABOUT_COSTS, plot_costs, result))
            yield "Cost distribution", paragraphs(ABOUT_COSTS) + curve
        yield "Commitment risk", _commitments(result, chart)
    yield "Limits", _limits(result)
    yield from comparisons(runs, chart)
    if result.method != "evaluate" and any(
        s.objective is not None or s.bound is not None for s in result.history
    ):
        about = "The best plan falls and the lower bound rises. Where they meet, the plan is proved."
        yield "Convergence", paragraphs(about) + _side_by_side(chart(about, plot_convergence, result))
    if "sample" in result.problem.origin:
        yield "Assumptions", bullets(uncertainty(result.problem))
    yield "Notices", bullets(result.problem.notices)
    if len(runs) > 1:
        rows = (_run_row(number, run, result) for number, run in enumerate(runs, 1))
        heads = ("Run", "Expected cost", "Proof", "Contracts (tier)")
        yield "Runs", paragraphs("The decision is that of the first run.") + table(heads, rows, (0, 2, 3))


def comparisons(runs: Sequence[Run], chart: Charts) -> Iterator[Section]:
    for kind, view in VIEWS.items():
        for run in (run for run in runs if type(run) is kind):
            caveat = _caveat(result_of(runs[0]), result_of(run))
            yield view.title, paragraphs(caveat) + _comparison(run, view, chart)


def _side_by_side(*charts: str) -> str:
    return f'<div class="charts">{"".join(charts)}</div>'


def _long(body: str, contracts: int) -> str:
    return folded(counted(contracts, "contract"), body, shown=False) if contracts > _MOST_UNFOLDED else body


def _ladders(result: Result, chart: Charts) -> str:
    def drawn(names: list[str]) -> str:
        shown, step = names[:_MOST_LADDERS], _LADDERS_IN_A_CHART
        parts = (shown[start : start + step] for start in range(0, len(shown), step))
        charts = (
            chart(f"Tiers of {', '.join(part)}", plot_ladders, result, titled=False, suppliers=part)
            for part in parts
        )
        rest = f"These are the first {len(shown)} of {len(names):,}." if shown != names else None
        return _side_by_side(*charts) + paragraphs(rest)

    winners = by_spend(result)
    losers = [row.supplier for row in result.problem.suppliers if row.supplier not in winners]
    about = (
        "Each bar is a supplier's ladder of tiers, on its own scale, and a dark tier is in force. The line "
        "above it runs from the least to the most that is bought, with a diamond at the mean."
    )
    body = paragraphs(about) + drawn(winners) if winners else ""
    if losers:
        others = drawn(losers) + paragraphs(f"No contract: {', '.join(losers)}.")
        body += folded(
            f"{counted(len(losers), 'supplier')} without a contract", others, shown=len(losers) < 4
        )
    return body


def _allocation(result: Result, chart: Charts) -> str:
    if result.award is None:
        return ""
    rows = []
    for row in result.award.products:
        ranked = sorted(row.suppliers.items(), key=lambda source: -source[1])
        sources = [f"{name}: {units(bought)}" for name, bought in ranked[:_MOST_SOURCES]]
        if rest := ranked[_MOST_SOURCES:]:
            sources.append(f"{counted(len(rest), 'other')}: {units(sum(bought for _, bought in rest))}")
        rows.append((row.product, *map(units, (row.demand, row.spot_units, row.surplus)), "; ".join(sources)))
    products = table(("Product", "Demand", "Spot units", "Surplus", "Units by supplier"), rows, (0, 4))
    about = "Spend is net of discounts and rebates." + " Figures are expected values." * is_uncertain(result)
    return (
        paragraphs(about)
        + _side_by_side(chart("Spend by supplier", plot_allocation, result))
        + _long(display.award_html(result), len(result.contracts))
        + folded(counted(len(rows), "product"), products, shown=len(rows) <= _MOST_UNFOLDED)
    )


def _limits(result: Result) -> str:
    if not result.problem.limits:
        return ""
    about = "Each limit holds in every scenario. One that binds is met exactly somewhere, and may cost money."
    awards = [(c.supplier, ", ".join(c.products)) for c in result.contracts if c.products]
    listed = table(("Supplier", "Is awarded"), awards, (0, 1))
    return paragraphs(about) + table(HEADS, limit_table(result), (0, 1, 2)) + _long(listed, len(awards))


def _commitments(result: Result, chart: Charts) -> str:
    if not result.commitments:
        return ""
    exposed = [row for row in result.commitments if row.surplus_chance or row.spot_chance]
    if not exposed:
        return paragraphs("No contract forces a surplus, or sends the buyer to the spot market.")
    about = (
        "A tier's minimum can force a surplus, and its ceiling or a capacity can send the buyer to the spot "
        "market. The cost of the surplus and the spot premium are expected values."
    )
    rows = (
        (
            r.supplier,
            percent(r.surplus_chance),
            money(r.surplus_cost),
            percent(r.spot_chance),
            money(r.spot_premium),
        )
        for r in sorted(exposed, key=lambda row: -row.surplus_cost - row.spot_premium)
    )
    drawn = chart("Chances by contract", plot_commitments, result) if is_uncertain(result) else ""
    heads = ("Supplier", "Surplus chance", "Surplus cost", "Spot chance", "Spot premium")
    safe = "The other contracts do neither." if len(exposed) < len(result.commitments) else None
    return (
        paragraphs(about) + _side_by_side(drawn) + _long(table(heads, rows), len(exposed)) + paragraphs(safe)
    )


def _comparison(run: Run, view: View, chart: Charts) -> str:
    result = result_of(run)
    flat = result.objective is None or (view.plot is plot_costs and not is_uncertain(result))
    drawn = "" if flat else _side_by_side(chart(view.about_plot, view.plot, run))
    return drawn + display.to_html(run) if view.plot_first else display.to_html(run) + drawn


def _caveat(decided: Result, other: Result) -> str | None:
    notes = ["scenarios of its own"] * (not same_scenarios(decided.problem, other.problem))
    notes += ["other contracts than the decision above"] * (other.contracts != decided.contracts)
    return f"This run has {', and '.join(notes)}." if notes else None


def _run_row(number: int, run: Run, first: Result) -> tuple[str, ...]:
    result = result_of(run)
    name = f"{number}: {VIEWS[type(run)].name if type(run) in VIEWS else result.method}"
    name += "" if result.risk is None else f", risk weight {result.risk.weight:g}"
    signed = display.contracts_against(result.contracts, first.contracts if number > 1 else ())
    return name, money(result.objective), display.status_words(result.status), signed


def study_sections(study: Study) -> Iterator[Section]:
    rows, chart = study.rows, Charts()
    for measure, title in MEASURES.items():
        if known := [row for row in rows if row.get(measure) is not None]:
            axes = telling_settings(known)
            charts = (chart(f"{title} by {by}", plot_study, study, measure=measure, by=by) for by in axes)
            yield title, paragraphs("Dots are runs, and a diamond is their mean.") + _side_by_side(*charts)
    # Failures come first, so that the limit on rows cannot hide them.
    yield "Runs", display.study_html(sorted(rows, key=lambda row: row["state"] != "failed"), most=1000)
