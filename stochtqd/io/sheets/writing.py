"""Writes rows so that text stays text and numbers keep every digit."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Literal
from unicodedata import east_asian_width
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


@dataclass(frozen=True)
class Styled:
    """A workbook's cell with a number format, or as a heading, a total, or a note that runs on."""

    value: object
    number_format: str = "General"
    role: Literal["plain", "heading", "total", "note"] = "plain"


_ROLES = {"plain": {}, "note": {}, "heading": {"bold": True, "bottom": 1}, "total": {"bold": True, "top": 1}}
_WIDEST = 60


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

        @cache
        def style(number_format: str, role: str, wraps: bool) -> "Format":
            looks = {"num_format": number_format, "text_wrap": wraps, "valign": "top"}
            looks |= {"align": "left", "indent": 1} if number_format == "@" else {}
            looks |= {"align": "right"} if number_format not in ("@", "General") else {}
            return book.add_format(looks | _ROLES[role])

        for name, rows in sheets.items():
            sheet = book.add_worksheet(_sheet_name(name, taken))
            limits.check_span(span := span + _fill(sheet, rows, style, (notes or {}).get(name, {})))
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


def _fill(
    sheet: "Worksheet", rows: Rows, style: Callable[[str, str, bool], "Format"], notes: Mapping[str, str]
) -> int:
    """Returns the number of cells that the sheet spans."""
    widths: dict[int, int] = {}
    number = 0
    for number, row in enumerate(rows):
        if number >= limits.MAX_SHEET_ROWS or len(row) > limits.MAX_SHEET_COLUMNS:
            raise InputError(f"sheet {quoted(sheet.name)}: this table is too large for a sheet. Use CSV.")
        for column, cell in enumerate(row):
            if cell is None:
                continue
            if number and not isinstance(cell, Styled):
                _put(sheet, number, column, cell, None)
                width = len(cell) if isinstance(cell, str) else 0
            else:
                shown = cell if isinstance(cell, Styled) else Styled(cell, role="heading")
                width = _width(shown)
                looks = style(shown.number_format, shown.role, width > _WIDEST)
                _put(sheet, number, column, shown.value, looks)
            widths[column] = max(widths.get(column, 10), width)
            if number == 0 and isinstance(cell, str) and cell in notes:
                size = {"x_scale": 3, "y_scale": 1 + len(notes[cell]) / 200}
                sheet.write_comment(0, column, notes[cell], size)
    for column, width in widths.items():
        sheet.set_column(column, column, min(width + 2, _WIDEST))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
    sheet.freeze_panes(1, 0)
    return (number + 1) * (max(widths, default=0) + 1)


def _width(cell: Styled) -> int:
    if cell.role == "note":
        return 0
    if isinstance(cell.value, int | float):
        return len(f"{cell.value:,.0f}") + len(cell.number_format.partition(".")[2]) + 2
    return sum(1 + (east_asian_width(letter) in "WF") for letter in str(cell.value or ""))


def _put(sheet: "Worksheet", row: int, column: int, cell: object, style: "Format | None") -> None:
    if cell is None:
        sheet.write_blank(row, column, None, style)
    elif isinstance(cell, bool):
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
