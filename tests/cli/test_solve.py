import os
import sys
from pathlib import Path

import pytest

import stochtqd
from stochtqd import Offer, Problem, Product
from tests.command_line import run, run_apart


def test_json_is_one_object_with_the_promised_fields():
    ended = run_apart("solve", "bolts.json", "--json")
    promised = {
        "status": "optimal",
        "method": "benders",
        "objective": pytest.approx(304.4),
        "bound": pytest.approx(304.4),
        "gap": pytest.approx(0),
        "contracts": [{"supplier": "Acme", "tier": 2}],
    }
    assert (ended.status, ended.err) == (0, "")
    assert {name: ended.json[name] for name in promised} == promised
    assert ended.json["seconds"] > 0


def test_the_award_is_readable():
    lines = [line.split() for line in run("solve", "bolts.json").out.splitlines()]
    assert ["Optimal:", "expected", "cost", "304.40"] in lines
    assert ["Acme", "2", "138", "248.40", "20.00", "27.60"] in lines
    assert " ".join(lines[-2]) == "Spot share: 8.96% of demand. Surplus: 16 units."


def test_names_stay_text_on_any_terminal():
    name = "[bold]Nørd[/] \x1b[2J :smile:"
    stochtqd.write(Problem(products=[Product("007", 1)], offers=[Offer(name, "007", 0.001)]), "names.json")
    ended = run_apart("solve", "names.json", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert r"[bold]N\xf8rd[/] \x1b[2J :smile:" in ended.out
    assert "cost 0.00100" in ended.out


def test_an_infeasible_problem_exits_with_1():
    stochtqd.write(
        Problem(products=[Product("bolts", 100)], offers=[Offer("A", "bolts", 1, 90)]), "short.json"
    )
    assert run("solve", "short.json")[:2] == (1, "Infeasible: bolts: 100 needed, 90 on offer.\n")
    assert run("solve", "short.json", "--json").json["objective"] is None


def test_bad_input_exits_with_2_and_lists_every_fault():
    Path("bad.json").write_text('{"products": [{"product": "a", "demnd": 1}], "offers": [{"price": -1}]}')
    ended = run("solve", "bad.json")
    assert (ended.status, ended.out) == (2, "")
    assert "bad.json: products row 1" in ended.err
    assert "bad.json: offers row 1" in ended.err


@pytest.mark.parametrize("flags", [["--gap", "x"], ["--gap", "-1"], ["--method", "x"], ["--unknown"]])
def test_bad_usage_exits_with_2(flags):
    ended = run("solve", "bolts.json", "--json", *flags)
    assert ended.status == 2
    assert flags[0] in ended.err
    assert flags[0] in ended.json["error"]


def test_evaluate_takes_what_solve_printed():
    Path("plan.json").write_text(run("solve", "bolts.json", "--json").out)
    assert run("evaluate", "bolts.json", "--plan", "plan.json", "--json").json["objective"] == pytest.approx(
        304.4
    )
    Path("plan.json").write_text('{"contracts": [{"supplier": "Acne", "tier": 1}]}')
    ended = run("evaluate", "bolts.json", "--plan", "plan.json")
    assert ended.status == 2
    assert "plan.json: contracts row 1, supplier: unknown supplier 'Acne'. Did you mean 'Acme'?" in ended.err


def test_convert():
    assert run("convert", "bolts.json", "copy.json").status == 0
    assert stochtqd.read("copy.json") == stochtqd.read("bolts.json")
    assert run("convert", "bolts.json", "model.lp", "--formulation", "literal").status == 0
    assert "buys_more" in Path("model.lp").read_text()
    assert run("convert", "bolts.json", "missing/copy.json").status == 2


def test_help_imports_no_numerical_library():
    ended = run_apart("solve", "--help", program=[sys.executable, "-X", "importtime", "-m", "stochtqd"])
    assert "--time-limit" in ended.out
    assert not any(name in ended.err for name in ("numpy", "numba", "highspy", "pyomo"))
