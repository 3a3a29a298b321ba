import numpy as np
import pytest

import stochtqd
from stochtqd.instances.tqd import KINDS, PAPER_SET, VARIANTS


def ladders(problem):
    return [[tier for tier in problem.tiers if tier.supplier == row.supplier] for row in problem.suppliers]


def total(problem):
    return sum(row.demand for row in problem.products)


@pytest.mark.parametrize(("products", "widest"), [(40, 50_000), (100, 100_000)])
def test_demands_and_tier_widths(products, widest):
    problem = stochtqd.generate("tqd", suppliers=50, products=products, tiers=5)
    assert all(1000 <= row.demand <= 10_000 for row in problem.products)
    assert len(problem.offers) == 50 * products
    assert {len(own) for own in ladders(problem)} == {2, 3, 4, 5}
    widths = np.concatenate([np.diff([0, *(tier.max for tier in own)]) for own in ladders(problem)])
    assert 10_000 <= widths.min() < 13_000
    assert 0.95 * widest < widths.max() <= widest
    for own in ladders(problem):
        assert [tier.min for tier in own] == [0, *(tier.max + 1 for tier in own[:-1])]


def test_structured_prices_stay_near_a_base_and_fall_by_at_most_a_tenth():
    problem = stochtqd.generate("tqd", suppliers=50, tiers=5)
    prices = np.reshape([offer.price for offer in problem.offers], (50, 40))
    assert 1 <= prices.min() < prices.max() <= 9
    assert 3.9 < np.ptp(prices, axis=0).max() <= 4.01
    assert all(own[0].discount == 0 for own in ladders(problem))
    steps = np.concatenate([np.diff(np.log([1 - t.discount for t in own])) for own in ladders(problem)])
    assert 0.9 <= np.exp(steps.min()) < 0.91
    assert steps.max() <= 0


def test_random_prices_fall_by_up_to_three_quarters_for_each_product():
    problem = stochtqd.generate("tqd", kind="random")
    assert all(2 <= offer.price == offer.tier_prices[0] <= 8 for offer in problem.offers)
    steps = [np.divide(offer.tier_prices[1:], offer.tier_prices[:-1]) for offer in problem.offers]
    assert 0.25 <= np.concatenate(steps).min() < 0.26
    assert 0.99 < np.concatenate(steps).max() <= 1
    assert np.std([step[0] for step in steps[:40]]) > 0.1


@pytest.mark.parametrize(("suppliers", "count", "most"), [(10, 5, 0.2), (20, 10, 0.15), (50, 20, 0.1)])
def test_market_shares(suppliers, count, most):
    problem = stochtqd.generate("tqd", suppliers=suppliers, products=100, variant="market-share")
    bound = [
        (row, own) for row, own in zip(problem.suppliers, ladders(problem), strict=True) if row.min_total
    ]
    assert len(bound) == count
    assert sum(row.min_total for row, _ in bound) <= total(problem)
    for row, own in bound:
        assert (row.min_total, row.max_total) == pytest.approx(np.array([0.05, most]) * total(problem), abs=1)
        assert own[-1].max >= row.min_total


def test_variants_differ_in_their_rules_and_share_their_offers():
    problems = [stochtqd.generate("tqd", variant=variant) for variant in VARIANTS]
    assert [p.rules.surplus for p in problems] == [False, False, True, False]
    assert [p.rules.max_suppliers for p in problems] == [None, None, None, 5]
    assert all((p.offers, p.products) == (problems[0].offers, problems[0].products) for p in problems)


def test_bounds_double_until_five_winners_suffice():
    basic, limited = (stochtqd.generate("tqd", tiers=1, variant=v) for v in ("basic", "limited-winners"))
    assert [tier.max for tier in limited.tiers] == [2 * tier.max for tier in basic.tiers]
    assert total(limited) <= sum(sorted(tier.max for tier in limited.tiers)[-5:]) < 2 * total(limited)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("suppliers", "products"), [(1, 1), (1, 120), (2, 3), (7, 1)])
def test_any_size_is_feasible(suppliers, products, kind, variant):
    problem = stochtqd.generate("tqd", suppliers=suppliers, products=products, kind=kind, variant=variant)
    assert stochtqd.solve(problem, method="ef").status == "optimal"


def test_the_paper_set_has_no_winner_limit_at_50_suppliers():
    assert len(PAPER_SET) == 3 * 24 + 16
    assert "R-50-100-5-basic" in PAPER_SET
    assert "R-50-100-5-limited-winners" not in PAPER_SET
