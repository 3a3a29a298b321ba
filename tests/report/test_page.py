import json
import re
from dataclasses import replace

import pytest

import stochtqd
from tests.command_line import run
from tests.examples import PUMP_PARTS, ROOT, bolts, tender
from tests.report.browser import measured

NAMES = {
    "Alder": '<b>A & "B"</b> $x^$ id="c"',
    "Birch": "_株式会社 Берёза شركة",
    "Cedar": "W" * 150 + "end",
    "Dogwood": "Dogwood " + "and sons " * 15 + "Ltd",
    "valves": "</table><i>" + "v" * 120,
}


@pytest.fixture
def report(tmp_path):
    return lambda runs, **settings: stochtqd.write_report(runs, tmp_path / "page.html", **settings)


@pytest.fixture(scope="module")
def oddly_named():
    text = json.dumps(stochtqd.read(PUMP_PARTS).to_dict())
    for plain, odd in NAMES.items():
        text = text.replace(f'"{plain}"', json.dumps(odd))
    problem = stochtqd.Problem(**json.loads(text))
    return [
        stochtqd.solve(problem),
        *(call(problem, threads=1) for call in (stochtqd.analyze, stochtqd.frontier, stochtqd.what_if)),
        stochtqd.stability(
            problem.replace(scenarios=None), demand="uniform", sizes=[3, 6], trees=2, scenarios=20, threads=1
        ),
    ]


@pytest.mark.parametrize("width", [320, 1000])
def test_in_a_browser(oddly_named, report, tmp_path, width):
    sections = report(oddly_named)["sections"]
    assert {"Tiers", "Commitment risk", "Frontier", "What-ifs", "Stability", "Convergence"} < set(sections)
    seen = measured(tmp_path / "page.html", width)
    assert seen["width"] <= width
    assert seen["scrolling"] == seen["clipped"] == seen["fetched"] == []
    assert len(set(seen["ids"])) == len(seen["ids"])
    assert set(seen["links"]) <= {f"#{name}" for name in seen["ids"]}
    assert not {"script", "b", "i", "img", "link"} & set(seen["tags"])
    assert {NAMES[name] for name in ("Alder", "Birch", "Dogwood", "valves")} <= set(seen["cells"])
    assert {NAMES["Alder"], NAMES["Birch"]} <= set(seen["labels"])


def test_a_study_in_a_browser(report, tmp_path):
    study = stochtqd.load_study(ROOT / "tests/samples/study-v1.h5")
    assert report(study)["headline"] == f"A study of {len(study.rows)} runs"
    seen = measured(tmp_path / "page.html", 320)
    assert (seen["width"], seen["scrolling"], seen["clipped"]) == (320, [], [])
    assert study.rows[0]["id"] in seen["cells"]
    assert study.rows[0]["id"] in study._repr_html_()
    stochtqd.write_plots(study, tmp_path / "charts.svg")


@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently")
def test_notebooks_and_images_keep_names_as_text(oddly_named, tmp_path):
    for each in oddly_named:
        assert "<table>" in each._repr_html_() and "<b>" not in each._repr_html_()
        stochtqd.write_plots(each, tmp_path / "charts.png")
    assert "<bdi>شركة</bdi>" in oddly_named[0]._repr_html_()
    assert "&lt;b&gt;A &amp;" in oddly_named[0]._repr_html_()


def test_the_saving_is_that_of_the_analysis(report):
    problem = stochtqd.read(PUMP_PARTS)
    result, analysis = stochtqd.solve(problem), stochtqd.analyze(problem, threads=1)
    assert report(result)["saving"] == pytest.approx(analysis.vss)
    assert report([result, analysis], time_limit=0)["saving"] == pytest.approx(analysis.vss)
    unknown = report(result, time_limit=0)
    assert unknown["saving"] is None and unknown["summary"]["Saving"].startswith("Unknown")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: stochtqd.solve(bolts()), ["Acme in tier 2", "from 236.00 to 350.00", "Proved."]),
        (lambda: stochtqd.solve(bolts(min_suppliers=2)), ["No plan meets", "That is proved"]),
        (lambda: stochtqd.analyze(bolts(min_suppliers=2)), ["No plan meets"]),
        (lambda: stochtqd.frontier(bolts(min_suppliers=2)), ["No plan meets"]),
        (lambda: stochtqd.what_if(bolts(min_suppliers=2)), ["No plan meets"]),
        (lambda: stochtqd.solve(bolts(scenarios=None)), ["at a cost of", "no range"]),
        (lambda: stochtqd.solve(bolts(recourse="flexible")), ["No tier is fixed"]),
        (lambda: stochtqd.solve(bolts(max_suppliers=0)), ["Sign no contracts", "spot market"]),
        (
            lambda: stochtqd.solve(bolts(risk_weight=0.5)),
            ["350.00 on average (CVaR)", "plan's risk-adjusted"],
        ),
        (lambda: stochtqd.evaluate(bolts(), {"Acme": 1}), ["Others may cost less", "an extra 13.60"]),
        (lambda: stochtqd.evaluate(bolts(surplus=False), {"Acme": 2}), ["The given contracts fail"]),
        (lambda: replace(stochtqd.solve(bolts()), status="feasible", bound=273.96), ["Not proved", "10.00%"]),
        (lambda: replace(stochtqd.solve(bolts(min_suppliers=2)), status="no_plan"), ["may still exist"]),
    ],
)
def test_the_opening_is_honest(report, make, words):
    made = make()
    facts = report(made)
    opening = " ".join([facts["headline"], *facts["summary"].values()])
    assert [word for word in words if word not in opening] == []
    assert not re.search(r"\bnan\b|>None<", made._repr_html_())


def test_ten_thousand_scenarios_stay_small(report):
    result = stochtqd.evaluate(tender(3, 4, 10_000), {"S0": 1, "S1": 1})
    assert report(result, time_limit=0)["bytes"] < 1_000_000


def test_the_command_joins_runs_of_one_problem_only(tmp_path):
    first, second, other, page = (tmp_path / name for name in ("a.h5", "b.h5", "c.h5", "page.html"))
    stochtqd.solve(bolts(risk_weight=0.5)).save(first)
    stochtqd.what_if(bolts()).save(second)
    for changed, place in ((bolts(max_suppliers=1), "rules"), (bolts(scenarios=None), "scenarios")):
        stochtqd.solve(changed).save(other)
        refused = run("report", first, other, "-o", page)
        assert refused.status == 2 and "c.h5" in refused.err and f"its {place} differ" in refused.err
    assert run("report", first, ROOT / "tests/samples/study-v1.h5", "-o", page).status == 2
    assert run("report", first, "-o", second).status == 2
    assert not page.exists()
    ended = run("report", first, second, "-o", page, "--json")
    assert ended.status == 0 and "What-ifs" in ended.json["sections"]
    assert ended.json["bytes"] == page.stat().st_size


def test_ladders_mark_the_volumes():
    axes = stochtqd.plot_ladders(stochtqd.solve(bolts())).axes[0]
    assert {"Acme", "120 to 150 units", "2: 10% off"} <= {text.get_text() for text in axes.texts}
    with pytest.raises(stochtqd.InputError, match="Did you mean 'Acme'"):
        stochtqd.plot_ladders(stochtqd.solve(bolts()), suppliers=["Acne"])
