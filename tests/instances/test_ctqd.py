import json
import zlib

import numpy as np
import pytest

import stochtqd
from stochtqd.cli.main import main
from stochtqd.instances.ctqd import PAPER_SET


def arrays(problem):
    price, stock = np.zeros((2, len(problem.suppliers), len(problem.products)))
    for offer in problem.offers:
        at = int(offer.supplier[1:]) - 1, int(offer.product[1:]) - 1
        price[at], stock[at] = offer.price, offer.capacity
    return price, stock


def ladders(class_):
    problem = stochtqd.generate("ctqd", suppliers=50, products=100, class_=class_)
    for row, total in zip(problem.suppliers, arrays(problem)[1].sum(axis=1), strict=True):
        own = [tier for tier in problem.tiers if tier.supplier == row.supplier]
        assert [tier.min for tier in own] == [0, *(tier.max + 1 for tier in own[:-1])]
        yield total, [tier.max for tier in own], [tier.discount for tier in own]


def test_prices_rise_with_scarcity_and_fall_with_the_suppliers_size():
    problem = stochtqd.generate("ctqd", suppliers=50, products=100)
    price, stock = arrays(problem)
    assert {offer.capacity for offer in problem.offers} == set(range(1, 16))
    assert 0.1 < (stock > 0).mean(axis=1).min() < 0.3
    for prices, stocks in zip(price.T, stock.T, strict=True):
        sold = stocks > 0
        sizes = stock.sum(axis=1)[sold]
        base = prices[sold] / (3 - stocks[sold] / stocks.max() - sizes / sizes.max())
        assert np.ptp(base) <= 0.01
        assert 1 <= base.mean() <= 200
    assert not problem.rules.surplus
    assert not any(row.activation_cost for row in problem.suppliers)


@pytest.mark.parametrize("weight", [0, 0.1, 0.8, 1])
def test_demand_falls_with_the_mean_price(weight):
    problem = stochtqd.generate("ctqd", suppliers=10, products=30, lambda_=weight)
    price, stock = arrays(problem)
    mean = price.sum(axis=0) / (stock > 0).sum(axis=0)
    reach = np.ceil(weight * stock.max(axis=0) + (1 - weight) * stock.sum(axis=0) - 1e-9)
    expected = np.ceil(reach - (reach - 1) * mean / mean.max() - 1e-9)
    assert [row.demand for row in problem.products] == list(expected)


def test_class_1_has_random_tiers():
    found = list(ladders(1))
    assert {3, 4, 5} <= {len(ends) for _, ends, _ in found} <= {2, 3, 4, 5}
    assert 0.45 < max(rates[-1] for *_, rates in found) <= 0.5
    for total, ends, rates in found:
        assert total * 6 // 10 <= ends[0] < ends[-1] == total
        assert rates == [0, *sorted(rates[1:])]


def test_class_2_has_the_same_tiers_everywhere():
    for total, ends, rates in ladders(2):
        assert (ends, rates) == ([total * 7 // 10, total * 9 // 10, total], [0, 0.1, 0.5])


@pytest.mark.parametrize("class_", [1, 2])
@pytest.mark.parametrize(("suppliers", "products"), [(1, 1), (1, 30), (9, 1), (3, 4)])
def test_any_size_is_feasible(suppliers, products, class_):
    problem = stochtqd.generate("ctqd", suppliers=suppliers, products=products, class_=class_)
    assert stochtqd.solve(problem, method="ef").status == "optimal"


def test_max_discount_scales_only_the_discounts_of_class_1():
    stated, small = stochtqd.generate("ctqd"), stochtqd.generate("ctqd", max_discount=0.05)
    assert (small.products, small.offers) == (stated.products, stated.offers)
    for tier, was in zip(small.tiers, stated.tiers, strict=True):
        assert (tier.min, tier.max) == (was.min, was.max)
        assert tier.discount == pytest.approx(was.discount / 10, abs=1e-4)
    assert not any(tier.discount for tier in stochtqd.generate("ctqd", max_discount=0).tiers)
    alike = stochtqd.generate("ctqd", class_=2)
    assert stochtqd.generate("ctqd", class_=2, max_discount=0.05).tiers == alike.tiers


def test_max_discount_is_a_flag_and_is_recorded(tmp_path):
    path = tmp_path / "small.json"
    assert main(["generate", "ctqd", "--max-discount", "0.05", "-o", str(path)]) == 0
    settings = json.loads(path.read_text())["origin"]["generate"]
    assert settings["max_discount"] == 0.05
    assert stochtqd.generate(**settings).tiers == stochtqd.generate("ctqd", max_discount=0.05).tiers


@pytest.mark.parametrize("value", [-0.1, 1, 5])
def test_max_discount_is_a_fraction(value):
    with pytest.raises(stochtqd.InputError, match="max_discount"):
        stochtqd.generate("ctqd", max_discount=value)


@pytest.mark.parametrize(("class_", "checksum"), [(1, 498641591), (2, 3977309222)])
def test_a_seed_keeps_its_instance_and_origin(class_, checksum):
    problem = stochtqd.generate("ctqd", class_=class_)
    assert "max_discount" not in problem.origin["generate"]
    rows = [(offer.price, offer.capacity) for offer in problem.offers]
    rows += [(tier.max, tier.discount) for tier in problem.tiers]
    assert zlib.crc32(json.dumps(rows).encode()) == checksum


def test_the_paper_set_has_32_members():
    assert len(PAPER_SET) == 32
