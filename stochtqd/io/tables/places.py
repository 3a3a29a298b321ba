"""Restates the faults that `Problem` finds in terms of the user's own files and cells."""

import re
from collections.abc import Mapping, Sequence

from stochtqd.io.sheets.grids import Grid
from stochtqd.io.tables.record import Record

_FAULT = re.compile(r"(\w+)(?: row (\d+))?(?:, (\w+))?: (.*)", re.S)
_OTHER_ROW = re.compile(r"(?<= )row (\d+)(?=[.,:] )")


def relocated(
    fault: str,
    records: Mapping[str, Sequence[Record]],
    rules: Mapping[str, Record],
    grids: Mapping[str, Sequence[Grid]],
) -> str:
    if (found := _FAULT.fullmatch(fault)) is None:
        return fault
    table, number, name, message = found.groups()
    if table == "rules" and name in rules:
        return f"{rules[name].place(name)} ({name}): {message}"
    if number is None or table not in records:
        return f"{grids[table][0].place()}{f', {name}' * bool(name)}: {message}" if table in grids else fault
    rows = records[table]
    record = rows[int(number) - 1]

    def other_row(mention: re.Match[str]) -> str:
        if not 0 < int(mention[1]) <= len(rows):
            return mention[0]
        other = rows[int(mention[1]) - 1]
        return f"row {other.row + 1}" if other.table is record.table else other.place()

    if message.startswith("this field is missing"):
        message = "this cell is empty. Fill it in, or delete the row."
    message = _OTHER_ROW.sub(other_row, message).replace("None is not a number", "a value is missing")
    return f"{record.place(name)}{f' ({name})' * bool(name)}: {message}"
