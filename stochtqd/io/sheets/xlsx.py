"""What the XML of an .xlsx workbook says beside its values."""

import re
from collections.abc import Iterator
from functools import lru_cache
from xml.etree import ElementTree
from zipfile import ZipFile

from stochtqd.io.sheets.formats import Style, telling_styles
from stochtqd.io.sheets.limits import check_span
from stochtqd.io.sheets.sheet import Position, Sheet, sheet_parts
from stochtqd.io.sheets.text import Broken

_CELL = re.compile(rb"<(?:\w+:)?c[\s>]")
_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["']""")
_ROW_NUMBER = re.compile(rb"""<(?:\w+:)?row\s[^<>]*?\br\s*=\s*["'](\d{1,12})""")
_ROW = re.compile(rb"<(?:\w+:)?row[\s>/]")
_SUSPECT = re.compile(rb"""<(?:\w+:)?f[\s>/]|t=["']e["']""")
_FILLED = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)(?<!/)>(.*?)</(?:\w+:)?c>", re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^<>]*)?>([^<]+)<")
_FILLED_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>""")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s>/])([^<>]*)")
_TAG = re.compile(rb"<(?:\w+:)?(\w+)(\s[^<>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
_RANGE = re.compile(rb"\$?([A-Za-z]{1,7})\$?(\d{1,12}):\$?([A-Za-z]{1,7})\$?(\d{1,12})")
# Each starts with plain letters, which are found many times faster than a pattern.
_HIDING = [
    re.compile(rb"""hidden\s*=\s*["'](?:1|true)["']"""),
    *(re.compile(rb"""%b(?<=\s%b)\s*=\s*["']0\.?0*["']""" % (size, size)) for size in (b"ht", b"width")),
]
_MERGE = re.compile(rb"mergeCell\s")


def inspect(archive: ZipFile) -> dict[str, Sheet]:
    parts, book = sheet_parts(archive, "workbook.xml"), archive.read("xl/workbook.xml")
    styles = _styles(archive.read("xl/styles.xml")) if "xl/styles.xml" in archive.namelist() else {}
    sheets, span = {}, 0
    for entry in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        xml = archive.read(parts[{key.rpartition("}")[2]: value for key, value in entry.items()}["id"]])
        cells, all_placed = _span(xml)
        check_span(span := span + cells)
        hiding, suspect = any(mark.search(xml) for mark in _HIDING), _SUSPECT.search(xml)
        if not all_placed and (styles or hiding or suspect):
            xml = _with_references(xml)
        sheet = sheets[entry.attrib["name"]] = Sheet(entry.attrib["name"])
        sheet.styles, sheet.merges = dict(_styled_cells(xml, styles)), list(_merges(xml))
        if suspect:
            sheet.broken = _broken_cells(xml, b'fullCalcOnLoad="1"' in book)
        if hiding:
            _note_hidden(xml, sheet)
    return sheets


def _styles(xml: bytes) -> dict[int, Style]:
    sheet = ElementTree.fromstring(xml)
    own = {item.get("numFmtId", ""): item.get("formatCode", "") for item in sheet.iterfind("{*}numFmts/*")}
    return telling_styles((item.get("numFmtId", "") for item in sheet.iterfind("{*}cellXfs/*")), own)


def _styled_cells(xml: bytes, styles: dict[int, Style]) -> Iterator[tuple[Position, Style]]:
    if not styles:
        return
    numbers = b"|".join(b"%d" % number for number in styles) if len(styles) < 50 else rb"\d{1,9}"
    styled = re.compile(rb"""s(?<=\ss)\s*=\s*["'](%b)["'][^<>]{0,500}(?<!/)>""" % numbers)
    # Nearly every program writes a cell in this one way, which is found in half the time.
    usual = re.findall(rb'<c r="([A-Z]{1,7})(\d{1,12})" s="(%b)"[^<>]{0,500}(?<!/)>' % numbers, xml)
    if len(usual) == len(styled.findall(xml)):
        for letters, row, number in usual:
            if style := styles.get(int(number)):
                yield (int(row) - 1, _column(letters) - 1), style
        return
    for found in styled.finditer(xml):
        start = xml.rfind(b"<", max(found.start() - 500, 0), found.start())
        reference = _CELL.match(xml, start) and _REFERENCE.search(xml, start, found.end())
        if reference and (style := styles.get(int(found[1]))):
            yield (int(reference[2]) - 1, _column(reference[1]) - 1), style


def _tags(xml: bytes, mark: re.Pattern[bytes]) -> Iterator[tuple[bytes, dict[bytes, bytes]]]:
    """The name and the attributes of each tag that has the mark in it."""
    end = 0
    for found in mark.finditer(xml):
        start, end = xml.rfind(b"<", end, found.start()), found.end()
        if start >= 0 and (tag := _TAG.match(xml, start)) and tag.end() >= end:
            yield tag[1], dict(_ATTRIBUTE.findall(tag[2]))


def _note_hidden(xml: bytes, sheet: Sheet) -> None:
    for name, attributes in (tag for mark in _HIDING for tag in _tags(xml, mark)):
        if name == b"row" and b"r" in attributes:
            sheet.hidden_rows.append((int(attributes[b"r"]) - 1,) * 2)
        elif name == b"col":
            sheet.hidden_columns.append((int(attributes[b"min"]) - 1, int(attributes[b"max"]) - 1))


def _merges(xml: bytes) -> Iterator[tuple[int, int, int, int]]:
    for name, attributes in _tags(xml, _MERGE):
        if name == b"mergeCell" and (ends := _RANGE.fullmatch(attributes.get(b"ref", b""))):
            yield int(ends[2]) - 1, _column(ends[1]) - 1, int(ends[4]) - 1, _column(ends[3]) - 1


def _position(attributes: bytes) -> Position | None:
    reference = _REFERENCE.search(attributes)
    return None if reference is None else (int(reference[2]) - 1, _column(reference[1]) - 1)


@lru_cache(maxsize=2**14)
def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _letters(column: int) -> bytes:
    return _letters((column - 1) // 26) + bytes([ord("A") + (column - 1) % 26]) if column else b""


def _span(xml: bytes) -> tuple[int, bool]:
    """Rows times columns, and whether every cell has a reference. One without follows the one before it."""
    columns: set[bytes] = set()
    height = placed = start = 0
    while start < len(xml):
        end = end if (end := xml.find(b"<", start + 2**16)) > 0 else len(xml)
        if found := _FILLED_REFERENCE.findall(xml, start, end):
            letters, numbers = zip(*found, strict=True)
            columns.update(letters)
            height, placed = max(height, *map(int, set(numbers))), placed + len(found)
        start = end
    width = max(map(_column, columns), default=0)
    all_placed = placed >= xml.count(b"</c>") + xml.count(b":c>")
    if not all_placed:
        rows = _ROW.split(xml)
        height = max([height, *map(int, _ROW_NUMBER.findall(xml))]) + len(rows)
        width += max(len(_CELL.findall(row)) for row in rows)
    return height * width, all_placed


def _with_references(xml: bytes) -> bytes:
    row = column = 0

    def placed(tag: re.Match[bytes]) -> bytes:
        nonlocal row, column
        if tag[1] == b"row":
            given = _ROW_NUMBER.match(tag[0])
            row, column = int(given[1]) if given else row + 1, 0
            reference = b"%d" % row
        else:
            given = _REFERENCE.search(tag[2])
            column = _column(given[1]) if given else column + 1
            reference = b"%b%d" % (_letters(column), row)
        return tag[0] if given else b'<%b r="%b"%b' % (tag[1], reference, tag[2])

    return _ROW_OR_CELL.sub(placed, xml)


def _broken_cells(xml: bytes, uncalculated: bool) -> dict[Position, Broken]:
    """Programs that cannot calculate store nothing for a formula, or 0 and a request to calculate."""
    broken: dict[Position, Broken] = {}
    for cell in _FILLED.finditer(xml):
        if _SUSPECT.search(cell[0]) and (position := _position(cell[1])):
            value = found[1] if (found := _VALUE.search(cell[2])) else b""
            if b't="e"' in cell[1]:
                broken[position] = Broken("#" + value[1:20].decode(errors="replace"))
            elif (not value and b't="str"' not in cell[1]) or (uncalculated and value == b"0"):
                broken[position] = Broken("=")
    return broken
