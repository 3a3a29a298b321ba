"""One workbook in each format. LibreOffice made screen.xls and screen.ods from what `write_xlsx` writes."""

from datetime import date
from struct import pack
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl

FORMATS = ("0.0%", '0"%"', "#,##0.00\\ [$€-407];[Red]\\-#,##0.00\\ [$€-407]", "000", "0%", "yyyy-mm-dd")
NUMBERS = (0.12, 12, 2.5, 7, 0.5)
_SPACE = "urn:oasis:names:tc:opendocument:xmlns"


def write_xlsx(path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Quotes"
    for row in ([*NUMBERS, date(2024, 1, 2)], ["Acme  & Co", None, "#DIV/0!", True], [None, None, 1], [2]):
        sheet.append(row)
    for cell, code in zip(sheet[1], FORMATS, strict=True):
        cell.number_format = code
    sheet["A2"].comment = openpyxl.comments.Comment("no part of the name", "buyer")
    sheet.merge_cells("A2:B3")
    sheet.merge_cells("E4:H9")
    sheet.row_dimensions[3].hidden = sheet.row_dimensions[50].hidden = True
    sheet.column_dimensions.group("E", "Z", hidden=True)
    book.create_sheet("Old").append(["x"])
    book["Old"].sheet_state = "hidden"
    book.save(path)


def write_ods(path, table, styles=""):
    spaces = {name: name for name in ("office", "table", "text", "style")} | {"number": "datastyle"}
    declared = " ".join(f'xmlns:{prefix}="{_SPACE}:{name}:1.0"' for prefix, name in spaces.items())
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        archive.writestr(
            "content.xml",
            f"<office:document-content {declared}><office:automatic-styles>{styles}</office:automatic-styles>"
            f'<office:body><office:spreadsheet><table:table table:name="a">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def _record(kind, body=b""):
    def number(value):
        return bytes([value] if value < 128 else [value & 127 | 128, value >> 7])

    return number(kind) + number(len(body)) + body


def _text(text):
    return pack("<I", len(text)) + text.encode("utf-16-le")


def _row(number, hidden=False):
    return _record(0, pack("<IIHHBI", number, 0, 300, 0x1000 * hidden, 0, 0))


def _cell(kind, column, body, style=0):
    return _record(kind, pack("<II", column, style) + body)


def _sheet(cells, before=b"", after=b""):
    start = _record(129) + _record(148, pack("<4I", 0, 3, 0, 5))
    return start + before + _record(145) + b"".join(cells) + _record(146) + after + _record(130)


def _links(*links):
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    rows = (f'<Relationship Id="r{n}" Type="{kinds}/{k}" Target="{to}"/>' for n, (k, to) in enumerate(links))
    space = "http://schemas.openxmlformats.org/package/2006/relationships"
    return f'<Relationships xmlns="{space}">{"".join(rows)}</Relationships>'


def write_xlsb(path, last_row=3):
    def style(number):
        return _record(47, pack("<HH10xH", 0, number, 1))

    cells = [_row(0), *(_cell(5, n, pack("<d", x), n + 1) for n, x in enumerate([*NUMBERS, 45293]))]
    cells += [_row(1), _cell(6, 0, _text("Acme  & Co")), _cell(3, 2, b"\7"), _cell(4, 3, b"\1")]
    cells += [_row(2, True), _cell(5, 2, pack("<d", 1)), _row(last_row), _cell(5, 0, pack("<d", 2))]
    columns = _record(390) + _record(60, pack("<4IH", 4, 25, 2000, 0, 1)) + _record(391)
    merges = b"".join(_record(176, pack("<4I", *ends)) for ends in ((1, 2, 0, 1), (3, 8, 4, 7)))
    styles = [_record(278), _record(615, pack("<I", len(FORMATS)))]
    styles += [_record(44, pack("<H", 164 + n) + _text(code)) for n, code in enumerate(FORMATS)]
    styles += [_record(616), _record(626, pack("<I", 1)), style(0), _record(627), _record(617, pack("<I", 7))]
    styles += [*map(style, (0, 164, 165, 166, 167, 9, 169)), _record(618), _record(279)]
    names = b"".join(
        _record(156, pack("<II", n, n + 1) + _text(f"r{n}") + _text(name))
        for n, name in enumerate(("Quotes", "Old"))
    )
    parts = {
        "[Content_Types].xml": '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">'
        '<Default Extension="bin" ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/>'
        "</Types>",
        "_rels/.rels": _links(("officeDocument", "xl/workbook.bin")),
        "xl/_rels/workbook.bin.rels": _links(
            *(("worksheet", f"worksheets/sheet{n}.bin") for n in (1, 2)), ("styles", "styles.bin")
        ),
        "xl/workbook.bin": _record(131) + _record(143) + names + _record(144) + _record(132),
        "xl/styles.bin": b"".join(styles),
        "xl/worksheets/sheet1.bin": _sheet(
            cells, columns, _record(177, pack("<I", 2)) + merges + _record(178)
        ),
        "xl/worksheets/sheet2.bin": _sheet([_row(0), _cell(6, 0, _text("x"))]),
    }
    with ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
