"""Puts a history's periods on the calendar, so that one without a line is not lost."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np

from stochtqd.core.cells import CellError
from stochtqd.core.errors import quoted
from stochtqd.core.history import cadence, few, rhythm
from stochtqd.io.history.findings import Findings
from stochtqd.io.history.spans import UNITS, Span, span_of
from stochtqd.io.sheets.dates import Dates
from stochtqd.io.sheets.text import Cell

ORDER_FLAG = "--history-date-order"
_YEAR = 366
_NEGLIGIBLE = 1 / 20
"""So much of a period may be missing at an end, as for a holiday."""


class Stamp(NamedTuple):
    """The cell that dates a period, and where the period is first named."""

    cell: Cell
    row: int
    column: int


class Timeline:
    def __init__(self, stamps: dict[str, Stamp], order: str | None, findings: Findings) -> None:
        self._stamps, self._findings = stamps, findings
        self._dates = Dates((stamp.cell for stamp in stamps.values()), order, ORDER_FLAG)

    def _fault(self, name: str, message: str) -> None:
        self._findings.fault(*self._stamps[name][1:], message)

    def check_gaps(self, *, has_lines: bool) -> None:
        """For periods that are taken as they are named."""
        days: dict[str, list[date]] = {}
        spans: dict[str, Span] = {}
        for name, stamp in self._stamps.items():
            try:
                days[name] = self._dates.readings(stamp.cell)
            except CellError:
                spans |= {name: span} if (span := span_of(stamp.cell)) else {}
        if 2 * len(days) > len(self._stamps):
            self._check_days(days, has_lines)
        elif 2 * len(spans) > len(self._stamps):
            unit = Counter(span.unit for span in spans.values()).most_common(1)[0][0]
            firsts = {span.first: name for name, span in spans.items() if span.unit == unit}
            numbers = sorted(Span.around(day, unit).number for day in firsts)
            # Every third month, say, is a table of quarters.
            steps = {b - a for a, b in pairwise(numbers)}
            if steps - {1} and (unit != "month" or steps not in ({3}, {6}, {12})):
                self._gap(firsts, unit, stop=has_lines)
        self._findings.raise_if_any()

    def _check_days(self, readings: dict[str, list[date]], has_lines: bool) -> None:
        orders = [{days[k]: name for name, days in readings.items()} for k in (0, -1)]
        named = orders[0]
        if has_lines and len(named) < len(readings):
            name = next(name for name, days in readings.items() if named[days[0]] != name)
            self._fault(
                name,
                f"{quoted(name)} and {quoted(named[readings[name][0]])} are on one day, so these are lines "
                f"and not periods. Sum them with --history-period {'|'.join(UNITS)}.",
            )
        elif len(named) > 1 and not any(map(_step, orders)):
            steps = [(b - a).days for a, b in pairwise(sorted(named))]
            usual = rhythm(median_low(steps))
            is_table = usual in UNITS[1:] and rhythm(min(steps)) == usual and len(steps) > 1
            self._gap(named, usual if usual and is_table else "day", stop=has_lines or not is_table)

    def _gap(self, named: dict[date, str], unit: str, *, stop: bool) -> None:
        before, after = max(pairwise(sorted(named)), key=lambda pair: pair[1] - pair[0])
        text = (
            f"{unit}s are missing, as between {quoted(named[before])} and {quoted(named[after])}. If nothing "
            f"was sold then, leaving them out overstates demand. Give --history-period "
            f"{'|'.join(UNITS[UNITS.index(unit) :])}, which counts an empty period as 0."
        )
        if stop:
            self._fault(named[after], text)
        else:
            self._findings.note(text)

    def grouped(self, unit: str, needed: set[str], *, drop_partial: bool) -> tuple[list[str], dict[str, str]]:
        """All periods from the first to the last, and which holds each name. The `needed` must be dated."""
        spans = self._spans(unit, needed)
        self._findings.raise_if_any()
        self._check_strays(spans)
        self._findings.raise_if_any()
        within = {name: Span.around(_middle(span), unit) for name, span in spans.items()}
        first, last = min(within.values()), max(within.values())
        names = {k: Span(unit, k).name for k in range(first.number, last.number + 1)}
        if unit in UNITS[2:] and any(span.unit == "week" for span in spans.values()):
            self._findings.note(f"each week counts for the {unit} that holds its Thursday.")
        partial = _partial(set(spans.values()), {first, last})
        if drop_partial and len(partial) == len(names):
            self._fault(next(iter(spans)), f"no {unit} is whole. Use a shorter --history-period.")
            self._findings.raise_if_any()
        for span, days in partial.items():
            done = "It lowers the mean; --history-partial drop leaves it out."
            self._findings.note(
                f"the {'first' if span == first else 'last'} {unit}, {span.name}, is partial: the history "
                f"covers {days} of its {(span.last - span.first).days + 1} days. "
                + ("It is left out." if drop_partial else done)
            )
            if drop_partial:
                del names[span.number]
        if undated := [name for name in self._stamps if name not in spans]:
            self._findings.note(f"left out lines of other products without a date: {few(undated)}.")
        return [*names.values()], {name: names[s.number] for name, s in within.items() if s.number in names}

    def _spans(self, unit: str, needed: set[str]) -> dict[str, Span]:
        spans = {}
        for name, stamp in self._stamps.items():
            try:
                spans[name] = Span.around(self._dates.read(stamp.cell or name) or date.min, "day")
            except CellError as error:
                if (span := span_of(stamp.cell)) is None:
                    if name in needed or "ambiguous" in str(error):
                        self._fault(name, str(error))
                elif UNITS.index(span.unit) > UNITS.index(unit):
                    cure = f"Give its date, or --history-period {span.unit}."
                    self._fault(
                        name, f"{quoted(name)} is a {span.unit}, which is longer than a {unit}. {cure}"
                    )
                else:
                    spans[name] = span
        return spans

    def _check_strays(self, spans: dict[str, Span]) -> None:
        """One mistyped year, or 1900-01-01 for "unknown", would add years of zeros."""
        named = {span.first: name for name, span in spans.items()}
        days = sorted(named)
        few_days = (len(days) + 5) // 10
        core = days[few_days : len(days) - few_days]
        longest = max(_YEAR, (core[-1] - core[0]).days)
        for k, (before, after) in enumerate(pairwise(days)):
            if (after - before).days > longest and not few_days <= k < len(days) - few_days - 1:
                name = named[before if k < few_days else after]
                self._fault(
                    name,
                    f"{quoted(name)} is {(after - before).days:,} days away from the other dates, and all "
                    "these would count as 0. Correct the date, or delete its line.",
                )


def _step(days: Iterable[date]) -> str | None:
    """Two orders may be a quarter apart by chance, so two dates must fall on like days."""
    first, *later = sorted(set(days))
    if len(later) == 1 and (later[0] - first).days not in (1, 7, 14, 28):
        ends = all(day == Span.around(day, "month").last for day in (first, *later))
        if first.day != later[0].day and not ends:
            return None
    return cadence([first, *later])


def _middle(span: Span) -> date:
    return span.first + timedelta(3 * (span.unit == "week"))


def _partial(spans: set[Span], ends: set[Span]) -> dict[Span, int]:
    """The first and last period, if the history covers only some of their days, and how many."""
    days = sorted(span.first for span in spans)
    if all(span.unit == "day" for span in spans) and (step := _step(days)) in UNITS:
        spans = {Span.around(day, str(step)) for day in days}
    start, end = min(span.first for span in spans), max(span.last for span in spans)
    # A firm that never sells at weekends has a whole week on Friday.
    week = "1111111" if any(day.weekday() > 4 for day in days) else "1111100"

    def working(first: date, last: date) -> int:
        return int(np.busday_count(first, np.datetime64(last) + np.timedelta64(1, "D"), weekmask=week))

    covered = {span: (max(start, span.first), min(end, span.last)) for span in sorted(ends)}
    return {
        span: (last - first).days + 1
        for span, (first, last) in covered.items()
        if working(first, last) < (1 - _NEGLIGIBLE) * working(span.first, span.last)
    }
