from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import stochtqd
from stochtqd import InputError
from stochtqd.core.problem import arrays
from stochtqd.instances.tender import KINDS
from tests.instances.test_in_studies import study


def tender(**settings):
    return stochtqd.generate("tender", **settings)


def share(rows, field):
    return np.mean([bool(getattr(row, field)) for row in rows])


def test_the_default_tender_has_the_stated_shape():
    problem = tender()
    data = arrays(problem)
    assert (len(problem.suppliers), len(problem.products), data.scenarios.count) == (15, 200, 50)
    assert (problem.rules.recourse, problem.rules.tier_ceilings) == ("locked", False)
    assert data.by_value.all() and not data.has_terms.any()
    bids = np.bincount(data.offer_product)
    assert bids.min() >= 2 and 5 < bids.mean() < 6.5
    assert share(problem.offers, "capacity") == pytest.approx(0.25, abs=0.05)
    demand, usual, price = data.nominal.demand[0], data.nominal.spot_price[0] / 1.5, data.nominal.price[0]
    assert np.log(price / usual[data.offer_product]).std() == pytest.approx(0.067, abs=0.01)
    spend = np.sort(demand * usual)
    assert spend[-40:].sum() > 0.5 * spend.sum()
    quoted = np.bincount(data.offer_supplier, price * demand[data.offer_product])
    for ladder, whole in zip(data.ladders, quoted, strict=True):
        assert all(0.08 <= tier.min / whole <= 0.601 for tier in ladder[1:])
        assert np.diff([tier.discount for tier in ladder]) == pytest.approx([0.02] * 3, abs=0.01001)


def test_demand_has_a_common_factor_and_one_of_its_own():
    data = arrays(tender(scenarios=1000))
    large = data.nominal.demand[0] > 100
    ratio = (data.scenarios.demand / data.nominal.demand)[:, large]
    common = np.log(ratio).mean(axis=1, keepdims=True)
    assert (ratio.mean(), common.std(), (np.log(ratio) - common).std()) == pytest.approx(
        (1, 0.2, 0.25), abs=0.02
    )


def test_more_scenarios_extend_the_same_tender():
    nominal, few, many = (tender(products=20, scenarios=count, kind="lists") for count in (1, 5, 50))
    assert nominal.scenarios is None and nominal.offers == few.offers == many.offers
    assert (arrays(many).scenarios.demand[:5] == arrays(few).scenarios.demand).all()


def test_the_kinds_add_their_terms_to_the_same_bids():
    spend, units, rebate, lists, both, minimums = (tender(kind=kind, scenarios=1) for kind in KINDS[:6])
    assert spend.offers == units.offers == rebate.offers and not arrays(units).by_value.any()
    assert rebate.rules.recourse == both.rules.recourse == "flexible" and both.offers == lists.offers
    assert [replace(offer, min_order=0) for offer in minimums.offers] == list(spend.offers)
    assert share(minimums.offers, "min_order") == pytest.approx(0.05, abs=0.02)
    assert share(lists.offers, "min_order") == pytest.approx(0.4, abs=0.05)
    assert share(lists.offers, "multiple") > 0.8
    for offer in lists.offers:
        prices = [offer.price, *(step.price for step in offer.breaks)]
        assert 2 <= len(prices) <= 4 and prices == sorted(prices, reverse=True)


def test_a_board_is_a_distributors_price_list():
    problem = tender(kind="board", suppliers=8, products=60, scenarios=1)
    assert problem.rules.integer
    assert set(Counter((offer.supplier, offer.product) for offer in problem.offers).values()) == {1, 2}
    assert all(bool(offer.multiple) == (offer.sku == "reel") for offer in problem.offers)
    assert np.median([len(offer.breaks or ()) for offer in problem.offers]) >= 4
    assert share(problem.offers, "capacity") == pytest.approx(0.75, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("suppliers", "products"), [(1, 1), (9, 1), (2, 4)])
def test_small_tenders_follow_their_seed_survive_a_file_and_solve(kind, suppliers, products, tmp_path):
    settings = {"kind": kind, "suppliers": suppliers, "products": products, "scenarios": 2}
    stochtqd.write(problem := tender(seed=3, **settings), path := tmp_path / "tender.json")
    assert stochtqd.read(path) == tender(seed=3, **settings) != tender(seed=4, **settings)
    two_sources_of_one = kind.endswith("dual") and suppliers == 1
    status = stochtqd.solve(problem, method="ef", gap=0.01, threads=1).status
    assert status == ("infeasible" if two_sources_of_one else "optimal")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"kind": "random"}, "lists-rebate"),
        ({"scenarios": 0}, "too few"),
        ({"scenarios": 10**7}, "above the limit"),
        ({"tiers": 3}, "this is for tqd"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        tender(**settings)


def test_there_is_no_papers_set():
    with pytest.raises(InputError, match="tender comes from no paper"):
        stochtqd.generate_set("tender")


def test_tenders_run_in_a_study(tmp_path):
    instances = '{family = "tender", kind = ["units", "board"], suppliers = 2, products = 3, scenarios = 2}'
    rows = stochtqd.run_study(study(tmp_path, instances), tmp_path / "out", workers=1).rows
    assert [(row["kind"], row["status"]) for row in rows] == [("units", "optimal"), ("board", "optimal")]
