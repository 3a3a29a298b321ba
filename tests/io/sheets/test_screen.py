import re
import shutil
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import pytest

from stochtqd import InputError
from stochtqd.io.sheets.formats import style_of
from stochtqd.io.sheets.grids import read_grids
from stochtqd.io.sheets.text import Broken
from tests.io.sheets.workbooks import NUMBERS, write_ods, write_xlsb, write_xlsx

ONE = '<table:table-cell office:value-type="float" office:value="1" {}/>'


def edited_xlsx(path, edit):
    write_xlsx(path)
    with ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, edit(content) if name.endswith("sheet1.xml") else content)


WRITERS = {
    "xlsx": write_xlsx,
    "no references": lambda path: edited_xlsx(path, lambda xml: re.sub(rb' r="([A-F]1|[1-4])"', b"", xml)),
    "no height": lambda path: edited_xlsx(path, lambda xml: xml.replace(b'"3" hidden="1"', b'"3" ht="0"')),
    "xlsb": write_xlsb,
    "xls": lambda path: shutil.copy(Path(__file__).with_name("screen.xls"), path),
    "ods": lambda path: shutil.copy(Path(__file__).with_name("screen.ods"), path),
}


@pytest.fixture(params=WRITERS)
def book(request, tmp_path):
    WRITERS[request.param](tmp_path / "book.xlsx")
    return (tmp_path / "book.xlsx").rename(tmp_path / "book")


def test_every_format_gives_what_the_screen_shows(book):
    quotes, old = read_grids(book)
    assert [(grid.name, grid.hidden) for grid in (quotes, old)] == [("Quotes", False), ("Old", True)]
    assert quotes.rows == [
        [*NUMBERS, date(2024, 1, 2)],
        ["Acme  & Co", None, "#DIV/0!", True, None, None],
        [None, None, 1, None, None, None],
        [2, None, None, None, None, None],
    ]
    assert isinstance(quotes.rows[1][2], Broken)
    assert [(cell.currency, cell.digits, cell.percent) for cell in quotes.rows[0][:5]] == [
        (None, 0, "scaled"),
        (None, 0, "sign"),
        ("EUR", 0, None),
        (None, 3, None),
        (None, 0, "scaled"),
    ]
    assert (quotes.hidden_rows, quotes.hidden_columns) == ({2}, {4, 5})
    assert quotes.merges == ((1, 0, 2, 1), (3, 4, 3, 5))
    assert not (old.hidden_rows or old.hidden_columns or old.merges)


def test_a_cut_off_workbook_is_refused(book):
    book.write_bytes(book.read_bytes()[:1500])
    with pytest.raises(InputError, match="damaged"):
        read_grids(book)


@pytest.mark.parametrize(
    ("code", "percent"),
    [
        *[(code, "scaled") for code in ("0%", "0.0\\ %", '[=0]"-";0%', '"a;b"0%', "[Red]#,##0.00%;-0%")],
        *[(code, "sign") for code in ("0\\%", '0.0" %"', 'General"%"', "0[$%-409]")],
        *[(code, None) for code in ("0.00_%", "General", "", "0.00")],
    ],
)
def test_percent_formats(code, percent):
    assert style_of(code)[2] == percent


def test_far_cells_are_refused(tmp_path):
    write_xlsb(tmp_path / "a", last_row=10**7)
    cell = ONE.format('table:number-columns-repeated="16384"')
    write_ods(
        tmp_path / "b", f'<table:table-row table:number-rows-repeated="1048576">{cell}</table:table-row>'
    )
    for name in "ab":
        with pytest.raises(InputError, match="limit of 20,000,000 cells"):
            read_grids(tmp_path / name)


def test_ods_repeats_and_the_style_of_a_column(tmp_path):
    far = 'table:number-columns-repeated="999999999"'
    twice = ONE.format('table:number-columns-repeated="2"')
    write_ods(
        path := tmp_path / "a.ods",
        f'<table:table-column/><table:table-column table:default-cell-style-name="c" {far} '
        'table:visibility="collapse"/>'
        f'<table:table-row table:number-rows-repeated="2">{twice}<table:table-cell table:formula="of:=1"/>'
        f"<table:table-cell {far}/></table:table-row>"
        '<table:table-row table:number-rows-repeated="999999999" table:visibility="filter">'
        f"<table:table-cell {far}/></table:table-row>",
        '<number:percentage-style style:name="n"><number:number/></number:percentage-style>'
        '<style:style style:name="p" style:family="table-cell" style:data-style-name="n"/>'
        '<style:style style:name="c" style:family="table-cell" style:parent-style-name="p"/>',
    )
    (grid,) = read_grids(path)
    assert grid.rows == [[1, 1, "="]] * 2
    assert [getattr(cell, "percent", None) for cell in grid.rows[1]] == [None, "scaled", None]
    assert (grid.hidden_rows, grid.hidden_columns) == (set(), {1, 2})
