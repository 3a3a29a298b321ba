import math

import numpy as np
import pytest

import stochtqd
from stochtqd import Contract, Offer, Problem, Product, Scenarios, Supplier, analyze
from stochtqd.solvers.solving import solve_with
from tests.brute_force import brute_force, cost_of
from tests.examples import bolts, endless, tender
from tests.random_problems import random_problem


def mean_row(tables, shares):
    """The mean scenario, from the file's rows. What is unlimited in a scenario has an unlimited mean."""

    def mean(row, field):
        def value(scenario):
            table = scenario.get(field, {})
            table = table.get(row["supplier"], {}) if "supplier" in row else table
            return table.get(row["product"], row.get(field, math.inf))

        total = sum(p * value(s) for p, s in zip(shares, tables["scenarios"], strict=True) if p)
        return None if total == math.inf else round(total, 12)

    result = {
        f: {row["product"]: mean(row, f) for row in tables["products"]} for f in ("demand", "spot_price")
    }
    for field in ("price", "capacity"):
        for row in tables["offers"]:
            result.setdefault(field, {}).setdefault(row["supplier"], {})[row["product"]] = mean(row, field)
    return result


def close(value):
    return None if value == math.inf else pytest.approx(value, abs=1e-5)


@pytest.mark.parametrize("seed", range(50))
def test_the_measures_equal_brute_force_and_keep_their_order(seed):
    problem = random_problem(seed, flow_only=seed % 4 > 0)
    found, tables = analyze(problem, gap=1e-9, threads=1), problem.to_dict()
    assert found.rp == close(brute_force(problem))
    if found.rp is None:
        assert (found.vss, found.evpi, found.result.status) == (None, None, "infeasible")
        return
    rows = tables.setdefault("scenarios", [{}])
    shares = [row.get("probability", 1 / len(rows)) for row in rows]
    alone = [brute_force(problem.replace(scenarios=[{**row, "probability": 1}])) for row in rows]
    assert found.ws == close(np.dot(shares, alone))
    assert found.ev == close(brute_force(problem.replace(scenarios=[mean_row(tables, shares)])))
    assert found.ws <= found.rp + 1e-9 and found.evpi == found.rp - found.ws
    if found.ev is not None:
        assert found.eev == close(cost_of(problem, {c.supplier: c.tier for c in found.ev_contracts}))
    if found.eev is not None:
        assert found.rp <= found.eev and found.vss == found.eev - found.rp


def test_a_worked_problem_at_the_mean_and_at_nominal_data():
    at_mean, at_nominal = analyze(bolts()), analyze(bolts(), ev_at="nominal")
    assert (at_mean.rp, at_mean.ev, at_mean.vss, at_mean.ws) == pytest.approx((304.4, 261.2, 0, 282))
    assert (at_nominal.ev, at_nominal.eev, at_nominal.vss) == pytest.approx((220, 318, 13.6))
    assert (at_nominal.vss_percent, at_nominal.evpi_percent) == pytest.approx((1360 / 304.4, 2240 / 304.4))
    assert [(c.ev, c.rp) for c in at_nominal.changes] == [(Contract("Acme", 1), Contract("Acme", 2))]
    assert "saves 13.60 (4.47%)" in at_nominal.conclusion and "same contracts" in at_mean.conclusion


def test_ev_contracts_that_fail_give_null_and_a_reason():
    found = analyze(
        Problem(
            products=[Product("bolts", 100)],
            suppliers=[Supplier("A", 5), Supplier("B", 5)],
            offers=[Offer("A", "bolts", 1, 100), Offer("B", "bolts", 2, 100)],
            scenarios=Scenarios(demand={"bolts": [50, 150]}),
        )
    )
    assert (found.eev, found.vss, found.vss_percent, found.evpi) == (None, None, None, pytest.approx(2.5))
    assert "150 needed, 100 under contract in scenario 2" in found.message


@pytest.mark.parametrize("seed", range(4))
def test_intervals_hold_the_true_values(seed):
    problem = tender(7, 6, 8, seed)
    exact, rough = analyze(problem, gap=0), analyze(problem, gap=0.03)
    for name in ("rp", "ev", "ws", "evpi", "evpi_percent"):
        low, high = rough.intervals[name]
        assert low - 1e-7 <= getattr(exact, name) <= high + 1e-7
    assert rough.intervals["vss"].low - 1e-7 <= rough.eev - exact.rp <= rough.intervals["vss"].high + 1e-7


def test_a_time_limit_gives_intervals():
    found = analyze(endless(), time_limit=3)
    assert not found.proved and ("between" in found.conclusion or "not proved" in found.conclusion)


def test_intervals_are_not_clamped():
    low, high = analyze(endless(), gap=0.02).intervals["evpi"]
    assert low < 0 < high


def test_a_named_method_need_not_take_the_fractional_mean(monkeypatch):
    problem = bolts(integer=True, scenarios=Scenarios(probability=[0.4, 0.6], demand={"bolts": [80, 171]}))

    def refuse_the_mean(variant, method, options):
        if variant is not problem and method == "benders":
            raise stochtqd.UnsupportedError("fractional amounts")
        return solve_with(variant, method, options)

    monkeypatch.setattr("stochtqd.analysis.values.solve_with", refuse_the_mean)
    assert analyze(problem, method="benders").ev == pytest.approx(20 + 1.8 * 135)


def test_progress_reaches_its_plan():
    calls = []
    stochtqd.analyze(bolts(), progress=lambda *counts: calls.append(counts))
    assert calls[-1] == (5, 5)
