from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import stochtqd
from stochtqd import Offer, Problem, Product, Scenarios, Supplier
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.features import has_whole_costs
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search import quadratic_tabu, tabu, tree
from stochtqd.solvers.search.branch_and_cut import Search
from stochtqd.solvers.search.oracle import Oracle
from tests.examples import tender


def sites(seed, suppliers, products, density, **more):
    rng = np.random.default_rng(seed)
    linked = rng.random((suppliers, products)) < density
    linked[rng.integers(suppliers, size=products), np.arange(products)] = True
    return Problem(
        products=[Product(f"p{k}", 1 + k % 3, None if k % 4 else 40) for k in range(products)],
        suppliers=[Supplier(f"s{i}", int(rng.integers(40, 60))) for i in range(suppliers)],
        offers=[Offer(f"s{i}", f"p{k}", int(rng.integers(1, 9))) for i, k in np.argwhere(linked)],
        **more,
    )


def cost_by_hand(problem, signed, prices):
    fees = sum(row.activation_cost for row, on in zip(problem.suppliers, signed, strict=True) if on)
    bill = 0.0
    for row in problem.products:
        own = [
            p
            for o, p in zip(problem.offers, prices, strict=True)
            if o.product == row.product and signed[int(o.supplier[1:])]
        ]
        bill += row.demand * min([*own, row.spot_price or np.inf])
    return fees + bill


@pytest.mark.parametrize("seed", range(6))
def test_it_finds_the_best_contracts_of_brute_force(seed, monkeypatch):
    monkeypatch.setattr(tabu, "_FEWEST_SUPPLIERS", 0)
    monkeypatch.setattr(tabu, "_FEWEST_OFFERS", 0)
    monkeypatch.setattr(tabu, "_WORK_FOR_A_TURN", 5_000_000)
    problem = sites(seed, 7, 12, 0.5, rules={"min_suppliers": None, "max_suppliers": 6})
    prices = np.random.default_rng(seed).integers(1, 30, (1 + seed % 2, len(problem.offers)))
    table = {}
    for offer, column in zip(problem.offers, prices.T, strict=True):
        table.setdefault(offer.supplier, {})[offer.product] = column
    problem, found = problem.replace(scenarios=Scenarios(price=table)), []

    def cost(signed):
        return np.mean([cost_by_hand(problem, signed, row) for row in prices])

    turn = tabu.tabu_search(Form(problem), seed, found.append)
    for _ in range(2):
        turn(np.arange(7) < 6)
    assert cost(found[-1]) == min(cost(signed) for signed in product((0, 1), repeat=7) if sum(signed) <= 6)


@pytest.mark.parametrize("method", ["lagrange", "benders"])
def test_a_tree_that_it_feeds_keeps_its_optimum(method, monkeypatch):
    problem, offered = sites(2, 30, 90, 0.2), []
    turn = tabu._Turns.__call__
    monkeypatch.setattr(tabu._Turns, "__call__", lambda *given: offered.append(turn(*given)))
    monkeypatch.setattr(tree, "FIRST_HEURISTIC", 1)
    result = stochtqd.solve(problem, method=method, gap=1e-7, threads=1)
    assert offered and result.objective == pytest.approx(
        stochtqd.solve(problem, method="ef", gap=1e-7).objective
    )


@pytest.mark.parametrize(
    ("seed", "scenarios", "rules"), [(2, 1, {}), (3, 1, {}), (1, 3, {}), (2, 3, {"max_suppliers": 4})]
)
def test_with_tiers_it_nears_the_optimum_without_a_tree(seed, scenarios, rules, monkeypatch):
    monkeypatch.setattr(quadratic_tabu, "FIRST_PROPOSALS", 100)
    problem = tender(14, 8, scenarios, seed).replace(**rules)
    oracle, costs = Oracle(Recourse.of(Form(problem)), Monitor()), [np.inf]
    root = Search(oracle, 1e-6)
    root.run(0)
    search = quadratic_tabu.QuadraticTabuSearch(
        oracle, quadratic_tabu._Position(root.centre, *oracle.gradient(root.centre)), seed
    )
    search.take_turn(lambda choice: costs.append(oracle.relaxed_cost(choice, np.inf)), lambda: min(costs))
    assert min(costs) == pytest.approx(stochtqd.solve(problem, gap=1e-9).objective, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_core_of_the_suppliers_holds_the_best_cover(seed, monkeypatch):
    monkeypatch.setattr(tabu, "SMALLEST_CORE", 60)
    monkeypatch.setattr(tabu, "CORE_PER_CONTRACT", 1)
    rng = np.random.default_rng(seed)
    covers = rng.random((300, 30)) < 0.08
    covers[0] = True
    fees = np.append(2000, rng.integers(1, 100, 299))
    problem = Problem(
        products=[Product(f"p{k}", 1) for k in range(30)],
        suppliers=[Supplier(f"s{i}", fee) for i, fee in enumerate(fees)],
        offers=[Offer(f"s{i}", f"p{k}", 0) for i, k in np.argwhere(covers)],
    )
    found = []
    turn = tabu.tabu_search(Form(problem), seed, found.append)
    for _ in range(2):
        turn(np.arange(300) == 0)
    assert covers[found[-1] > 0].any(axis=0).all()
    assert fees @ found[-1] == stochtqd.solve(problem, method="ef", threads=1).objective


@pytest.mark.parametrize("seed", range(6))
def test_whole_costs_round_the_bound_up_to_the_optimum(seed):
    problem = sites(seed, 9, 14, 0.4)
    prices = [offer.price for offer in problem.offers]
    best = min(cost_by_hand(problem, signed, prices) for signed in product((0, 1), repeat=9))
    result = stochtqd.solve(problem, method="lagrange", threads=1)
    assert (result.objective, result.bound) == (pytest.approx(best), pytest.approx(best, abs=1e-9))
    halves = problem.replace(products=[replace(row, demand=0.5) for row in problem.products])
    assert has_whole_costs(Form(problem)) and not has_whole_costs(Form(halves))
