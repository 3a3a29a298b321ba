"""A bound above the cost of a checked plan is a fault, and the result must say so."""

import math
import sys
from dataclasses import replace

import pytest

import stochtqd
from stochtqd.analysis import batches, values
from stochtqd.results.result import DISPROVED
from stochtqd.solvers.methods.ef import method as ef
from tests.command_line import run_apart
from tests.examples import bolts

OPTIMUM = 304.4


def falsify(monkeypatch, *bounds):
    """The runs of `ef` claim these bounds in turn. None keeps the true one."""
    run, claims = ef._run, iter(bounds)

    def wrong(*arguments):
        answer, claim = run(*arguments), next(claims)
        answer.bound = answer.bound if claim is None else claim
        return answer

    monkeypatch.setattr(ef, "_run", wrong)


@pytest.mark.parametrize("bounds", [(400, 400), (math.inf, math.inf), (400, -math.inf), (100, 400)])
def test_the_plan_stays_and_the_message_asks_for_a_report(bounds, monkeypatch, disproved_bounds):
    falsify(monkeypatch, *bounds)
    result = stochtqd.solve(bolts(), method="ef")
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(OPTIMUM), None)
    assert "fault in stochtqd" in result.message and "report" in result.message
    assert "a plan costs 304.4" in disproved_bounds.pop()


def test_a_careful_run_may_mend_the_bound(monkeypatch):
    falsify(monkeypatch, 400, None)
    result = stochtqd.solve(bolts(), method="ef")
    assert (result.status, result.message) == ("optimal", None)


def test_the_ev_contracts_may_disprove_the_bound(monkeypatch, disproved_bounds):
    problem, solve = bolts(), values.solve_with

    def wrong(variant, *arguments):
        if variant is not problem:
            return solve(variant, *arguments)
        return replace(stochtqd.evaluate(problem, []), status="optimal", bound=402.0)

    monkeypatch.setattr(values, "solve_with", wrong)
    found = stochtqd.analyze(problem, threads=1)
    assert (found.result.status, found.result.bound, found.message) == ("feasible", None, DISPROVED)
    assert "a bound of 402" in disproved_bounds.pop()


@pytest.mark.parametrize(
    "fault", [{"objective": 500.0, "bound": 500.0}, {"bound": None, "message": DISPROVED}]
)
def test_a_fault_in_one_scenario_alone_reaches_the_analysis(fault, monkeypatch, disproved_bounds):
    run = batches._run
    monkeypatch.setattr(batches, "_run", lambda *arguments: run(*arguments)._replace(**fault))
    found = stochtqd.analyze(bolts(), threads=1)
    assert (found.proved, found.intervals["ws"].low, found.message) == (False, None, DISPROVED)
    assert disproved_bounds.pop()


def test_the_library_prints_nothing():
    script = "import stochtqd.solvers.conclusion as c; c.report_disproved('ef', 2, 1)"
    assert run_apart(program=[sys.executable, "-c", script]) == (0, "", "")
