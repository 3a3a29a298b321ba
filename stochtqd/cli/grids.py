"""A study's grid of runs, in words and tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from stochtqd.cli.layout import say, table
from stochtqd.core.frozen import Json
from stochtqd.report.wording import counted, money, percent
from stochtqd.results.study import Study
from stochtqd.version import __version__

MOST_FAILURES = 10
"""More would push the counts off the screen."""
Formats = Mapping[str, Callable[[Any], str]]
_RESULTS: Formats = {
    "status": str,
    "objective": money,
    "gap": percent,
    "vss": money,
    "evpi": money,
    "stable_size": str,
    "seconds": "{:.2f}".format,
}


def show_progress(study: Study) -> None:
    counts = ", ".join(f"{count:,} {state}" for state, count in study.counts.items())
    say(f"{counted(len(study.rows), 'run')}: {counts}", style="bold")
    failed = [row for row in study.rows if row["state"] == "failed"]
    for row in failed[:MOST_FAILURES]:
        say(f"Run {row['id']} failed: {row['error']}")
    if len(failed) > MOST_FAILURES:
        say(f"{len(failed) - MOST_FAILURES:,} more failed; --json lists them all.")
    releases = Counter(row.get("release") or __version__ for row in study.rows)
    for release in sorted(releases.keys() - {__version__}):
        runs = counted(releases[release], "run")
        say(f"stochtqd {release} made {runs}. To redo those with {__version__}, use --recompute.")
    if study.computed:
        say(f"Worked on {counted(study.computed, 'run')} this time.")
    if study.merged is not None:
        say(f"The table is in {study.merged}.")


def show_work(study: Study) -> None:
    rows = [row for row in study.rows if row["state"] != "done"]
    say(f"{counted(len(rows), 'run')} to do, of {len(study.rows):,}", style="bold")
    _show_rows(study, rows, {})


def show_study(study: Study) -> None:
    show_progress(study)
    results = {name: shown for name, shown in _RESULTS.items() if name in study.columns}
    _show_rows(study, study.rows, results)


def _show_rows(study: Study, rows: Sequence[Json], results: Formats) -> None:
    """Only the settings that tell runs apart."""
    settings = study.columns[1 : study.columns.index("state")]
    varied = [name for name in settings if len({row[name] for row in study.rows}) > 1]
    columns: Formats = {**dict.fromkeys(("id", *varied, "state"), str), **results}
    if rows:
        cells = (["" if row[n] is None else shown(row[n]) for n, shown in columns.items()] for row in rows)
        table(list(columns), cells, range(len(varied) + 3))
