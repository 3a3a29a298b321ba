import math
from collections import Counter

import numpy as np
import pytest

import stochtqd
from stochtqd import InputError, generate


def grids(problem):
    price, capacity = np.zeros((2, len(problem.suppliers), len(problem.products)))
    for offer in problem.offers:
        cell = int(offer.supplier[1:]) - 1, int(offer.product[1:]) - 1
        price[cell], capacity[cell] = offer.price, offer.capacity
    return price, capacity


@pytest.mark.parametrize("weight", [0.1, 0.8])
def test_prices_capacities_and_demand(weight):
    problem = generate("ctqd-ac", suppliers=10, products=30, lambda_=weight, seed=3)
    price, capacity = grids(problem)
    sold = np.ma.masked_equal(price, 0)
    assert problem.rules.cover_nominal and problem.scenarios is None
    assert set(capacity.flat) == set(range(16)) and (sold.count(axis=0) >= 5).all()
    assert sold.min() >= 9 and sold.max() <= 220 and (sold.max(axis=0) / sold.min(axis=0) < 1.225).all()
    assert [row.spot_price for row in problem.products] == pytest.approx(1.2 * price.max(axis=0))
    reach = np.ceil(weight * capacity.max(axis=0) + (1 - weight) * capacity.sum(axis=0))
    expected = reach - (reach - 1) * sold.mean(axis=0) / sold.mean(axis=0).max()
    demand = np.array([row.demand for row in problem.products])
    assert demand.min() == 1 and (np.abs(demand - expected) < 1 + 0.1 * reach).all()


@pytest.mark.parametrize("activation", ["AC1", "AC2"])
def test_activation_costs(activation):
    problem = generate("ctqd-ac", activation=activation, gamma=0.3)
    price, capacity = grids(problem)
    mean = price.sum() / price.size
    rate = mean + (mean / price.mean(axis=1) if activation == "AC2" else 0)
    fees = [row.activation_cost for row in problem.suppliers]
    assert fees == pytest.approx(rate * 0.3 * capacity.sum(axis=1), abs=0.0051)


def test_discount_policies():
    alike = generate("ctqd-ac", discounts="DP2")
    total = grids(alike)[1][0].sum()
    low, high = math.floor(7 * total / 10), math.floor(9 * total / 10)
    ladder = [(tier.min, tier.max, tier.discount) for tier in alike.tiers[:3]]
    assert ladder == [(0, low - 1, 0.01), (low, high - 1, 0.02), (high, total, 0.03)]

    random = generate("ctqd-ac", suppliers=20, products=100)
    assert set(Counter(tier.supplier for tier in random.tiers).values()) >= {3, 4, 5}
    for supplier, total in zip(random.suppliers, grids(random)[1].sum(axis=1), strict=True):
        ladder = [tier for tier in random.tiers if tier.supplier == supplier.supplier]
        rates = [tier.discount for tier in ladder]
        assert rates == sorted(rates) and rates[-1] <= 0.05 and ladder[1].min >= math.floor(0.6 * total)


@pytest.mark.parametrize(("suppliers", "products"), [(1, 1), (6, 1), (2, 3), (5, 10)])
def test_every_instance_has_a_plan_without_a_spot_market(suppliers, products):
    for seed in range(10):
        problem = generate("ctqd-ac", suppliers=suppliers, products=products, spot=False, seed=seed)
        assert {row.spot_price for row in problem.products} == {None}
        assert stochtqd.solve(problem).status == "optimal"


def test_the_papers_set_and_each_members_recipe():
    problems = stochtqd.generate_set("ctqd-ac", spot_markup=1)
    member = problems["20x30-DP2-AC2-lambda0.8"]
    assert (len(problems), len(member.suppliers), len(member.products)) == (72, 20, 30)
    assert generate(**member.origin["generate"]) == member
    assert len(stochtqd.generate_set("ctqd-ac", suppliers=5)) == 24


@pytest.mark.parametrize(
    "bad", [{"lambda_": 1}, {"suppliers": 0}, {"discounts": "DP3"}, {"seed": -1}, {"gama": 1}]
)
def test_bad_parameters(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        generate("ctqd-ac", **bad)


def test_an_absurd_size_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="limit"):
        generate("ctqd-ac", suppliers=90_000, products=900_000)
