"""The HELP heuristic, alone and as a start."""

import math

import pytest

import stochtqd
from stochtqd.core.errors import UnsupportedError
from stochtqd.solvers.search.vnds import Search
from tests.brute_force import brute_force
from tests.examples import bolts
from tests.random_problems import random_problem
from tests.solvers.test_agreement import assert_solves_to


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_lies_between_the_bound_and_the_plan(seed):
    problem = random_problem(seed, suppliers=3 if seed % 2 else 8, products=4, scenarios=1)
    exact = brute_force(problem) if seed % 2 else stochtqd.solve(problem, method="ef", gap=0).objective
    result = stochtqd.solve(problem, method="vnds", seed=seed)
    if exact in (None, math.inf):
        assert result.status == "infeasible"
        return
    assert result.bound - 1e-6 <= exact <= result.objective + 1e-6
    assert (result.status == "optimal") == (result.objective - result.bound <= 1e-4 * abs(result.objective))


def test_the_search_improves_on_the_rounding_and_repeats_with_its_seed(monkeypatch):
    problem = stochtqd.generate("ctqd", suppliers=14, products=15, class_=2, lambda_=0.8)
    first, second = (stochtqd.solve(problem, method="vnds", seed=3) for _ in range(2))
    assert (first.contracts, first.objective) == (second.contracts, second.objective)
    monkeypatch.setattr(Search, "_descend", lambda _: None)
    assert first.objective < stochtqd.solve(problem, method="vnds").objective


def test_the_time_limit_holds():
    problem = stochtqd.generate("ctqd", suppliers=40, products=60, class_=2, lambda_=0.8)
    result = stochtqd.solve(problem, method="vnds", time_limit=0.7)
    assert result.status in ("feasible", "no_plan")
    assert result.seconds < 2.5


def test_several_scenarios_are_refused_by_name():
    with pytest.raises(UnsupportedError, match="more than one scenario"):
        stochtqd.solve(bolts(), method="vnds")


@pytest.mark.parametrize("seed", range(12))
def test_the_start_changes_no_optimum(seed):
    problem = random_problem(seed)
    assert_solves_to(brute_force(problem), problem, method="ef", start="vnds", cuts="paper")
