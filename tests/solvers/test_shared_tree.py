"""Sketches and a tree on several threads, on problems that are small enough for the Pyomo model."""

import logging
import threading
from itertools import chain

import pytest

import stochtqd
from stochtqd.solvers.methods.benders import parallel
from stochtqd.solvers.search import sharing
from tests.agreement import disagreement, optimum_by_model, treat_all_as_hard
from tests.examples import endless, tender
from tests.random_problems import badly_scaled, random_problem


@pytest.fixture(autouse=True)
def meetings(monkeypatch, caplog):
    treat_all_as_hard(monkeypatch.setattr)
    monkeypatch.setattr("stochtqd.solvers.options.available_cores", lambda: 4)
    caplog.set_level(logging.DEBUG, sharing.log.name)
    return lambda: [record.reports for record in caplog.records if hasattr(record, "reports")]


@pytest.mark.parametrize("seed", range(700, 745))
def test_it_equals_the_model_under_any_rules(seed):
    risk = {"risk_weight": 0.5, "risk_level": 0.6} if seed % 4 == 1 else {}
    problem = random_problem(seed, flow_only=True, suppliers=9, products=5, scenarios=6, **risk)
    problem = badly_scaled(problem, seed) if seed % 4 == 0 else problem
    assert disagreement(problem, "benders", optimum_by_model(problem), threads=1 + seed % 5) is None


@pytest.mark.parametrize("threads", [2, 3])
def test_all_threads_work_and_the_result_repeats(threads, meetings, monkeypatch):
    problem = tender(16, 8, 4, 1)
    first, again = (stochtqd.solve(problem, gap=1e-7, threads=threads) for _ in range(2))
    assert (first.contracts, first.bound) == (again.contracts, again.bound)
    assert len(meetings()[-1]) == threads and all(report.nodes > 10 for report in meetings()[-1])
    monkeypatch.undo()
    assert first.objective == pytest.approx(stochtqd.solve(problem, gap=1e-9, threads=1).objective)


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_gap_keeps_the_bound_valid(seed, meetings):
    problem = tender(16, 8, 2, seed)
    optimum = stochtqd.solve(problem, gap=1e-9, threads=1).objective
    result = stochtqd.solve(problem, gap=5e-4, threads=2)
    assert meetings() and result.status == "optimal"
    assert max(step.bound for step in result.history if step.bound) <= optimum * (1 + 1e-9)


def test_an_analysis_is_the_same_on_any_number_of_threads(meetings):
    one, two = (stochtqd.analyze(tender(16, 8, 2, 0), gap=5e-4, threads=count) for count in (1, 2))
    assert not meetings()
    assert (one.result.contracts, one.result.bound, one.vss) == (
        two.result.contracts,
        two.result.bound,
        two.vss,
    )


def test_a_time_limit_stops_all_threads(meetings):
    result = stochtqd.solve(endless(), threads=2, time_limit=1.5)
    assert result.status == "feasible" and result.bound < result.objective
    assert any(report.stopped for report in meetings()[-1])


@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_in_one_thread_ends_the_solve(failing, monkeypatch):
    def work(search, oracle, crew):
        if crew.rank == failing:
            raise ZeroDivisionError
        sharing.search_together(search, oracle, crew)

    monkeypatch.setattr(parallel, "search_together", work)
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        stochtqd.solve(endless(), threads=2)
    assert set(threading.enumerate()) <= before


def test_dealing_loses_no_node_and_shares_the_lowest():
    offers = [[(float(bound), f"a{bound}") for bound in range(20)], [(0.5, "b"), (99.0, "c")], []]
    hands = sharing.deal(offers)
    assert sorted(chain(*hands)) == sorted(chain(*offers))
    assert [sum(bound <= 10 for bound, _ in hand) for hand in hands] == [sharing.HAND] * 3
    assert {(0.5, "b"), (99.0, "c")} <= set(hands[1])
