"""`read_history`: past demand from a CSV file or a workbook."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from stochtqd.core import cells, parameters
from stochtqd.core.errors import InputError, quoted, suggestion
from stochtqd.core.history import History, few
from stochtqd.core.problem import Problem, require_problem
from stochtqd.io.history import sums
from stochtqd.io.history.entries import Entry, Table
from stochtqd.io.history.layout import LAYOUTS, ROLES, TITLE_ROWS, Layout, find_layout
from stochtqd.io.history.lines import Lines
from stochtqd.io.history.spans import UNITS
from stochtqd.io.history.timeline import Timeline
from stochtqd.io.history.wide import Wide
from stochtqd.io.history.words import label, loosely
from stochtqd.io.sheets.dates import ORDERS
from stochtqd.io.sheets.grids import Grid, read_grids
from stochtqd.storage.files import PathLike, blaming

_NAMES = ("period", "partial", "column", "date_order", "layout", "sheet", "decimal", "encoding")
SETTINGS = (*(f"history_{name}" for name in _NAMES), "sum_duplicates")
"""How a history is read, as flags and study files spell it."""


def _roles(value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise cells.CellError(f'{quoted(value)} maps no headers. Write it like {{"Menge": "quantity"}}.')
    return {cells.name(header): cells.one_of(*ROLES)(role) for header, role in value.items()}


_READERS = {
    "history_period": cells.one_of(*UNITS),
    "history_partial": cells.one_of("keep", "drop"),
    "history_date_order": cells.one_of(*ORDERS),
    "history_column": _roles,
}


def read_history(
    path: PathLike,
    problem: Problem,
    *,
    period: str | None = None,
    partial: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    layout: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sum_duplicates: bool = False,
) -> History:
    """Reads past demand, for `sample` and `stability`.

    Args:
        path: A CSV file or a workbook.
        problem: Its product names show the layout.
        period: Sums dated lines by "day", "week", "month", "quarter" or "year". An empty period between the
            first and the last has zero demand.
        partial: Whether to "keep" (the default) or "drop" a first or last `period` that is partly covered.
        columns: What the column under a header holds: "period", "product" or "quantity"; or "ignore".
        date_order: "dmy", "mdy" or "ymd", where dates such as 01/02/2025 leave it open.
        layout: Where the periods are: "rows", "columns", or "long" for period, product and quantity.
        sheet: The sheet to read, if several name products.
        decimal: The decimal mark, "." or ",", where the cells leave it open.
        encoding: The encoding of a CSV file that is not Unicode.
        sum_duplicates: Whether a period or a product that is there twice is added up, or refused.

    Raises:
        InputError: With the place and the cure of every fault.
    """
    require_problem(problem)
    if layout not in (None, *LAYOUTS):
        raise InputError(f"--history-layout: there is no {quoted(layout)}. Use one of: {', '.join(LAYOUTS)}.")
    parameters.checked(
        _READERS,
        history_period=period,
        history_partial=partial,
        history_date_order=date_order,
        history_column=columns,
    )
    if partial and not period:
        raise InputError(f"{parameters.place('history_partial')}: it needs --history-period. Give that too.")
    products = {label(row.product): row.product for row in problem.products}
    with blaming(path):
        try:
            found = _only_layout(read_grids(path, encoding), products, layout, sheet, columns or {})
            table = Lines(found, products) if found.kind == "long" else Wide(found, products)
            may_repeat = {"period", "product"} if sum_duplicates else {"period"} if period else set()
            history = _summed(table, table.entries(decimal, may_repeat), period, partial, date_order)
        except InputError as error:
            # The history has its own flags, since it need not be saved like the problem.
            faults = (re.sub("--(decimal|encoding)", r"--history-\1", fault) for fault in error.faults)
            raise InputError(faults) from None
    source = Path(path).name
    notices = tuple(f"{source}: {note}" for note in table.findings.notes())
    for text in notices:
        warnings.warn(text, stacklevel=2)
    names = tuple(products.get(name, name) for name in history.products)
    return replace(history, products=names, source=source, period=period, notices=notices)


def with_history(settings: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    """The keywords of `sample`, from settings that hold the path of a history and its `SETTINGS`."""
    rest = {name: value for name, value in settings.items() if name not in SETTINGS}
    reading = {name.removeprefix("history_"): settings[name] for name in SETTINGS if name in settings}
    if "history" not in settings:
        if idle := [name for name in SETTINGS if name in settings]:
            raise InputError(f"{parameters.place(idle[0])}: it needs a history. Give --history FILE.")
        return rest
    pairs = {pair: pair.rpartition("=") for pair in reading.pop("column", ())}
    if bad := [pair for pair, (header, _, role) in pairs.items() if not (header and role)]:
        cure = f"Write it like HEADER={'|'.join(ROLES)}."
        raise InputError(f"{parameters.place('history_column')}: {quoted(bad[0])} maps no header. {cure}")
    columns = {header.strip(): role.strip() for header, _, role in pairs.values()}
    return rest | {"history": read_history(settings["history"], problem, columns=columns, **reading)}


def _summed(
    table: Table, entries: list[Entry], period: str | None, partial: str | None, date_order: str | None
) -> History:
    layout, products, findings = table.layout, table.products, table.findings
    sums.check_entries(entries, layout.grid, products, findings)
    findings.raise_if_any()
    if all(entry.quantity is None for entry in entries):
        raise InputError("the table has no quantities. Put them below the header.")
    if period is None:
        Timeline(table.stamps, date_order, findings).check_gaps(has_lines=layout.kind == "long")
        return sums.as_named(sums.without_subtotals(entries, findings), findings)
    if layout.kind != "long":
        entries = sums.without_subtotals(entries, findings)
    timeline = Timeline({e.period: table.stamps[e.period] for e in entries}, date_order, findings)
    needed = {entry.period for entry in entries if entry.product in products} or set(table.stamps)
    names, within = timeline.grouped(period, needed, drop_partial=partial == "drop")
    return sums.by_calendar(entries, names, within, findings)


def _check_headers(grids: list[Grid], columns: Mapping[str, str]) -> None:
    top = (cells for grid in grids for cells in grid.rows[: TITLE_ROWS * bool(columns)])
    headers = {loosely(label(cell)): label(cell) for cells in top for cell in cells if cell is not None}
    if unknown := [header for header in columns if loosely(header) not in headers]:
        raise InputError(
            f"--history-column: there is no column {quoted(header)}. "
            + suggestion(header, headers.values(), "Use a header of the history.")
            for header in unknown
        )


def _only_layout(
    grids: list[Grid],
    products: Collection[str],
    wanted: str | None,
    sheet: str | None,
    columns: Mapping[str, str],
) -> Layout:
    chosen = [grid for grid in grids if (not grid.hidden if sheet is None else grid.name == sheet)]
    if sheet is not None and not chosen:
        names = [grid.name for grid in grids]
        cure = suggestion(sheet, names, f"Use {few(names)}.")
        raise InputError(f"there is no sheet {quoted(sheet)}. {cure}")
    _check_headers(chosen, columns)
    mapping = {loosely(header): role for header, role in columns.items()}
    found = [layout for grid in chosen if (layout := find_layout(grid, products, wanted, mapping))]
    if len(found) > 1:
        names = [layout.grid.name for layout in found]
        raise InputError(f"the sheets {few(names)} name products. Choose one with --history-sheet.")
    if not found:
        raise InputError(
            f"no table names a product of the problem, such as {few(list(products))}. Put the names in the "
            "header or in the first column, or name the columns with "
            "--history-column HEADER=period|product|quantity."
        )
    return found[0]
