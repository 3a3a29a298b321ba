"""`stochtqd.sppy` in mpi-sppy's own programs."""

import math
import re
import sys

import pyomo.environ as pyo
import pytest

import stochtqd
from stochtqd import InputError, sppy
from stochtqd.core.problem import arrays
from stochtqd.sppy.library import mpisppy
from tests.brute_force import brute_force
from tests.command_line import MPIEXEC, run_apart
from tests.examples import bolts
from tests.random_problems import limited_problem, mixed_problem

GENERIC = [
    sys.executable,
    "-m",
    "mpi4py",
    "-m",
    "mpisppy.generic_cylinders",
    "--module-name",
    "stochtqd.sppy",
]
HEDGING = [
    "--solver-name",
    "appsi_highs",
    "--default-rho",
    1,
    "--linearize-proximal-terms",
    "--max-iterations",
    3,
]


def extensive_form_optimum(problem, **more):
    names = sppy.scenario_names_creator(arrays(problem).scenarios.count)
    model = mpisppy().utils.sputils.create_EF(
        names, sppy.scenario_creator, {"problem": problem, **more}, "EF", True
    )
    found = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False, options={"mip_rel_gap": 0})
    return found.problem.upper_bound if pyo.check_optimal_termination(found) else math.inf


@pytest.mark.parametrize("seed", range(40, 58))
def test_its_extensive_form_has_the_optimum_of_every_kind_of_problem(seed):
    risk = {"risk_weight": 0.6, "risk_level": 0.7} if seed % 3 == 0 else {}
    problem = (limited_problem if seed % 2 else mixed_problem)(seed, **risk)
    assert extensive_form_optimum(problem) == pytest.approx(brute_force(problem), rel=1e-5, abs=1e-5)


def test_constraints_do_not_outlive_their_call():
    problem, rule = bolts(), lambda model: model.tier["Acme", 2] == 0
    found = [extensive_form_optimum(problem, constraints=given) for given in (None, rule, None)]
    assert found == pytest.approx([304.4, 318, 304.4])


def test_an_unknown_scenario_is_refused():
    assert sppy.scenario_names_creator(2, start=1) == ["scenario2", "scenario3"]
    with pytest.raises(InputError, match="Use scenario1 to scenario2"):
        sppy.scenario_creator("scenario3", problem=bolts())


def test_generic_cylinders_solves_one_scenario_in_one_process(tmp_path):
    stochtqd.write(bolts(scenarios=None), tmp_path / "p.json")
    ended = run_apart(
        "--problem", "p.json", "--EF", "--EF-solver-name", "highs", program=GENERIC, cwd=tmp_path
    )
    assert ended.status == 0, ended.err
    assert float(re.search(r"EF objective: (\S+)", ended.out)[1]) == pytest.approx(220)


def test_generic_cylinders_encloses_the_optimum_under_mpiexec(tmp_path):
    stochtqd.write(
        problem := bolts(risk_weight=0.5, risk_level=0.3, recourse="flexible"), tmp_path / "p.json"
    )
    spokes = ["--lagrangian", "--xhatshuffle"]
    ended = run_apart(
        "--problem", "p.json", *HEDGING, *spokes, program=[MPIEXEC, "-n", "3", *GENERIC], cwd=tmp_path
    )
    assert ended.status == 0, ended.err
    bound, cost = map(float, re.findall(r"(\S+) +(\S+) +\S+% ", ended.out)[-1])
    assert 0 < bound - 1e-3 <= brute_force(problem) <= cost + 1e-3


def test_serial_ph_leaves_mpi_to_later_use(tmp_path):
    stochtqd.write(bolts(), path := tmp_path / "p.json")
    script = (
        "import sys, stochtqd\n"
        "problem = stochtqd.read(sys.argv[1])\n"
        "assert stochtqd.solve(problem, method='ph', iterations=1).objective\n"
        "import mpisppy.spin_the_wheel as wheel, mpisppy.utils.sputils as tools\n"
        "assert wheel.haveMPI and tools.MPI.COMM_WORLD.size == 2\n"
        "assert stochtqd.solve(problem, method='ph', iterations=1, comm=tools.MPI.COMM_WORLD).objective"
    )
    ended = run_apart(path, program=[MPIEXEC, "-n", "2", sys.executable, "-c", script], cwd=tmp_path)
    assert ended.status == 0, ended.err
