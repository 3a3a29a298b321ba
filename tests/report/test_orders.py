import csv

import openpyxl
import pytest

import stochtqd
from stochtqd import Break, Offer, Problem, Product, Rules, Supplier, Tier
from stochtqd.core.checker import check
from stochtqd.core.plan import Plan, Purchases
from stochtqd.report.orders import award_records
from tests.command_line import run
from tests.examples import ROOT

PUMPS = ROOT / "scenarios" / "pump-parts.json"
LADDER = [Tier("A"), Tier("A", 100, discount=0.2)]


def result_of(units, tiers, /, *, demand=90, spot=None, offer=None, **tables):
    """A given plan for one offer at a price of 1, with an entry for each scenario."""
    offers = [Offer("A", "p", 1, **(offer or {}))]
    problem = Problem(products=[Product("p", demand, spot)], offers=offers, **tables)
    choice = 1 if problem.rules.recourse == "flexible" else tiers[0]
    plan = Plan([choice], Purchases([[tier] for tier in tiers], [[bought] for bought in units]))
    bill = check(problem, plan)
    unknown = {"bound": None, "message": None, "options": {}, "history": (), "seconds": 0, "method": "given"}
    return stochtqd.Result(
        problem=problem, status="feasible", objective=bill.expected_cost, _plan=plan, _bill=bill, **unknown
    )


def reasons(*plan, **settings):
    records = award_records(result_of(*plan, **settings))
    return [
        (r["reason"], round(r["surplus"], 6), r["saving"] and round(r["saving"], 6))
        for r in records
        if r["record"] == "surplus"
    ]


@pytest.mark.parametrize(
    ("units", "tier", "settings", "expected"),
    [
        (90, 1, {}, []),
        (100, 2, {"tiers": LADDER}, [("tier", 10, 10)]),
        (100, 2, {"tiers": LADDER, "demand": 50}, [("tier", 50, -30)]),
        (100, 2, {"tiers": [Tier("A", rebate=-25), Tier("A", 100)]}, [("tier", 10, 15)]),
        (100, 1, {"offer": {"breaks": [Break(100, 0.5)]}}, [("break", 10, 40)]),
        (100, 1, {"offer": {"multiple": 25}}, [("pack", 10, None)]),
        (100, 1, {"offer": {"multiple": 25}, "spot": 3}, [("pack", 10, 20)]),
        (100, 1, {"offer": {"min_order": 100}, "spot": 3}, [("minimum order", 10, 170)]),
        (100, 1, {"offer": {"must_buy": 100}, "spot": 3}, [("must buy", 10, None)]),
        (100, 1, {"tiers": [Tier("A", 100)]}, [("supplier minimum", 10, None)]),
        (100, 1, {"suppliers": [Supplier("A", min_total=100)]}, [("supplier minimum", 10, None)]),
        (90, 1, {"demand": 89.5, "rules": Rules(integer=True)}, [("whole units", 0.5, None)]),
        (95, 1, {}, [("none", 5, -5)]),
        (
            200,
            1,
            {"offer": {"multiple": 50, "breaks": [Break(200, 0.4)]}},
            [("pack", 10, None), ("break", 100, 20)],
        ),
    ],
)
def test_a_surplus_has_its_reason_and_saving(units, tier, settings, expected):
    assert reasons([units], [tier], **settings) == expected


@pytest.mark.parametrize(("recourse", "saving"), [("locked", 25), ("flexible", 5)])
def test_a_locked_tier_is_lost_in_all_scenarios(recourse, saving):
    scenarios = [{"demand": {"p": 90}}, {"demand": {"p": 200}}]
    settings = {"tiers": LADDER, "scenarios": scenarios, "rules": Rules(recourse=recourse)}
    assert reasons([100, 200], [2, 2], **settings) == [("tier", 5, saving)]


def test_the_csv_adds_up(tmp_path):
    ended = run("solve", PUMPS, "--award", tmp_path / "a.csv", "-o", tmp_path / "r.h5", "--json")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))

    def total(column, *kinds):
        return sum(float(row[column]) for row in rows if row["record"] in kinds)

    assert total("cost", "order", "activation", "spot") == pytest.approx(ended.json["objective"])
    assert total("cost", "supplier", "spot") == pytest.approx(total("cost", "total"))
    assert total("surplus", "surplus") == pytest.approx(ended.json["award"]["surplus"])
    for row in (row for row in rows if row["record"] == "order"):
        assert float(row["min_units"]) <= float(row["units"]) <= float(row["max_units"])
        assert float(row["units"]) * float(row["price_paid"]) == pytest.approx(float(row["cost"]))
    assert run("show", tmp_path / "r.h5", "--award", tmp_path / "b.csv").status == 0
    assert (tmp_path / "b.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()
    assert run("evaluate", PUMPS, "--plan", tmp_path / "r.h5", "--award", tmp_path / "c.xlsx").status == 0
    assert openpyxl.load_workbook(tmp_path / "c.xlsx").sheetnames[:3] == ["Summary", "Surplus", "1 Alder"]


def test_names_stay_text_and_make_safe_sheets(tmp_path):
    names = ["=1+1", "+a", "-a", "@a", "../a/[b]:*?", "Summary", "x" * 40, "x" * 41, "'"]
    problem = Problem(products=[Product(n, 1) for n in names], offers=[Offer(n, n, 1) for n in names])
    result = stochtqd.solve(problem)
    stochtqd.write_award(result, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert [(s["A2"].value, s["A2"].data_type) for s in book.worksheets[1:]] == [(n, "s") for n in names]
    assert not set(book.sheetnames[1:]) & set(names) and max(map(len, book.sheetnames)) <= 31
    stochtqd.write_award(result, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))]


@pytest.mark.parametrize(("name", "cause"), [("a.pdf", ".xlsx or .csv"), ("no/a.csv", "cannot be written")])
def test_the_path_is_checked_first(tmp_path, name, cause):
    ended = run("solve", tmp_path / "absent.json", "--award", tmp_path / name)
    assert ended.status == 2 and cause in ended.err


def test_the_award_never_replaces_the_problem(tmp_path):
    for problem, award in ((tmp_path / "p.xlsx",) * 2, (tmp_path, tmp_path / "offers.csv")):
        assert "part of the problem" in run("solve", problem, "--award", award).err
    files = tmp_path / "parts.csv", tmp_path / "quotes.csv"
    assert "part of the problem" in run("solve", *files, "--award", files[1]).err


def test_the_result_is_printed_if_writing_fails(tmp_path, monkeypatch):
    def full(path, rows):
        raise stochtqd.InputError("the disk is full.", path)

    monkeypatch.setattr("stochtqd.report.award_file.write_csv", full)
    ended = run("solve", PUMPS, "--award", tmp_path / "a.csv", "--json")
    assert (ended.status, ended.json["status"]) == (2, "optimal") and "disk is full" in ended.err


def test_without_a_plan_the_file_says_so(tmp_path):
    result = stochtqd.solve(Problem(products=[Product("p", 9)], offers=[Offer("A", "p", 1, 2)]))
    stochtqd.write_award(result, tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["Summary"]["B1"].value == "infeasible"
