import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product
from stochtqd.models.columns import ModelMatrix
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.highs.running import SMALL_MIP, run_highs
from tests.examples import bolts, tender


@pytest.mark.parametrize("solver", [None, "highs", "appsi_highs"])
def test_a_constraint_on_the_contracts(solver):
    model = stochtqd.build_model(bolts())
    model.no_commitment = pyo.Constraint(expr=model.tier["Acme", 2] == 0)
    result = stochtqd.solve_model(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(318))


def test_a_constraint_on_the_purchases_holds_in_the_reported_plan():
    model = stochtqd.build_model(bolts())
    model.storage = pyo.Constraint(expr=model.scenario[2].buy["Acme", 2, "bolts"] <= 140)
    result = stochtqd.solve_model(model)
    assert result.objective == pytest.approx(304.4 + 0.6 * 10 * 1.2)
    assert result.purchases()["units"].max() == pytest.approx(140)


def test_a_poor_partial_start_never_raises_the_bound_above_the_optimum():
    problem = tender(6, 5, 4).replace(recourse="flexible")
    compiled, optimum = ModelMatrix(stochtqd.build_model(problem)), stochtqd.solve(problem, gap=0).objective
    poor = compiled.first_stage(np.array([1, 1, 0, 0, 0, 0]))
    answer = run_highs(compiled.matrix, Monitor(), SMALL_MIP | {"mip_max_nodes": 1}, start=poor)
    assert answer.solutions and answer.bound <= optimum + 1e-6


def test_contradicting_constraints_are_a_status():
    model = stochtqd.build_model(bolts())
    model.impossible = pyo.Constraint(expr=model.contract["Acme"] >= 2)
    assert stochtqd.solve_model(model).status == "infeasible"


def test_a_nonlinear_constraint_is_refused_by_name():
    model = stochtqd.build_model(bolts())
    model.curved = pyo.Constraint(expr=model.scenario[1].spot["bolts"] ** 2 <= 4)
    with pytest.raises(InputError, match="curved: this is not linear"):
        stochtqd.solve_model(model)


def test_pyomo_itself_solves_the_model():
    model = stochtqd.build_model(bolts(), formulation="literal")
    pyo.SolverFactory("appsi_highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(304.4)
    assert all(sign.is_binary() for sign in model.scenario[1].buys_more.values())


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_exported_models_keep_their_optimum_whatever_the_names(tmp_path, suffix):
    offers = [Offer("Nord A/S", "10µF", 1, 3), Offer("Nord A S", "10µF", 2), Offer("Nord A S", "10ΩF", 5)]
    awkward = Problem(products=[Product("10µF", 5), Product("10ΩF", 1)], offers=offers)
    for problem, optimum in ((bolts(), 304.4), (awkward, 12)):
        stochtqd.write_model(stochtqd.build_model(problem), path := tmp_path / f"model.{suffix}")
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(optimum)


def test_a_tier_that_only_min_total_rules_out_keeps_its_lines():
    problem = stochtqd.Problem(
        products=[{"product": "a", "demand": 20}],
        suppliers=[{"supplier": "S", "min_total": 15}],
        tiers=[{"supplier": "S", "min": 0}, {"supplier": "S", "min": 10, "discount": 0.1}],
        offers=[{"supplier": "S", "product": "a", "price": 1}],
    )
    assert list(stochtqd.build_model(problem).scenario[1].buy) == [("S", 1, "a"), ("S", 2, "a")]
