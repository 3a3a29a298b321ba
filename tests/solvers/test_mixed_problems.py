"""A sample of what runs/agreement.py checks: problems that mix all terms and rules, against brute force."""

import math
from functools import cache

import pytest

import stochtqd
from tests.agreement import disagreement
from tests.brute_force import brute_force
from tests.random_problems import mixed_problem


@cache
def optimum(seed):
    return brute_force(mixed_problem(seed))


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("seed", [*range(80), 372, 459, 625, 663])
def test_mixed_problems_equal_brute_force(seed, method):
    assert disagreement(mixed_problem(seed), method, optimum(seed)) is None


@pytest.mark.parametrize("wrong", [1.0, 3.0, math.inf])
def test_a_wrong_optimum_is_a_disagreement(wrong):
    problem = stochtqd.Problem(products=[stochtqd.Product("x", 1)], offers=[stochtqd.Offer("A", "x", 2)])
    assert disagreement(problem, "ef", wrong)
