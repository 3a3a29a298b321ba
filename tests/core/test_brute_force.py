import math

import pytest

import stochtqd
from stochtqd import Offer, Problem, Product, Rules, Supplier, Tier
from stochtqd.core.schema import schema
from tests.brute_force import brute_force, cost_of
from tests.price_lists import price_list_optimum, random_price_list
from tests.random_problems import badly_scaled, mixed_problem, random_problem
from tests.shared_data import cases, needs_shared

NOT_IN_THE_COST = {"groups", "spread", "price_spread", "baseline_price"}
"""Only limits read the groups, and no solver reads the others."""
KNOWN = (
    cases("worked/")
    + cases("price-lists/")
    + [case for case in cases("rules/") if case[0].stem.endswith("-0")]
)


@needs_shared
@pytest.mark.parametrize(("path", "optimum"), KNOWN, ids=[path.stem for path, _ in KNOWN])
def test_the_oracle_finds_the_known_optimum(path, optimum):
    assert brute_force(stochtqd.read(path)) == pytest.approx(optimum, abs=1e-4)


def test_the_oracle_prices_given_contracts():
    problem = Problem(
        products=[Product("bolts", 100, 3)],
        suppliers=[Supplier("Acme", 20)],
        tiers=[Tier("Acme", 0), Tier("Acme", 120, discount=0.1)],
        offers=[Offer("Acme", "bolts", 2, 150)],
        scenarios=[
            {"probability": 0.4, "demand": {"bolts": 80}},
            {"probability": 0.6, "demand": {"bolts": 170}},
        ],
    )
    assert cost_of(problem, {}) == pytest.approx(0.4 * 240 + 0.6 * 510)
    assert cost_of(problem, {"Acme": 1}) == pytest.approx(20 + 0.4 * 160 + 0.6 * 390)
    assert cost_of(problem, {"Acme": 2}) == pytest.approx(20 + 0.4 * 216 + 0.6 * 330)
    flexible = problem.replace(recourse="flexible")
    assert cost_of(flexible, {"Acme": None}) == pytest.approx(20 + 0.4 * 160 + 0.6 * 330)
    assert cost_of(problem.replace(surplus=False), {"Acme": 2}) == math.inf


@pytest.mark.parametrize("seed", range(40))
def test_the_oracle_equals_plain_enumeration_on_price_lists(seed):
    tables = random_price_list(seed)
    assert brute_force(Problem(**tables)) == pytest.approx(price_list_optimum(tables), abs=1e-6)


def test_mixed_problems_use_every_field():
    problems = [mixed_problem(seed).to_dict() for seed in range(100)]
    for table, kind in {"products": Product, "suppliers": Supplier, "tiers": Tier, "offers": Offer}.items():
        used = {name for tables in problems for row in tables[table] for name in row}
        assert used - NOT_IN_THE_COST == set(schema(kind)) - NOT_IN_THE_COST
    assert {name for tables in problems for name in tables["rules"]} == set(schema(Rules))


def test_a_seed_fixes_the_random_problem():
    assert random_problem(1) == random_problem(1) != random_problem(2)
    assert mixed_problem(1) == mixed_problem(1) != mixed_problem(2)


def test_random_problems_keep_to_the_sizes_and_rules_asked_for():
    for seed in range(100):
        problem = random_problem(seed, flow_only=True, suppliers=4, products=2, scenarios=0, max_suppliers=1)
        assert len(problem.suppliers) <= 4 and len(problem.products) <= 2 and problem.scenarios is None
        rules = problem.rules
        assert (rules.recourse, rules.integer, rules.max_suppliers) == ("locked", False, 1)
        assert {supplier.basis for supplier in problem.suppliers} == {"quantity"}


def test_bad_scaling_changes_prices_and_bounds_every_capacity():
    problem = random_problem(3)
    scaled = badly_scaled(problem, 3)
    assert [offer.price for offer in scaled.offers] != [offer.price for offer in problem.offers]
    assert None not in [offer.capacity for offer in scaled.offers]
