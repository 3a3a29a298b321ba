import math

import numpy as np
import pytest

import stochtqd
from stochtqd import Contract, InputError
from tests.brute_force import brute_force
from tests.examples import PUMP_PARTS, bolts, tender
from tests.random_problems import random_problem


@pytest.mark.parametrize("seed", range(70))
def test_cvar_optima_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    risk = {"risk_weight": rng.choice([0.3, 0.8, 1]), "risk_level": rng.choice([0.2, 0.5, 0.75, 0.95])}
    problem = random_problem(seed, flow_only=seed % 2, scenarios=5, **risk)
    optimum = brute_force(problem)
    for settings in ({"method": "auto"}, {"method": "ef"}, {"method": "ph", "iterations": 5}):
        result = stochtqd.solve(problem, gap=1e-8, **settings)
        if optimum == math.inf:
            assert result.status == "infeasible"
            continue
        assert result.risk.adjusted_bound - 1e-6 <= optimum <= result.risk.adjusted_cost + 1e-6
        if settings["method"] != "ph":
            assert (result.status, result.risk.adjusted_cost) == ("optimal", pytest.approx(optimum, abs=1e-6))


@pytest.mark.parametrize("seed", range(3))
def test_benders_equals_the_model_with_compulsory_units_at_random_prices(seed):
    tables = tender(5, 4, 1, seed).replace(scenarios=None).to_dict()
    tables["offers"][0]["must_buy"] = 1
    problem = stochtqd.sample(
        stochtqd.Problem(**tables), demand="gumbel", price="normal", beta=0.5, scenarios=25
    )
    found = [
        stochtqd.solve(problem.replace(risk_weight=0.7), method=name, gap=1e-8) for name in ("benders", "ef")
    ]
    assert found[0].risk.adjusted_cost == pytest.approx(found[1].risk.adjusted_cost, rel=1e-7)


def test_ph_closes_in_on_the_risk_adjusted_optimum():
    problem = stochtqd.read(PUMP_PARTS).replace(risk_weight=0.8, risk_level=0.8)
    exact, hedged = stochtqd.solve(problem, gap=0).risk, stochtqd.solve(problem, method="ph").risk
    assert hedged.adjusted_cost == pytest.approx(exact.adjusted_cost)
    assert 0.99 * exact.adjusted_cost < hedged.adjusted_bound <= exact.adjusted_cost + 1e-6


def test_the_figures_keep_their_names_apart(tmp_path):
    result = stochtqd.solve(bolts(risk_weight=0.5, risk_level=0.2))
    assert (result.objective, result.bound, result.gap) == (pytest.approx(304.4), None, None)
    risk, cvar = result.risk, (0.6 * 350 + 0.2 * 236) / 0.8
    assert (risk.cvar, risk.value_at_risk, risk.adjusted_bound) == pytest.approx(
        (cvar, 236, (304.4 + cvar) / 2)
    )
    assert (result.contracts, risk.adjusted_gap) == ((Contract("Acme", 2),), 0)
    result.save(tmp_path / "run.h5")
    assert stochtqd.load(tmp_path / "run.h5").to_dict() == result.to_dict()
    assert stochtqd.solve(bolts()).risk is None


@pytest.mark.parametrize(
    "bad", [{"risk_level": 0}, {"risk_level": 1}, {"risk_level": 95}, {"risk_weight": 1.5}]
)
def test_bad_levels_and_weights(bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))}: .* out of range"):
        bolts(**bad)


def test_measures_of_the_expected_cost_refuse_risk():
    with pytest.raises(InputError, match="--risk-weight 0"):
        stochtqd.analyze(bolts(risk_weight=0.5))
