import json
import re
import signal

import openpyxl
import pandas as pd
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Supplier, Tier
from stochtqd.cli.main import main
from stochtqd.report import brief
from tests.examples import ROOT
from tests.known_optima import Newsvendor
from tests.report.browser import measured

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BIKES = ROOT / "scenarios" / "bike-parts.xlsx"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("decided") / "new" / "out"


@pytest.fixture(scope="module")
def decided(folder):
    return stochtqd.decide(stochtqd.read(BIKES), folder, threads=1, time_limit=float("inf"))


def one_part(capacity=None, **fields):
    return Problem(products=[Product("a", 100, **fields)], offers=[Offer("X", "a", 2, capacity)])


def test_a_tighter_tolerance_takes_a_larger_sample():
    problem = Newsvendor().problem
    loose, tight = (stochtqd.decide(problem, tolerance=t, scenarios=20, threads=1) for t in (0.2, 0.003))
    assert loose.scenarios == 20 < tight.scenarios and tight.loss <= 0.003


def test_every_step_is_done_and_agrees_with_plain_solves(decided):
    problem, plan, fresh = decided.result.problem, decided.result, decided.out_of_sample
    assert decided.left_out == () and decided.loss <= 0.005 and fresh.high - fresh.mean < 0.012 * fresh.mean
    assert decided.baseline.cost == 224_700 and decided.baseline.saving == 224_700 - fresh.mean
    (cost,) = decided.limit_costs.values()
    priced, free = decided.priced.problem, stochtqd.solve(problem.replace(limits=[]))
    assert cost == pytest.approx(
        fresh.mean - stochtqd.evaluate(priced.replace(limits=[]), free).objective, abs=300
    )

    def higher(sample):
        drawn, probability = sample.scenarios.demand, sample.scenarios.probability
        demand = {key[0]: 1.2 * column for key, column in zip(drawn.keys, drawn.values.T, strict=True)}
        return sample.replace(scenarios=stochtqd.Scenarios(demand=demand, probability=probability))

    assert len(decided.guesses) == 6
    dearer = stochtqd.evaluate(higher(priced), plan).objective
    assert decided.guesses[0].cost == pytest.approx(dearer, rel=1e-4)
    regret = dearer - stochtqd.evaluate(higher(priced), stochtqd.solve(higher(problem))).objective
    assert decided.guesses[0].difference == pytest.approx(max(regret, 0), abs=300)
    assert decided.forecast.contracts == stochtqd.solve(problem.replace(scenarios=None)).contracts


def test_the_run_file_holds_the_whole_decision(decided, folder):
    assert sorted(path.name for path in folder.iterdir()) == ["award.xlsx", "report.html", "run.h5"]
    assert stochtqd.load(folder / "run.h5").to_dict() == decided.to_dict()


def test_the_page_has_no_solvers_words_and_fits_a_phone(decided, folder, tmp_path):
    page = (folder / "report.html").read_text("utf-8")
    words = re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", page)
    assert not re.findall(
        r"(?i)\b(benders|gap|bound|optimal|feasible|infeasible|recourse|vss|solver)\b", words
    )
    order = [page.index(f"<h2>{title}</h2>") for title in ("Assumptions", "Rules", "Notices", "Contracts")]
    assert order == sorted(order) and "±40% for frame and fork" in words
    (tmp_path / "page.html").write_text(page, "utf-8")
    seen = measured(tmp_path / "page.html", 360)
    assert seen["width"] <= 360 and seen["scrolling"] == []


def test_a_suppliers_sheet_is_formatted_and_shows_only_its_own(decided, folder):
    book, names = openpyxl.load_workbook(folder / "award.xlsx"), {"Alder", "Birch", "Cedar", "Dogwood"}
    for number, own in enumerate(decided.priced.award.suppliers, 1):
        sheet = book[f"{number} {own.supplier}"]
        assert {cell.value for row in sheet for cell in row} & names == {own.supplier}
        rows = [
            dict(zip((c.value for c in sheet[1]), row, strict=True)) for row in sheet.iter_rows(min_row=2)
        ]
        total = next(row for row in rows if row["product"].value == "(total)")["cost"]
        assert total.value == pytest.approx(own.spend + own.activation_cost) and total.font.b
        assert total.number_format == "#,##0.00" and rows[0]["discount"].number_format == "0.00%"
        assert sheet.freeze_panes == "A2"


def test_names_stay_text(tmp_path):
    name = "=1+1<script>"
    problem = Problem(products=[Product(name, 9, 5, spread=0.2)], offers=[Offer(name, name, 2)])
    stochtqd.decide(problem, tmp_path, threads=1)
    assert "<script>" not in (tmp_path / "report.html").read_text("utf-8")
    cells = [
        cell for sheet in openpyxl.load_workbook(tmp_path / "award.xlsx") for row in sheet for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == name} == {"s"}


def test_without_uncertainty_it_solves_the_nominal_problem_and_says_so():
    found = stochtqd.decide(one_part(baseline_price=3), threads=1).to_dict()
    assert (found["status"], found["objective"], found["scenarios"]) == ("optimal", 200, 1)
    assert found["out_of_sample"] is None and found["baseline"] == {
        "cost": 300,
        "saving": 100,
        "low": 100,
        "high": 100,
    }
    assert "nominal" in found["assumptions"][0] and "nominal" in found["notices"][0]


def test_own_scenarios_are_taken_whole():
    problem = Problem(
        products=[Product("a", 100, 9, baseline_price=3)],
        offers=[Offer("X", "a", 2)],
        tiers=[Tier("X"), Tier("X", 100, discount=0.1)],
        rules={"tier_ceilings": False},
        scenarios=[{"probability": 0.75, "demand": {"a": 40}}, {"probability": 0.25, "demand": {"a": 280}}],
    )
    found = stochtqd.decide(problem, threads=1)
    assert (found.cost, found.scenarios, found.out_of_sample, found.baseline.cost) == (200, 2, None, 300)
    assert found.forecast.difference == pytest.approx(1.8 * (75 + 70) - 200)


def test_a_rare_shortage_without_a_spot_price_is_counted_and_named():
    found = stochtqd.decide(one_part(157, spread=0.3), scenarios=20, threads=1)
    assert 0 < found.out_of_sample.shortage_chance < 0.02
    assert any("spot price" in text for text in found.left_out)


def test_a_sure_shortage_gives_no_plan_and_a_cure(tmp_path):
    found = stochtqd.decide(one_part(100, spread=0.3), tmp_path, threads=1)
    assert found.result.status == "infeasible" and "spot price" in found.left_out[0]
    assert stochtqd.load(tmp_path / "run.h5").to_dict() == found.to_dict()


def test_a_risk_weight_is_kept():
    problem = Newsvendor().problem
    plain, wary = (
        stochtqd.decide(problem.replace(risk_weight=w), tolerance=0.03, threads=1) for w in (0, 0.8)
    )
    assert wary.result.contracts[0].tier > plain.result.contracts[0].tier + 4


@pytest.mark.parametrize("step", ["Pricing the plan", "Testing the plan if demand is a fifth lower"])
def test_ctrl_c_keeps_the_plan_and_names_what_is_missing(tmp_path, step):
    def progress(name, seconds):
        if name.startswith(step):
            signal.raise_signal(signal.SIGINT)

    found = stochtqd.decide(stochtqd.read(BIKES), tmp_path, progress=progress, threads=1)
    assert found.result.contracts and (found.out_of_sample is None) == (step == "Pricing the plan")
    assert set(found.limit_costs.values()) == {None} and found.guesses[-1].outcome == "unknown"
    assert all(text.startswith("The run was interrupted") for text in found.left_out)
    assert "all products move together" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "given", [{"demand": "uniform:low=70,high=130"}, {"history": pd.DataFrame({"a": [7, 9]})}]
)
def test_a_demand_of_another_size_is_the_first_thing_on_the_page(given):
    found = stochtqd.decide(one_part(spot_price=5), threads=1, **given)
    assert next(iter(brief.facts(found))) == "Check first"


def test_constraints_are_refused_and_not_dropped():
    with pytest.raises(InputError, match="constraints: decide cannot"):
        stochtqd.decide(one_part(), constraints=lambda model: None)


def test_a_bad_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        stochtqd.decide(one_part(), tmp_path / "file" / "out", progress=pytest.fail)


def test_the_command_prints_the_fields_and_keeps_its_input(tmp_path, capfd):
    problem = one_part(spot_price=5, spread=0.2)
    stochtqd.write(problem.replace(suppliers=[Supplier("X", 1)]), tmp_path / "p.json")
    assert main(["decide", str(tmp_path / "p.json"), "-o", str(tmp_path), "--json", "--threads", "1"]) == 0
    out, err = capfd.readouterr()
    found = json.loads(out)
    assert found["out_of_sample"]["low"] < 201 < found["out_of_sample"]["high"] and found["baseline"] is None
    assert "Choosing contracts on 100 scenarios" in err
    assert main(["decide", str(tmp_path / "run.h5"), "-o", str(tmp_path)]) == 2


def test_what_if_fails_if_it_answers_nothing(tmp_path, capfd):
    stochtqd.write(one_part(spot_price=5), tmp_path / "p.json")
    assert (
        main(["what-if", str(tmp_path / "p.json"), "--spot-factor", "2", "--time-limit", "0", "--json"]) == 1
    )
    assert "Not answered: 'spot prices × 2'" in json.loads(capfd.readouterr().out)["notices"][0]
