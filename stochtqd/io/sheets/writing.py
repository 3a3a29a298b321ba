"""Writes rows so that text stays text and numbers keep every digit."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZipFile

from stochtqd.core.errors import InputError, quoted
from stochtqd.io.sheets import limits
from stochtqd.io.sheets.text import to_file
from stochtqd.storage.files import PathLike, blaming, check_readable_size, replacing

if TYPE_CHECKING:
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

Rows = Iterable[Sequence[object]]


class _AllDigits(float):
    """XlsxWriter formats 16 digits, and a float can need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


def write_csv(path: PathLike, rows: Rows) -> None:
    with replacing(path) as temporary:
        _put_rows(temporary, rows)


def put_csv(path: Path, rows: Rows) -> None:
    """For a table that is to be read again."""
    _put_rows(path, map(_readable, rows))
    check_readable_size(path.stat().st_size, "Use fewer scenarios or offers.")


def _readable(row: Sequence[object]) -> Sequence[object]:
    for cell in row:
        if isinstance(cell, str) and len(cell) >= csv.field_size_limit():
            raise InputError(f"{quoted(cell)} is too long for a cell. Use JSON.")
    return row


def _put_rows(path: Path, rows: Rows) -> None:
    # The byte-order mark tells a spreadsheet that this is UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(
            [to_file(cell, typed=False) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def write_workbook(
    path: PathLike, sheets: Mapping[str, Rows], notes: Mapping[str, Mapping[str, str]] | None = None
) -> None:
    """The first row of a sheet is its header, and `notes` are {sheet: {header: note}}.

    A sheet's name is shortened and cleaned where Excel demands it.
    """
    from xlsxwriter import Workbook

    image, taken, span = io.BytesIO(), {"history"}, 0
    with blaming(path):
        book = Workbook(image, {"in_memory": True})
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(_sheet_name(name, taken))
            limits.check_span(span := span + _fill(sheet, rows, bold, (notes or {}).get(name, {})))
        book.close()
        limits.check_unpacked(sum(part.file_size for part in ZipFile(image).infolist()))
    with replacing(path) as temporary:
        temporary.write_bytes(image.getvalue())


def _sheet_name(wanted: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[\[\]:*?/\\\x00-\x1f]", "_", wanted)[:31].strip("' ") or "sheet"
    copies = 1
    while name.lower() in taken:
        copies += 1
        name = f"{stem[:23]} ({copies})"
    taken.add(name.lower())
    return name


def _fill(sheet: "Worksheet", rows: Rows, bold: "Format", notes: Mapping[str, str]) -> int:
    """Returns the number of cells that the sheet spans."""
    widths: dict[int, int] = {}
    number = 0
    for number, row in enumerate(rows):
        if number >= limits.MAX_SHEET_ROWS or len(row) > limits.MAX_SHEET_COLUMNS:
            raise InputError(f"sheet {quoted(sheet.name)}: this table is too large for a sheet. Use CSV.")
        for column, cell in enumerate(row):
            if cell is not None:
                _put(sheet, number, column, cell, None if number else bold)
                widths[column] = max(widths.get(column, 10), len(cell) if isinstance(cell, str) else 0)
                if number == 0 and isinstance(cell, str) and cell in notes:
                    sheet.write_comment(
                        0, column, notes[cell], {"x_scale": 3, "y_scale": 1 + len(notes[cell]) / 200}
                    )
    for column, width in widths.items():
        sheet.set_column(column, column, min(width + 2, 60))
    sheet.freeze_panes(1, 0)
    return (number + 1) * (max(widths, default=0) + 1)


def _put(sheet: "Worksheet", row: int, column: int, cell: object, style: "Format | None") -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, style)
    elif isinstance(cell, Real):
        if math.isfinite(cell):
            sheet.write_number(row, column, _AllDigits(cell), style)
    elif len(text := to_file(cell if isinstance(cell, str) else str(cell), typed=True)) > (
        limits.MAX_CELL_CHARACTERS
    ):
        raise InputError(f"sheet {quoted(sheet.name)}: {quoted(text)} is too long for a cell. Use CSV.")
    elif text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would store this as markup.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:])
    else:
        sheet.write_string(row, column, text, style)
