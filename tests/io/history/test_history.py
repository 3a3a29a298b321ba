import datetime
import json
from contextlib import nullcontext

import numpy as np
import openpyxl
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product
from stochtqd.core.problem import arrays
from tests.command_line import run
from tests.shared_data import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROWS = "month,Düse,007\n2024-01,1250.5,3\n2024-02,20,4\n2024-03,30,5\n"
COLUMNS = "part,2024-01,2024-02,2024-03\nDüse,1250.5,20,30\n007,3,4,5\n"
LONG = (
    "period,product,quantity\n2024-01,Düse,1250.5\n2024-01,007,3\n2024-02,Düse,20\n2024-02,007,4\n"
    "2024-03,Düse,30\n2024-03,007,5\n"
)
CLEAN = [[1250.5, 3], [20, 4], [30, 5]]
each_layout = pytest.mark.parametrize("text", [ROWS, COLUMNS, LONG], ids=["rows", "columns", "long"])


def problem_of(names):
    return Problem(products=[Product(n, 200, 9) for n in names], offers=[Offer("A", n, 1) for n in names])


def demand(path, content=None, names=("Düse", "007"), **settings):
    if content is not None:
        path = path / "history.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    problem = problem_of(names)
    sampled = stochtqd.sample(problem, history=stochtqd.read_history(path, problem, **settings))
    return arrays(sampled).scenarios.demand.tolist()


def with_column(text, title, cell):
    header, *rows = text.splitlines()
    return "\n".join([f"{header},{title}", *(f"{row},{cell}" for row in rows)])


FORMS = {
    "clean": lambda text: text,
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")},
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace("1250.5", "1.250,5"),
    "thousands": lambda text: text.replace("1250.5", '"1,250.5"'),
    "spaces": lambda text: text.replace(",", " , "),
    "synonyms": lambda text: text.replace("period,product,quantity", "Order Date,ITEM, Qty"),
    "title": lambda text: f"Sales report\nExported,2024\n\n{text}",
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "total row": lambda text: f"{text}Grand total,9,9\n",
    "footnote": lambda text: f"{text}\nPrinted in 2024\n",
    "total column": lambda text: with_column(text, "Total 2024", 99),
    "text column": lambda text: with_column(text, "Remarks", "fine"),
    "number column": lambda text: with_column(text, "Weight", 99),
    "margin": lambda text: "".join(f",{line}\n" for line in text.splitlines()),
    "decomposed accent": lambda text: text.replace("ü", "u\u0308"),
}


@each_layout
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_result(tmp_path, text, form):
    assert demand(tmp_path, FORMS[form](text)) == CLEAN


@each_layout
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1250.5", '"1,250"', "cell [BC]2.*ambiguous.*--history-decimal"),
        ("1250.5", "$1250.5", "cell [BC]2.*money"),
        ("1250.5", "5%", "cell [BC]2.*share"),
        ("1250.5", "NonStk", "cell [BC]2.*not a number"),
        ("1250.5", "1250,5", "quote numbers"),
        ("Düse", "DÜSE", "only in case"),
        ("Düse", "Düse.", "only in case or form"),
        ("2024-02", "", "period"),
    ],
)
def test_doubtful_cells_are_named(tmp_path, text, old, new, cause):
    with pytest.raises(InputError, match=f"history.csv: .*{cause}"):
        demand(tmp_path, text.replace(old, new))


def test_the_names_may_be_in_any_column(tmp_path):
    text = ",Group,2024-01,part,2024-02,2024-03\n0,9,1250.5,Düse,20,30\n1,9,3,007,4,5\n"
    assert demand(tmp_path, text) == CLEAN


def test_the_decimal_mark_can_be_named(tmp_path):
    assert demand(tmp_path, ROWS.replace("1250.5", '"1,250"'), decimal=".")[0][0] == 1250


@each_layout
def test_a_repeated_period_is_never_silent(tmp_path, text):
    twice = text.replace("2024-03", "2024-02")
    with nullcontext() if text is LONG else pytest.raises(InputError, match="twice"):
        demand(tmp_path, twice)
    with pytest.warns(UserWarning, match="added up"):
        assert demand(tmp_path, twice, sum_duplicates=True) == [[1250.5, 3], [50, 9]]


@each_layout
def test_unmatched_names_are_reported(tmp_path, text):
    with pytest.warns(UserWarning, match="'007' is ignored"), pytest.warns(UserWarning, match="for 'new'"):
        assert demand(tmp_path, text, ("Düse", "new")) == [[1250.5, 200], [20, 200], [30, 200]]
    with pytest.raises(InputError, match="'new'"):
        demand(tmp_path, text, ("new",))


def test_names_that_look_like_periods_need_the_layout(tmp_path):
    text, names = "x,1,2\n1,5,6\n2,7,8\n", ("1", "2")
    with pytest.raises(InputError, match="--history-layout"):
        demand(tmp_path, text, names)
    assert demand(tmp_path, text, names, layout="rows") == [[5, 6], [7, 8]]
    assert demand(tmp_path, text, names, layout="columns") == [[5, 7], [6, 8]]


def test_a_workbook_with_dates_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.create_sheet("north"), book.create_sheet("south")):
        sheet.append(["Month", "Düse", 4711])
        for month, row in enumerate(CLEAN, 1):
            sheet.append([datetime.date(2024, month, 1), *row])
    book.save(path := tmp_path / "history.xlsx")
    with pytest.raises(InputError, match="--history-sheet"):
        demand(path)
    assert demand(path, names=("Düse", "4711"), sheet="south") == CLEAN


@needs_shared
@pytest.mark.parametrize(("name", "shape"), [("carparts", (51, 2674)), ("salesmonthly", (69, 8))])
def test_public_histories_load_unedited(tmp_path, name, shape):
    import pandas as pd

    path = SHARED / "data" / "demand-history" / f"{name}.csv"
    table = pd.read_csv(path, index_col=0).fillna(0)
    table = table.T if name == "carparts" else table[table.any(axis=1)]
    stochtqd.write(problem_of(list(map(str, table.columns))), tmp_path / "p.json")
    ended = run("sample", tmp_path / "p.json", "--history", path, "-o", tmp_path / "s.json")
    assert ("Blanks" if name == "carparts" else "31/01/17") in ended.err
    found = arrays(stochtqd.read(tmp_path / "s.json")).scenarios.demand
    assert found.shape == shape and np.allclose(found, table)
    assert json.loads((tmp_path / "s.json").read_text())["origin"]["sample"]["history"]["file"] == path.name


@pytest.mark.parametrize(
    "text",
    [
        "part,MOQ,Lead time,Jan,Feb,Mrz\nDüse,10,3,1250.5,20,30\n007,5,2,3,4,5\n",
        "part,Shelf,January,February,March\nDüse,10,1250.5,20,30\n007,5,3,4,5\n",
        "part,Weight (kg),early,middle,late\nDüse,10,1250.5,20,30\n007,5,3,4,5\n",
        "part,Margin,Jan qty,Feb qty,Mar qty\nDüse,10,1250.5,20,30\n007,5,3,4,5\n",
        "part,Jan,Feb,Mar,Q1\nDüse,1250.5,20,30,1300.5\n007,3,4,5,12\n",
        "month,Düse,007\n2023-11,1250.5,3\n2023-12,20,4\n2023,1270.5,7\n2024-01,30,5\n",
    ],
)
def test_what_describes_or_sums_up_is_no_period(tmp_path, text):
    with pytest.warns(UserWarning, match="left out as totals, notes or other data"):
        assert demand(tmp_path, text) == CLEAN
