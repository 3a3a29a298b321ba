"""A user's constraints, against the brute force on award limits that say the same."""

import math
import sys

import pyomo.environ as pyo
import pytest

import stochtqd
from stochtqd import InputError, Limit, Offer, Problem, Product, Scenarios, Supplier, UnsupportedError
from stochtqd.report.saving import find_saving
from tests.brute_force import brute_force
from tests.command_line import MPIEXEC, run_apart
from tests.examples import bolts
from tests.random_problems import mixed_problem

METHODS = ["ef", "ph"]


def two_sources(capacity=None, **changes):
    """A alone costs 5 + 100 on average."""
    return Problem(
        products=[Product("bolts", 100, 9.0)],
        suppliers=[Supplier("A", 5), Supplier("B", 7)],
        offers=[Offer("A", "bolts", 1, capacity), Offer("B", "bolts", 2, capacity)],
        scenarios=Scenarios(demand={"bolts": [80, 120]}),
    ).replace(**changes)


def at_most(units):
    return lambda model: model.units["Acme", "bolts"] <= units


def bolts_at_most(units):
    return bolts(limits=[Limit("storage", "units", max=units)])


@pytest.mark.parametrize("seed", range(15))
def test_constraints_cost_what_the_same_limit_costs(seed):
    problem = mixed_problem(seed, cover_nominal=False)
    name, end = problem.suppliers[seed % len(problem.suppliers)].supplier, ["min", "max", "min"][seed % 3]
    level = {"min": 1.5, "max": 0.4}[end] * max(sum(row.demand for row in problem.products), 2)
    optimum = brute_force(problem.replace(limits=[Limit("L", "units", suppliers=[name], **{end: level})]))

    def rule(model):
        units = sum(model.units[key] for key in model.units if key[0] == name)
        return units >= level if end == "min" else units <= level

    formulation = ["compact", "strong", "streamlined", "totals", "literal"][seed % 5]
    exact = stochtqd.solve(problem, constraints=rule, gap=1e-7, formulation=formulation)
    hedged = stochtqd.solve(problem, constraints=rule, method="ph", iterations=3)
    if optimum == math.inf:
        assert exact.status == hedged.status == "infeasible"
        return
    slack = 1e-5 * abs(optimum) + 1e-5
    assert (exact.status, exact._bill.adjusted_cost) == ("optimal", pytest.approx(optimum, abs=slack))
    assert hedged.history[-1].bound - slack <= optimum <= hedged._bill.adjusted_cost + slack


def adds_a_variable(model):
    model.pallets = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, 9))
    model.full = pyo.Constraint(expr=model.units["A", "bolts"] == 150 * model.pallets)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rule", "cost", "suppliers"),
    [
        pytest.param(lambda m: m.contract["B"] == 1, 112, "AB", id="an idle contract stays"),
        pytest.param(lambda m: m.contract["A"].fix(0), 207, "B", id="a fixed variable"),
        pytest.param(lambda m: m.units["A", "bolts"] >= 500, 505, "A", id="beyond the demand"),
        pytest.param(lambda m: m.units["A", "bolts"].setlb(500), 505, "A", id="a bound beyond the demand"),
        pytest.param(
            lambda m: [m.units["A", "bolts"] == 3 * m.units["B", "bolts"], m.units["B", "bolts"] >= 200],
            12 + 600 + 400,
            "AB",
            id="one minimum raises another",
        ),
        pytest.param(
            lambda m: (m.units[key] <= 0.6 * m.demand["bolts"] for key in m.units), 152, "AB", id="the data"
        ),
        pytest.param(lambda m: m.spot["bolts"] >= 10, 185, "A", id="the spot market"),
        pytest.param(adds_a_variable, 155, "A", id="a variable"),
    ],
)
def test_the_reported_plan_keeps_them(method, rule, cost, suppliers):
    result = stochtqd.solve(two_sources(), constraints=rule, method=method)
    assert (result.objective, result.bound <= cost + 1e-6) == (pytest.approx(cost), True)
    assert "".join(contract.supplier for contract in result.contracts) == suppliers
    assert stochtqd.evaluate(two_sources(), result, constraints=rule).objective == pytest.approx(cost)


@pytest.mark.parametrize("method", METHODS)
def test_an_idle_award_goes_unless_a_constraint_needs_it(method):
    problem = two_sources(limits=[Limit("few", "sources", max=2)])
    for rule, products in ((lambda m: m.award["B", "bolts"] == 1, 1), (lambda m: m.contract["B"] == 1, 0)):
        assert len(stochtqd.solve(problem, constraints=rule, method=method).contracts[1].products) == products


@pytest.mark.parametrize("method", METHODS)
def test_the_spot_market_covers_only_what_is_missing(method):
    def both(model):
        return model.spot["bolts"] >= 10, model.units["A", "bolts"] >= 100

    result = stochtqd.solve(two_sources(), constraints=both, method=method)
    assert result.status == "infeasible" and "your constraints" in result.message


def test_a_start_does_not_slip_past_them():
    result = stochtqd.solve(bolts(), constraints=lambda m: m.tier["Acme", 2] == 0, mip_start=True)
    assert (result.method, result.status, result.objective) == ("ef", "optimal", pytest.approx(318))


@pytest.mark.parametrize("method", ["benders", "flow", "vnds", "lagrange"])
def test_other_methods_refuse_them(method):
    with pytest.raises(UnsupportedError, match=f"{method} does not support your own constraints.* ef or ph"):
        stochtqd.solve(bolts(scenarios=None), method=method, constraints=at_most(100))


def test_analyze_keeps_them_in_every_measure():
    ours, limited = (
        stochtqd.analyze(bolts(), constraints=at_most(125), threads=2),
        stochtqd.analyze(bolts_at_most(125)),
    )
    free = stochtqd.analyze(bolts())
    for name in ("rp", "ev", "eev", "ws"):
        assert getattr(ours, name) == pytest.approx(getattr(limited, name))
        assert getattr(ours, name) > getattr(free, name) + 1


def test_stability_keeps_them_in_every_tree_and_price():
    settings = {"sizes": [3], "trees": 3, "scenarios": 8, "demand": "uniform", "threads": 2, "gap": 0}
    ours = stochtqd.stability(bolts(scenarios=None), constraints=at_most(60), **settings)
    limited = stochtqd.stability(bolts_at_most(60).replace(scenarios=None), **settings)
    for name in ("objective", "out_of_sample"):
        assert [getattr(t, name) for t in ours.trees] == pytest.approx(
            [getattr(t, name) for t in limited.trees]
        )
    assert ours.result.objective == pytest.approx(limited.result.objective)


def test_frontier_keeps_them_and_what_if_refuses_them():
    ours, limited = (
        stochtqd.frontier(bolts(), constraints=at_most(125)),
        stochtqd.frontier(bolts_at_most(125)),
    )
    assert [point.cvar for point in ours.points] == pytest.approx([point.cvar for point in limited.points])
    with pytest.raises(InputError, match="constraints: what_if cannot keep"):
        stochtqd.what_if(bolts(), constraints=at_most(125))


def test_run_files_record_them(tmp_path):
    rule, path = at_most(125), tmp_path / "run.h5"
    for found in (
        stochtqd.solve(bolts(), constraints=rule),
        stochtqd.evaluate(bolts(), {"Acme": 1}, constraints=rule),
        stochtqd.analyze(bolts(), constraints=rule),
        stochtqd.stability(bolts(), constraints=rule, sizes=[2], trees=2),
    ):
        found.save(path)
        stored = stochtqd.load(path)
        assert getattr(stored, "result", stored).options["constraints"] == "at_most.<locals>.<lambda>"


def test_a_report_does_not_compare_with_a_plan_that_ignores_them():
    assert find_saving(stochtqd.solve(bolts(), constraints=at_most(125)), [], 10).amount is None


def test_a_checkpoint_continues_only_under_the_same_constraints(tmp_path):
    settings = {"method": "ph", "checkpoint": tmp_path / "state.h5"}
    first = stochtqd.solve(bolts(), constraints=at_most(125), **settings)
    assert stochtqd.solve(bolts(), constraints=at_most(125), **settings).objective == first.objective
    for other in (at_most(126), None):
        with pytest.raises(InputError, match="other constraints"):
            stochtqd.solve(bolts(), constraints=other, **settings)


def test_the_cylinders_keep_them(tmp_path):
    stochtqd.write(bolts(), path := tmp_path / "p.json")
    script = (
        "import sys, stochtqd; from mpi4py.MPI import COMM_WORLD as world\n"
        "rule = lambda m: m.tier['Acme', 2] == 0\n"
        "problem = stochtqd.read(sys.argv[1])\n"
        "found = stochtqd.solve(problem, method='ph', iterations=2, constraints=rule, comm=world)\n"
        "assert (found.method, found.status, round(found.objective, 6)) == ('ph', 'optimal', 318)"
    )
    assert run_apart(path, program=[MPIEXEC, "-n", "3", sys.executable, "-c", script]) == (0, "", "")


def spread(model):
    model.any = pyo.Var()
    return model.units["A", "bolts"] >= model.any


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("x <= 3", "no function"),
        (lambda m: m.units["C", "bolts"] <= 3, "<lambda> raised KeyError"),
        (lambda m: m.units["A", "bolts"] ** 2 <= 3, "not linear"),
        (lambda m: m.units["A", "bolts"], "returned a VarData"),
        (lambda m: m.bill >= 300, "bill: it can only be bounded from above"),
        (lambda m: pyo.Objective(expr=m.bill), "the objective is always"),
        (lambda m: setattr(m.spot["bolts"], "domain", pyo.Integers), "domain was changed"),
        (spread, "any number of units of 'A' / 'bolts'"),
    ],
)
def test_what_cannot_be_kept_is_refused_by_name(rule, words):
    with pytest.raises(InputError, match=f"constraints.*{words}"):
        stochtqd.solve(two_sources(), constraints=rule)
