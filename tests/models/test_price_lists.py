import math

import numpy as np
import pytest

import stochtqd
from stochtqd import Break, InputError, Offer, Problem, Product, Supplier, Tier, UnsupportedError
from stochtqd.core.checker import PlanError, check
from stochtqd.core.plan import Plan, Purchases
from tests.price_lists import price_list_optimum, random_price_list
from tests.shared_data import cases, needs_shared


def one_offer(demand, rules=None, **terms):
    return Problem(products=[Product("x", demand)], offers=[Offer("A", "x", 1.0, **terms)], rules=rules)


@pytest.mark.parametrize("seed", range(150))
def test_random_price_lists_equal_brute_force(seed, tmp_path):
    tables = random_price_list(seed)
    problem, optimum = Problem(**tables), price_list_optimum(tables)
    settings = [{}, {"formulation": "compact"}, {"formulation": "literal"}][seed % 3]
    result = stochtqd.solve(problem, gap=1e-9, **settings)
    if optimum == math.inf:
        assert result.status == "infeasible"
        return
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))
    relaxed = stochtqd.solve(problem.replace(integer=False), gap=1e-7)
    assert relaxed.status == "optimal" and relaxed.objective <= optimum + 1e-5
    if seed % 10 == 0:
        result.save(tmp_path / "run.h5")
        stochtqd.write(problem, tmp_path / "problem.json")
        assert (
            stochtqd.load(tmp_path / "run.h5").problem == stochtqd.read(tmp_path / "problem.json") == problem
        )


@needs_shared
@pytest.mark.parametrize("method", ["auto", "ph"])
@pytest.mark.parametrize(
    ("path", "optimum"), cases("price-lists/"), ids=lambda value: getattr(value, "stem", "")
)
def test_worked_price_lists(path, optimum, method):
    result = stochtqd.solve(stochtqd.read(path), method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("rules", [{}, {"integer": True}])
def test_a_price_that_rises_at_a_break_holds_from_the_break_on(rules):
    costs = [
        stochtqd.solve(one_offer(demand, rules, breaks=[Break(10, 3)])).objective for demand in (9, 10, 11)
    ]
    assert costs == pytest.approx([9, 30, 33])


def test_whole_units_reach_right_up_to_a_large_break():
    problem = one_offer(999_999, {"integer": True, "surplus": False}, breaks=[Break(1e6, 2)])
    assert stochtqd.solve(problem).objective == 999_999


def test_a_huge_break_sells_nothing_at_its_price_below_it():
    assert stochtqd.solve(one_offer(1, breaks=[Break(1e8, 1e-7)])).objective == pytest.approx(1)


def test_skus_alone_stay_on_the_fast_path():
    offers = [Offer("A", "x", 1, 4, sku="tape"), Offer("A", "x", 2, sku="reel")]
    result = stochtqd.solve(Problem(products=[Product("x", 10)], offers=offers))
    assert (result.method, result.objective, result.award.products[0].suppliers) == ("benders", 16, {"A": 10})
    assert result.purchases()[["sku", "units"]].values.tolist() == [["tape", 4], ["reel", 6]]


@pytest.mark.parametrize(
    ("terms", "words"), [({"min_order": 8}, "min_order"), ({"multiple": 4}, "no multiple")]
)
def test_the_checker_refuses_what_the_terms_forbid(terms, words):
    with pytest.raises(PlanError, match=words):
        check(one_offer(5, **terms), Plan(np.array([1]), Purchases([[1]], [[5.0]])))


def test_the_term_that_blocks_every_plan_is_named():
    assert "without min_order" in stochtqd.solve(one_offer(5, {"surplus": False}, min_order=6)).message
    message = stochtqd.solve(one_offer(5, {"surplus": False}, multiple=4)).message
    assert message == "x: 5 needed without surplus, 4 in the packs (multiple) on offer"


@pytest.mark.parametrize(
    "options", [{"method": name} for name in ("flow", "lagrange", "vnds")] + [{"cuts": "paper"}]
)
def test_methods_without_price_lists_say_so(options):
    with pytest.raises(UnsupportedError, match="price-list terms"):
        stochtqd.solve(one_offer(5, multiple=4), **options)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"suppliers": [Supplier("A", schedule="incremental")]}, "ambiguous with the several products"),
        ({"offers": [Offer("A", "x", 1), Offer("A", "x", 2)]}, "Give each its own sku"),
        ({"offers": [Offer("A", "x", 1, breaks=[Break(5, 1), Break(5, 2)])]}, "duplicate"),
        ({"offers": [Offer("A", "x", 1, breaks=[Break(5, 1)], tier_prices=[1, 1])]}, "two prices"),
        ({"offers": [Offer("A", "x", 1, multiple=0)]}, "above 0"),
        (
            {"offers": [Offer("A", "x", 1, sku=s) for s in "ab"], "scenarios": [{"price": {"A": {"x": 1}}}]},
            "several SKUs",
        ),
    ],
)
def test_ambiguous_terms_are_refused(changes, words):
    tables = {
        "products": [Product("x", 1), Product("y", 1)],
        "offers": [Offer("A", name, 1) for name in "xy"],
    }
    with pytest.raises(InputError, match=words):
        Problem(**tables | {"tiers": [Tier("A", 0), Tier("A", 9)]} | changes)
