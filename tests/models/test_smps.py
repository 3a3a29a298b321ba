import math

import pytest
from pyscipopt import Model

import stochtqd
from stochtqd import Offer, Problem, Product, Scenarios
from tests.brute_force import brute_force
from tests.command_line import run
from tests.examples import bolts
from tests.random_problems import limited_problem, mixed_problem


def scip_optimum(path):
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() in ("optimal", "infeasible")
    return scip.getObjVal() if scip.getStatus() == "optimal" else math.inf


@pytest.mark.parametrize("seed", range(30))
def test_scip_finds_the_optimum_of_every_kind_of_problem(tmp_path, seed):
    risk = {"risk_weight": 0.6, "risk_level": 0.7} if seed % 3 == 0 else {}
    problem = (limited_problem if seed % 2 else mixed_problem)(seed, **risk)
    formulation = [None, "compact", "streamlined", "totals", "literal"][seed % 5]
    stochtqd.write_smps(problem, tmp_path / "p.smps", formulation=formulation)
    assert scip_optimum(tmp_path / "p.smps") == pytest.approx(brute_force(problem), rel=1e-5, abs=1e-5)


def test_convert_writes_four_files(tmp_path):
    stochtqd.write(bolts(), source := tmp_path / "p.json")
    assert run("convert", source, tmp_path / "p.smps").status == 0
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".cor", ".json", ".smps", ".sto", ".tim"]
    assert (tmp_path / "p.sto").read_text().count(" SC ") == 2
    assert scip_optimum(tmp_path / "p.smps") == pytest.approx(304.4)


def test_names_that_differ_only_in_signs_stay_apart(tmp_path):
    problem = Problem(
        products=[Product("10µF", 5), Product("10ΩF", 1)],
        offers=[Offer("RHS A/S", "10µF", 1, 3), Offer("RHS A S", "10µF", 2), Offer("RHS A S", "10ΩF", 5)],
        scenarios=Scenarios(demand={"10µF": [4, 6]}),
    )
    stochtqd.write_smps(problem, tmp_path / "p.smps")
    assert scip_optimum(tmp_path / "p.smps") == pytest.approx(12)


def test_constraints_are_written_too(tmp_path):
    stochtqd.write_smps(bolts(), tmp_path / "p.smps", constraints=lambda m: m.units["Acme", "bolts"] <= 140)
    assert scip_optimum(tmp_path / "p.smps") == pytest.approx(304.4 + 0.6 * 10 * 1.2)


@pytest.mark.parametrize(
    ("problem", "source", "target", "words"),
    [
        (bolts(), "in.json", "my file.smps", "has no space"),
        (bolts(), "in.sto", "in.smps", "which is read"),
        (Problem(products=[Product("bolts", 5, 3)], offers=[]), "in.json", "p.smps", "no first stage"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, problem, source, target, words):
    stochtqd.write(problem, tmp_path / "in.json")
    (tmp_path / "in.json").rename(tmp_path / source)
    ended = run("convert", tmp_path / source, tmp_path / target)
    assert ended.status == 2 and words in ended.err
    assert [path.name for path in tmp_path.iterdir()] == [source]
