import openpyxl
import pytest

import stochtqd
from stochtqd import InputError


def workbook(path, formats, *more):
    """Both suppliers ask 2 for part 7, whose format fills it up to three digits."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["supplier", "product", "price", "demand", *["currency"] * len(more)])
    for supplier, number_format in zip(("Acme", "Birch"), formats, strict=True):
        sheet.append([supplier, 7, 2, 10, *more])
        sheet.cell(sheet.max_row, 2).number_format = "000"
        sheet.cell(sheet.max_row, 3).number_format = number_format
    book.save(path := path / "quotes.xlsx")
    return path


@pytest.mark.parametrize("euros", ['#,##0.00\\ "€"', "[$€-407]#,##0.00", "0.00\\ [$EUR];[Red]-0.00"])
@pytest.mark.parametrize("pounds", ["[$£-809]#,##0.00", '_-"£"* #,##0.00_-;\\-"£"* #,##0.00_-'])
def test_two_currencies_need_a_rate(tmp_path, euros, pounds):
    path = workbook(tmp_path, (euros, pounds))
    with pytest.raises(InputError, match=r"cell C3: .*--rate GBP=X"):
        stochtqd.read(path)
    offers = stochtqd.read(path, rates={"GBP": 1.5}).offers
    assert [(offer.product, offer.price) for offer in offers] == [("007", 2), ("007", 3)]


@pytest.mark.parametrize("formats", [("[$-409]0.00", "[$€-407]0.00"), ('"$"0.00', '"$"#,##0_);("$"#,##0)')])
def test_one_currency_needs_none(tmp_path, formats):
    assert stochtqd.solve(stochtqd.read(workbook(tmp_path, formats))).objective == 20


def test_a_column_of_currencies_overrules_the_format(tmp_path):
    assert stochtqd.solve(stochtqd.read(workbook(tmp_path, ('"$"0.00', '"£"0.00'), "EUR"))).objective == 20


@pytest.mark.parametrize(
    ("shown", "price"),
    [('0.00 "€/100"', 0.02), ('0.00" per 1,000"', 0.002), ('0.00 "€ je 100 Stk"', 0.02), ("# ??/100", 2)],
)
def test_a_format_may_say_for_how_many_units_a_price_is(tmp_path, shown, price):
    offers = stochtqd.read(workbook(tmp_path, (shown, "0.00"))).offers
    assert [offer.price for offer in offers] == [price, 2]
