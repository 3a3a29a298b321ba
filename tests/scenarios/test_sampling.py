import math
import os

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochtqd
from stochtqd import Gumbel, InputError, Normal, Offer, Problem, Product, Uniform, sample
from tests.command_line import run_apart

PROBLEM = Problem(
    products=[Product(name, 10, 4) for name in "abc"],
    offers=[Offer(supplier, name, 2, 8) for supplier in "XY" for name in "abc"],
)
NOMINAL = {"demand": 10, "spot_price": 4, "price": 2, "capacity": 8}


def factors(field, **settings):
    return (
        getattr(sample(PROBLEM, **{"scenarios": 4096, **settings}).scenarios, field).values / NOMINAL[field]
    )


def gumbel(mode, scale):
    return lambda x: np.exp(-np.exp(-(x - mode) / scale))


def normal(mean, deviation):
    return np.vectorize(lambda x: 0.5 * math.erfc((mean - x) / deviation / math.sqrt(2)))


@pytest.mark.parametrize(
    "extra", [{}, {"sampler": "lhs"}, {"sampler": "sobol"}, {"product_correlation": 0.7}]
)
@pytest.mark.parametrize(
    ("settings", "cdf", "low", "high"),
    [
        ({"demand": "uniform"}, lambda x: x, 0.5, 2),
        ({"demand": Gumbel()}, gumbel(1, 0.2), 0.5, 2),
        ({"demand": "gumbel:location=1.2,scale=0.5,low=0,high=3"}, gumbel(1.2, 0.5), 0, 3),
        ({"price": Normal()}, normal(1, 0.25), 0.9, 1.1),
        ({"price": "normal", "beta": 0.3}, normal(1, 0.25), 0.7, 1.3),
        ({"price": "gumbel", "beta": 0.3}, gumbel(1, 0.2), 0.7, 1.3),
        ({"spot_price": Normal(scale=0.05)}, normal(1, 0.05), 0.9, 1.1),
        ({"capacity": Uniform()}, lambda x: x, 0.5, 1),
        ({"demand": stats.expon()}, lambda x: 1 - np.exp(-x), 0, np.inf),
        ({"demand": stats.Uniform(a=1, b=3)}, lambda x: x, 1, 3),
    ],
)
def test_each_law_fits_its_exact_truncated_cdf(settings, cdf, low, high, extra):
    draws = factors(next(iter(settings)), **settings, **extra)[:, 1]
    assert low <= draws.min() and draws.max() <= high
    assert stats.kstest(draws, lambda x: (cdf(x) - cdf(low)) / (cdf(high) - cdf(low))).pvalue > 1e-3


def test_a_law_with_negative_values_is_truncated_and_says_so():
    with pytest.warns(UserWarning, match="truncated at 0"):
        draws = factors("demand", demand=stats.norm(1, 1))[:, 0]
    assert stats.kstest(draws, stats.truncnorm(-1, np.inf, 1, 1).cdf).pvalue > 1e-3


def latent_correlation(draws):
    return np.corrcoef(stats.norm.ppf(stats.rankdata(draws, axis=0) / (len(draws) + 1)).T)


def test_the_copula_ties_products_and_suppliers():
    matrix = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]])
    labelled = pd.DataFrame(matrix, list("abc"), list("abc")).iloc[::-1, ::-1]
    draws = factors("price", price="gumbel", product_correlation=labelled, supplier_correlation=0.5)
    assert latent_correlation(draws) == pytest.approx(np.kron([[1, 0.5], [0.5, 1]], matrix), abs=0.06)
    together = factors("demand", demand="uniform", product_correlation=np.ones((3, 3)))
    assert np.ptp(together, axis=1).max() < 1e-12


@pytest.mark.parametrize("sampler", ["lhs", "sobol"])
def test_even_samplers_fill_every_stratum_and_keep_fields_independent(sampler):
    drawn = sample(PROBLEM, demand="uniform", price="uniform", sampler=sampler, scenarios=1024).scenarios
    assert sorted(((drawn.demand.values[:, 0] - 5) / 15 * 1024).astype(int)) == list(range(1024))
    cells, *_ = np.histogram2d(drawn.demand.values[:, 0], drawn.price.values[:, 0], 4)
    assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_an_outage_takes_a_whole_supplier_out():
    draws = factors("capacity", outage=0.2, capacity="uniform")
    out = draws == 0
    assert (out[:, :3] == out[:, :1]).all() and draws[~out].min() >= 0.5
    assert (out[:, 0].mean(), (out[:, 0] & out[:, 3]).mean()) == pytest.approx((0.2, 0.04), abs=0.02)


def test_unlimited_capacity_stays_unlimited_between_outages(tmp_path):
    problem = sample(PROBLEM.replace(offers=[Offer("X", "a", 1)]), outage=0.5, scenarios=10)
    stochtqd.write(problem, tmp_path / "p.json")
    assert stochtqd.read(tmp_path / "p.json") == problem
    assert set(stochtqd.solve(problem).costs()["cost"]) == {90, 120}


def test_a_seed_fixes_the_draws_of_each_field():
    alone = factors("demand", demand="gumbel", seed=1)
    assert (alone == factors("demand", demand="gumbel", price="normal", seed=1)).all()
    assert (alone != factors("demand", demand="gumbel", seed=2)).all()
    assert sample(PROBLEM, demand="gumbel", seed=1).origin["sample"]["seed"] == 1


def test_the_number_of_threads_changes_no_digit(tmp_path):
    stochtqd.write(stochtqd.generate("ctqd-ac", products=200), tmp_path / "p.json")
    np.savetxt(tmp_path / "c.csv", 0.9 ** np.abs(np.subtract.outer(range(200), range(200))), delimiter=",")
    for threads in "12":
        flags = f"sample p.json --demand gumbel --product-correlation c.csv --reduce-to 20 -o {threads}.json"
        assert (
            run_apart(*flags.split(), cwd=tmp_path, env={**os.environ, "OMP_NUM_THREADS": threads}).status
            == 0
        )
    assert (tmp_path / "1.json").read_bytes() == (tmp_path / "2.json").read_bytes()


def test_demand_without_a_spot_price_warns():
    with pytest.warns(UserWarning, match="'P1'.*one large draw"):
        sample(stochtqd.generate("ctqd-ac", spot=False), demand="uniform")


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"beta": 1}, "--beta.*below 1"),
        ({"scenarios": 0}, "--scenarios"),
        ({"scenarios": 10**9}, "limit"),
        ({"price": None}, "nothing is uncertain"),
        ({"price": "gumble"}, "Did you mean 'gumbel'"),
        ({"price": "uniform:scale=2"}, "takes low, high"),
        ({"price": "normal:scale=0"}, "--price.*scale"),
        ({"price": Normal(location=50)}, "no weight"),
        ({"price": Normal(low=1.5)}, "above high"),
        ({"price": 3}, "no law"),
        ({"price": stats.lognorm}, "no law"),
        ({"outage": 5}, "--outage"),
        ({"product_correlation": -0.9}, "not positive semidefinite"),
        (
            {"product_correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]},
            "not positive semidefinite",
        ),
        ({"supplier_correlation": [[1, 0.5], [0.2, 1]]}, "not symmetric"),
        ({"supplier_correlation": np.eye(3)}, "not 2 by 2"),
    ],
)
def test_bad_parameters(bad, words):
    with pytest.raises(InputError, match=words):
        sample(PROBLEM, **{"price": "normal", **bad})
