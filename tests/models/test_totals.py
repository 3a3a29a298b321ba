"""The formulation that splits only each supplier's totals by tier."""

import math
from unittest.mock import Mock

import pytest

import stochtqd
from stochtqd import Break, InputError, Offer, Problem, Product, Supplier, Tier
from stochtqd.models.columns import ModelMatrix
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.highs.running import CAREFUL, run_highs
from stochtqd.solvers.methods.ef import method as ef
from tests.brute_force import brute_force
from tests.examples import bolts
from tests.price_lists import price_list_optimum, random_price_list
from tests.random_problems import badly_scaled, random_problem


def minimised(result):
    if result.objective is None:
        return math.inf
    return result.risk.adjusted_cost if result.problem.rules.risk_weight else result.objective


def assert_totals_reach(optimum, problem):
    """The model's own optimum counts too, since `ef` prices each plan again."""
    result = stochtqd.solve(problem, method="ef", formulation="totals", gap=1e-8, threads=1)
    if optimum == math.inf:
        assert result.status == "infeasible"
        return
    close = pytest.approx(optimum, rel=1e-6, abs=1e-5)
    assert (result.status, minimised(result)) == ("optimal", close)
    matrix = ModelMatrix(stochtqd.build_model(problem, formulation="totals")).matrix
    assert run_highs(matrix, Monitor(), CAREFUL | {"mip_rel_gap": 1e-8, "threads": 1}).bound == close


def optimum_with_copies(problem):
    return minimised(stochtqd.solve(problem, method="ef", formulation="strong", gap=1e-9, threads=1))


@pytest.mark.parametrize("seed", range(60))
def test_every_rule_equals_brute_force(seed):
    problem = random_problem(seed)
    problem = badly_scaled(problem, seed) if seed % 4 == 0 else problem
    assert_totals_reach(brute_force(problem), problem)


@pytest.mark.parametrize("seed", range(80))
def test_price_lists_equal_brute_force(seed):
    tables = random_price_list(seed)
    assert_totals_reach(price_list_optimum(tables), Problem(**tables))


@pytest.mark.parametrize("seed", range(40))
def test_unlimited_price_lists_with_risk_and_cover_equal_the_copies(seed):
    tables = random_price_list(seed)
    for offer in tables["offers"]:
        offer["capacity"] = None
    tables["rules"] |= {
        "integer": seed % 2 == 0,
        "tier_ceilings": seed % 3 == 0,
        "cover_nominal": seed % 5 == 0,
        "risk_weight": 0.5 * (seed % 7 < 3),
    }
    problem = Problem(**tables)
    assert_totals_reach(optimum_with_copies(problem), problem)


@pytest.mark.parametrize("seed", range(5))
def test_many_scenarios_equal_brute_force(seed):
    tables = random_price_list(seed) | {"scenarios": [{"demand": {"x": n % 7}} for n in range(11)]}
    assert_totals_reach(price_list_optimum(tables), Problem(**tables))


@pytest.mark.parametrize(
    ("terms", "cost"), [({"multiple": 8}, 16), ({"breaks": [Break(15, 2)], "capacity": 15}, 15)]
)
def test_a_total_may_pass_the_start_of_its_tier_by_a_pack_or_a_break(terms, cost):
    problem = Problem(
        products=[Product("x", 1)],
        suppliers=[Supplier("A", basis="value")],
        tiers=[Tier("A", 0, rebate=-50), Tier("A", 20, discount=0.5)],
        offers=[Offer("A", "x", 2 if "multiple" in terms else 1, **terms)],
    )
    assert_totals_reach(cost, problem)


def test_only_suppliers_with_tier_prices_keep_their_copies():
    problem = Problem(
        products=[Product("x", 5)],
        tiers=[Tier("A", 0), Tier("A", 4, discount=0.1), Tier("B", 0), Tier("B", 4)],
        offers=[Offer("A", "x", 2), Offer("B", "x", 2, tier_prices=[2, 1])],
    )
    model = stochtqd.build_model(problem, formulation="totals")
    assert list(model.scenario[1].buy) == [("A", 0, "x"), ("B", 1, "x"), ("B", 2, "x")]
    assert stochtqd.solve_model(model).objective == pytest.approx(5)


def test_the_cuts_of_the_paper_are_refused_by_name():
    with pytest.raises(InputError, match="does not fit the totals formulation"):
        stochtqd.solve(bolts(), formulation="totals", cuts="paper")


@pytest.mark.parametrize(("terms", "formulation"), [({"multiple": 2}, "totals"), ({}, "strong")])
def test_ef_takes_totals_for_price_lists(terms, formulation, monkeypatch):
    builder = Mock(wraps=ef.Builder)
    monkeypatch.setattr(ef, "Builder", builder)
    stochtqd.solve(Problem(products=[Product("x", 5)], offers=[Offer("A", "x", 1, **terms)]), method="ef")
    assert builder.call_args.args[1] == formulation
