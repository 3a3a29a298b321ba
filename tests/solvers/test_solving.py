import os
import signal

import pytest

import stochtqd
from stochtqd import Contract, InputError, Offer, Problem, Product, Supplier, Tier, UnsupportedError
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.search import vnds
from tests.examples import bolts, endless, tender


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_award_and_tables_of_a_worked_problem(method):
    result = stochtqd.solve(bolts(), method=method)
    assert (result.status, result.method, result.contracts) == ("optimal", method, (Contract("Acme", 2),))
    assert (result.objective, result.bound, result.gap) == pytest.approx((304.4, 304.4, 0))
    (acme,) = result.award.suppliers
    assert (acme.units, acme.spend, acme.saving) == pytest.approx((138, 248.4, 27.6))
    assert (result.award.surplus, result.award.spot_share) == pytest.approx((16, 12 / 134))
    assert result.purchases()["units"].tolist() == pytest.approx([120, 150, 20])
    assert result.purchases()["supplier"].isna().tolist() == [False, False, True]
    assert result.costs()["cost"].tolist() == pytest.approx([236, 350])


def test_evaluate_prices_other_contracts_and_claims_no_bound():
    result = stochtqd.evaluate(bolts(), {"Acme": 1})
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(318), None)
    assert stochtqd.evaluate(bolts(), []).objective == pytest.approx(402)


def test_evaluate_names_the_scenario_in_which_contracts_fail():
    result = stochtqd.evaluate(bolts(surplus=False), {"Acme": 2})
    assert (result.status, result.objective) == ("infeasible", None)
    assert "scenario 1" in result.message


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_shortage_is_a_status_with_its_reason(method):
    problem = Problem(products=[Product("bolts", 100)], offers=[Offer("Acme", "bolts", 1, 90)])
    result = stochtqd.solve(problem, method=method)
    assert (result.status, result.message) == ("infeasible", "bolts: 100 needed, 90 on offer")
    assert result.purchases().empty


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_the_rule_that_blocks_every_plan_is_named(method):
    offers = [Offer(name, "bolts", 1, 60) for name in "AB"]
    problem = Problem(products=[Product("bolts", 100)], offers=offers, rules={"max_suppliers": 1})
    assert "without max_suppliers = 1" in stochtqd.solve(problem, method=method).message


@pytest.mark.parametrize(
    ("supplier", "offer", "rule"),
    [
        ({"min_total": 7}, {}, "min_total"),
        ({"required": True}, {}, "required"),
        ({}, {"must_buy": 7}, "must_buy"),
    ],
)
def test_a_blocking_term_is_named_and_no_absent_one(supplier, offer, rule):
    problem = Problem(
        products=[Product("bolts", 10), Product("nuts", 1)],
        suppliers=[Supplier("A", **supplier), Supplier("B")],
        offers=[Offer("A", "bolts", 1, **offer), Offer("B", "bolts", 1), Offer("B", "nuts", 1)],
        rules={"max_suppliers": 1},
    )
    assert stochtqd.solve(problem).message.endswith(f"without max_suppliers = 1, or without {rule}")


@pytest.mark.parametrize(
    "options", [{"method": "benders"}, {"formulation": "compact"}, {"formulation": "literal"}]
)
def test_a_capacity_of_1e9_sells_nothing_without_a_contract(options):
    problem = Problem(
        products=[Product("bolts", 1, 500), Product("sand", 1e8, 0.001)],
        suppliers=[Supplier("Acme", 100)],
        tiers=[Tier("Acme", 0), Tier("Acme", 5e8, discount=0.01)],
        offers=[Offer("Acme", "bolts", 1, 1e9), Offer("Acme", "sand", 0.002, 1e9)],
    )
    assert stochtqd.solve(problem, gap=1e-8, **options).objective == pytest.approx(100_101)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_without_offers_everything_comes_from_the_spot_market(method):
    result = stochtqd.solve(Problem(products=[Product("bolts", 2, 3)], offers=[]), method=method)
    assert (result.status, result.objective, result.contracts) == ("optimal", 6, ())


def test_a_named_method_says_which_feature_it_lacks():
    problem = bolts(integer=True, scenarios=[{"demand": {"bolts": 99.5}}])
    with pytest.raises(UnsupportedError, match=r"flow does not support whole units.*auto or benders or ef"):
        stochtqd.solve(problem, method="flow")
    assert stochtqd.solve(problem).method == "benders"


@pytest.mark.parametrize(
    ("family", "settings", "method"),
    [
        ("tqd", {}, "benders"),
        ("ctqd", {}, "benders"),
        ("bdp", {}, "benders"),
        ("bdp", {"integer": True}, "benders"),
        ("bdp", {"stock": False}, "benders"),
    ],
)
def test_auto_on_the_deterministic_families(family, settings, method):
    problem = stochtqd.generate(family, suppliers=4, products=5, **settings)
    result, model = stochtqd.solve(problem, gap=1e-7), stochtqd.solve(problem, method="ef", gap=1e-7)
    assert (result.method, result.objective) == (method, pytest.approx(model.objective))


def test_auto_takes_lagrange_for_warehouses_without_stock_limits():
    def chosen(capacity):
        offers = [Offer(name, "bolts", 1, capacity) for name in "AB"]
        suppliers = [Supplier(name, 5) for name in "AB"]
        return stochtqd.solve(
            Problem(products=[Product("bolts", 10)], suppliers=suppliers, offers=offers)
        ).method

    assert (chosen(10), chosen(9)) == ("lagrange", "benders")


@pytest.mark.parametrize("method", ["benders", "flow"])
def test_a_heuristic_start_changes_no_optimum(method, monkeypatch):
    found, run = [], vnds.run_vnds
    monkeypatch.setattr(vnds, "run_vnds", lambda *arguments: found.append(run(*arguments)) or found[-1])
    problem = stochtqd.generate("ctqd", suppliers=4, products=5)
    started = stochtqd.solve(problem, method=method, start="vnds", gap=0)
    assert found[0].plan is not None
    assert started.objective == pytest.approx(stochtqd.solve(problem, method="ef", gap=0).objective)


def test_two_threads_search_exactly_as_one_does(monkeypatch):
    counts, share = set(), ThreadPool.map
    monkeypatch.setattr("stochtqd.solvers.options.available_cores", lambda: 2)
    monkeypatch.setattr(ThreadPool, "map", lambda *arguments: counts.add(arguments[3]) or share(*arguments))
    one, two = (stochtqd.solve(tender(12, 20, 900), threads=count, gap=1e-6) for count in (1, 2))
    assert (one.status, one.contracts, one.objective, one.bound) == (
        "optimal",
        two.contracts,
        two.objective,
        two.bound,
    )
    assert counts == {1, 2}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "bender"}, "Did you mean 'benders'"),
        ({"gap": -1}, "--gap"),
        ({"time_limit": float("nan")}, "--time-limit"),
        ({"threads": 0}, "--threads"),
        ({"timelimit": 1}, "time_limit"),
        ({"method": "benders", "formulation": "strong"}, "use --method ef"),
        ({"solver": "nonesuch"}, "no working solver"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        stochtqd.solve(bolts(), **options)


def test_changing_the_thread_count_between_solves():
    costs = [stochtqd.solve(bolts(), method="ef", threads=threads).objective for threads in (1, 2, 1)]
    assert costs == pytest.approx([304.4] * 3)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_no_time_gives_no_plan_and_no_made_up_figure(method):
    result = stochtqd.solve(tender(5, 5, 5), method=method, time_limit=0)
    assert (result.status, result.objective, result.bound, result.gap) == ("no_plan", None, None, None)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_ctrl_c_returns_the_best_plan_so_far(method):
    def interrupt(step):
        if step.objective is not None:
            os.kill(os.getpid(), signal.SIGINT)

    problem = endless()
    result = stochtqd.solve(problem, method=method, progress=interrupt)
    assert (result.status, result.message) == ("feasible", "interrupted before the proof")
    assert result.objective == pytest.approx(stochtqd.evaluate(problem, result).objective)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_library_prints_nothing_and_writes_nothing(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for options in ({"method": "benders"}, {"method": "ef"}, {"solver": "highs"}):
        stochtqd.solve(bolts(), **options)
    assert (*capfd.readouterr(), list(tmp_path.iterdir())) == ("", "", [])
