import csv
import io
import re
from datetime import date

import openpyxl
import pytest

import stochtqd
from stochtqd import Break, InputError, Offer, Problem
from tests.command_line import run
from tests.examples import ROOT
from tests.shared_data import SHARED, cases, needs_shared

SAMPLES = ROOT / "tests" / "samples"
PRICE_LISTS = SHARED / "data" / "price-breaks"
TABLES = {
    "products": [["product", "demand", "spot_price"], ["007", 1250.5, 3.5], ["Écrou", 20, None]],
    "suppliers": [["supplier", "activation_cost"], ["Müller", 20.5], ["Total", 0]],
    "tiers": [["supplier", "min", "discount"], ["Müller", 0, 0], ["Müller", 120, 0.05]],
    "offers": [
        ["supplier", "product", "price", "capacity"],
        ["Müller", "007", 2.25, 1500],
        ["Total", "007", 2.5, None],
        ["Total", "Écrou", 0.5, None],
    ],
    "rules": [["rule", "value"], ["max_suppliers", 2], ["surplus", False]],
    "scenarios": [
        ["scenario", "probability", "product", "demand"],
        [1, 0.4, "007", 80],
        [2, 0.6, "007", 90.5],
    ],
}
PROBLEM = Problem(
    **{n: [dict(zip(t[0], row, strict=True)) for row in t[1:]] for n, t in list(TABLES.items())[:4]},
    rules={"max_suppliers": 2, "surplus": False},
    scenarios=[{"probability": 0.4, "demand": {"007": 80}}, {"probability": 0.6, "demand": {"007": 90.5}}],
)
SYNONYMS = {
    "supplier": "Vendor",
    "product": "Item",
    "demand": "Qty",
    "price": "Unit Price",
    "capacity": "Stock",
}


def save_folder(path, tables, encoding="utf-8", delimiter=","):
    path.mkdir(exist_ok=True)
    for name, rows in tables.items():
        if not isinstance(text := rows, str):
            csv.writer(buffer := io.StringIO(), delimiter=delimiter).writerows(rows)
            text = buffer.getvalue()
        (path / f"{name}.csv").write_bytes(text.encode(encoding))
    return path


def save_book(path, tables):
    book = openpyxl.Workbook()
    for name, rows in tables.items():
        sheet = book.create_sheet(name.upper())
        for row in rows:
            sheet.append(row)
    book.save(path := path / "a.xlsx")
    return path


def floats(form):
    return lambda rows: [[form(c) if isinstance(c, float) else c for c in row] for row in rows]


def dressed(rows):
    forms = {"price": "${:.2f}", "spot_price": "{} USD", "discount": "{:.0%}", "probability": "{:.0%}"}
    body = (zip(rows[0], row, strict=True) for row in rows[1:])
    return [rows[0], *([forms[h].format(c) if h in forms and c else c for h, c in row] for row in body)]


FORMS = {
    "clean": lambda rows: rows,
    "decimal commas": floats(lambda x: f"{x:,}".translate(str.maketrans(",.", ".,"))),
    "thousands": floats("{:,}".format),
    "signs": dressed,
    "headers": lambda rows: [[f" {h.replace('_', ' ').upper()} " for h in rows[0]], *rows[1:]],
    "synonyms": lambda rows: [[SYNONYMS.get(h, h) for h in rows[0]], *rows[1:]],
    "title": lambda rows: [["Quotes, spring"], ["Supplier", "all"], [], *rows],
    "empty rows": lambda rows: [part for row in rows for part in (row, [None] * len(row))],
    "total": lambda rows: [*rows, ["Grand total", *[None] * (len(rows[0]) - 2), 99]],
    "footnote": lambda rows: [*rows, [], ["All without tax"]],
    "extra column": lambda rows: [[*rows[0], "Remark"], *([*row, "ok"] for row in rows[1:])],
    "indented": lambda rows: [[None, *row] for row in rows],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("saved", ["xlsx", "utf-8 ,", "utf-8-sig ;", "utf-16 \t", "cp1252 ;"])
def test_saved_forms(tmp_path, form, saved):
    tables = {name: FORMS[form](rows) for name, rows in TABLES.items()}
    path = (
        save_book(tmp_path, tables) if saved == "xlsx" else save_folder(tmp_path, tables, *saved.split(" "))
    )
    assert stochtqd.read(path) == PROBLEM


@pytest.mark.parametrize(
    ("table", "text"),
    [
        ("rules", "max_suppliers,surplus,integer\n2,no,"),
        ("rules", "value,note,rule\n2,few,max_suppliers\nno,,surplus"),
        ("rules", "Max suppliers,2\nsurplus,0"),
        ("scenarios", "probability,007\n0.4,80\n0.6,90.5"),
        ("scenarios", "scenario,probability,demand: 007\nlow,0.4,80\nhigh,0.6,90.5"),
        ("scenarios", 'probability;demand\n0.4;{"007": 80}\n0.6;{"007": 90.5}'),
        ("scenarios", "product,low,high\n007,80,90.5\nprobability,0.4,0.6"),
        ("scenarios", "scenario,probability,field,product,value\na,0.4,demand,007,80\nb,0.6,demand,007,90.5"),
        ("tiers", "supplier,from,Discount (%)\nMüller,0,0\nMüller,120,5"),
    ],
)
def test_other_layouts(tmp_path, table, text):
    assert stochtqd.read(save_folder(tmp_path, TABLES | {table: text})) == PROBLEM


BASE = {"products": "product,demand\na,5\nb,6", "offers": "supplier,product,price\nS,a,2\nT,b,3"}
TWO_TIERS = {"tiers": "supplier,min\nS,0\nS,9"}
BREAK, TIER_PRICES = {"breaks": (Break(10, 1.5),)}, {"tier_prices": (2, 1.5)}


@pytest.mark.parametrize(
    ("tables", "terms"),
    [
        ({"breaks": "supplier,product,min,price\nS,a,10,1.5"}, BREAK),
        ({"offers": "supplier,product,min qty,price\nS,a,10,1.5\nS,a,1,2"}, BREAK),
        ({"offers": "supplier,product,min qty,price\nS,a,5,2\nS,a,10,1.5"}, BREAK | {"min_order": 5}),
        ({"offers": "supplier,product,1+,10+\nS,a,2,1.5"}, BREAK),
        ({"offers": "supplier,product,price,breaks\nS,a,2,10: 1.5"}, BREAK),
        ({"offers": 'supplier;product;price;breaks\nS;a;2;[{"min": 10, "price": 1.5}]'}, BREAK),
        ({"offers": "supplier,product,price,break 1 min,break 1 price\nS,a,2,10,1.5"}, BREAK),
        (TWO_TIERS | {"tier_prices": "supplier,product,tier,price\nS,a,2,1.5\nS,a,1,2"}, TIER_PRICES),
        (TWO_TIERS | {"tier_prices": "supplier,product,1,2\nS,a,2,1.5"}, TIER_PRICES),
        (TWO_TIERS | {"offers": "supplier,product,price,tier_prices\nS,a,2,2;1.5"}, TIER_PRICES),
        (TWO_TIERS | {"offers": "supplier,product,price,tier 1,tier 2\nS,a,2,2,1.5"}, TIER_PRICES),
    ],
)
def test_price_steps(tmp_path, tables, terms):
    assert stochtqd.read(save_folder(tmp_path, BASE | tables)).offers[0] == Offer("S", "a", 2, **terms)


@pytest.mark.parametrize(
    "tables",
    [
        BASE | {"offers": "Prices\n\n,S,T,Note,Total\na,2,,new,2\nb,-,3,,3\nTotal,2,3,,5"},
        BASE | {"offers": "Vendor,a,b\nS,2,\nT,,3"},
        {"anything": "item,qty,S,T\na,5,2,\nb,6,,3"},
        {"anything": "item,qty,vendor,price\na,5,S,2\nb,6,T,3"},
        {"anything": "T,S,qty,item\n,2,5,a\n3,,6,b"} | {"suppliers": "supplier\nS\nT"},
        {"x": BASE["offers"], "y": BASE["products"]},
        BASE | {"~$offers": "\0", ".~lock.offers": "\0", "award": "\0", "tiers": "", "rules": "rule,value"},
    ],
)
def test_matrices_and_free_names(tmp_path, tables):
    assert stochtqd.read(save_folder(tmp_path / "a", tables)) == stochtqd.read(
        save_folder(tmp_path / "b", BASE)
    )


HEAD = "supplier,product,price,capacity\n"


@pytest.mark.parametrize(
    ("table", "text", "message", "cure"),
    [
        ("offers", HEAD + 'S,a,"1,250",', "offers.csv, cell C2: '1,250' is ambiguous", {"decimal": "."}),
        ("offers", HEAD + "S,a,1,NonStk", "cell D2: .*--word 'NonStk=X'", {"words": {"NonStk": 0}}),
        ("offers", HEAD + "S,a,$1,\nS,b,£1,", "cell C3: .*--rate GBP=X", {"rates": {"GBP": 1.4}}),
        ("offers", "Myyjä,product,price\nS,a,1", "--column", {"columns": {"Myyjä": "supplier"}}),
        ("offers", "product,price\na,1", "--default supplier", {"defaults": {"supplier": "S"}}),
        ("offers", "vendor,item,qty,price\nS,a,1,1", "cell C1: .*stock", {"columns": {"qty": "capacity"}}),
        ("offers", "vendor,item,part,price\nS,a,a,1", "may be product", {"columns": {"part": "ignore"}}),
        ("offers", HEAD + "S,a,1,\ns,b,1,", "cell A3: 's' differs only in case from 'S' in .*A2", None),
        ("offers", HEAD + "S,a,1,5,100", "cell E2: this row has more cells", None),
        ("offers", HEAD + 'S,"a,1,', "row 2: this is not valid CSV", None),
        ("offers", HEAD + "S,a,5%,", "cell C2: '5%' is a percentage", None),
        ("offers", f"Title\n\n{HEAD}S,a,1,\n\nS,a,2,", "cell B6 .*duplicate of row 4", None),
        ("offers", f"Title\n{HEAD}S,a,-1,", "offers.csv, cell C3 .*negative", None),
        ("offers", "", "offers.csv: the file is empty", None),
        ("offers", HEAD + "#REF!,a,1,", "cell A2: .*error #REF!", None),
        ("offers", HEAD + "S,a,,", "cell C2 .*empty", None),
        ("offers", HEAD + "S,A,1,", "cell B2 .*Did you mean 'a'", None),
        ("tiers", "supplier,min,discount %\nS,0,0.5", "cell C2: 0.5 under a header with %", None),
        ("breaks", "supplier,product,min,price\nS,b,5,1", "cell B2: there is no offer 'S' / 'b'", None),
        ("rules", "rule,value\nsurplus,no\nmax_supliers,2", "cell A3: .*'max_suppliers'", None),
        ("rules", "max_suppliers\n2.5", "rules.csv, cell A2 .*whole", None),
        ("scenarios", "scenario,product,demand\n1,c,5", "scenarios.csv, cell B2: unknown product", None),
        ("scenarios", "probability,a\n0.5,1\n0.4,2", "scenarios.csv, probability: .*0.9", None),
    ],
)
def test_faults_name_the_cell_and_the_cure(tmp_path, table, text, message, cure):
    ended = run("solve", save_folder(tmp_path, BASE | {table: text}))
    assert ended.status == 2 and re.search(message, ended.err), ended.err
    if cure:
        assert stochtqd.read(tmp_path, **cure).offers


@pytest.mark.parametrize("column", [1, 3])
@pytest.mark.parametrize(
    ("cell", "message"), [("=1+1", "no stored value"), ("#N/A", "error #N/A"), (date(2024, 1, 2), "a date")]
)
def test_cells_without_a_usable_value(tmp_path, column, cell, message):
    row = ["Total", "007", 1, 5]
    row[column] = cell
    with pytest.raises(InputError, match=f"sheet 'OFFERS', cell {'ABCD'[column]}2: .*{message}"):
        stochtqd.read(save_book(tmp_path, TABLES | {"offers": [TABLES["offers"][0], row]}))


def test_a_supplier_called_total_does_not_make_a_product_of_a_total_row(tmp_path):
    tables = TABLES | {"products": [*TABLES["products"], ["Total", 1270.5, 3.5]]}
    assert stochtqd.read(save_folder(tmp_path, tables)) == PROBLEM


def test_a_stray_byte_is_not_taken_for_a_code_page(tmp_path):
    offers = save_folder(tmp_path, TABLES) / "offers.csv"
    offers.write_bytes(offers.read_bytes() + "Müller,Écrou,1,".encode() + b"\xa0")
    with pytest.raises(InputError, match="line 5: byte 0xa0"):
        stochtqd.read(tmp_path)


def test_prices_take_the_currency_of_their_offer_or_supplier(tmp_path):
    tables = {
        "suppliers": "supplier,activation_cost,currency\nS,10,GBP\nT,10,USD",
        "breaks": "supplier,product,min,price\nS,a,10,1",
        "scenarios": "scenario,supplier,product,price\n1,S,a,4",
    }
    problem = stochtqd.read(save_folder(tmp_path, BASE | tables), rates={"GBP": 2})
    assert problem.offers == (Offer("S", "a", 4, breaks=(Break(10, 2),)), Offer("T", "b", 3))
    assert [row.activation_cost for row in problem.suppliers] == [20, 10]
    assert problem.scenarios.price.values.tolist() == [[8]]


def awkward():
    names = [
        "007",
        "7",
        "=1+1",
        " a ",
        "a",
        "A",
        "Total",
        "'Total",
        "1,250",
        '="1"',
        "-",
        "#N/A",
        'x;y\n"z',
        "product",
    ]
    return Problem(
        products=[{"product": name, "demand": 1.125, "spot_price": 0.1 + 0.2} for name in names],
        suppliers=[{"supplier": name} for name in ["Sum", *names]],
        tiers=[
            {"supplier": "Total", "min": 0, "rebate": -1e-7},
            {"supplier": "Total", "min": 5, "max": 1e30},
        ],
        offers=[Offer(name, name, 1 / 3, sku=name, breaks=[Break(0, 1), Break(2, 3)]) for name in names]
        + [Offer("Total", "Total", 2, tier_prices=[2, 1.5])],
        rules={"recourse": "flexible", "integer": True},
        scenarios=[
            {"probability": 0.125},
            {"probability": 0.875, "price": {"Total": {"Total": {"": 1, "Total": 2}}, " a ": {" a ": 0}}},
        ],
        origin={"long": "é " * 20_000, "": [1, None], "Total": True, "seed": 2**70},
    )


def assert_kept(problem, folder):
    for name in ("a.xlsx", "a"):
        stochtqd.write(problem, folder / name)
        again = stochtqd.read(folder / name)
        assert again == problem and again.origin == problem.origin


def test_nothing_is_lost(tmp_path):
    sampled = stochtqd.sample(stochtqd.generate("ctqd-ac"), demand="gumbel", price="normal", scenarios=3)
    bare = Problem(products=[{"product": "a", "demand": 1}], offers=[], scenarios=[{}, {}])
    for problem in (awkward(), sampled, bare, PROBLEM.replace(scenarios=None)):
        assert_kept(problem, tmp_path)


@needs_shared
def test_no_reference_case_loses_anything(tmp_path):
    for path, _ in cases("worked/") + cases("price-lists/"):
        assert_kept(stochtqd.read(path), tmp_path)


@pytest.mark.parametrize("name", ["problem-v1-tables", "problem-v1-tables.xlsx"])
def test_files_of_version_1_stay_readable(name):
    assert stochtqd.read(SAMPLES / name) == stochtqd.read(SAMPLES / "problem-v1-tables.json")


def test_a_folder_with_other_tables_is_not_written_to(tmp_path):
    ended = run("convert", SAMPLES / "problem-v1.json", save_folder(tmp_path, {"discounts": "x"}))
    assert ended.status == 2 and "discounts.csv" in ended.err


def test_the_template_is_explained_solves_and_is_never_replaced(tmp_path):
    path = tmp_path / "a.xlsx"
    assert run("template", path).status == run("template", tmp_path / "a").status == 0
    assert all(cell.comment for sheet in openpyxl.load_workbook(path) for cell in sheet[1])
    assert stochtqd.read(path) == stochtqd.read(tmp_path / "a")
    ended = run("solve", path, "--json")
    assert ended.json["status"] == "optimal" and not ended.err
    assert run("template", "-o", path).status == 2


def test_a_study_takes_a_folder(tmp_path):
    save_folder(tmp_path / "a", BASE)
    (tmp_path / "s.toml").write_text('format = "stochtqd-study"\nversion = 1\n[[instances]]\nfile = "a"')
    assert run("study", tmp_path / "s.toml", "--dry-run").status == 0


@needs_shared
def test_a_distributors_order_export():
    problem = stochtqd.read(PRICE_LISTS / "DK_PRODUCTS_88081102.csv")
    assert problem.offers[0] == Offer("Digi-Key", "MCP2515-I/SO", 2.44, sku="MCP2515-I/SO-ND")
    assert stochtqd.solve(problem).objective == pytest.approx(24.30)


@needs_shared
def test_sixty_parts_from_eight_distributors():
    files = [PRICE_LISTS / f"derived_acquire-PWM_{name}.csv" for name in ("demand", "breaks")]
    refused = run("solve", *files)
    assert refused.status == 2 and "NonStk" in refused.err and "--rate GBP" in refused.err
    flags = "--rate", "GBP=1.375941592305018", "--word", "NonStk=unlimited"
    assert run("solve", *files, *flags, "--json").json["status"] == "optimal"


def test_defaults_fill_what_the_tables_leave_out(tmp_path):
    defaults = {"integer": "yes", "activation_cost": 7, "spot_price": "9.5", "capacity": 4}
    problem = stochtqd.read(save_folder(tmp_path, BASE), defaults=defaults)
    assert problem.rules.integer and problem.suppliers[1].activation_cost == 7
    assert (problem.products[0].spot_price, problem.offers[0].capacity) == (9.5, 4)


@pytest.mark.parametrize("title", ["No", "#", "Item #", "Weight (kg)", "Lead time", "Best price"])
@pytest.mark.parametrize(
    "layout", ["{},product,qty,Acme,Birch\n1,bolts,100,20,22", "product,qty,Acme,Birch,{}\nbolts,100,20,22,1"]
)
def test_a_column_about_the_products_is_no_supplier_of_a_matrix(tmp_path, caplog, title, layout):
    (path := tmp_path / "matrix.csv").write_text(layout.format(title))
    assert stochtqd.solve(stochtqd.read(path)).objective == 2000
    assert "ignored the column" in caplog.text


def test_a_cell_that_many_offers_share_is_one_fault(tmp_path):
    (path := tmp_path / "matrix.csv").write_text("product,demand,Acme,Borg\nbolts,5,1,2\n,7,3,4\n")
    with pytest.raises(InputError, match=r"cell A3 \(product\): this cell is empty") as refusal:
        stochtqd.read(path)
    assert len(refusal.value.faults) == 1


@pytest.mark.parametrize("text", ["product,demand\nbolts,5\n", "part,qty,remarks\nbolts,5,urgent\n"])
def test_a_parts_list_alone_asks_for_offers(tmp_path, text):
    (path := tmp_path / "parts.csv").write_text(text)
    with pytest.raises(InputError, match="Add a sheet or a CSV file named offers"):
        stochtqd.read(path)


@pytest.mark.parametrize("name", ["quotes.xlsx", "quotes"])
def test_the_tables_that_are_read_are_not_written_over(tmp_path, name):
    stochtqd.write(PROBLEM, path := tmp_path / name)
    assert run("sample", path, "--price", "normal", "-o", path).status == 2
    assert "would replace the tables" in run("convert", path, path).err
    assert stochtqd.read(path) == PROBLEM
