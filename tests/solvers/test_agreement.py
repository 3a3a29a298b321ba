"""Every method and formulation against brute force, on seeded random problems."""

import math

import pytest

import stochtqd
from stochtqd.core.form.compiled import Form
from stochtqd.solvers.methods.benders import method as benders
from stochtqd.solvers.recourse import flows as stage
from stochtqd.solvers.search import branch_and_cut as search
from stochtqd.solvers.search import tree
from tests.brute_force import brute_force, cost_of
from tests.examples import tender
from tests.random_problems import badly_scaled, random_problem

FORMULATIONS = [{"method": "ef", "formulation": name} for name in ("literal", "compact", "strong")]


def assert_solves_to(optimum, problem, gap=1e-8, **options):
    result = stochtqd.solve(problem, gap=gap, threads=1, **options)
    if optimum == math.inf:
        assert (result.status, result.objective, result.bound) == ("infeasible", None, None)
        assert result.message
        return None
    slack = 1e-7 * abs(optimum) + 1e-7
    assert result.status == "optimal"
    assert optimum - slack <= result.objective <= optimum + gap * abs(result.objective) + slack
    assert all(step.bound is None or step.bound <= optimum + slack for step in result.history)
    assert result.bound <= optimum + slack
    return result


@pytest.mark.parametrize("seed", range(60))
def test_all_methods_equal_brute_force_on_flow_problems(seed):
    problem = random_problem(seed, flow_only=True)
    optimum = brute_force(problem)
    for options in [{"method": "benders"}, *FORMULATIONS]:
        assert_solves_to(optimum, problem, **options)


@pytest.mark.parametrize("seed", range(600, 680))
def test_the_flow_method_equals_the_pyomo_model(seed):
    problem = random_problem(seed, flow_only=True, suppliers=6, products=4, scenarios=1)
    problem = badly_scaled(problem, seed) if seed % 4 == 0 else problem
    optimum = stochtqd.solve(problem, method="ef", gap=1e-9).objective
    assert_solves_to(math.inf if optimum is None else optimum, problem, gap=1e-7, method="flow")


@pytest.mark.parametrize("seed", range(100, 160))
def test_all_formulations_equal_brute_force_under_every_rule(seed):
    problem = random_problem(seed)
    optimum = brute_force(problem)
    for options in [{"method": "auto"}, {"mip_start": True}, *FORMULATIONS]:
        assert_solves_to(optimum, problem, **options)


@pytest.mark.parametrize("seed", range(200, 260))
def test_huge_capacities_and_wide_prices_change_no_answer(seed):
    problem = badly_scaled(random_problem(seed, flow_only=seed % 2 == 0), seed)
    optimum = brute_force(problem)
    for name in ("auto", "ef"):
        assert_solves_to(optimum, problem, gap=1e-6, method=name)


@pytest.mark.parametrize("seed", range(300, 380))
def test_benders_equals_the_extensive_form_on_larger_problems(seed):
    sizes = {"suppliers": 7, "products": 6, "scenarios": 14} if seed % 2 else {"suppliers": 5, "scenarios": 5}
    problem = random_problem(seed, flow_only=bool(seed % 2), integer=False, **sizes)
    optimum = stochtqd.solve(problem, method="ef", gap=1e-9).objective
    assert_solves_to(math.inf if optimum is None else optimum, problem, method="benders")


@pytest.fixture
def large_paths(monkeypatch):
    """Lowers the sizes at which the paths for large problems begin. Returns the names of those taken."""
    taken = set()

    def note(name, owner, attribute, happened=lambda *_: True):
        original = getattr(owner, attribute)

        def noting(*arguments, **keywords):
            value = original(*arguments, **keywords)
            if happened(*arguments):
                taken.add(name)
            return value

        monkeypatch.setattr(owner, attribute, noting)

    for module, name, value in [
        (benders, "LARGE_LINES", 400),
        (search, "NODES_PER_SWEEP", 1),
        (stage, "LINES_PER_TASK", 50),
        (tree, "MOST_OPEN", 0),
    ]:
        monkeypatch.setattr(module, name, value)
    note("sample", Form, "subset")
    note("sweep", search.Search, "switches_in_use", lambda own: not own._oracle.wanted.all())
    note("chunks", stage.Flows, "cuts", lambda own, *_: len(own._tasks) > own.groups > 1)
    note("depth first", tree.Tree, "_next", lambda own, _: own._stack)
    return taken


@pytest.mark.parametrize("seed", range(6))
def test_the_paths_for_large_problems_change_no_answer(seed, large_paths, monkeypatch):
    problem = tender(7, 4, 20, seed)
    optimum = stochtqd.solve(problem, method="ef", gap=1e-9, threads=1).objective
    monkeypatch.setattr(benders, "SAMPLE", 2)
    large_paths.clear()
    assert_solves_to(optimum, problem, method="benders")
    assert large_paths >= {"sample", "sweep", "chunks", "depth first"}


@pytest.mark.parametrize("seed", range(500, 540))
def test_the_sizes_for_large_problems_change_no_answer_under_any_rules(seed, large_paths, monkeypatch):
    problem = random_problem(seed, flow_only=True, suppliers=9, products=8, scenarios=40)
    optimum = stochtqd.solve(problem, method="ef", gap=1e-9, threads=1).objective
    monkeypatch.setattr(benders, "SAMPLE", 2)
    assert_solves_to(math.inf if optimum is None else optimum, problem, method="benders")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_loose_gap_keeps_the_bound_valid(seed, method):
    problem = tender(6, 5, 6, seed)
    optimum = stochtqd.solve(problem, method="ef" if method == "benders" else "benders", gap=0).objective
    assert_solves_to(optimum, problem, gap=0.02, method=method)


@pytest.mark.parametrize("seed", range(400, 440))
def test_the_cost_is_that_of_the_contracts_and_none_can_be_dropped_for_free(seed):
    problem = random_problem(seed, flow_only=seed % 2 == 0)
    result = stochtqd.solve(problem, gap=0.05, method=("auto", "ef")[seed % 4 // 2])
    if result.status == "infeasible":
        assert brute_force(problem) == math.inf
        return
    contracts = {contract.supplier: contract.tier for contract in result.contracts}
    assert result.objective == pytest.approx(cost_of(problem, contracts), abs=1e-6)
    assert stochtqd.evaluate(problem, contracts).objective == pytest.approx(result.objective, abs=1e-6)
    for dropped in contracts:
        fewer = {name: tier for name, tier in contracts.items() if name != dropped}
        cost = cost_of(problem, fewer)
        assert cost > result.objective + 1e-9
        assert stochtqd.evaluate(problem, fewer).objective == (
            None if cost == math.inf else pytest.approx(cost)
        )


@pytest.mark.parametrize("method", ["benders", "flow", "lagrange", "ef"])
@pytest.mark.parametrize("surplus", [True, False])
@pytest.mark.parametrize(
    ("demand", "shares", "free"),
    [(0.8, (0.7, 0.1), 0), (0.3, (0.1, 0.2), 0), (1, (1 / 3,) * 3, 0), (10_000.1, (10_000,), 0.1)],
)
def test_compulsory_units_that_add_up_only_within_rounding(method, surplus, demand, shares, free):
    offers = [
        {"supplier": f"S{index}", "product": "oil", "price": 1, "capacity": units, "must_buy": units}
        for index, units in enumerate(shares)
    ]
    offers.append({"supplier": "Acme", "product": "oil", "price": 1, "capacity": free})
    problem = stochtqd.Problem(
        products=[{"product": "oil", "demand": demand}], offers=offers, rules={"surplus": surplus}
    )
    result = stochtqd.solve(problem, method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(demand))


@pytest.mark.parametrize("basis", ["quantity", "value"])
@pytest.mark.parametrize("method", ["benders", "lagrange", "ef"])
def test_compulsory_units_that_reach_a_tier_only_within_rounding(method, basis):
    amounts = {"oil": 0.7, "wax": 0.1}
    problem = stochtqd.Problem(
        products=[{"product": name, "demand": units} for name, units in amounts.items()],
        suppliers=[{"supplier": "Acme", "basis": basis}],
        tiers=[{"supplier": "Acme", "min": 0}, {"supplier": "Acme", "min": 0.8, "discount": 0.5}],
        offers=[
            {"supplier": "Acme", "product": name, "price": 1, "capacity": units, "must_buy": units}
            for name, units in amounts.items()
        ],
    )
    assert stochtqd.solve(problem, method=method).objective == pytest.approx(0.4)
