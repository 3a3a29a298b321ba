"""`write_report`: one HTML page that needs no other file, no network and no script."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from itertools import chain
from pathlib import Path
from typing import Any

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.problem import arrays
from stochtqd.report import brief, decision
from stochtqd.report.decision_page import decision_sections
from stochtqd.report.display import status_words
from stochtqd.report.inline import Charts
from stochtqd.report.markup import paragraphs, tag
from stochtqd.report.runs import check_joins
from stochtqd.report.saving import find_saving
from stochtqd.report.sections import Section, comparisons, run_sections, study_sections
from stochtqd.report.wording import counted, percent
from stochtqd.results.decision import Decision
from stochtqd.results.runs import Run, result_of
from stochtqd.results.stability import Stability
from stochtqd.results.study import Study
from stochtqd.storage.files import PathLike, blaming, check_writable, replacing
from stochtqd.version import __version__

Facts = Mapping[str, str | list[str] | None]
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
"""


def check_report_target(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError("a report is an HTML page. End the name with .html.", path)
    check_writable(path)


def write_report(
    runs: Run | Study | Sequence[Run | Study], path: PathLike, *, time_limit: float = 10.0
) -> Json:
    """Writes one HTML page that needs no other file, no network and no script.

    Args:
        runs: A run, several runs of one problem, or a study. The first run gives the decision.
        path: The .html file.
        time_limit: Seconds for working out the saving against planning on averages, if no run is an
            analysis. 0 leaves it unknown.

    Returns:
        What `--json` prints.

    Raises:
        InputError: If the runs are of different problems, or the file cannot be written.
    """
    given: list[Any] = list(runs) if isinstance(runs, list | tuple) else [runs]
    if not given:
        raise InputError("runs: the list is empty. Give at least one run.")
    if not isinstance(time_limit, int | float) or not 0 <= time_limit < float("inf"):
        raise InputError("time_limit: this is no number of seconds. Give 0 or more.")
    for place, run in enumerate(given):
        with blaming(f"run {place + 1}"):
            check_joins(run, given[:place])
    check_report_target(path)
    first, amount = given[0], None
    parts: Iterable[Section]
    if isinstance(first, Study):
        headline, source = f"A study of {counted(len(first.rows), 'run')}", ""
        facts, parts = _study_facts(first), study_sections(first)
    elif isinstance(first, Decision):
        amount = None if first.forecast is None else first.forecast.difference
        headline = brief.headline(first)
        source = f"{_sizes(first)}. Amounts are in the currency of the quotes. "
        facts, chart = brief.facts(first), Charts()
        parts = chain(decision_sections(first, chart), comparisons(given, chart))
    else:
        amount, saving = find_saving(result_of(first), given, time_limit)
        headline, source = decision.headline(result_of(first)), _source(first)
        facts, parts = _run_facts(first, saving), run_sections(given)
    sections = [(title, body) for title, body in parts if body]
    content = _page(headline, facts, sections, source).encode(errors="replace")
    with replacing(path) as temporary:
        temporary.write_bytes(content)
    return {
        "output": str(path),
        "bytes": len(content),
        "headline": headline,
        "summary": {name: " ".join(_lines(text)) for name, text in facts.items() if text},
        "saving": amount,
        "sections": [title for title, _ in sections],
    }


def _run_facts(run: Run, saving: str | None) -> Facts:
    result = result_of(run)
    proof = decision.proof(result)
    if isinstance(run, Stability) and result.objective is not None:
        proof = f"Not proved, but estimated from samples. {run.conclusion}"
    return {
        "Check first": decision.shaping(result),
        "Contracts": decision.contracts(result),
        "Cost": decision.cost(result),
        "Risk": decision.risk(result),
        "Saving": saving,
        "Proof": proof,
    }


def _sizes(run: Run) -> str:
    problem = result_of(run).problem
    sizes = len(problem.suppliers), len(problem.products), arrays(problem).scenarios.count
    return ", ".join(map(counted, sizes, ("supplier", "product", "scenario")))


def _source(run: Run) -> str:
    result = result_of(run)
    method = f"Method {result.method}, {result.seconds:,.2f} s"
    return f"{_sizes(run)}. {method}. Amounts are in the problem's currency. "


def _lines(text: str | list[str]) -> list[str]:
    return [text] if isinstance(text, str) else text


def _study_facts(study: Study) -> Facts:
    def spread(column: str, against: str) -> str | None:
        shares = [row[column] / 100 for row in study.rows if row.get(column) is not None]
        if not shares:
            return None
        mean, low, high = (percent(of(shares)) for of in (statistics.fmean, min, max))
        return (
            f"{against} saves {mean} on average, and from {low} to {high} in {counted(len(shares), 'run')}."
        )

    def tally(counts: Iterable[tuple[str, int]]) -> str | None:
        text = ", ".join(f"{count:,} {status_words(name)}" for name, count in counts)
        return f"{text}." if text else None

    return {
        "Runs": tally(study.counts.items()),
        "Saving": spread("vss_percent", "Planning for the uncertainty"),
        "Forecast": spread("evpi_percent", "A perfect forecast"),
        "Proof": tally(Counter(row["status"] for row in study.rows if row.get("status")).most_common()),
        "Contracts": "Each run has its own. A report on its run file shows them.",
    }


def _page(headline: str, facts: Facts, sections: Sequence[Section], source: str) -> str:
    style = files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    summary = "".join(
        tag("dt", name) + "".join(tag("dd", line) for line in _lines(text))
        for name, text in facts.items()
        if text
    )
    links = "".join(f'<a href="#s{n}">{tag("span", title)}</a>' for n, (title, _) in enumerate(sections))
    body = "\n".join(
        f'<section id="s{n}">{tag("h2", t)}{html}</section>' for n, (t, html) in enumerate(sections)
    )
    return (
        f"{_HEAD}{tag('title', headline)}<style>{style}</style></head>\n"
        f"<body><header>{tag('h1', headline)}<dl>{summary}</dl></header><nav>{links}</nav>\n"
        f"<main>{body}</main>\n<footer>{paragraphs(f'{source}Written by stochtqd {__version__}.')}</footer>"
        "</body></html>\n"
    )
