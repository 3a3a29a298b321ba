import dataclasses
import pickle

import numpy as np
import pytest

from stochtqd import InputError, Offer, Problem, Product, Rules, Scenarios, Supplier, Tier
from stochtqd.core.derived import mean_scenario, one_scenario
from stochtqd.core.plan import to_choice
from stochtqd.core.problem import arrays
from tests.random_problems import random_problem

JOINED, SPLIT = "Caf\u00e9", "Cafe\u0301"


@pytest.fixture
def problem():
    return Problem(
        products=[Product("bolts", 100), Product("nuts", 10)],
        offers=[Offer("Acme", "bolts", 2, tier_prices=[2, 1.5]), Offer("Zed", "nuts", 1, 30)],
        tiers=[Tier("Acme", 120), Tier("Acme")],
        scenarios=[
            {"probability": 0.25, "demand": {"bolts": 80}, "price": {"Zed": {"nuts": 3}}},
            {"probability": 0.75, "demand": {"bolts": 160}, "price": {"Zed": {"nuts": 7}}},
        ],
    )


def test_suppliers_come_from_offers_and_tiers_are_sorted(problem):
    assert problem.suppliers == (Supplier("Acme"), Supplier("Zed"))
    assert [tier.min for tier in problem.tiers] == [0, 120]
    assert repr(problem) == "<Problem: 2 suppliers, 2 products, 2 scenarios>"


@pytest.mark.parametrize("pickled", [False, True])
def test_nothing_can_be_changed(problem, pickled):
    problem = pickle.loads(pickle.dumps(problem)) if pickled else problem
    for item, field in [(problem, "offers"), (problem.offers[0], "price"), (problem.scenarios, "demand")]:
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(item, field, None)
    for array in (
        problem.scenarios.probability,
        problem.scenarios.demand.values,
        arrays(problem).scenarios.price,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    assert problem.offers[0].tier_prices == (2, 1.5)


def test_the_callers_arrays_are_copied():
    demand, probability = np.array([1.0, 2.0]), np.array([0.5, 0.5])
    scenarios = Scenarios(probability=probability, demand={"bolts": demand})
    demand[:] = probability[:] = 9
    assert scenarios == Scenarios(demand={"bolts": [1, 2]})


def test_replace_changes_tables_and_single_rules_in_a_copy(problem):
    changed = problem.replace(integer=True).replace(max_suppliers=1, scenarios=None)
    assert (changed.rules, changed.scenarios) == (Rules(integer=True, max_suppliers=1), None)
    assert changed.offers == problem.offers
    assert problem.rules == Rules()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_supplier": 1}, "Did you mean 'max_suppliers'"),
        ({"max_suppliers": -1}, "rules, max_suppliers: -1 is negative"),
        ({"products": [Product("bolts", 1)]}, "unknown product 'nuts'"),
    ],
)
def test_replace_validates(problem, changes, message):
    with pytest.raises(InputError, match=message):
        problem.replace(**changes)


def test_pickles_and_dictionaries_give_an_equal_problem():
    for seed in range(40):
        problem = random_problem(seed)
        assert pickle.loads(pickle.dumps(problem)) == problem == Problem(**problem.to_dict()), seed


def test_an_input_error_survives_pickling():
    assert str(pickle.loads(pickle.dumps(InputError(["a", "b"], "f.json")))) == "f.json: a\nf.json: b"


def test_scenarios_by_columns_equal_those_by_rows(problem):
    columns = {"demand": {"bolts": np.array([80, 160])}, "price": {"Zed": {"nuts": [3, 7]}}}
    assert problem.replace(scenarios=Scenarios(probability=[0.25, 0.75], **columns)) == problem
    assert problem.replace(scenarios=Scenarios(**columns)) != problem


def test_what_a_scenario_leaves_out_stays_nominal(problem):
    data = arrays(problem.replace(scenarios=[{"demand": {"nuts": 5}}, {"demand": {"nuts": None}}]))
    assert data.scenarios.demand.tolist() == [[100, 5], [100, 10]]
    assert data.scenarios.capacity.tolist() == [[np.inf, 30]]
    assert data.probability.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "one value for every scenario"),
        ({"demand": {"bolts": [1, 2], "nuts": [1]}}, "one value for every scenario"),
        ({"demand": {"bolts": [1, -2]}}, "row 2, demand of 'bolts': -2 is negative"),
        ({"demand": {"bolts": [np.nan]}}, "row 1, demand of 'bolts': nan is not finite"),
        ({"demand": {"bolts": ["1"]}}, "not a list of numbers"),
        ({"demand": {"bolts": [1, [2]]}}, "not a list of numbers"),
        ({"demand": {"bolt": [1]}}, "Did you mean 'bolts'"),
        ({"price": {"Acme": [1]}}, "does not fit"),
        ({"probability": [0.5, 0.6]}, "sum to 1.1"),
    ],
)
def test_bad_columns_are_refused(problem, columns, message):
    with pytest.raises(InputError, match=message):
        problem.replace(scenarios=Scenarios(**columns))


def test_derived_problems_hold_one_scenario(problem):
    mean, second = arrays(mean_scenario(problem)).scenarios, arrays(one_scenario(problem, 1)).scenarios
    assert (mean.demand.tolist(), mean.price.tolist()) == ([[140, 10]], [[2, 6]])
    assert (second.demand.tolist(), second.price.tolist()) == ([[160, 10]], [[2, 7]])


def cafe(name, reference, scenarios):
    return Problem(
        products=[Product(name, 1)],
        suppliers=[Supplier(name, 5)],
        tiers=[Tier(reference, 1)],
        offers=[Offer(reference, reference, 2)],
        scenarios=scenarios,
    )


@pytest.mark.parametrize(("name", "other"), [(JOINED, SPLIT), (SPLIT, JOINED)])
def test_both_ways_to_store_an_accent_are_one_name(name, other):
    expected = cafe(name, name, Scenarios(price={name: {name: [3, 4]}}))
    assert expected.offers[0].supplier == name
    assert cafe(name, other, [{"price": {other: {name: 3}}}, {"price": {name: {other: 4}}}]) == expected
    assert cafe(name, other, Scenarios(price={other: {other: [3, 4]}})) == expected
    assert to_choice(expected, {other: 1}).tolist() == [1]


@pytest.mark.parametrize(
    "changes",
    [
        {"products": [Product(JOINED, 1), Product(SPLIT, 2)]},
        {"scenarios": [{"demand": {JOINED: 1, SPLIT: 2}}]},
        {"scenarios": Scenarios(demand={JOINED: [1], SPLIT: [2]})},
    ],
)
def test_a_name_in_both_ways_is_a_duplicate(changes):
    with pytest.raises(InputError, match="duplicate"):
        cafe(JOINED, JOINED, None).replace(**changes)
