"""Headers and remarks that the vocabulary does not list still give no wrong award."""

import pytest

import stochtqd
from stochtqd import InputError
from tests.io.tables.test_money import CLEAN, offers, read

BLOCKS = ",A,,B,,{},\nproduct,price,moq,price,moq,{},moq\nbolt,2,,,,1,1\nnut,,,0.5,,0.1,1"


def cheap_third(title, usual, third):
    return offers(f"price,{title}", f"2,{usual}", f"0.5,{usual}", f"C,nut,0.1,{third}")


def third_line(title, usual, third):
    return f"product,demand,{title}\nbolt,1000,{usual}\nnut,500,{usual}\nnut,77,{third}"


@pytest.mark.parametrize(
    "text",
    [
        *(cheap_third(t, "2999-01-01", "2003-01-01") for t in ("Good until", "Ablaufdatum", "Fecha fin")),
        cheap_third("Contract start", "2003-01-01", "2999-01-01"),
        cheap_third("Is active", "yes", "no"),
        cheap_third("Type", "Vendor", "Customer"),
        offers("price,Delivery to", "2,2003-01-01", "0.5,2999-01-01"),
        offers("price,Quoted on,RoHS", "2,2003-01-01,yes", "0.5,2004-01-01,no"),
        offers("price,Category,OTD %,Thread", "2,Customer parts,95,NC", "0.5,Vendor parts,97,NF"),
        offers("Prezzo al cento", 200, 50),
        offers("Precio por millar", 2000, 500),
        offers("price,PEINH", "200,100", "0.5,1"),
        offers("price", 2, 0.5, "Should cost,nut,0.1"),
        *(
            f"product,A,B,{title}\nbolt,2,,1\nnut,,0.5,0.1"
            for title in ("Prix de référence", "FY27 budget", "Eng. Est.", "Vorjahr", "Last PO price", "Rank")
        ),
        ",A,,B,\nproduct,price,net price,price,net price\nbolt,3,2,,\nnut,,,0.6,0.5",
    ],
)
def test_offers_in_other_words(tmp_path, text):
    assert read(tmp_path, offers=text) == CLEAN


@pytest.mark.parametrize("mark", ["10k (DNP)", "10k/DNP", "D.N.P."])
def test_a_value_may_end_in_not_fitted(tmp_path, mark):
    assert read(tmp_path, products=third_line("Value", "10k", mark)) == CLEAN


def test_a_description_leaves_its_line_in(tmp_path):
    text = 'product,demand,Type,Thread,BOM level\nbolt,1000,Motor,NC,0\nnut,500,"Motor, no load",NF,1'
    assert read(tmp_path, products=text) == CLEAN


@pytest.mark.parametrize(
    ("table", "text", "cell", "title"),
    [
        ("offers", cheap_third("Ważna do", "2999-01-01", "2003-01-01"), "D4", "Ważna do"),
        ("offers", cheap_third("Validity", "", "2002-01-01 - 2003-01-01"), "D4", "Validity"),
        ("offers", cheap_third("Remarks", "", "offer withdrawn"), "D4", "Remarks"),
        ("offers", cheap_third("On hold", "no", "yes"), "D2", "On hold"),
        ("offers", offers("price,Cena za", "200,100", "0.5,1"), "D2", "Cena za"),
        ("offers", offers("price,Sold as", "2,each", "50,100 pack"), "D2", "Sold as"),
        ("offers", offers("price,Upust %", "2.5,20", "0.5,0"), "D2", "Upust %"),
        ("offers", offers("price,Waers", "2,EUR", "0.5,USD", "C,nut,1,?"), "D2", "Waers"),
        ("offers", offers("price,Year end", "2,2020-12-31", "0.5,2020-12-31"), "D2", "Year end"),
        ("offers", offers("price,Description", "2,Box of 100", "0.5,Bag of 10"), "D2", "Description"),
        ("products", third_line("Note", "", "NP"), "C4", "Note"),
        ("products", third_line("Note", "", "DNP - rev B only"), "C4", "Note"),
        ("products", third_line("Monté", "oui", "non"), "C2", "Monté"),
        ("offers", BLOCKS.format("C", "Angebot"), "F3", "C"),
        ("offers", BLOCKS.format("C", ""), "F3", "C"),
        ("offers", ",A,B,C\nproduct,price,price,\nbolt,2,,1\nnut,,0.5,0.1", "D3", "C"),
        ("offers", "product,A price,B price,C offer\nbolt,2,,1\nnut,,0.5,0.1", "D2", "C offer"),
    ],
)
def test_what_may_change_the_award_stops_the_run_until_it_is_ignored(tmp_path, table, text, cell, title):
    with pytest.raises(InputError, match=f"cell {cell}: .*--column '{title}=ignore'"):
        read(tmp_path, **{table: text})
    read(tmp_path, {"columns": {title: "ignore"}}, **{table: text})


def test_the_price_header_of_a_block_can_be_mapped(tmp_path):
    problem = read(tmp_path, {"columns": {"Angebot": "price"}}, offers=BLOCKS.format("C", "Angebot"))
    assert [offer.price for offer in problem.offers if offer.supplier == "C"] == [1, 0.1]


@pytest.mark.parametrize(("name", "title"), [("Totals", "low"), ("Savings", "each"), ("Total", "price")])
def test_a_block_that_is_no_bid_is_named(tmp_path, name, title):
    problem = read(tmp_path, offers=BLOCKS.format(name, title))
    assert problem == CLEAN and f"'{name}'" in " ".join(problem.notices)


def test_a_heading_over_the_demand_is_no_supplier(tmp_path):
    (path := tmp_path / "bids.csv").write_text(
        ",Need,A,B\nproduct,qty,price,price\nbolt,1000,2,\nnut,500,,0.5"
    )
    assert stochtqd.read(path) == CLEAN


def test_the_headers_of_blocks_are_not_taken_for_suppliers(tmp_path):
    text = ",A,,B,\nproduct,EP,GP,EP,GP\nbolt,2,2000,,\nnut,,,0.5,250"
    with pytest.raises(InputError, match="cell D2: 'EP' heads two columns"):
        read(tmp_path, offers=text)
    assert read(tmp_path, {"columns": {"EP": "price"}}, offers=text) == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "product,A,B\nbolt,2,\nnut,,0.5\nP&P,30,40",
        ",A,,B,\nproduct,price,Delivery cost,price,Delivery cost\nbolt,2,30,,\nnut,,,0.5,40",
    ],
)
def test_a_delivery_in_other_words_is_a_fee(tmp_path, text):
    assert [row.activation_cost for row in read(tmp_path, offers=text).suppliers] == [30, 40]


@pytest.mark.parametrize("label", ["Delivery to site", "Verpackung"])
def test_a_term_among_the_products_stops_the_run(tmp_path, label):
    with pytest.raises(InputError, match=f"'{label}' may change the cost"):
        read(tmp_path, offers=f"product,A,B\nbolt,2,\nnut,,0.5\n{label},30,40")
