import json
import shutil
from datetime import date, datetime, timedelta

import numpy as np
import openpyxl
import pytest

import stochtqd
from stochtqd import InputError
from stochtqd.core.problem import arrays
from tests.command_line import run
from tests.io.history.test_history import demand, problem_of
from tests.shared_data import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINES = [
    (date(2025, 1, 2), "Düse", 10),
    (date(2025, 1, 20), "Düse", 5),
    (date(2025, 1, 20), "007", 3),
    (date(2025, 3, 4), "Düse", 8),
    (date(2025, 3, 31), "Düse", -2),
]
MONTHS = [[15, 3], [0, 0], [6, 0]]
HEADER = "Order,Date,Item,Price,Qty"


def lines(header=HEADER, form="%Y-%m-%d", more=()):
    """`more` has the further cells of each line."""
    rows = (f'{n},"{day:{form}}",{name},19.99,{units}' for n, (day, name, units) in enumerate(LINES, 500))
    ends = [f",{cell}" for cell in more] or [""] * len(LINES)
    return "\n".join([header, *(row + end for row, end in zip(rows, ends, strict=True))]) + "\n"


def monthly(path, text, **settings):
    return demand(path, text, period="month", **settings)


def refusal(path, text, **settings):
    with pytest.raises(InputError) as caught:
        demand(path, text, **settings)
    (fault,) = caught.value.faults
    return fault


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        "InvoiceNo,InvoiceDate,StockCode,UnitPrice,Quantity",
        "order_id,created_at,sku,line_total,qty_ordered",
        "Sold-to,When,Thing,Amount,Units Sold",
        "Beleg,Bestelldatum,Art.-Nr.,Stückpreis,Bestellmenge",
        "N°,Date de commande,Référence,Montant,Qté",
        "Pedido,Fecha,Artículo,Importe,Cantidad",
        "Ordine,Data ordine,Codice articolo,Prezzo,Q.tà",
        "Nr,Orderdatum,Artikelnummer,Bedrag,Aantal",
        "Order,Date,Item,Sales,Quantity (pcs)",
    ],
)
def test_headers(tmp_path, header):
    assert monthly(tmp_path, lines(header)) == MONTHS
    assert monthly(tmp_path, "Sales report\n\n" + lines(header) + "Total,,,,24\n") == MONTHS
    assert "--history-period" in refusal(tmp_path, lines(header))


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y", "%m/%d/%y", "%d/%m/%Y %H:%M", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
)
def test_dates(tmp_path, form):
    assert monthly(tmp_path, lines(form=form)) == MONTHS
    assert "--history-period" in refusal(tmp_path, lines(form=form))


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m"])
def test_months_in_place_of_dates(tmp_path, form):
    text = lines("Order,Month,Item,Price,Qty", form)
    assert monthly(tmp_path, text) == MONTHS
    assert "months are missing" in refusal(tmp_path, text)
    assert "longer than a week" in refusal(tmp_path, text, period="week")


def test_a_date_in_several_columns(tmp_path):
    text = lines("Order,Year,Month,Day,Item,Price,Qty", "%Y,%m,%d").replace('"', "")
    assert monthly(tmp_path, text) == MONTHS
    text = "Year,Week,Item,Qty\n2024,52,Düse,1\n2025,2,007,2\n"
    assert demand(tmp_path, text, period="week") == [[1, 0], [0, 0], [0, 2]]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Item", "Qty"])
    for day, *rest in LINES:
        book.active.append([datetime(day.year, day.month, day.day, 9), *rest])
    book.save(path := tmp_path / "history.xlsx")
    assert monthly(path, None) == MONTHS
    book.active.merge_cells("A3:A4")
    book.save(path)
    assert monthly(path, None) == MONTHS
    book.active.row_dimensions[3].hidden = True
    book.save(path)
    with pytest.warns(UserWarning, match="hidden.*cell C3"):
        assert monthly(path, None) == MONTHS
    for shown in ("0%", '"$"0.00'):
        book.active["C2"].number_format = shown
        book.save(path)
        assert "money or a share" in refusal(path, None, period="month")


@pytest.mark.parametrize(("period", "count"), [("day", 89), ("week", 14), ("quarter", 1), ("year", 1)])
def test_every_period_counts(tmp_path, period, count):
    found = np.array(demand(tmp_path, lines().replace(",-2", ",2"), period=period))
    assert len(found) == count and found.sum(axis=0).tolist() == [25, 3]


def test_no_line_is_no_blank_and_no_gap(tmp_path):
    assert monthly(tmp_path, lines()) == MONTHS
    problem = problem_of(["Düse", "007"])
    history = stochtqd.read_history(tmp_path / "history.csv", problem, period="month")
    assert history.periods == ("2025-01", "2025-02", "2025-03")
    for rules, count in (({"blanks": "drop"}, 3), ({"zero_periods": "drop"}, 2)):
        assert len(stochtqd.sample(problem, history=history, **rules).scenarios) == count


def test_an_open_order_of_day_and_month_is_asked_for_once(tmp_path):
    text = "Date,Item,Qty\n01/02/2025,Düse,1\n01/03/2025,Düse,2\n01/03/2025,007,4\n"
    assert "--history-date-order" in refusal(tmp_path, text, period="month")
    assert monthly(tmp_path, text, date_order="dmy") == demand(tmp_path, text) == [[1, 0], [2, 4]]
    assert monthly(tmp_path, text, date_order="mdy") == [[3, 4]]


def test_a_partial_period_is_named(tmp_path):
    text = lines().replace("03-31", "03-09")
    with pytest.warns(UserWarning, match="last month, 2025-03, is partial.* 9 of its 31 days") as caught:
        assert monthly(tmp_path, text) == MONTHS
    assert not any("2025-01, is partial" in str(warning.message) for warning in caught)
    assert monthly(tmp_path, text, partial="drop") == MONTHS[:2]


def test_a_table_of_months_has_no_partial_month(tmp_path):
    text = "Date,Düse,007\n2025-01-31,1,2\n2025-02-28,3,4\n2025-03-31,5,6\n2025-04-30,7,8\n"
    assert len(monthly(tmp_path, text, partial="drop")) == 4
    assert demand(tmp_path, text, period="quarter", partial="drop") == [[9, 12]]


@pytest.mark.parametrize("stray", ["1900-01-01", "2052-01-02", "9999-12-31"])
def test_a_stray_date_adds_no_years_of_zeros(tmp_path, stray):
    assert "cell B7" in refusal(tmp_path, f"{lines()}9,{stray},Düse,1,1", period="month")


@pytest.mark.parametrize("step", [1, 7, 14, 28])
@pytest.mark.parametrize("header", ["Date,Düse", "Date,Item,Qty"])
def test_regular_dates_need_no_period(tmp_path, step, header):
    name = ",Düse" * ("Item" in header)
    rows = [f"{date(2025, 1, 1) + timedelta(k * step):%d/%m/%Y}{name},{k + 1}" for k in range(9)]
    assert demand(tmp_path, "\n".join([header, *rows]), ["Düse"]) == [[k + 1] for k in range(9)]
    if step == 1 or name:
        assert "--history-period" in refusal(tmp_path, "\n".join([header, *rows[:3], *rows[5:]]))


def test_wide_tables_are_summed_too(tmp_path):
    text = "Item,2025-01-02,2025-01-20,2025-03-31\nDüse,10,5,6\n007,,3,0\n"
    assert monthly(tmp_path, text) == MONTHS
    assert "--history-period" in refusal(tmp_path, text)


@pytest.mark.parametrize("name", ["Amount", "Total", "Value", "Sales", "Ilość", "Qty (1000)"])
def test_a_doubtful_quantity_is_asked_for(tmp_path, name):
    text = lines(f"Order,Date,Item,Price,{name}")
    fault = refusal(tmp_path, text, period="month", sum_duplicates=True)
    assert "--history-column" in fault and name in fault and "Price" not in fault
    assert monthly(tmp_path, text, columns={name.upper(): "quantity"}) == MONTHS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Item,UnitPrice,Quantity\nDüse,9.5,1\nDüse,9.5,2\n", None),
        ("Item,Jan qty,Jan value,Feb qty,Feb revenue\nDüse,1,9.5,2,19\n", [[1], [2]]),
        ("Item,Figure,Jan,Feb\nDüse,Units,1,2\nDüse,Revenue,9.5,19\n", [[1], [2]]),
        ("Month,Düse,Düse\n,Qty,Value\nJan,1,9.5\nFeb,2,19\n", [[1], [2]]),
    ],
)
def test_money_is_never_added_up(tmp_path, text, expected):
    if expected is None:
        assert "--history-column" in refusal(tmp_path, text, sum_duplicates=True)
    else:
        assert demand(tmp_path, text, ["Düse"], sum_duplicates=True) == expected


def test_columns_can_be_mapped_in_a_terminal(tmp_path):
    stochtqd.write(problem_of(["Düse", "007"]), tmp_path / "p.json")
    (tmp_path / "h.csv").write_text(lines("a,b,c,d,e,Status", more="PQRST"), "utf-8")
    command = ["sample", tmp_path / "p.json", "--history", tmp_path / "h.csv", "-o", tmp_path / "s.json"]
    pairs = ("b=period", "c=product", "e=quantity", "Status=ignore")
    assert run(*command, "--history-period=month", *(f"--history-column={p}" for p in pairs)).status == 0
    assert arrays(stochtqd.read(tmp_path / "s.json")).scenarios.demand.tolist() == MONTHS
    for pair, cause in (("z=period", "no column 'z'"), ("b=when", "'period' or"), ("b", "maps no header")):
        assert cause in run(*command, "--history-column", pair).err


@pytest.mark.parametrize(
    ("title", "cells", "january"),
    [
        ("Status", "shipped,Cancelled,open,paid,returned", 10),
        ("Statut", "livrée,annulée,livrée,livrée,annulée", None),
        ("Belegstatus", "geliefert,storniert,,,", 10),
        ("Cancelled", "no,yes,no,no,no", 10),
        ("is_cancelled", "0,1,0,0,0", 10),
        ("Cancel date", ",2025-01-21,,,", 10),
        ("Remark", "urgent,cancelled,,,", 10),
        ("Type", "Sale,Return,Sale,Sale,Return", 5),
        ("Qty returned", "1,2,0,0,2", 12),
        ("Status", "A,A,A,A,A", 15),
        ("Town", "Stornoway,Leeds,York,York,York", 15),
        ("Ship date", "2025-02-01,2025-02-01,2025-02-01,2025-04-01,", 15),
        ("Unit", "pcs,EA,Stk.,,pcs", 15),
    ],
)
def test_further_columns_are_understood(tmp_path, title, cells, january):
    expected = [[january, 3], *MONTHS[1:]] if january else [[10, 3], [0, 0], [8, 0]]
    assert monthly(tmp_path, lines(f"{HEADER},{title}", more=cells.split(","))) == expected


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Status", "shipped,X,Y,shipped,shipped"),
        ("Status", "shipped,returned,shipped,shipped,shipped"),
        ("Type", "Sale,Forecast,Sale,Sale,Sale"),
        ("Return no", ",4711,,,"),
        ("Remark", ",order was cancelled,,,"),
    ],
)
def test_further_columns_that_may_matter_stop(tmp_path, title, cells):
    text = lines(f"{HEADER},{title}", more=cells.split(","))
    assert refusal(tmp_path, text, period="month").startswith("cell F3")
    assert monthly(tmp_path, text, columns={title: "ignore"}) == MONTHS


def test_two_columns_of_one_role(tmp_path):
    text = lines("Order,Date,Item,Price,Qty ordered,Qty shipped", more=[9, 5, 3, 8, -2])
    assert "either may be the quantity" in refusal(tmp_path, text, period="month")
    assert monthly(tmp_path, text, columns={"Qty ordered": "quantity"}) == MONTHS


def test_unit_words_and_no_break_spaces(tmp_path):
    text = "Date,Item,Qty\n2025-01-02,big\u00a0nut,12 pcs\n2025-01-09,big nut,3\n2025-01-31,big nut,1-\n"
    for name in ("big nut", "big\u00a0nut"):
        assert monthly(tmp_path, text, names=[name]) == [[14]]
    for word, cause in (("boxes", "counted in"), ("k", "not a number"), ("EUR", "money")):
        assert cause in refusal(tmp_path, text.replace("pcs", word), names=["big nut"], period="month")


def test_many_faults_of_a_kind_print_as_one(tmp_path):
    text = "Date,Item,Qty\n" + "".join(f"2025-01-02,Düse,${k}\n" for k in range(500))
    assert refusal(tmp_path, text).endswith("Likewise cell C3, cell C4, cell C5 and 496 more.")


@needs_shared
@pytest.mark.parametrize("case", ["order-lines", "order-lines-day-first", "days-without-orders"])
def test_the_reference_cases(tmp_path, monkeypatch, case):
    folder = SHARED / "cases" / "files"
    entry = next(e for e in json.loads((folder / "expected.json").read_text()) if e["case"] == case)
    monkeypatch.chdir(shutil.copytree(folder / case, tmp_path / case, copy_function=shutil.copyfile))
    (tmp_path / case).chmod(0o700)
    ended = run(*entry["command"])
    if "stop" in entry:
        assert ended.status == 2 and entry["stop"] in ended.err
    else:
        found = arrays(stochtqd.read("out.json")).scenarios.demand.mean(axis=0)
        assert found == pytest.approx(list(entry["means"].values()))


@needs_shared
@pytest.mark.parametrize("name", ["online_retail_lines.csv", "online_retail_lines_2.csv"])
@pytest.mark.parametrize("partial", ["keep", "drop"])
def test_public_order_lines_load_unedited(name, partial):
    import pandas as pd

    path = SHARED / "data" / "exports" / name
    table = pd.read_csv(path, dtype={"StockCode": str})
    table = table.pivot_table("Quantity", table.InvoiceDate.str[:7], "StockCode", "sum")
    with pytest.warns(UserWarning, match="2011-12, is partial"):
        found = monthly(path, None, names=list(table.columns), partial=partial)
    assert found == table[: 13 if partial == "keep" else 12].to_numpy().tolist()


@pytest.mark.parametrize(
    ("title", "more"),
    [
        ("Valid", ["yes"] * 3 + ["no", "yes"]),
        ("Order state", ["done"] * 3 + ["Quotation", "done"]),
        ("Debit/Credit", "SSSHS"),
        ("Conversion factor", [1, 12, 1, 1, 1]),
    ],
)
def test_a_column_that_may_change_a_line_stops_the_run(tmp_path, title, more):
    text = lines(f"{HEADER},{title}", more=more)
    assert f"{title}=ignore" in refusal(tmp_path, text, period="month")
    assert monthly(tmp_path, text, columns={title: "ignore"}) == MONTHS


@pytest.mark.parametrize(("title", "more"), [("State", ["CA", "NY"] * 2 + ["TX"]), ("Pack size", "55755")])
def test_a_column_that_only_describes_a_line_passes(tmp_path, title, more):
    assert monthly(tmp_path, lines(f"{HEADER},{title}", more=more)) == MONTHS


@pytest.mark.parametrize("title", ["Sold for", "Rate/pcs", "Qty (kpcs)"])
def test_a_doubtful_quantity_is_asked_about(tmp_path, title):
    assert "no header names a quantity" in refusal(
        tmp_path, lines(HEADER.replace("Qty", title)), period="month"
    )


def test_the_notices_of_reading_reach_the_run_file_and_the_report(tmp_path):
    problem, history = problem_of(["Düse", "007"]), tmp_path / "orders.csv"
    history.write_text(lines(f"{HEADER},Status", more=["cancelled", *["ok"] * 4]), encoding="utf-8")
    sampled = stochtqd.sample(problem, history=stochtqd.read_history(history, problem, period="month"))
    (told,) = (text for text in sampled.notices if "cancelled" in text)
    assert told.startswith("orders.csv: ")
    stochtqd.write(problem, tmp_path / "p.json")
    saved, page = tmp_path / "run.h5", tmp_path / "run.html"
    flags = ("--history", history, "--history-period", "month")
    ended = run("sample", tmp_path / "p.json", *flags, "-o", tmp_path / "s.json", "--json")
    assert ended.json["notices"].count(told) == ended.err.count(told) == 1
    stochtqd.solve(sampled).save(saved)
    assert told in stochtqd.read(saved).notices
    assert run("report", saved, "-o", page).status == 0
    assert "marks as cancelled" in page.read_text(encoding="utf-8")
