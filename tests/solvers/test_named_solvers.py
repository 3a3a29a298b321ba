"""A named solver that fails is a message and status 2."""

import os

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, TerminationCondition

import stochtqd
from stochtqd import InputError
from stochtqd.solvers.methods.ef import other_solvers
from tests.command_line import run, run_apart
from tests.examples import PUMP_PARTS, bolts


@pytest.fixture
def register():
    def registered(**methods):
        fine = {"options": {}, "available": lambda self, **_: True}
        pyo.SolverFactory.register("faulty")(type("Faulty", (), fine | methods))

    yield registered
    pyo.SolverFactory.unregister("faulty")


def unlicensed(self, *_, **__):
    raise OSError("licence expired")


def reports_an_error(self, *_, **__):
    results = SolverResults()
    results.problem.lower_bound = 1e9
    results.solver.termination_condition = TerminationCondition.licensingProblems
    results.solver.message = "licence expired"
    return results


@pytest.mark.parametrize(
    "methods", [{"solve": unlicensed}, {"available": unlicensed}, {"solve": reports_an_error}]
)
def test_no_licence(register, methods):
    register(**methods)
    ended = run("solve", PUMP_PARTS, "--solver", "faulty", "--json")
    assert ended.status == 2 and "'faulty' failed" in ended.err and "licence expired" in ended.json["error"]


def test_a_bad_option(monkeypatch):
    monkeypatch.setitem(other_solvers._OPTION_NAMES, "highs", ((1, 2), None, None, None))
    with pytest.raises(InputError, match="'appsi_highs' failed"):
        stochtqd.solve_model(stochtqd.build_model(bolts()), solver="appsi_highs")


def test_a_crash(tmp_path):
    program = tmp_path / "glpsol"
    program.write_text(
        '#!/bin/sh\n[ "$1" = --version ] && echo "GLPSOL 5.0" && exit\necho "out of luck"\nexit 139\n'
    )
    program.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    ended = run_apart("solve", PUMP_PARTS, "--solver", "glpk", env=environment)
    assert (ended.status, ended.out) == (2, "") and "Traceback" not in ended.err
    assert "'glpk' failed" in ended.err and "out of luck" in ended.err
