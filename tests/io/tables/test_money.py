"""What can change the money is understood or stops the run. All else passes with a notice."""

import re
from datetime import date

import openpyxl
import pandas as pd
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Supplier, Tier
from stochtqd.core.errors import suggestion
from tests.command_line import run
from tests.io.tables.test_tables import PROBLEM, awkward, save_book, save_folder

NEEDS = "product,demand\nbolt,1000\nnut,500"
OFFERS = "supplier,product,price\nA,bolt,2\nB,nut,0.5"
CLEAN = Problem(
    products=[Product("bolt", 1000), Product("nut", 500)],
    offers=[Offer("A", "bolt", 2), Offer("B", "nut", 0.5)],
)


def offers(header, first, second, *more):
    return "\n".join([f"supplier,product,{header}", f"A,bolt,{first}", f"B,nut,{second}", *more])


def read(folder, flags=None, **tables):
    return stochtqd.read(save_folder(folder, {"products": NEEDS, "offers": OFFERS} | tables), **flags or {})


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (offers("Price/1000", 2000, 500), "one unit"),
        (offers("Preis je 100 Stück (EUR)", 200, 50), "one unit"),
        (offers("Price per thousand", 2000, 500), "one unit"),
        (offers("Price (cents)", 200, 50), "one unit"),
        (offers("price,per", "200,C", "500,M"), "one unit"),
        (offers("Preis,Preiseinheit", "200,100", "0.5,"), "one unit"),
        (offers("price,UOM", "24,dozen", "0.5,EA"), "one unit"),
        (offers("price", "200/100", "$0.50 each"), None),
        (offers("price,Rabatt", "2.5,20", "0.5,0"), "one unit"),
        (offers("price,Disc.", "2.5,20%", "1,50%"), "one unit"),
        (offers("price,discount", "2.5,0.2", "0.5,"), "5% off"),
        (offers("price,Discount (USD)", "2.5,0.5", "0.6,0.1"), "one unit"),
        (offers("List price,Discount %,Net price", "2.5,20,2", "1,50,0.5"), "in place of"),
        (offers("price,Gültig bis", "2,31.12.2999", "0.5,", "C,nut,0.1,01.02.2003"), "expired"),
        (
            offers("price,Effective date", "2,2020-05-01", "0.5,2020-05-01", "A,bolt,1,2019-01-01"),
            "later price",
        ),
        (offers("price,Status", "2,Active", "0.5,approved", "C,nut,0.1,Obsolete"), "Obsolete"),
        (offers("price,Blocked", "2,no", "0.5,", "C,nut,0.1,yes"), "Blocked"),
        (
            offers("price,List", "2,Standard Buying", "0.5,Standard Buying", ",nut,0.1,Standard Selling"),
            "selling",
        ),
        (offers("price,Selling", "2,1", "0.5,1"), None),
        (offers("price", 2, 0.5, "Engineer's estimate,nut,0.1"), "own figure"),
        (offers("price", 2, 0.5, "C,nut,no bid", "C,washer,ask"), "washer"),
        (offers("price,VAT,Lead time,Delivery,Notes", "2,19%,5,2 weeks,zinc", "0.5,7%,9,3 days,"), "ignored"),
        (offers("price,Surcharge,Unit", "2,0,kg", "0.5,,kg"), "same unit"),
        ("Lieferant;Artikel;Einzelpreis\nA;bolt;2,00\nB;nut;0,50", None),
        ("product,Budget,A,B,Last price\nbolt,1,2,,1\nnut,0.1,,0.5,0.1\nLead time,,5,7,", "Budget"),
        ("supplier,bolt,nut\nA,2,\nB,no bid,0.5\nEstimate,1,0.1", "Estimate"),
        ("product,A (per 100),B\nbolt,200,\nnut,,0.5", None),
        (
            ",A,,B,,Budget,\nItem,Price,Total,Price,Total,Price,Total\nbolt,2,2000,,,1,1000\nnut,,,0.5,250,1,1",
            "Budget",
        ),
        ("Item,Unit price,,Total,\n,A,B,A,B\nbolt,2,,2000,\nnut,,0.5,,250", "bid table"),
        ("Item,A price,A total,B unit price,B total\nbolt,2,2000,,\nnut,,,0.5,250", "bid table"),
    ],
)
def test_offers_as_buyers_have_them(tmp_path, text, told):
    problem = read(tmp_path, offers=text)
    assert problem == CLEAN
    assert told is None or told in " ".join(problem.notices)


@pytest.mark.parametrize(
    "text",
    [
        "Item,Estimated annual usage\nbolt,1k\nnut,500 pcs",
        "Artikel;Menge\nbolt;1 000 Stk.\nnut;500 Stück",
        "product,Demand (thousands)\nbolt,1\nnut,0.5",
        "Plant,product,qty,UOM\nX,bolt,400,ea\nY,bolt,50,dozen\nX,nut,500,pcs",
        "product,qty,Fitted\nbolt,1000,yes\nnut,500,Y\nnut,7,no",
        "product,qty,Comment\nbolt,1000,\nnut,500,zinc\n,7,Do not populate",
        "product,qty,Do Not Place\nbolt,1000,FALSE\nnut,500,\nwasher,3,x",
    ],
)
def test_needs_as_buyers_have_them(tmp_path, text):
    assert read(tmp_path, products=text) == CLEAN


@pytest.mark.parametrize(
    ("tables", "first"),
    [
        (
            {"offers": offers("Price per box,Pack size,MOQ", "100,50,100", "5,10,")},
            Offer("A", "bolt", 2, min_order=100, multiple=50),
        ),
        (
            {"offers": offers("Price per pack,Pack size,Stock (packs)", "100,50,7", "5,10,")},
            Offer("A", "bolt", 2, 350, multiple=50),
        ),
        (
            {"offers": offers("price,UOM,MOQ", "24,Box of 12,2", "0.5,each,")},
            Offer("A", "bolt", 2, min_order=24, multiple=12),
        ),
        (
            {"offers": offers("price,UOM,Conversion factor", "24,Box,12", "0.5,Nos,1")},
            Offer("A", "bolt", 2, multiple=12),
        ),
        (
            {
                "products": "product,demand\nbolt,5 t\nnut,1",
                "offers": offers("price,unit,stock", "2,kg,3000", "1,,"),
            },
            Offer("A", "bolt", 2000, 3),
        ),
        ({"suppliers": "supplier,discount\nA,10%\nB,"}, Offer("A", "bolt", 1.8)),
        (
            {
                "offers": offers("price,per", "200,100", "0.5,1"),
                "breaks": "supplier,product,min,price\nA,bolt,10,150\nA,other,1,1",
            },
            Offer("A", "bolt", 2, breaks=(stochtqd.Break(10, 1.5),)),
        ),
    ],
)
def test_units_and_packs(tmp_path, tables, first):
    assert read(tmp_path, **tables).offers[0] == first


@pytest.mark.parametrize(
    ("tables", "message", "cure"),
    [
        (
            {"offers": offers("price,Fuel surcharge", "2,0.1", "0.5,0")},
            "cell D2: '0.1' under 'Fuel surcharge'",
            {"columns": {"Fuel surcharge": "ignore"}},
        ),
        (
            {"offers": offers("price,Alennus", "2,5%", "0.5,")},
            "cell D2: .*'Alennus=FIELD'",
            {"columns": {"Alennus": "discount"}},
        ),
        (
            {"offers": offers("price,Delivery", "2,5", "0.5,7")},
            "cell D2",
            {"columns": {"Delivery": "activation_cost"}},
        ),
        (
            {"offers": offers("price,VAT", "2,19%", "0.5,0", "C,bolt,2.1,0%")},
            "cell D4",
            {"columns": {"VAT": "ignore"}},
        ),
        ({"offers": offers("price,Remark", "2,price per 100", "0.5,")}, "cell D2", None),
        (
            {"offers": "All prices per 1000\n" + OFFERS},
            "cell A1: .*price_unit",
            {"defaults": {"price_unit": 1000}},
        ),
        ({"offers": offers("price,discount", "20,5", "50,3")}, "5% or an amount", None),
        (
            {"offers": offers("price,Sold as", "2,Carton", "0.5,Each", "C,bolt,1,Each")},
            "'Each' here.*'Carton'",
            None,
        ),
        (
            {"products": "product,demand\nbolt,5 kg\nnut,1", "offers": offers("price,unit", "2,m", "1,")},
            "'m' here.*'kg'",
            None,
        ),
        (
            {"offers": offers("Price per pack", 100, 5)},
            "pack of unknown size",
            {"defaults": {"multiple": 10}},
        ),
        ({"offers": offers("Price per pack,pack size,stock", "100,50,7", "5,10,")}, "packs or pieces", None),
        (
            {"offers": offers("price,Status", "2,active", "0.5,pending")},
            "--word 'pending=skip'",
            {"words": {"pending": "blank"}},
        ),
        (
            {"offers": offers("price,Approved", "2,yes", "0.5,")},
            "may mean no",
            {"defaults": {"active": "yes"}},
        ),
        ({"offers": offers("price,Valid to", "2,03/08/2030", "0.5,")}, "--date-order", {"date_order": "dmy"}),
        ({"offers": offers("price,Hinnan voimassa until", "2,2020-01-01", "0.5,")}, "cell D2", None),
        ({"offers": offers("price,CCY code", "2,EUR", "0.5,SEK")}, "--rate SEK", {"rates": {"SEK": 0.1}}),
        ({"offers": offers("price", 2, 0.5, "C,Bolt,1")}, "Did you mean 'bolt'", None),
        ({"offers": "product,A,B\nbolt,2,3\nnut,1,1\nDiscount,5%,"}, "cell A4: 'Discount' may change", None),
        (
            {"offers": ",A,,B,\nItem,Price,Total,Price,Total\nbolt,2,2000,,1900\nnut,,,1,500"},
            "no unit price",
            None,
        ),
        (
            {"products": "product,demand,Scrap %\nbolt,1000,5\nnut,1,0"},
            "cell C2",
            {"columns": {"Scrap %": "ignore"}},
        ),
        ({"suppliers": "supplier,Minimum order value\nA,500\nB,"}, "table tiers", None),
        (
            {
                "products": "site,product,qty\nN,bolt,1\nS,bolt,1",
                "offers": "supplier,product,price,site\nA,bolt,1,N",
            },
            "one site",
            {"columns": {"site": "ignore"}},
        ),
    ],
)
def test_what_is_not_understood_stops_with_its_cell_and_cure(tmp_path, tables, message, cure):
    today = {"as_of": "2030-06-01"}
    with pytest.raises(InputError, match=message):
        read(tmp_path, today, **tables)
    assert cure is None or read(tmp_path, today | cure, **tables).offers


@pytest.mark.parametrize(
    "tables",
    [
        {"offers": "product,A,B\nbolt,2,\nnut,,0.5\nVersandkosten,30,frei"},
        {"offers": offers("price", 2, 0.5, "A,Shipping & handling,30")},
        {"offers": offers("price,Freight charge", "2,30", "0.5,0")},
        {"offers": ",A,,B,\nItem,Price,Total,Price,Total\nbolt,2,,,\nnut,,,0.5,\nDelivery,30,30,,"},
    ],
)
def test_a_delivery_is_a_fee(tmp_path, tables):
    assert read(tmp_path, **tables) == CLEAN.replace(suppliers=[Supplier("A", 30), Supplier("B")])


@pytest.mark.parametrize(
    "text",
    [
        "Item,Qty,A,B\nbolt,400,2,\nnut,500,,0.5\nbolt,600,2,",
        "Item,Qty,Supplier,Price\nbolt,400,A,2\nnut,500,B,0.5\nbolt,600,A,2",
        "Item,Qty,Unit,Engineer's Estimate,A,B\nbolt,1000,EA,1,2,\nnut,500,EA,0.1,,0.5",
    ],
)
def test_needs_beside_the_prices(tmp_path, text):
    (path := tmp_path / "bids.csv").write_text(text)
    assert stochtqd.read(path) == CLEAN


def test_a_supplier_whose_prices_have_all_expired_leaves_no_trace(tmp_path):
    tables = {
        "offers": offers("price,valid until", "2,", "0.5,", "C,nut,0.1,2001-01-01"),
        "tiers": "supplier,min,rebate\nC,0,100",
        "breaks": "supplier,product,min,price\nC,nut,5,0.05",
    }
    assert read(tmp_path, **tables) == CLEAN
    assert len(read(tmp_path, {"as_of": date(2001, 1, 1)}, **tables).offers) == 3


def test_tiers_in_a_text_file_show_money_and_percent(tmp_path):
    problem = read(tmp_path, tiers="supplier,from,rebate\nA,$0,0%\nA,$900,5%")
    assert (problem.suppliers[0].basis, problem.tiers[1]) == ("value", Tier("A", 900, discount=0.05))


def test_a_need_that_is_merged_over_two_rows_counts_once(tmp_path):
    tables = {
        "products": [["product", "qty", "ref"], ["bolt", 1000, "a"], [None, None, "b"], ["nut", 500, "c"]]
    }
    path = save_book(tmp_path, tables | {"offers": [row.split(",") for row in OFFERS.split("\n")]})
    book = openpyxl.load_workbook(path)
    for cells in ("A2:A3", "B2:B3"):
        book["PRODUCTS"].merge_cells(cells)
    book.save(path)
    assert stochtqd.read(path) == CLEAN


def test_unpriced_products_can_be_left_out_of_any_format(tmp_path):
    wider = CLEAN.replace(
        products=[*CLEAN.products, Product("cog", 3)], scenarios=[{"demand": {"cog": 1, "nut": 2}}]
    )
    stochtqd.write(wider, path := tmp_path / "p.json")
    problem = stochtqd.read(path, skip_unpriced=True)
    assert problem == CLEAN.replace(scenarios=[{"demand": {"nut": 2}}]) and "'cog'" in problem.notices[0]


def test_notices_reach_the_json_output_the_run_file_and_the_report(tmp_path):
    folder = save_folder(tmp_path / "p", {"products": NEEDS, "offers": OFFERS + "\nA,<b>cog,1"})
    notices = run("solve", folder, "-o", tmp_path / "run.h5", "--json").json["notices"]
    assert notices == ["Offered but not needed, so left out: '<b>cog'."]
    assert run("show", tmp_path / "run.h5", "--json").json["notices"] == notices
    run("report", tmp_path / "run.h5", "-o", tmp_path / "run.html")
    assert "&lt;b&gt;cog" in (tmp_path / "run.html").read_text()


def test_many_faults_of_one_kind_print_as_one(tmp_path):
    with pytest.raises(InputError) as refusal:
        read(
            tmp_path, offers="supplier,product,price\n" + "\n".join(f"S{n},bolt,-{n + 1}" for n in range(40))
        )
    assert len(refusal.value.faults) == 40 and re.fullmatch(r".*cell C2.*39 more.*", str(refusal.value))


@pytest.mark.parametrize(
    ("word", "known", "cure"),
    [
        ("R_10K_0603", "R_10K_0805", "none"),
        ("MAX232IDR", "MAX232IDT", "none"),
        ("max-232", "MAX232", "Did you mean 'MAX232'?"),
    ],
)
def test_no_other_part_number_is_suggested(word, known, cure):
    assert suggestion(word, [known], "none") == cure


def test_frames_go_through_the_same_reader():
    needs = pd.DataFrame({"Item": ["bolt", "nut", "Total"], "Qty": pd.array([1000, 500, 1500], "Int64")})
    matrix = pd.DataFrame({"A": [2, None], "B": [None, 0.5]}, index=["bolt", "nut"])
    assert stochtqd.read({"products": needs, "offers": matrix}) == CLEAN
    listed = pd.DataFrame({"vendor": [*"ABC"], "part": ["bolt", "nut", "nut"], "price": [2, 0.5, 0.1]})
    listed["valid to"] = pd.to_datetime([None, None, "2001-01-01"])
    assert stochtqd.read({"products": needs.set_index("Item"), "offers": listed}) == CLEAN
    with pytest.raises(InputError, match=r"there is no table 'ofers'\. Did you mean 'offers'"):
        stochtqd.read({"ofers": listed})


def test_a_problem_gives_its_tables_back():
    assert PROBLEM.to_frames()["products"]["demand"].tolist() == [1250.5, 20]
    for problem in (PROBLEM, awkward()):
        assert stochtqd.read(problem.to_frames()) == problem
