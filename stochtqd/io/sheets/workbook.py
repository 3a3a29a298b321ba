"""The sheets of a workbook, whose content shows its format.

Calamine reads the values of .xlsx and .xlsb. It allocates all that a sheet spans, gives errors and formulas
without a value as empty cells, and knows no number formats, so each file is inspected for these first.
"""

import io
import struct
import zlib
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from stochtqd.core.errors import InputError
from stochtqd.io.sheets import ods, xlsb, xlsx
from stochtqd.io.sheets.limits import check_unpacked
from stochtqd.io.sheets.sheet import Sheet

_DAMAGE = (BadZipFile, CalamineError, ElementTree.ParseError, zlib.error, EOFError, LookupError, RuntimeError)


def read_sheets(raw: bytes) -> list[Sheet]:
    try:
        if raw.startswith(b"PK"):
            return _read_archive(raw)
        from stochtqd.io.sheets import xls

        return xls.read(raw)
    except InputError:
        raise
    except (*_DAMAGE, struct.error, ValueError, OverflowError, OSError):
        raise InputError(
            "this is not an .xlsx, .xlsb, .xls or .ods workbook, or it is damaged or has a password. "
            "Save it as .xlsx, without a password."
        ) from None


def _read_archive(raw: bytes) -> list[Sheet]:
    with ZipFile(io.BytesIO(raw)) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()))
        # A part that is longer than it claims fails here.
        if archive.testzip() is not None:
            raise BadZipFile
        parts = archive.namelist()
        if "xl/workbook.xml" not in parts and "content.xml" in parts:
            return ods.read(archive)
        inspected = xlsx.inspect(archive) if "xl/workbook.xml" in parts else xlsb.inspect(archive)
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), []
    for entry in book.sheets_metadata:
        if entry.typ == SheetTypeEnum.WorkSheet:
            sheets.append(sheet := inspected.get(entry.name) or Sheet(entry.name))
            sheet.hidden = entry.visible != SheetVisibleEnum.Visible
            sheet.fill(book.get_sheet_by_name(entry.name).to_python(False))
    return sheets
