import math
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

import pyomo.core as pyo
import pytest
from pyscipopt import Model

import stochtqd
from stochtqd import Offer, Problem, Product, Scenarios
from tests.brute_force import brute_force
from tests.command_line import run, run_apart
from tests.examples import bolts
from tests.random_problems import limited_problem, mixed_problem
from tests.skips import NO_MIP


def scip_optimum(path):
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    assert scip.getStatus() in ("optimal", "infeasible")
    return scip.getObjVal() if scip.getStatus() == "optimal" else math.inf


def write_random(seed, folder):
    risk = {"risk_weight": 0.6, "risk_level": 0.7} if seed % 3 == 0 else {}
    problem = (limited_problem if seed % 2 else mixed_problem)(seed, **risk)
    formulation = [None, "compact", "streamlined", "totals", "literal"][seed % 5]
    stochtqd.write_smps(problem, folder / "p.smps", formulation=formulation)
    return problem


@pytest.mark.parametrize("seed", range(30))
def test_scip_finds_the_optimum_of_every_kind_of_problem(tmp_path, seed):
    problem = write_random(seed, tmp_path)
    assert scip_optimum(tmp_path / "p.smps") == pytest.approx(brute_force(problem), rel=1e-5, abs=1e-5)


# Costs vary under seed 2, and rows are empty under 3 and 21.
@pytest.mark.parametrize("seed", [2, 3, 21])
def test_the_files_keep_to_what_mpi_sppy_can_read(tmp_path, seed):
    """Its parsers need neither MPI nor the large package `mip`, which applies the changes."""
    reader = runpy.run_path(str(Path(find_spec("mpisppy").origin).parent / "problem_io" / "smps_reader.py"))
    write_random(seed, tmp_path)
    core, model = tmp_path / "p.cor", pyo.ConcreteModel()
    for name in (columns := reader["get_var_order_from_mps"](core)):
        model.add_component(label := name.replace("(", "_").replace(")", "_"), pyo.Var())
        assert model.find_component(label) is not None
    lines = [line.split() for line in core.read_text().splitlines()]
    rows = {words[1] for words in lines if words[0] in ("E", "G", "L")}
    entries = {(words[0], words[1]): float(words[2]) for words in lines if words[0] in columns}
    vector = reader["get_rhs_name_from_mps"](core)
    for scenario in reader["parse_sto_discrete"](tmp_path / "p.sto"):
        changes = {(column, row): value for column, row, value in scenario["modifications"]}
        assert all(column in (*columns, vector) and row in rows for column, row in changes)
        assert rows <= {
            row for (column, row), value in (entries | changes).items() if value and column != vector
        }


@pytest.mark.skipif(not find_spec("mip"), reason=NO_MIP)
@pytest.mark.parametrize("seed", [2, 3, 21])
def test_mpi_sppy_finds_the_optimum(tmp_path, seed):
    problem = write_random(seed, tmp_path)
    flags = ["--smps-dir", tmp_path, "--EF", "--EF-solver-name", "highs"]
    ended = run_apart(*flags, program=[sys.executable, "-m", "mpisppy.generic_cylinders"], cwd=tmp_path)
    assert ended.status == 0, ended.err
    assert float(ended.out.split("EF objective:")[1].split()[0]) == pytest.approx(
        brute_force(problem), rel=1e-4
    )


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
