import math

import numpy as np
import pytest

from stochtqd import Offer, Problem, Product, Supplier, Tier
from stochtqd.core.checker import PlanError, check
from stochtqd.core.plan import Plan, Purchases

# The offers, and so the columns of units, are Acme's bolts, Acme's nuts and Zed's nuts.
BASE = Problem(
    products=[Product("bolts", 100, spot_price=3), Product("nuts", 10)],
    suppliers=[Supplier("Acme", 20), Supplier("Zed", 5)],
    tiers=[Tier("Acme"), Tier("Acme", 120, discount=0.1, rebate=4)],
    offers=[Offer("Acme", "bolts", 2, 150), Offer("Acme", "nuts", 5), Offer("Zed", "nuts", 4)],
)
BY_VALUE = [Supplier("Acme", 20, basis="value"), Supplier("Zed", 5)]


def plan(choice, *units, tiers=None, cover=None):
    purchases = Purchases(np.array(tiers or [choice] * len(units)), np.array(units))
    return Plan(choice, purchases, cover and Purchases(np.array([choice]), np.array([cover])))


def zed(**terms):
    return {"suppliers": [BASE.suppliers[0], Supplier("Zed", **terms)]}


def acme_bolts(price=2, **terms):
    return {"offers": [Offer("Acme", "bolts", price, **terms), *BASE.offers[1:]]}


def test_the_bill_of_two_scenarios():
    problem = BASE.replace(
        scenarios=[
            {"probability": 0.4, "demand": {"bolts": 80}},
            {"probability": 0.6, "demand": {"bolts": 170}, "price": {"Zed": {"nuts": 4.5}}},
        ]
    )
    bill = check(problem, plan([2, 1], [110, 10, 0], [150, 0, 10]))
    assert bill.activation_cost == 25
    assert bill.units.tolist() == [[120, 0], [150, 10]]
    assert bill.list_value.tolist() == [[270, 0], [300, 45]]
    assert bill.spend == pytest.approx(np.array([[239, 0], [266, 45]]))
    assert bill.spot_units.tolist() == [[0, 0], [20, 0]]
    assert bill.spot_spend.tolist() == [[0, 0], [60, 0]]
    assert bill.surplus.tolist() == [[30, 0], [0, 0]]
    assert bill.scenario_cost == pytest.approx([264, 396])
    assert bill.expected_cost == pytest.approx(343.2)


@pytest.mark.parametrize(
    ("changes", "given", "cost"),
    [
        ({}, plan([0, 1], [0, 0, 10]), 5 + 40 + 300),
        ({}, plan([1, 0], [110, 10, 0]), 20 + 270),
        ({}, plan([2, 0], [110, 10, 0]), 20 + 243 - 4),
        ({}, plan([2, 0], [110 - 1e-9, 10, 0]), 20 + 243 - 4),
        ({"tier_ceilings": False}, plan([1, 0], [150, 10, 0]), 20 + 350),
        ({"suppliers": BY_VALUE}, plan([2, 0], [35, 10, 0]), 20 + 108 - 4 + 195),
        ({"tiers": [Tier("Zed", rebate=-7)]}, plan([0, 1], [0, 0, 10]), 5 + 40 + 7 + 300),
        (acme_bolts(tier_prices=[2, 1]), plan([2, 0], [110, 10, 0]), 20 + 110 + 45 - 4),
        (acme_bolts(0, tier_prices=[2, 1]), plan([2, 0], [110, 10, 0]), 20 + 110 + 45 - 4),
        (
            acme_bolts(tier_prices=[2, 1]) | {"scenarios": [{"price": {"Acme": {"bolts": 3}}}]},
            plan([2, 0], [110, 10, 0]),
            20 + 165 + 45 - 4,
        ),
        (
            {"recourse": "flexible", "scenarios": [{}, {}]},
            plan([1, 1], [110, 10, 0], [0, 0, 10], tiers=[[2, 0], [0, 1]]),
            25 + (239 + 340) / 2,
        ),
        ({"cover_nominal": True}, plan([1, 0], [0, 10, 0], cover=[100, 10, 0]), 20 + 50 + 300),
        ({"scenarios": [{"spot_price": {"bolts": 1e15}}]}, plan([1, 0], [100 - 1e-13, 10, 0]), 20 + 250),
    ],
)
def test_costs_match_worked_figures(changes, given, cost):
    assert check(BASE.replace(**changes), given).expected_cost == pytest.approx(cost)


SOUND = plan([1, 0], [100, 10, 0])


@pytest.mark.parametrize(
    ("changes", "broken", "message"),
    [
        ({}, plan([1, 0], [100, 10]), "do not match"),
        ({}, plan([1, 0], [-1, 10, 0]), "negative or not finite"),
        ({}, plan([1, 0], [math.nan, 10, 0]), "negative or not finite"),
        ({}, plan([2, 0], [150.001, 10, 0]), "'Acme' / 'bolts': the units exceed the capacity"),
        ({}, plan([1, 0], [100, 9.999, 0]), "'nuts': the demand is not met"),
        ({}, plan([1, 0], [100, 10, 1e-9]), "'Zed': units are bought outside"),
        ({}, plan([2, 0], [109.999, 10, 0]), "below the tier's min"),
        ({}, plan([1, 0], [110.001, 10, 0]), "above the tier's max"),
        ({}, plan([3, 0], [110, 10, 0]), "no such tier"),
        ({}, plan([1, 0], [110, 10, 0], tiers=[[2, 0]]), "not the contract's"),
        ({"recourse": "flexible"}, plan([1, 0], [0, 0, 10], tiers=[[1, 1]]), "not the contract's"),
        ({"recourse": "flexible"}, plan([1, 0], [0, 10, 0], tiers=[[0, 0]]), "outside a contracted tier"),
        ({"suppliers": BY_VALUE}, SOUND, "above the tier's max"),
        ({"tiers": [Tier("Acme"), Tier("Acme", 5, max=9)], "tier_ceilings": False}, SOUND, "tier's max"),
        ({"surplus": False}, plan([1, 0], [101, 10, 0]), "more than the demand"),
        ({"integer": True}, plan([1, 0], [99.5, 10, 0]), "not whole"),
        ({"max_suppliers": 1}, plan([1, 1], [100, 0, 10]), "max_suppliers is 1"),
        ({"min_suppliers": 2}, SOUND, "min_suppliers is 2"),
        ({"min_suppliers": 2}, plan([1, 1], [100, 10, 0.5]), "'Zed': less than the one unit"),
        (zed(min_total=5), SOUND, "'Zed' has no contract"),
        (zed(min_total=5), plan([1, 1], [100, 6, 4]), "below min_total"),
        (zed(max_total=5), plan([1, 1], [100, 4, 6]), "above max_total"),
        (acme_bolts(must_buy=5), plan([0, 1], [0, 0, 10]), "'Acme' has no contract"),
        (acme_bolts(must_buy=5), plan([1, 0], [4, 10, 0]), "below must_buy"),
        ({"cover_nominal": True}, SOUND, "nothing shows"),
        ({"cover_nominal": True}, plan([1, 0], [0, 10, 0], cover=[99, 10, 0]), "not met in the nominal data"),
        (
            {"scenarios": [{}, {"capacity": {"Acme": {"bolts": 50}}}]},
            plan([1, 0], [100, 10, 0], [100, 10, 0]),
            "capacity in scenario 2",
        ),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(changes, broken, message):
    with pytest.raises(PlanError, match=message):
        check(BASE.replace(**changes), broken)
