from datetime import date
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest
import xlsxwriter

from stochtqd import InputError
from stochtqd.core.cells import CellError
from stochtqd.io.matrices import read_matrix
from stochtqd.io.sheets.grids import read_grids
from stochtqd.io.sheets.numbers import Numbers
from stochtqd.io.sheets.writing import write_csv, write_workbook


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[(text, 1250.5) for text in ("1,250.50", "1.250,50", "1 250,5", "1'250.5", "1\u00a0250,50 €")],
        *[("$2.44000", 2.44), ("EUR 2,5", 2.5), ("7%", 0.07), ("2,5 %", 0.025), ("(20)", -20), ("-$3", -3)],
        *[("0,125", 0.125), ("1,250,000", 1250000), ("1,25,000", 125000), ("1E-05", 1e-5), ("12,-", 12)],
    ],
)
def test_numbers(text, number):
    assert Numbers([text]).read(text) == number


@pytest.mark.parametrize("cell", ["1,250", "1.250", "nan", "1_0", "1,2,3", "1e999", True, date(2024, 1, 2)])
def test_no_number_is_guessed(cell):
    with pytest.raises(CellError):
        Numbers([cell]).read(cell)


def test_other_cells_or_the_user_settle_the_decimal_mark():
    assert Numbers(["1,250", "2.5"]).read("1,250") == Numbers([], ".").read("1,250") == 1250
    assert Numbers(["1,250", "2,5"]).read("1,250") == Numbers([], None, ",").read("1.250") == 1.25
    with pytest.raises(CellError, match="does not fit the decimal point"):
        Numbers(["1.5", "2.5", "3,5"]).read("3,5")


def test_text_stays_text(tmp_path):
    rows = [[text, "x"] for text in ("007", "=1+1", " a ", "'=b", "'t Hoekje", "@c", "<r>d</r>", "e\r\nf")]
    write_csv(tmp_path / "a.csv", rows)
    write_workbook(tmp_path / "a.xlsx", {"a/b": rows})
    assert read_grids(tmp_path / "a.csv")[0].rows == read_grids(tmp_path / "a.xlsx")[0].rows == rows
    assert "\n'=1+1," in (tmp_path / "a.csv").read_text("utf-8")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"].data_type == "s"


def test_the_zero_that_stands_in_for_a_formula_is_no_value(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_formula(0, 0, "=1+1", None, 2)
        sheet.write_formula(0, 1, "=1+1")
    stored, missing = read_grids(tmp_path / "a.xlsx")[0].rows[0]
    assert stored == 2
    with pytest.raises(CellError, match="no stored value"):
        Numbers([]).read(missing)


def test_oversized_workbooks_are_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit of 20,000,000 cells"):
        read_grids(path)
    with ZipFile(path, "a", ZIP_DEFLATED, compresslevel=1) as archive, archive.open("pad", "w") as part:
        for _ in range(257):
            part.write(bytes(2**20))
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_grids(path)


def test_a_cut_off_workbook_is_refused(tmp_path):
    write_workbook(path := tmp_path / "a.xlsx", {"a": [[1]]})
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_grids(path)


@pytest.mark.parametrize(
    "text", ["Title\n1,0.5\n0.5,1", "1,000;0,500\n\n0,500;1,000\n", "[[1, 0.5], [0.5, 1]]"]
)
def test_matrices(tmp_path, text):
    (tmp_path / "m.csv").write_text(text, "utf-16")
    assert read_matrix(tmp_path / "m.csv") == [[1, 0.5], [0.5, 1]]
