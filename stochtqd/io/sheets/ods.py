"""The sheets of an .ods workbook. A row or a cell may stand for millions, so each is counted first."""

import re
from bisect import bisect_right
from datetime import datetime, time, timedelta
from xml.etree import ElementTree
from zipfile import ZipFile

from stochtqd.io.sheets.formats import formatted
from stochtqd.io.sheets.limits import MAX_CELL_CHARACTERS, check_span, check_unpacked
from stochtqd.io.sheets.ods_styles import OFFICE, TABLE, TEXT, read_styles
from stochtqd.io.sheets.sheet import Sheet
from stochtqd.io.sheets.text import Broken, Cell, from_file

Attributes = dict[str, str]

_SHEET, _COLUMN, _ROW = f"{TABLE}table", f"{TABLE}table-column", f"{TABLE}table-row"
_CELLS = (f"{TABLE}table-cell", f"{TABLE}covered-table-cell")
_SPACES = {f"{TEXT}s": " ", f"{TEXT}tab": "\t", f"{TEXT}line-break": "\n"}
_ASIDES = (f"{TABLE}dde-links", f"{TABLE}shapes", f"{TABLE}tracked-changes")
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_DURATION = re.compile(r"-?P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def read(archive: ZipFile) -> list[Sheet]:
    reader = _Reader(archive)
    parser = ElementTree.XMLParser(target=reader)
    with archive.open("content.xml") as file:
        while chunk := file.read(2**20):
            parser.feed(chunk)
    parser.close()
    if not reader.is_spreadsheet:
        raise ValueError
    return reader.sheets


def _count(attributes: Attributes, name: str) -> int:
    return max(int(attributes.get(f"{TABLE}number-{name}", 1)), 1)


class _Reader:
    """Takes the parser's events, so that no tree of the cells is built."""

    def __init__(self, archive: ZipFile) -> None:
        self.sheets: list[Sheet] = []
        self.is_spreadsheet = False
        self._styles, self._hiding = read_styles(archive)
        self._span = self._spaces = self._skipped = self._in_text = 0
        self._cell: Attributes | None = None
        self._paragraphs: list[list[str]] = []
        self._start_row({})
        self._start_sheet({})

    def start(self, tag: str, attributes: Attributes) -> None:
        # Comments and drawings have paragraphs too, and even tables.
        if self._skipped or tag in _ASIDES or (self._cell is not None and not tag.startswith(TEXT)):
            self._skipped += 1
        elif self._cell is not None:
            self._start_text(tag, attributes)
        elif tag in _CELLS:
            self._cell, self._paragraphs = attributes, []
        elif tag == _ROW:
            self._start_row(attributes)
        elif tag == _COLUMN:
            self._add_columns(attributes)
        elif tag == _SHEET:
            self._start_sheet(attributes)
        elif tag == f"{OFFICE}spreadsheet":
            self.is_spreadsheet = True

    def data(self, text: str) -> None:
        if self._in_text and not self._skipped:
            self._paragraphs[-1].append(text)

    def end(self, tag: str) -> None:
        if self._skipped:
            self._skipped -= 1
        elif self._in_text:
            self._in_text -= 1
        elif self._cell is not None:
            self._end_cell(self._cell)
        elif tag == _ROW:
            self._end_row()
        elif tag == _SHEET:
            self._end_sheet()

    def _hides(self, family: str, attributes: Attributes) -> bool:
        visible = attributes.get(f"{TABLE}visibility", "visible") == "visible"
        return not visible or (family, attributes.get(f"{TABLE}style-name")) in self._hiding

    def _start_sheet(self, attributes: Attributes) -> None:
        self._sheet = Sheet(attributes.get(f"{TABLE}name", ""), self._hides("table", attributes))
        self._row = self._width = 0
        self._column_starts, self._column_styles = [0], [""]

    def _end_sheet(self) -> None:
        for row in self._sheet.rows:
            row += [None] * (self._width - len(row))
        self._span += len(self._sheet.rows) * self._width
        self.sheets.append(self._sheet)

    def _add_columns(self, attributes: Attributes) -> None:
        first = self._column_starts[-1]
        self._column_starts.append(after := first + _count(attributes, "columns-repeated"))
        self._column_styles.insert(-1, attributes.get(f"{TABLE}default-cell-style-name", ""))
        if self._hides("table-column", attributes):
            self._sheet.hidden_columns.append((first, after - 1))

    def _start_row(self, attributes: Attributes) -> None:
        self._cells: list[Cell] = []
        self._column, self._repeats = 0, _count(attributes, "rows-repeated")
        self._row_style = attributes.get(f"{TABLE}default-cell-style-name")
        self._merges: list[tuple[int, int, int]] = []
        if self._hides("table-row", attributes):
            self._sheet.hidden_rows.append((self._row, self._row + self._repeats - 1))

    def _end_row(self) -> None:
        rows, merges = self._sheet.rows, self._sheet.merges
        if self._cells:
            rows += [[] for _ in range(len(rows), self._row)]
            rows += [self._cells.copy() for _ in range(self._repeats)]
        for left, height, width in self._merges:
            # The repeats of a merge that holds nothing say nothing, and there may be no end to them.
            filled = left < len(self._cells) and self._cells[left] is not None
            tops = range(self._row, self._row + (self._repeats if filled else 1))
            merges += [(top, left, top + height - 1, left + width - 1) for top in tops]
        self._row += self._repeats

    def _start_text(self, tag: str, attributes: Attributes) -> None:
        if not self._in_text:
            self._paragraphs.append([])
        self._in_text += 1
        if tag in _SPACES:
            count = min(max(int(attributes.get(f"{TEXT}c", 1)), 0), MAX_CELL_CHARACTERS)
            self._spaces += count
            check_unpacked(self._spaces)
            self._paragraphs[-1].append(_SPACES[tag] * count)

    def _end_cell(self, attributes: Attributes) -> None:
        first, self._cell = self._column, None
        self._column += _count(attributes, "columns-repeated")
        height, width = _count(attributes, "rows-spanned"), _count(attributes, "columns-spanned")
        if height * width > 1:
            self._merges.append((first, height, width))
        if (value := _value(attributes, self._paragraphs)) is None:
            return
        self._width = max(self._width, self._column)
        check_span(self._span + (self._row + self._repeats) * self._width)
        self._cells += [None] * (first - len(self._cells))
        if isinstance(value, float):
            self._cells += (self._number(value, attributes, column) for column in range(first, self._column))
        else:
            self._cells += [value] * (self._column - first)

    def _number(self, value: float, attributes: Attributes, column: int) -> float | str:
        name = attributes.get(f"{TABLE}style-name") or self._row_style
        name = name or self._column_styles[bisect_right(self._column_starts, column) - 1]
        currency, digits, percent, per = self._styles.get(name, (None, 0, None, 0))
        if attributes[f"{OFFICE}value-type"] == "percentage":
            percent = percent or "scaled"
        style = currency or attributes.get(f"{OFFICE}currency") or None, digits, percent, per
        return formatted(value, style) if any(style) else value


def _value(attributes: Attributes, paragraphs: list[list[str]]) -> Cell:
    kind, text = attributes.get(f"{OFFICE}value-type"), "\n".join(map("".join, paragraphs))
    is_formula = f"{TABLE}formula" in attributes
    if attributes.get(_CALC_TYPE) == "error" or (is_formula and text.startswith("Err:")):
        return Broken("#" + text.removeprefix("#")[:19])
    if is_formula and kind is None and not paragraphs:
        return Broken("=")
    if kind in ("float", "percentage", "currency"):
        stored = attributes.get(f"{OFFICE}value")
        if stored is not None:
            return float(stored)
        return from_file(text) or (Broken("=") if is_formula else None)
    if kind == "boolean":
        return attributes[f"{OFFICE}boolean-value"].lower() in ("true", "1")
    if kind == "date":
        try:
            moment = datetime.fromisoformat(attributes[f"{OFFICE}date-value"]).replace(tzinfo=None)
        except ValueError:
            return from_file(text)
        return moment.date() if moment.time() == time() else moment
    if kind == "time" and (parts := _DURATION.fullmatch(attributes[f"{OFFICE}time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return datetime(1899, 12, 30) + timedelta(days, seconds, minutes=minutes, hours=hours)
    return from_file(attributes.get(f"{OFFICE}string-value") or text)
