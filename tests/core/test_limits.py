"""The table of limits: what it takes, how it is checked, and that every format keeps it."""

import h5py
import openpyxl
import pytest

import stochtqd
from stochtqd import InputError, Limit, Offer, Problem, Product, Supplier
from stochtqd.core.checker import PlanError, check
from stochtqd.core.plan import Plan, Purchases
from tests.command_line import run
from tests.random_problems import limited_problem

BOTH = ["supplier", "product"]


def frames(*limits):
    return Problem(
        products=[Product("frame", 100, groups=["critical"]), Product("=bolt; M4", 50, 9)],
        suppliers=[Supplier("Acme, Inc."), Supplier("Brill", groups=["small", "local"])],
        offers=[
            Offer("Acme, Inc.", "frame", 10),
            Offer("Brill", "frame", 12),
            Offer("Brill", "=bolt; M4", 1),
        ],
        limits=limits,
    )


def ruled():
    return frames(
        Limit("two", "sources", products=["critical"], each=["product"], min=2),
        Limit("no tokens", "share", each=BOTH, min=0.2, if_awarded=True),
        Limit("bolts", "units", suppliers=["Acme, Inc.", "small"], products=["=bolt; M4"], min=80),
    )


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"suppliers": ["smal"], "max": 1}, "limits row 1, suppliers: 'smal' is no supplier and no group"),
        ({"products": ["small"], "max": 1}, "limits row 1, products: 'small' is no product and no group"),
        ({"min": 0.5, "max": 0.2}, "limits row 1, m"),
        ({"max": 25}, "limits row 1, max: 25 is no share. For 25%, write 0.25"),
        ({}, "neither a min nor a max"),
        ({"measure": "sources", "max": 1.5}, "whole number"),
        ({"each": ["lot"], "max": 1}, "limits row 1, each"),
    ],
)
def test_a_bad_limit_is_refused_with_its_place(limit, words):
    with pytest.raises(InputError, match=words):
        frames({"limit": "rule", "measure": "share", **limit})


def test_a_group_may_not_be_named_like_a_member():
    with pytest.raises(InputError, match="products row 1, groups: 'y' is also a product"):
        Problem(products=[Product("x", 1, groups=["y"]), Product("y", 1)], offers=[Offer("A", "x", 1)])


def test_sources_that_need_not_sell_get_a_notice(caplog):
    ruled()
    assert not caplog.text
    frames(Limit("two", "sources", products=["critical"], each=["product"], min=2))
    assert "'two' asks for sources, but nothing obliges them to sell" in caplog.text


@pytest.mark.parametrize(
    ("units", "awards", "words"),
    [
        ([100, 0, 80], [1, 0, 1], "'two' is broken for 'frame'"),
        ([90, 10, 80], [1, 1, 1], "'no tokens' is broken for 'Brill' / 'frame': share is 0.1"),
        ([80, 20, 50], [1, 1, 1], "'bolts' is broken"),
        ([80, 20, 80], [1, 1, 0], "without an award"),
    ],
)
def test_the_checker_refuses_a_broken_limit(units, awards, words):
    assert (
        check(ruled(), Plan([1, 1], Purchases([[1, 1]], [[80, 20, 80]]), None, [1, 1, 1])).expected_cost
        == 1120
    )
    with pytest.raises(PlanError, match=words):
        check(ruled(), Plan([1, 1], Purchases([[1, 1]], [units]), None, awards))


@pytest.mark.parametrize("name", ["p.json", "p.xlsx", "folder"])
def test_every_format_keeps_limits_and_groups(name, tmp_path):
    for number, problem in enumerate([ruled(), *map(limited_problem, range(8))]):
        stochtqd.write(problem, path := tmp_path / f"{number}{name}")
        assert stochtqd.read(path) == problem


def test_a_run_file_keeps_the_awards_and_gives_them_to_evaluate(tmp_path):
    found = stochtqd.what_if(ruled(), threads=1)
    found.save(path := tmp_path / "run.h5")
    assert stochtqd.load(path).to_dict() == found.to_dict()
    assert run("evaluate", path, "--plan", path, "--json").json["contracts"] == found.to_dict()["contracts"]


@pytest.mark.parametrize(("problem", "version"), [(frames(), 1), (ruled(), 2)])
def test_only_a_run_with_limits_needs_version_2(problem, version, tmp_path):
    stochtqd.solve(problem).save(tmp_path / "run.h5")
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["version"] == version


def test_the_templates_limits_are_off_until_switched_on(tmp_path):
    stochtqd.write_template(path := tmp_path / "quotes.xlsx")
    assert stochtqd.read(path).limits == ()
    book = openpyxl.load_workbook(path)
    book["limits"]["A2"] = "yes"
    book.save(path)
    assert [limit.limit for limit in stochtqd.read(path).limits] == ["one winner a lot"]


def test_a_bad_cell_of_a_workbook_is_named(tmp_path):
    stochtqd.write(frames(Limit("cap", "share", max=0.25)), path := tmp_path / "quotes.xlsx")
    book = openpyxl.load_workbook(path)
    cell = next(cell for cell in book["limits"][2] if cell.value == 0.25)
    cell.value = 25
    book.save(path)
    with pytest.raises(InputError, match=f"{cell.coordinate}.*25 is no share"):
        stochtqd.read(path)


def test_the_award_and_the_report_state_the_limits_and_the_surplus_for_one(tmp_path):
    result = stochtqd.solve(ruled())
    stochtqd.write_award(result, tmp_path / "award.xlsx")
    stochtqd.write_report(result, tmp_path / "report.html")
    book, words = (
        openpyxl.load_workbook(tmp_path / "award.xlsx"),
        "At least 2 suppliers are awarded each product of “critical”.",
    )
    assert list(book["Limits"].values)[1] == ("two", words, "yes")
    assert ("frame", "Brill") in list(book["Awards"].values)
    assert "limit: bolts" in list(book["Surplus"].values)[1]
    assert words in (tmp_path / "report.html").read_text()
