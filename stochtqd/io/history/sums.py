"""Adds a history's entries up, by period and product."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Floats
from stochtqd.core.history import History, few
from stochtqd.core.sizes import check_cells
from stochtqd.io.history.entries import Entry
from stochtqd.io.history.findings import Findings
from stochtqd.io.history.quantities import PIECES
from stochtqd.io.sheets.grids import Grid

_LONGEST_SUBTOTAL = 366


def check_entries(entries: list[Entry], grid: Grid, products: Collection[str], findings: Findings) -> None:
    """Quantities must share a unit for each product, and cannot all be returns."""
    counted = [entry for entry in entries if entry.quantity and entry.product in products]
    first: dict[str, str] = {}
    for entry in counted:
        if (unit := entry.unit or PIECES) != (usual := first.setdefault(entry.product, unit)):
            findings.fault(
                entry.row,
                entry.column,
                f"{quoted(entry.product)} is counted in {quoted(unit)} here, and in {quoted(usual)} before. "
                "Convert its quantities to the unit of the problem. If these are no units of measure, leave "
                "their column out with --history-column HEADER=ignore.",
            )
    if hidden := [e for e in counted if e.row in grid.hidden_rows or e.column in grid.hidden_columns]:
        place = grid.place(hidden[0].row, hidden[0].column)
        findings.note(f"hidden or filtered quantities ({len(hidden):,}) count too, as in {place}.")
    if others := sorted(set(first.values()) - {PIECES}):
        findings.note(f"quantities in {few(others)} are taken to be in the units of the problem.")
    if len(counted) > 1 and all((entry.quantity or 0) < 0 for entry in counted):
        cure = "every quantity is negative, which means a return. Write demand as positive numbers."
        findings.fault(counted[0].row, counted[0].column, cure)


def _summed(
    entries: list[Entry], periods: dict[str, int], products: dict[str, int]
) -> tuple[Floats, list[str]]:
    check_cells(len(periods), len(products), 0)
    values, repeats = np.full((len(periods), len(products)), np.nan), []
    for period, product, number, *_ in entries:
        if number is not None:
            at = periods[period], products[product]
            if not np.isnan(values[at]):
                repeats.append(f"{period} / {product}")
                number += values[at]
            values[at] = number
    return values, repeats


def without_subtotals(entries: list[Entry], findings: Findings) -> list[Entry]:
    periods = _numbered(entry.period for entry in entries)
    forms = [re.sub(r"\d+", "0", re.sub(r"[^\W\d]+\.?", "a", name)) for name in periods]
    if len(set(forms)) == 1:
        return entries
    values, _ = _summed(entries, periods, _numbered(entry.product for entry in entries))
    totals = dict.fromkeys(_subtotals(list(periods), forms, np.nan_to_num(values)))
    findings.left_out |= totals
    return [entry for entry in entries if entry.period not in totals]


def as_named(entries: list[Entry], findings: Findings) -> History:
    periods, products = _numbered(e.period for e in entries), _numbered(e.product for e in entries)
    values, repeats = _summed(entries, periods, products)
    if repeats:
        findings.note(f"repeated quantities are added up: {few(repeats)}.")
    *earlier, last = np.nan_to_num(values)
    if np.count_nonzero(np.sum(earlier, axis=-1)) > 2 and np.allclose(np.sum(earlier, axis=0), last):
        findings.note(f"{quoted([*periods][-1])} equals the sum of all others. If so, name it Total.")
    return History(tuple(periods), tuple(products), values)


def by_calendar(
    entries: list[Entry], names: list[str], within: dict[str, str], findings: Findings
) -> History:
    """No line means no demand. Only a period whose cells for a product are all blank stays blank."""
    periods, products = _numbered(names), _numbered(entry.product for entry in entries)
    recorded = {entry.product for entry in entries if entry.quantity is not None}
    entries = [Entry(within[entry.period], *entry[1:]) for entry in entries if entry.period in within]
    values, _ = _summed(entries, periods, products)
    blank, absorbed = np.zeros(values.shape, bool), []
    blank[:, [k for name, k in products.items() if name not in recorded]] = True
    for entry in (entry for entry in entries if entry.quantity is None):
        at = periods[entry.period], products[entry.product]
        blank[at] = np.isnan(values[at])
        absorbed += [] if blank[at] else [f"{entry.period} / {entry.product}"]
    if absorbed:
        findings.note(f"blanks beside other quantities count as 0 in {few(list(dict.fromkeys(absorbed)))}.")
    return History(tuple(periods), tuple(products), np.where(blank, np.nan, np.nan_to_num(values)))


def _subtotals(periods: list[str], forms: list[str], values: Floats) -> list[str]:
    """Those that are named unlike most, such as Q1 among months, and equal the sum of the last few."""
    usual, found, earlier = Counter(forms).most_common(1)[0][0], [], []
    for row, form in enumerate(forms):
        if form == usual:
            earlier.append(row)
        elif values[row].any():
            sums = np.cumsum(values[earlier[: -_LONGEST_SUBTOTAL - 1 : -1]], axis=0)[1:]
            found += [periods[row]] * bool(np.isclose(sums, values[row]).all(axis=1).any())
    return found


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}
