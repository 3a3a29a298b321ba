import json

import numpy as np
import pytest

import stochtqd
from stochtqd import Limit, Offer, Problem, Product, Supplier, Tier
from stochtqd.cli.main import main
from stochtqd.core.derived import one_scenario
from stochtqd.core.problem import arrays
from tests import random_problems


def capped(**changes):
    """X sells up to 120 at 2, for a fee of 10, and there is no spot market."""
    demands = {50: 0.5, 100: 0.25, 130: 0.2, 900: 0.05}
    return Problem(
        products=[Product("a", 100)],
        suppliers=[Supplier("X", 10), Supplier("Y", 500)],
        offers=[Offer("X", "a", 2, 120), Offer("Y", "a", 3)],
        scenarios=[{"probability": chance, "demand": {"a": units}} for units, chance in demands.items()],
    ).replace(**changes)


def figures(result):
    return result.status, result.objective, result.failure_chance, result.served_cost


def test_contracts_that_sometimes_fail():
    served = 10 + 2 * (0.5 * 50 + 0.25 * 100) / 0.75
    found = stochtqd.evaluate(capped(), {"X": 1})
    assert figures(found) == ("infeasible", None, pytest.approx(0.25), pytest.approx(served))


def test_contracts_that_never_fail():
    found = stochtqd.evaluate(capped(), {"Y": 1})
    assert figures(found) == ("feasible", pytest.approx(863), 0, found.objective)


@pytest.mark.parametrize(
    "changes", [{"min_suppliers": 2}, {"cover_nominal": True, "products": [Product("a", 121)]}]
)
def test_contracts_that_break_a_rule_serve_nothing(changes):
    assert figures(stochtqd.evaluate(capped(**changes), {"X": 1})) == ("infeasible", None, 1, None)


def test_a_commitment_on_spend_fails_where_surplus_is_banned():
    problem = capped(surplus=False, suppliers=[Supplier("Y", basis="value")], tiers=[Tier("Y", 200)])
    found = stochtqd.evaluate(problem, {"Y": 1})
    assert (found.failure_chance, found.served_cost) == pytest.approx((0.5, 3 * (25 + 26 + 45) / 0.5))


def test_a_users_constraints_count_too():
    found = stochtqd.evaluate(capped(), {"X": 1}, constraints=lambda model: model.units["X", "a"] <= 60)
    assert (found.failure_chance, found.served_cost) == pytest.approx((0.5, 110))


def test_open_awards_are_the_same_in_all_served_scenarios():
    problem = Problem(
        products=[Product("a", 10)],
        offers=[Offer("X", "a", 1), Offer("Y", "a", 2)],
        limits=[Limit("one winner", "sources", each=["product"], max=1)],
        scenarios=[
            {"probability": 0.3, "capacity": {"Y": {"a": 0}}},
            {"probability": 0.7, "capacity": {"X": {"a": 0}}},
        ],
    )
    found = stochtqd.evaluate(problem, {"X": 1, "Y": 1})
    assert (found.failure_chance, found.served_cost) == pytest.approx((0.3, 20))


@pytest.mark.parametrize("seed", range(30))
def test_the_figures_are_those_of_each_scenario_alone(seed):
    """The first of a row of random problems whose contracts serve some scenarios, but not all."""
    rng = np.random.default_rng(seed)
    while True:
        problem = random_problems.mixed_problem(int(rng.integers(10**6)))
        data = arrays(problem)
        contracts = {
            name: int(rng.integers(len(ladder))) + 1
            for name, ladder in zip(data.supplier_index, data.ladders, strict=True)
        }
        alone = [stochtqd.evaluate(one_scenario(problem, n), contracts) for n in range(data.scenarios.count)]
        costs = np.array([result.objective for result in alone], float)
        if 0 < (chance := data.probability[np.isnan(costs)].sum()) < 1 - 1e-9:
            break
    found = stochtqd.evaluate(problem, contracts)
    assert found.status == "infeasible" and found.failure_chance == pytest.approx(chance)
    assert found.served_cost == pytest.approx(np.nansum(data.probability * costs) / (1 - chance), rel=1e-4)


def test_the_command_and_the_run_file_have_them(tmp_path, capfd):
    stochtqd.write(capped(), problem := str(tmp_path / "p.json"))
    (plan := tmp_path / "plan.json").write_text(json.dumps({"contracts": [{"supplier": "X"}]}))
    assert main(["evaluate", problem, "--plan", str(plan), "-o", str(tmp_path / "run.h5")]) == 1
    assert "fail in 25% of outcomes. In the others they cost 143.33" in " ".join(
        capfd.readouterr().out.split()
    )
    assert main(["show", str(tmp_path / "run.h5"), "--json"]) == 1
    assert json.loads(capfd.readouterr().out)["failure_chance"] == pytest.approx(0.25)
