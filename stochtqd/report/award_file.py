"""`write_award`: the award as a workbook, or as one CSV table."""

import re
from collections.abc import Iterable
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.problem import arrays
from stochtqd.io.sheets.writing import Styled, write_csv, write_workbook
from stochtqd.report.brief import commitment, is_doubtful
from stochtqd.report.orders import BEYOND_THE_RANGE, award_records
from stochtqd.report.readings import warnings
from stochtqd.report.wording import share
from stochtqd.results.decision import Decision
from stochtqd.results.margins import WITHIN
from stochtqd.results.result import Result
from stochtqd.results.risk import FIGURES
from stochtqd.results.runs import Run, result_of
from stochtqd.scenarios.estimates import has_tails
from stochtqd.storage.files import PathLike, check_writable

Rows = list[list[object]]

_RANGE = ("min_units", "max_units")
_LINE = ("product", "sku", "units", *_RANGE, "list_price", "price_paid", "cost", "surplus")
_SUPPLIER = ("supplier", "tier", "units", *_RANGE, "cost", "discount_saving", "surplus")
_REASON = ("supplier", "product", "sku", "surplus", "reason", "saving", "compared_with")
_TOTAL = ("status", "cost", "bound", "gap", "surplus", "message", "risk_weight", "risk_level", *FIGURES)
_FAILURE = ("failure_chance", "served_cost")
_LIMIT = ("limit", "rule", "binding")
_SHARES = ("gap", "adjusted_gap", "risk_weight", "risk_level", "share", "discount", "failure_chance")
_ALL = tuple(dict.fromkeys(("record", "supplier", "tier", *_LINE, *_REASON, *_SUPPLIER, *_TOTAL)))


def check_award_target(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (".xlsx", ".csv"):
        raise InputError("an award is a workbook or a CSV file. End the name with .xlsx or .csv.", path)
    check_writable(path)


def write_award(run: Run, path: PathLike) -> None:
    """Writes a summary and each supplier's order list. Without a plan, the file says so.

    Args:
        run: A result, or a comparison, whose own plan is written.
        path: An .xlsx workbook, or one .csv table.

    Raises:
        InputError: If the extension is another, or the file cannot be written.
    """
    if not isinstance(run, Run):
        raise InputError("this is no result. Give what solve, evaluate or load returns.")
    check_award_target(path)
    result = result_of(run)
    records = award_records(_shown_plan(run))
    if isinstance(run, Decision) and run._fresh is not None:
        records[0] |= {"status": result.status, "message": None}
    if Path(path).suffix.lower() == ".csv":
        columns = _ALL + _LIMIT * bool(result.limits)
        columns += _FAILURE * bool(result.failure_chance)
        columns += ("shaped_by",) * bool(result.shaped_by)
        write_csv(path, _table(records, columns))
    else:
        write_workbook(path, _sheets(records, run))


def _shown_plan(run: Run) -> Result:
    return run.priced if isinstance(run, Decision) else result_of(run)


def _sheets(records: list[Json], run: Run) -> dict[str, Rows]:
    result = _shown_plan(run)
    scenarios = arrays(result.problem).scenarios.count

    def table(rows: Iterable[Json], columns: Iterable[str]) -> Rows:
        return _styled(list(rows), [name for name in columns if scenarios > 1 or name not in _RANGE])

    def of(kind: str) -> list[Json]:
        return [record for record in records if record["record"] == kind]

    figures = {name: records[0].get(name) for name in (*_TOTAL, *_FAILURE, "shaped_by")} | _decided(run)
    if scenarios > 1:
        span = f"; min_units and max_units span {share(1 - 2 * BEYOND_THE_RANGE)} of outcomes"
        span *= has_tails(result.problem)
        figures["figures"] = f"expected values over {scenarios:,} scenarios{span}"
    summary: Rows = [
        ["check first", _shown("", text)] for text in (warnings(run) if isinstance(run, Decision) else ())
    ]
    summary += [[name, _shown(name, value)] for name, value in figures.items() if value is not None]
    promises = {c.supplier: commitment(result.problem, c) for c in result.contracts}
    heads = [
        {**head, "sheet": _sheet_name(n, head["supplier"]), "commitment": promises[head["supplier"]]}
        for n, head in enumerate(of("supplier"), 1)
    ]
    sheets = {"Summary": summary}
    lines: dict[str, list[Json]] = {head["supplier"]: [] for head in heads}
    for record in records:
        if record["record"] in ("order", "rebate", "fee", "activation"):
            lines[record["supplier"]].append({"product": f"({record['record']})", **record})
    costs, asked = (run.limit_costs, run._limit_rows) if isinstance(run, Decision) else ({}, {})
    for record in of("limit"):
        record["cost"] = costs.get(record["limit"])
        record["note"] = WITHIN if record["limit"] in asked and is_doubtful(asked[record["limit"]]) else None
    lists = (
        ("Limits", "limit", _LIMIT + ("cost", "note") * bool(costs)),
        ("Awards", "award", ("product", "supplier")),
        ("Surplus", "surplus", _REASON),
    )
    sheets |= {name: table(of(kind), columns) for name, kind, columns in lists if of(kind)}
    for head in heads:
        rows = [*lines[head["supplier"]], {**head, "product": "(total)", "role": "total"}]
        for row in rows:
            if row.get("list_price"):
                row["discount"] = 1 - row["price_paid"] / row["list_price"]
        sheets[head["sheet"]] = [
            *table(rows, ("supplier", *_LINE, "discount")),
            [],
            ["Terms", _shown("terms", head["commitment"])],
        ]
    if spot := of("spot"):
        total = {name: sum(line[name] for line in spot) for name in ("units", "cost")}
        rows = [*spot, {"product": "(total)", **total, "role": "total"}]
        sheets["Spot market"] = table(rows, (name for name in _LINE if name not in ("sku", "surplus")))
        heads.append({"supplier": "(spot market)", **total, "sheet": "Spot market"})
    if heads:
        summed = ("units", "cost", "discount_saving", "surplus")
        total = {name: sum(head.get(name, 0.0) for head in heads) for name in summed}
        heads.append({"supplier": "(total)", **total, "role": "total"})
        for head in heads if total["cost"] else ():
            head["share"] = head["cost"] / total["cost"]
        summary += [[], *table(heads, (*_SUPPLIER, "sheet", "share", "commitment"))]
    return sheets


def _decided(run: Run) -> Json:
    if not isinstance(run, Decision):
        return {}
    fresh, today = run.out_of_sample, run.baseline
    return {
        # Only a run file from before version 3 lacks the fresh purchases.
        "cost on fresh scenarios": fresh.mean if fresh and run.confidence and run._fresh is None else None,
        "failure_chance": run.failure_chance or None,
        "cost at today's prices": today and today.cost,
        "saving against today": today and today.saving,
        "saving at least (95%)": today.low if today and today.low != today.high else None,
        "saving at most (95%)": today.high if today and today.low != today.high else None,
    }


def _styled(records: list[Json], names: list[str]) -> Rows:
    """A column of units shows decimals only if it has any."""
    cells = _table(records, names)[1:]
    formats = [_format(name, [row[k] for row in cells]) for k, name in enumerate(names)]
    rows: Rows = [[Styled(*pair, "heading") for pair in zip(names, formats, strict=True)]]
    for record, row in zip(records, cells, strict=True):
        rows.append([Styled(*pair, record.get("role", "plain")) for pair in zip(row, formats, strict=True)])
    return rows


def _shown(name: str, value: object) -> object:
    return (
        Styled(value, role="note") if isinstance(value, str) else Styled(_cell(value), _format(name, [value]))
    )


def _format(name: str, values: list[object]) -> str:
    numbers = [value for value in values if isinstance(value, int | float)]
    if not numbers:
        return "@"
    if name == "tier":
        return "0"
    if name in _SHARES:
        return "0.00%"
    if name in ("list_price", "price_paid"):
        places = next((n for n in (2, 3, 4) if all(abs(round(x, n) - x) <= 1e-3 * x for x in numbers)), 6)
        return "#,##0." + "0" * places
    whole = name in ("units", "surplus", *_RANGE) and all(float(x).is_integer() for x in numbers)
    return "#,##0" if whole else "#,##0.00"


def _sheet_name(number: int, supplier: str) -> str:
    """The number makes it unique. Excel takes 31 UTF-16 units, and no signs such as / or [."""
    words = "".join(c for c in " ".join(re.findall(r"[^\W_]+", supplier)) if c <= "\uffff")
    return f"{number} {words}"[:31].strip()


def _table(records: Iterable[Json], columns: Iterable[str]) -> Rows:
    names = list(columns)
    return [[*names], *([_cell(record.get(name)) for name in names] for record in records)]


def _cell(value: object) -> object:
    """Twelve digits keep every cent, and drop the noise of sums."""
    if not isinstance(value, float):
        return value
    number = float(f"{round(value, 12):.12g}") + 0.0
    return int(number) if number.is_integer() else number
