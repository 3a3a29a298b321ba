import math
from dataclasses import astuple

import pytest

import stochtqd
from stochtqd import Offer, Problem, Product, Scenarios, Supplier, what_if
from tests.brute_force import brute_force
from tests.command_line import run
from tests.examples import PUMP_PARTS, bolts, tender
from tests.random_problems import random_problem


def edited(problem, change, cut=0):
    """The problem of a what-if, from its plain tables."""
    tables, (word, *_, name) = problem.to_dict(), change.split()
    scenarios = tables.get("scenarios", [])
    if word == "without":
        for table in ("suppliers", "tiers", "offers"):
            tables[table] = [row for row in tables[table] if row["supplier"] != name]
        for field in (row.get(field, {}) for row in scenarios for field in ("price", "capacity")):
            field.pop(name, None)
    elif word == "at":
        tables["rules"]["max_suppliers"] = 1
    elif word == "spot":
        for row in tables["products"]:
            row["spot_price"] = row.get("spot_price") and 2 * row["spot_price"]
        for row in scenarios:
            row["spot_price"] = {product: 2 * price for product, price in row.get("spot_price", {}).items()}
    else:
        next(row for row in tables["suppliers"] if row["supplier"] == name)["required"] = True
        tables["tiers"] += [{"supplier": name}] * all(row["supplier"] != name for row in tables["tiers"])
        for row in (row for row in tables["tiers"] if row["supplier"] == name):
            row["discount"] = 1 - (1 - row.get("discount", 0)) * (1 - cut)
        for row in (row for row in tables["offers"] if row["supplier"] == name and "tier_prices" in row):
            row["tier_prices"] = [price * (1 - cut) for price in row["tier_prices"]]
    return Problem(**tables)


@pytest.mark.parametrize("seed", range(40))
def test_every_what_if_equals_brute_force_on_the_edited_problem(seed):
    problem = random_problem(seed, flow_only=seed % 3, min_suppliers=None, risk_weight=0.5 * (seed % 2))
    base, *rows = what_if(
        problem, force="S1", exclude="S1", max_suppliers=1, spot_factor=2, gap=1e-9, threads=1
    ).rows
    assert len(rows) >= 4
    for row in rows:
        if not row.change.startswith("price cut"):
            optimum = brute_force(edited(problem, row.change))
            assert row.cost == (None if optimum == math.inf else pytest.approx(optimum, abs=1e-6))
            assert row.message or row.status == "optimal"
        elif row.price_cut is None:
            assert brute_force(edited(problem, row.change, 0.99)) > base.cost - 1e-9
        else:
            assert brute_force(edited(problem, row.change, row.price_cut)) <= base.cost + 1e-6
            assert (
                row.price_cut < 1e-3
                or brute_force(edited(problem, row.change, row.price_cut - 1e-3)) > base.cost - 1e-9
            )


@pytest.mark.parametrize(("fee", "needed"), [(25, 0.3), (0, 0.2)])
def test_a_worked_price_cut(fee, needed):
    offers = [Offer("A", "bolts", 2), Offer("B", "bolts", 2.5)]
    problem = Problem(
        products=[Product("bolts", 100)], suppliers=[Supplier("A"), Supplier("B", fee)], offers=offers
    )
    _, without, cut = what_if(problem).rows
    assert (without.difference, cut.price_cut, cut.contracts[0].supplier) == (
        50 + fee,
        pytest.approx(needed),
        "B",
    )


def test_bad_rows_get_a_message_and_the_rest_still_appear(tmp_path):
    stochtqd.write(bolts(products=[Product("bolts", 100)], scenarios=None), path := tmp_path / "p.json")
    ended = run(
        "what-if", path, "--force", "Acne", "--spot-price", "bolts=1", "--json", "-o", tmp_path / "run.h5"
    )
    assert [row["status"] for row in ended.json["what_ifs"]] == ["optimal", "error", "optimal", "infeasible"]
    assert ended.status == 2 and "unknown supplier 'Acne'. Did you mean 'Acme'?" in ended.err
    assert run("show", tmp_path / "run.h5", "--json").json["what_ifs"] == ended.json["what_ifs"]
    assert "infeasible: bolts: 100 needed, 0 on offer" in run("show", tmp_path / "run.h5").out


@pytest.mark.parametrize("seed", range(4))
def test_the_frontier_holds_the_best_plan_for_every_weight(seed, tmp_path):
    problem = tender(6, 3, 20, seed).replace(risk_level=0.9)
    curve = stochtqd.frontier(problem, gap=0, solves=60)
    for weight in (0, 0.1, 0.3, 0.6, 0.9):
        best = stochtqd.solve(problem.replace(risk_weight=weight), gap=0)
        least = min((1 - weight) * point.expected_cost + weight * point.cvar for point in curve.points)
        assert least == pytest.approx(best.risk.adjusted_cost if weight else best.objective)
    curve.save(tmp_path / "run.h5")
    assert stochtqd.load(tmp_path / "run.h5").to_dict() == curve.to_dict() and curve.message is None


def test_the_frontier_command():
    assert "lowers the mean cost of the worst 10%" in run("frontier", PUMP_PARTS, "--risk-level", 0.9).out
    ended = run("frontier", PUMP_PARTS, "--risk-level", 1)
    assert ended.status == 2 and "--risk-level" in ended.err


@pytest.mark.parametrize("rules", [{}, {"integer": True}])
def test_commitment_risk_of_a_worked_problem(rules):
    """40 surplus units at 1.80 with chance 0.4, and 20 spot units at a premium of 1.20 with chance 0.6."""
    (acme,) = stochtqd.solve(bolts(**rules)).commitments
    assert astuple(acme)[1:] == pytest.approx((0.4, 28.8, 0.6, 14.4))
    (ceiling,) = stochtqd.evaluate(bolts(**rules), {"Acme": 1}).commitments
    assert astuple(ceiling)[1:] == pytest.approx((0, 0, 0.6, 30))


def test_a_cheaper_spot_market_is_no_commitment_risk():
    problem = bolts(scenarios=Scenarios(spot_price={"bolts": [1, 3]}))
    assert astuple(stochtqd.evaluate(problem, {"Acme": 1}).commitments[0])[1:] == (0, 0, 0, 0)
