"""`write_award`: the award as a workbook, or as one CSV table."""

import re
from collections.abc import Iterable
from pathlib import Path

from stochtqd.core.errors import InputError
from stochtqd.core.frozen import Json
from stochtqd.core.problem import arrays
from stochtqd.io.sheets.writing import write_csv, write_workbook
from stochtqd.report.orders import award_records
from stochtqd.results.risk import FIGURES
from stochtqd.results.runs import Run, result_of
from stochtqd.storage.files import PathLike, check_writable

Rows = list[list[object]]

_RANGE = ("min_units", "max_units")
_LINE = ("product", "sku", "units", *_RANGE, "list_price", "price_paid", "cost", "surplus")
_SUPPLIER = ("supplier", "tier", "units", *_RANGE, "cost", "discount_saving", "surplus")
_REASON = ("supplier", "product", "sku", "surplus", "reason", "saving", "compared_with")
_TOTAL = ("status", "cost", "bound", "gap", "surplus", "message", "risk_weight", "risk_level", *FIGURES)
_LIMIT = ("limit", "rule", "binding")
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
    records = award_records(result := result_of(run))
    if Path(path).suffix.lower() == ".csv":
        write_csv(path, _table(records, _ALL + _LIMIT * bool(result.limits)))
    else:
        write_workbook(path, _sheets(records, arrays(result.problem).market.count))


def _sheets(records: list[Json], scenarios: int) -> dict[str, Rows]:
    def table(rows: Iterable[Json], columns: Iterable[str]) -> Rows:
        return _table(rows, [name for name in columns if scenarios > 1 or name not in _RANGE])

    def of(kind: str) -> list[Json]:
        return [record for record in records if record["record"] == kind]

    summary: Rows = [[name, _cell(records[0][name])] for name in _TOTAL if records[0].get(name) is not None]
    if scenarios > 1:
        summary.append(["figures", f"expected values over {scenarios:,} scenarios"])
    heads = [{**head, "sheet": _sheet_name(n, head["supplier"])} for n, head in enumerate(of("supplier"), 1)]
    sheets = {"Summary": summary}
    lines: dict[str, list[Json]] = {head["supplier"]: [] for head in heads}
    for record in records:
        if record["record"] in ("order", "rebate", "fee", "activation"):
            lines[record["supplier"]].append({"product": f"({record['record']})", **record})
    lists = (
        ("Limits", "limit", _LIMIT),
        ("Awards", "award", ("product", "supplier")),
        ("Surplus", "surplus", _REASON),
    )
    sheets |= {name: table(of(kind), columns) for name, kind, columns in lists if of(kind)}
    for head in heads:
        rows = [*lines[head["supplier"]], {**head, "product": "(total)"}]
        sheets[head["sheet"]] = table(rows, ("supplier", *_LINE))
    if spot := of("spot"):
        sheets["Spot market"] = table(spot, (name for name in _LINE if name not in ("sku", "surplus")))
        units, cost = (sum(line[name] for line in spot) for name in ("units", "cost"))
        heads.append({"supplier": "(spot market)", "units": units, "cost": cost, "sheet": "Spot market"})
    if heads:
        summary += [[], *table(heads, (*_SUPPLIER, "sheet"))]
    return sheets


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
