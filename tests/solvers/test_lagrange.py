"""The Lagrangean method against brute force and the Pyomo model."""

import math
import time

import numpy as np
import pytest

import stochtqd
from stochtqd.core.errors import InputError, UnsupportedError
from stochtqd.solvers.methods.lagrange import plans
from tests.brute_force import brute_force
from tests.random_problems import badly_scaled, random_problem
from tests.solvers.test_agreement import assert_solves_to

SETTINGS = [
    {"method": "lagrange", "ascent": ascent, "branching": branching}
    for ascent in ("subgradient", "shor")
    for branching in ("average", "penalty")
]


def drawn(seed, **given):
    return random_problem(seed, **{"scenarios": 0, "recourse": "locked", "cover_nominal": False} | given)


def florists(tulips, roses):
    shops = {"A": (10, 7, 6), "B": (5, 9, 3)}
    return stochtqd.Problem(
        products=[{"product": "tulips", "demand": tulips}, {"product": "roses", "demand": roses}],
        suppliers=[{"supplier": s, "basis": "value", "activation_cost": row[0]} for s, row in shops.items()],
        tiers=[
            {"supplier": s, "min": start, "rebate": row[0] if start else 0}
            for s, row in shops.items()
            for start in (0, 50)
        ],
        offers=[
            {"supplier": s, "product": product, "price": price}
            for s, row in shops.items()
            for product, price in zip(("tulips", "roses"), row[1:], strict=True)
        ],
        rules={"integer": True},
    )


@pytest.mark.parametrize("seed", range(50))
def test_every_setting_equals_brute_force(seed):
    problem = drawn(seed, scenarios=seed % 2)
    optimum = brute_force(problem)
    for settings in SETTINGS:
        assert_solves_to(optimum, problem, **settings)


@pytest.mark.parametrize("seed", range(100, 130))
def test_huge_capacities_and_wide_prices_change_no_answer(seed):
    problem = badly_scaled(drawn(seed), seed)
    optimum = brute_force(problem)
    for settings in SETTINGS:
        assert_solves_to(optimum, problem, gap=1e-6, **settings)


@pytest.mark.parametrize("seed", range(200, 232))
def test_the_tree_alone_equals_the_extensive_form(seed, monkeypatch):
    # A lucky guess would hide a penalty that excludes the optimum.
    monkeypatch.setattr(plans.Plans, "guess", lambda *_: None)
    problem = drawn(seed, suppliers=7, products=5, integer=seed % 5 == 0)
    optimum = stochtqd.solve(problem, method="ef", gap=1e-9, threads=1).objective
    assert_solves_to(math.inf if optimum is None else optimum, problem, **SETTINGS[seed % 4])


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(("roses", "optimum"), [(3, 66), (0, 55)])
def test_whole_packs_from_the_florists(roses, optimum, settings):
    assert_solves_to(optimum, florists(7, roses), **settings)


def test_whole_units_give_a_plan_long_before_the_proof():
    problem = stochtqd.generate("bdp", suppliers=15, products=40, integer=True)
    result = stochtqd.solve(problem, method="lagrange", gap=0, time_limit=1.5)
    assert result.seconds < 3.5
    assert 0.9 * result.objective < result.bound <= result.objective


@pytest.mark.parametrize("ascent", ["subgradient", "shor"])
def test_a_time_limit_leaves_a_plan_and_a_bound(ascent):
    prices = np.random.default_rng(0).integers(1000, 2000, (120, 120)).tolist()
    problem = stochtqd.Problem(
        products=[{"product": f"P{k}", "demand": 1} for k in range(120)],
        suppliers=[{"supplier": f"S{i}", "activation_cost": 1000} for i in range(120)],
        offers=[
            {"supplier": f"S{i}", "product": f"P{k}", "price": price}
            for i, row in enumerate(prices)
            for k, price in enumerate(row)
        ],
    )
    start = time.perf_counter()
    result = stochtqd.solve(problem, method="lagrange", ascent=ascent, gap=0, time_limit=0.5)
    assert result.seconds < 2 and time.perf_counter() - start > 0.45
    assert result.status == "feasible"
    assert 0.9 * result.objective < result.bound < result.objective


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"scenarios": 9}, "scenario"),
        ({"recourse": "flexible"}, "flexible"),
        ({"cover_nominal": True}, "cover"),
    ],
)
def test_what_it_cannot_do_is_named(given, cause):
    with pytest.raises(UnsupportedError, match=cause):
        stochtqd.solve(drawn(1, **given), method="lagrange")


def test_an_unknown_ascent_is_refused():
    with pytest.raises(InputError, match="shor"):
        stochtqd.solve(florists(7, 3), method="lagrange", ascent="newton")
