"""The sheets of an .xlsx workbook.

Calamine reads the values. It allocates all that a sheet spans, and gives errors and formulas without a value
as empty cells, so the XML is searched for these first, and for number formats.
"""

import io
import re
import zlib
from datetime import date, datetime, time
from typing import Any
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from stochtqd.core.errors import InputError
from stochtqd.io.sheets.formats import Style, formatted, styled_cells, telling_styles
from stochtqd.io.sheets.limits import check_span, check_unpacked
from stochtqd.io.sheets.text import Broken, Cell, from_file

Position = tuple[int, int]
Findings = tuple[dict[Position, Broken], dict[Position, Style]]

_DAMAGE = (BadZipFile, CalamineError, ElementTree.ParseError, zlib.error, EOFError, LookupError, RuntimeError)
_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d{1,12})""")
_ROW = re.compile(rb"<(?:\w+:)?row[\s>/]")
_SUSPECT = re.compile(rb"""<(?:\w+:)?f[\s>/]|t=["']e["']""")
_FILLED = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)<")
_FILLED_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")


def read_sheets(raw: bytes) -> list[tuple[str, list[list[Cell]], bool]]:
    """The name and the rows of each sheet, and whether it is hidden."""
    try:
        findings = _inspect(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        return [
            (
                sheet.name,
                _rows(
                    book.get_sheet_by_name(sheet.name).to_python(False), *findings.get(sheet.name, ({}, {}))
                ),
                sheet.visible != SheetVisibleEnum.Visible,
            )
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        ]
    except InputError:
        raise
    except (*_DAMAGE, ValueError, OverflowError, OSError):
        raise InputError(
            "this is not an .xlsx workbook, or it is damaged or has a password. "
            "Save it as .xlsx, without a password."
        ) from None


def _inspect(raw: bytes) -> dict[str, Findings]:
    with ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()))
        # A part that is longer than it claims fails here.
        if archive.testzip() is not None:
            raise BadZipFile
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book = archive.read("xl/workbook.xml")
        has_styles = "xl/styles.xml" in archive.namelist()
        findings, span, styles = {}, 0, telling_styles(archive.read("xl/styles.xml")) if has_styles else {}
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            target = targets[{key.rpartition("}")[2]: value for key, value in sheet.items()}["id"]]
            xml = archive.read("xl/" + target.lstrip("/").removeprefix("xl/"))
            check_span(span := span + _span(xml))
            findings[sheet.attrib["name"]] = (
                _broken_cells(xml, b'fullCalcOnLoad="1"' in book),
                {at: style for cell, style in styled_cells(xml, styles) if (at := _position(cell))},
            )
        return findings


def _position(attributes: bytes) -> Position | None:
    reference = _REFERENCE.search(attributes)
    return None if reference is None else (int(reference[2]) - 1, _column(reference[1]) - 1)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _span(xml: bytes) -> int:
    height, columns, placed = 0, set(), 0
    for found in _FILLED_REFERENCE.finditer(xml):
        columns.add(found[1])
        height = max(height, int(found[2]))
        placed += 1
    width = max(map(_column, columns), default=0)
    if placed < xml.count(b"</c>") + xml.count(b":c>"):
        # A cell without a reference follows the one before it.
        rows = _ROW.split(xml)
        height = max([height, *map(int, _ROW_NUMBER.findall(xml))]) + len(rows)
        width += max(len(_CELL.findall(row)) for row in rows)
    return height * width


def _broken_cells(xml: bytes, uncalculated: bool) -> dict[Position, Broken]:
    """Programs that cannot calculate store nothing for a formula, or 0 and a request to calculate."""
    broken: dict[Position, Broken] = {}
    if _SUSPECT.search(xml) is None:
        return broken
    for cell in _FILLED.finditer(xml):
        if _SUSPECT.search(cell[0]) and (position := _position(cell[1])):
            value = found[1] if (found := _VALUE.search(cell[2])) else b""
            if b't="e"' in cell[1]:
                broken[position] = Broken("#" + value[1:20].decode(errors="replace"))
            elif (not value and b't="str"' not in cell[1]) or (uncalculated and value == b"0"):
                broken[position] = Broken("=")
    return broken


def _rows(
    values: list[list[Any]], broken: dict[Position, Broken], styles: dict[Position, Style]
) -> list[list[Cell]]:
    width = max([len(values[0]) if values else 0, *(column + 1 for _, column in broken)])
    values += [[] for _ in range(len(values), max((row + 1 for row, _ in broken), default=0))]
    for row in values:
        row[:] = [*map(_cell, row), *[None] * (width - len(row))]
    for (number, column), style in styles.items():
        if number < len(values) and column < width and type(values[number][column]) is float:
            values[number][column] = formatted(values[number][column], style)
    for (number, column), cell in broken.items():
        values[number][column] = cell
    return values


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return from_file(value)
    if isinstance(value, float | bool | date):
        return value
    if isinstance(value, time):
        return datetime.combine(date(1899, 12, 30), value)
    return float(value) if isinstance(value, int) else str(value)
