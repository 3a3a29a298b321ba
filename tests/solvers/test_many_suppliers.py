import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm

import stochtqd
from stochtqd import InputError, UnsupportedError
from stochtqd.core import sizes
from stochtqd.core.problem import arrays
from stochtqd.scenarios import offer_levels
from stochtqd.solvers import density

TIED = {"price": "uniform", "supplier_correlation": 0.5, "product_correlation": 0.3}


def tender(suppliers, products, each=1, **more):
    return stochtqd.Problem(
        products=[{"product": f"p{k}", "demand": 5, "spot_price": 20} for k in range(products)],
        offers=[
            {"supplier": f"s{i}", "product": f"p{(i + k) % products}", "price": 1 + i % 7, "capacity": 4}
            for i in range(suppliers)
            for k in range(each)
        ],
        **more,
    )


def peak_mib(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] >> 20
    finally:
        tracemalloc.stop()


def test_suppliers_that_only_offers_name_count(monkeypatch):
    monkeypatch.setitem(sizes.MAX_ROWS, "suppliers", 3)
    tender(3, 2)
    with pytest.raises(InputError, match=r"suppliers: 4 .* limit of 3"):
        tender(4, 2)


def test_a_solve_takes_memory_by_the_offers():
    stochtqd.solve(tender(3, 2), method="ef")
    problem, results = tender(2500, 1000), []
    assert peak_mib(lambda: results.append(stochtqd.solve(problem))) < 100
    assert results[0].status == "optimal"


def test_dense_methods_are_refused_at_once():
    with pytest.raises(UnsupportedError, match=r"limit of 2 GiB\. Use --method ef"):
        stochtqd.solve(tender(10_000, 5000), method="benders")


def test_contracts_too_many_for_the_kernels_are_priced_by_the_model(monkeypatch):
    tiers = [{"supplier": "s1", "min": 0}, {"supplier": "s1", "min": 6, "discount": 0.6}]
    problem = tender(4, 3, 2, tiers=tiers, rules={"recourse": "flexible"})
    problem = stochtqd.sample(problem, demand="uniform", scenarios=3)
    cost = stochtqd.solve(problem).objective
    monkeypatch.setattr(density, "MOST", 0)
    assert stochtqd.solve(problem).objective == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("scenarios", [1, 50])
def test_a_correlated_sample_takes_memory_by_the_offers(scenarios):
    problem = tender(3000, 2000)
    assert peak_mib(lambda: stochtqd.sample(problem, scenarios=scenarios, **TIED)) < 40


@pytest.mark.parametrize("block", [25, 700])
def test_blocks_do_not_change_a_sample(monkeypatch, block):
    whole = stochtqd.sample(tender(30, 11, 2), scenarios=5, **TIED)
    monkeypatch.setattr(offer_levels, "_BLOCK", block)
    assert stochtqd.sample(tender(30, 11, 2), scenarios=5, **TIED) == whole


def test_factors_give_the_same_correlations(monkeypatch):
    monkeypatch.setattr(offer_levels, "MAX_CELLS", 0)
    data = arrays(stochtqd.sample(tender(2, 2, 2), scenarios=20_000, **TIED))
    normals = norm.ppf((data.scenarios.price / data.nominal.price - 0.9) / 0.2)
    assert np.corrcoef(normals.T)[0] == pytest.approx([1, 0.3, 0.15, 0.5], abs=0.03)
