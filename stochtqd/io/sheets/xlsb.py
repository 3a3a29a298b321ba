"""What the records of an .xlsb workbook say beside its values. Their numbers are those of [MS-XLSB]."""

from collections.abc import Iterator
from struct import unpack_from
from zipfile import ZipFile

from stochtqd.core.errors import InputError
from stochtqd.io.sheets.formats import Style, telling_styles
from stochtqd.io.sheets.limits import check_span
from stochtqd.io.sheets.sheet import Sheet, error_cell, sheet_parts

_ROW, _FORMAT, _STYLE, _COLUMNS, _SHEET, _MERGE, _CELL_STYLES = 0, 44, 47, 60, 156, 176, 617
_FILLED, _ERRORS, _SHORT = {*range(2, 12), 62}, (3, 11), range(13, 19)


def inspect(archive: ZipFile) -> dict[str, Sheet]:
    parts = sheet_parts(archive, "workbook.bin")
    styles = _styles(archive.read("xl/styles.bin")) if "xl/styles.bin" in archive.namelist() else {}
    sheets, span = {}, 0
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET and body[8:12] != b"\xff" * 4:
            link, end = _text(body, 8)
            sheet = Sheet(_text(body, end)[0])
            span += _inspect_sheet(archive.read(parts[link]), styles, sheet, span)
            sheets[sheet.name] = sheet
    return sheets


def _records(raw: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at < len(raw):
        kind, at = _number(raw, at)
        size, at = _number(raw, at)
        if at + size > len(raw):
            raise EOFError
        yield kind, raw[at : at + size]
        at += size


def _number(raw: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte. The eighth says that another byte follows."""
    number = 0
    for shift in (0, 7, 14, 21):
        number |= (raw[at] & 127) << shift
        at += 1
        if raw[at - 1] < 128:
            break
    return number, at


def _text(body: bytes, at: int) -> tuple[str, int]:
    end = at + 4 + 2 * unpack_from("<I", body, at)[0]
    return body[at + 4 : end].decode("utf-16-le", "replace"), end


def _styles(raw: bytes) -> dict[int, Style]:
    own, numbers, of_cells = {}, [], False
    for kind, body in _records(raw):
        if kind == _FORMAT:
            own[str(unpack_from("<H", body)[0])] = _text(body, 2)[0]
        elif kind in (_CELL_STYLES, _CELL_STYLES + 1):
            of_cells = kind == _CELL_STYLES
        elif kind == _STYLE and of_cells:
            numbers.append(str(unpack_from("<H", body, 2)[0]))
    return telling_styles(numbers, own)


def _inspect_sheet(raw: bytes, styles: dict[int, Style], sheet: Sheet, earlier_span: int) -> int:
    """Returns the number of cells that the sheet spans."""
    row = height = width = 0
    for kind, body in _records(raw):
        if kind in _FILLED:
            column, style = unpack_from("<II", body)
            if row >= height or column >= width:
                height, width = max(height, row + 1), max(width, column + 1)
                check_span(earlier_span + height * width)
            if kind in _ERRORS:
                sheet.broken[row, column] = error_cell(body[8])
            elif style & 0xFFFFFF in styles:
                sheet.styles[row, column] = styles[style & 0xFFFFFF]
        elif kind == _ROW:
            row, _, size, flags = unpack_from("<IIHH", body)
            if flags & 0x1000 or (flags & 0x2000 and not size):
                sheet.hidden_rows.append((row, row))
        elif kind == _COLUMNS:
            first, last, size, _, flags = unpack_from("<IIIIH", body)
            if flags & 1 or not size:
                sheet.hidden_columns.append((first, last))
        elif kind == _MERGE:
            top, bottom, left, right = unpack_from("<IIII", body)
            sheet.merges.append((top, left, bottom, right))
        elif kind in _SHORT:
            # Calamine would pass over these cells.
            raise InputError("this .xlsb workbook has cells in a form that cannot be read. Save it as .xlsx.")
    return height * width
