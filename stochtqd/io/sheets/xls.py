"""The sheets of an .xls workbook. Calamine would load all of them at once, before their size is known."""

import io
from datetime import time

import xlrd  # type: ignore[import-untyped]

from stochtqd.core.errors import InputError
from stochtqd.io.sheets.formats import Style, telling_styles
from stochtqd.io.sheets.limits import check_span
from stochtqd.io.sheets.sheet import Sheet, error_cell

_EMPTY = bytes([xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK])
_LAST_DAY = 2_957_000
"""Late in the year 9999, from either epoch."""


def read(raw: bytes) -> list[Sheet]:
    try:
        return _read(raw)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # xlrd meets damage with errors of any kind, failed assertions among them.
        raise ValueError from error


def _read(raw: bytes) -> list[Sheet]:
    settings = {"formatting_info": True, "on_demand": True, "ragged_rows": True}
    sheets, span = [], 0
    _refuse_circles(raw)
    with xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), **settings) as book:
        own = {str(number): item.format_str for number, item in book.format_map.items() if item.format_str}
        styles = telling_styles((str(style.format_key) for style in book.xf_list), own)
        for index in range(book.nsheets):
            source = book.sheet_by_index(index)
            lengths = [len(bytes(source.row_types(row)).rstrip(_EMPTY)) for row in range(source.nrows)]
            while lengths and not lengths[-1]:
                lengths.pop()
            check_span(span := span + len(lengths) * max(lengths, default=0))
            sheets.append(_sheet(source, lengths, styles, book.datemode))
            book.unload_sheet(index)
    return sheets


def _refuse_circles(raw: bytes) -> None:
    """xlrd follows a damaged chain of small sectors until the memory runs out."""
    container = xlrd.compdoc.CompDoc(raw, logfile=io.StringIO())
    for entry in container.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < container.min_size_std_stream:
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError
                seen.add(sector)
                sector = container.SSAT[sector]


def _sheet(source: xlrd.sheet.Sheet, lengths: list[int], styles: dict[int, Style], epoch: int) -> Sheet:
    sheet = Sheet(source.name, bool(source.visibility))
    sheet.hidden_rows = [
        (n, n)
        for n, row in source.rowinfo_map.items()
        if row.hidden or (row.height_mismatch and not row.height)
    ]
    sheet.hidden_columns = [(n, n) for n, c in source.colinfo_map.items() if c.hidden or not c.width]
    sheet.merges = [(top, left, below - 1, after - 1) for top, below, left, after in source.merged_cells]
    values = [source.row_values(row, 0, length) for row, length in enumerate(lengths)]
    for row, cells in enumerate(values):
        for column, kind in enumerate(source.row_types(row, 0, len(cells))):
            if kind == xlrd.XL_CELL_NUMBER and (style := styles.get(source.cell_xf_index(row, column))):
                sheet.styles[row, column] = style
            elif kind == xlrd.XL_CELL_ERROR:
                sheet.broken[row, column] = error_cell(cells[column])
            elif kind == xlrd.XL_CELL_BOOLEAN:
                cells[column] = bool(cells[column])
            elif kind == xlrd.XL_CELL_DATE:
                cells[column] = _date(cells[column], epoch)
    sheet.fill(values)
    return sheet


def _date(days: float, epoch: int) -> object:
    if not 0 <= days < _LAST_DAY:
        return days
    moment = xlrd.xldate_as_datetime(days, epoch)
    return moment.time() if days < 1 else moment.date() if moment.time() == time() else moment
