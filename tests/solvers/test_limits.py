"""Award limits in every method and analysis."""

import math
from functools import cache

import pytest

import stochtqd
from stochtqd import Contract, Limit, Offer, Problem, Product, Supplier, Tier, UnsupportedError
from stochtqd.core.derived import one_scenario
from stochtqd.core.form.compiled import Form
from stochtqd.solvers.awards.lots import suits_lots
from tests.agreement import disagreement
from tests.brute_force import brute_force
from tests.random_problems import limited_problem
from tests.shared_data import cases, needs_shared

BOTH = ["supplier", "product"]
ONE_WINNER = Limit("one winner", "sources", each=["product"], max=1)
TWO_SOURCES = Limit("two sources", "sources", each=["product"], min=2)
NO_TOKENS = Limit("no tokens", "share", each=BOTH, min=0.2, if_awarded=True)


def seesaw(*limits):
    """A costs 1 and B 3 in one scenario, and A 4 and B 1.5 in the other."""
    return Problem(
        products=[Product("x", 100)],
        offers=[Offer("A", "x", 1), Offer("B", "x", 3)],
        scenarios=[{}, {"price": {"A": {"x": 4}, "B": {"x": 1.5}}}],
        limits=limits,
    )


@cache
def optimum(seed):
    return brute_force(limited_problem(seed))


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize("seed", [*range(30), 328])
def test_random_limits_equal_brute_force(seed, method):
    assert disagreement(limited_problem(seed), method, optimum(seed)) is None


@needs_shared
@pytest.mark.parametrize("method", ["auto", "ef"])
@pytest.mark.parametrize(("path", "best"), cases("limits/"), ids=lambda value: getattr(value, "stem", ""))
def test_known_cases(path, best, method):
    result = stochtqd.solve(stochtqd.read(path), method=method, gap=1e-6)
    if best == math.inf:
        assert result.status == "infeasible" and "limit" in result.message
    else:
        cost = result.risk.adjusted_cost if result.risk else result.objective
        assert (result.status, cost) == ("optimal", pytest.approx(best, rel=1e-4))


@pytest.mark.parametrize("scenarios", [1, 3])
@pytest.mark.parametrize("kind", ["caps", "lots", "dual"])
def test_generated_tenders_equal_the_extensive_form(kind, scenarios):
    problem = stochtqd.generate("tender", kind=kind, suppliers=5, products=8, scenarios=scenarios, seed=2)
    best = stochtqd.solve(problem, method="ef", gap=1e-8, threads=1).objective
    assert suits_lots(Form(problem)) == (scenarios == 1)
    assert disagreement(problem, "benders", best) is None


@pytest.mark.parametrize("method", ["benders", "ef", "ph"])
def test_the_award_comes_before_the_prices(method):
    result = stochtqd.solve(seesaw(ONE_WINNER), method=method)
    assert (result.objective, result.contracts) == (pytest.approx(225), (Contract("B", 1, ("x",)),))
    assert result.bound <= 225 + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_progressive_hedging_keeps_the_limits_and_a_valid_bound(seed):
    result = stochtqd.solve(limited_problem(seed, risk_weight=0), method="ph", iterations=3)
    best = brute_force(result.problem)
    assert (result.status == "infeasible") == (best == math.inf)
    if best < math.inf:
        slack = 1e-6 * (1 + abs(best))
        assert result.objective >= best - slack and (result.bound is None or result.bound <= best + slack)


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in ("flow", "lagrange", "vnds")] + [{"start": "vnds"}, {"cuts": "paper"}],
)
def test_the_other_methods_refuse_limits_by_name(options):
    with pytest.raises(UnsupportedError, match="award limits"):
        stochtqd.solve(one_scenario(seesaw(ONE_WINNER), 0), **options)


@pytest.mark.parametrize("method", ["benders", "ef"])
@pytest.mark.parametrize(
    ("limit", "cost"),
    [
        (Limit("l", "units", suppliers=["B"], min=5000), 15_000),
        (Limit("l", "value", suppliers=["B"], min=9000), 9000),
        (Limit("l", "share", suppliers=["B"], min=1.5), 450),
        (Limit("l", "value_share", suppliers=["B"], min=0.99), 6000),
    ],
)
def test_a_minimum_forces_a_surplus(limit, cost, method):
    must = 60 * (limit.measure == "value_share")
    offers = [Offer("A", "x", 1, must_buy=must), Offer("B", "x", 3)]
    result = stochtqd.solve(
        Problem(products=[Product("x", 100)], offers=offers, limits=[limit]), method=method
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))


def test_eev_fixes_the_awards_and_ws_does_not():
    problem = seesaw(ONE_WINNER).replace(
        suppliers=[Supplier("A", required=True), Supplier("B", required=True)],
        scenarios=[{"demand": {"x": 10}}, {"demand": {"x": 190}, "price": {"A": {"x": 2.5}, "B": {"x": 2}}}],
    )
    found = stochtqd.analyze(problem, threads=1)
    assert found.ev_contracts == (Contract("A", 1, ("x",)), Contract("B", 1, ()))
    assert (found.rp, found.eev, found.ws) == pytest.approx((205, 242.5, 195))


@pytest.mark.parametrize(
    ("contracts", "cost", "awarded"),
    [
        ({"A": 1, "B": 1}, 225, [(), ("x",)]),
        ([Contract("A", 1, ("x",)), Contract("B", 1)], 250, [("x",), ()]),
        ([{"supplier": "A", "products": ["x"]}], 250, [("x",)]),
    ],
)
def test_evaluate_keeps_listed_awards_and_chooses_the_others(contracts, cost, awarded):
    result = stochtqd.evaluate(seesaw(ONE_WINNER), contracts)
    assert (result.objective, [c.products for c in result.contracts]) == (pytest.approx(cost), awarded)


@pytest.mark.parametrize(
    ("limit", "contracts", "words"),
    [
        (ONE_WINNER, [Contract("A", 1, ("x",)), Contract("B", 1, ("x",))], "'one winner' is broken for 'x'"),
        (TWO_SOURCES, {"A": 1}, "'two sources' asks for 2 sources for 'x', 1 under contract"),
        (Limit("cap", "value", suppliers=["A"], max=200), {"A": 1}, "'cap' cannot be kept in scenario 2"),
    ],
)
def test_evaluate_names_the_limit_that_contracts_break(limit, contracts, words):
    result = stochtqd.evaluate(seesaw(limit), contracts)
    assert result.status == "infeasible" and words in result.message


def test_an_idle_award_stays_only_for_a_minimum_of_sources():
    problem = one_scenario(seesaw(), 0).replace(
        offers=[Offer(n, "x", p) for n, p in (("A", 1), ("B", 3), ("C", 4))]
    )
    loose = stochtqd.solve(problem.replace(limits=[Limit("few", "sources", max=3)]))
    assert loose.contracts == (Contract("A", 1, ("x",)),)
    assert [c.products for c in stochtqd.solve(problem.replace(limits=[TWO_SOURCES])).contracts] == [
        ("x",)
    ] * 2


def test_results_say_which_limits_bind():
    result = stochtqd.solve(seesaw(TWO_SOURCES, NO_TOKENS, Limit("roomy", "units", max=500)))
    assert [(row["limit"], row["binding"]) for row in result.to_dict()["limits"]] == [
        ("two sources", True),
        ("no tokens", True),
        ("roomy", False),
    ]


def test_what_if_prices_each_limit_and_keeps_those_that_name_a_supplier():
    problem = seesaw(ONE_WINNER, Limit("roomy", "units", suppliers=["B"], max=500))
    rows = {row.change: row for row in stochtqd.what_if(problem, threads=1).what_ifs}
    changes = ("without the limit one winner", "without the limit roomy", "without B")
    assert [rows[change].difference for change in changes] == pytest.approx([-100, 0, 25])


def test_a_conflict_names_a_smallest_set_and_its_place():
    """The three caps conflict too, and none of them can be spared."""
    caps = [Limit(f"cap {name}", "units", suppliers=[name], products=["y"], max=3) for name in "ABC"]
    half = Limit("half", "share", each=BOTH, products=["x", "z"], max=0.5)
    problem = Problem(
        products=[Product("z", 10, 9), Product("x", 0), Product("y", 10)],
        offers=[Offer(name, product, 1) for name in "ABC" for product in "xyz"],
        scenarios=[{}, {"demand": {"x": 5}}],
        limits=[half, Limit("one winner", "sources", each=["product"], products=["x", "z"], max=1), *caps],
    )
    message = stochtqd.solve(problem).message
    assert message.startswith("the limits 'half' and 'one winner' conflict for 'x' in scenario 2;")


def test_limits_are_not_blamed_for_another_rule():
    problem = Problem(
        products=[Product("x", 1), Product("y", 1)],
        offers=[Offer("A", "x", 1), Offer("B", "y", 1)],
        tiers=[Tier("A")],
        limits=[ONE_WINNER],
        rules={"max_suppliers": 1},
    )
    assert stochtqd.solve(problem).message.endswith("without max_suppliers = 1")
