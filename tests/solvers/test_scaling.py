"""Large bills, and prices that lie far apart."""

import numpy as np
import pytest

import stochtqd
from stochtqd import Offer, Problem, Product, Supplier, Tier

METHODS = ["benders", "ef"]


def risky(seed, units, money):
    rng = np.random.default_rng(seed)
    return Problem(
        products=[Product(name, units, money * rng.uniform(4, 9)) for name in "abc"],
        suppliers=[Supplier(name, units * money * rng.uniform(0, 3)) for name in "ST"],
        offers=[
            Offer(supplier, name, money * rng.uniform(1, 4), units * rng.uniform(0.2, 1))
            for supplier in "ST"
            for name in "abc"
        ],
        scenarios=[{"demand": {name: units * rng.uniform(0.5, 2) for name in "abc"}} for _ in range(3)],
        rules={"risk_weight": 0.5},
    )


@pytest.mark.parametrize("method", METHODS)
def test_units_of_goods_and_money_change_no_risk_optimum(method):
    for seed in range(40):
        small = stochtqd.solve(risky(seed, 1, 1), method="ef", gap=1e-8)
        large = stochtqd.solve(risky(seed, 1e6, 1e4), method=method, gap=1e-7)
        assert large.status == "optimal"
        assert large.risk.adjusted_cost == pytest.approx(1e10 * small.risk.adjusted_cost, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_value_tier_that_a_cheap_product_barely_adds_to(method):
    problem = Problem(
        products=[Product("a", 18.01472356), Product("b", 0.1832628811)],
        suppliers=[Supplier("S", basis="value")],
        tiers=[Tier("S", 0), Tier("S", 17524935.74)],
        offers=[Offer("S", "a", 2e5, must_buy=330.7121114), Offer("S", "b", 1e-4, 0.6589565925)],
    )
    assert stochtqd.solve(problem, method=method).objective == pytest.approx(2e5 * 330.7121114)


@pytest.mark.parametrize("method", METHODS)
def test_a_value_tier_that_takes_trillions_of_cheap_units(method):
    problem = Problem(
        products=[Product("a", 87520.94981)],
        suppliers=[Supplier("S", basis="value")],
        tiers=[Tier("S", 2847503176)],
        offers=[Offer("S", "a", 0.003), Offer("T", "a", 0, 1000, must_buy=1000)],
        scenarios=[{"price": {"S": {"a": 0.001}}}, {}],
    )
    result = stochtqd.solve(problem, method=method)
    assert result.objective == pytest.approx(2847503176) == stochtqd.evaluate(problem, result).objective


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("basis", ["quantity", "value"])
def test_a_prohibitive_spot_price_with_risk_and_an_idle_product(method, basis):
    """The shortfalls are 0 and 0.3, so the mean is 0.15 and the CVaR 0.3."""
    problem = Problem(
        products=[Product("a", 0, 1e12), Product("b", 1.2, 1e12)],
        suppliers=[Supplier("S", 3, basis=basis)],
        offers=[Offer("S", "a", 3, 0.8), Offer("S", "b", 0.1, 0.9)],
        scenarios=[{"demand": {"a": 0.1, "b": 0}}, {}],
        rules={"risk_weight": 0.5},
    )
    assert stochtqd.solve(problem, method=method).risk.adjusted_cost == pytest.approx(0.225e12)


@pytest.mark.parametrize("method", [*METHODS, "flow", "lagrange"])
def test_compulsory_units_above_the_capacity_only_by_rounding(method):
    problem = Problem(products=[Product("a", 5, 3)], offers=[Offer("S", "a", 1, 0.3, must_buy=0.1 + 0.2)])
    assert stochtqd.solve(problem, method=method).objective == pytest.approx(14.4)
