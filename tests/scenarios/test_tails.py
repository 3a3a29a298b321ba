"""Weighted draws from the tails give the true means and chances."""

import numpy as np
import pytest
from scipy import stats

from stochtqd import Offer, Problem, Product
from stochtqd.core.problem import arrays
from stochtqd.scenarios.estimates import Estimator, matched
from stochtqd.scenarios.uncertainty import Uncertainty
from tests.known_optima import weeks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PARTS = Problem(
    products=[Product(f"part {k}", 1000, 10 * (k + 1)) for k in range(3)],
    offers=[Offer(name, f"part {k}", 5, 900) for name in "XY" for k in range(3)],
)
LAW = stats.lognorm(0.4)


def both_above(correlation, level):
    return stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(
        [stats.norm.ppf(level)] * 2
    )


EVENTS = {
    "one demand": ({"demand": LAW}, lambda m: m.demand[:, 1] > 1000 * LAW.isf(1e-4), 1e-4),
    "two demands": (
        {"demand": LAW, "product_correlation": 0.6},
        lambda m: (m.demand[:, :2] > 1000 * LAW.isf(0.01)).all(axis=1),
        both_above(0.6, 0.01),
    ),
    "two prices": (
        {"price": LAW, "demand": LAW, "supplier_correlation": 0.5},
        lambda m: (m.price[:, [0, 3]] > 5 * LAW.isf(0.02)).all(axis=1),
        both_above(0.5, 0.02),
    ),
    "two outages": ({"outage": 0.003}, lambda m: (m.capacity == 0).all(axis=1), 9e-6),
    "a peak": ({"history": weeks(3), "horizon": 3}, lambda m: m.demand[:, 2] > 6000, 1 - (299 / 300) ** 3),
}


@pytest.mark.parametrize("sampler", ["random", "lhs"])
@pytest.mark.parametrize(("given", "event", "chance"), EVENTS.values(), ids=EVENTS)
def test_a_rare_event_keeps_its_chance(given, event, chance, sampler):
    sample, total = Uncertainty(PARTS, **given).draw_with_tails(40_000, 1, sampler)
    data = arrays(sample)
    assert total == pytest.approx(1, abs=0.01)
    assert total * data.probability @ event(data.scenarios) == pytest.approx(chance, rel=0.15)


def test_calibration_makes_the_known_means_exact_and_narrows_the_margin():
    rng = np.random.default_rng(0)
    held, margins = 0, []
    for _ in range(300):
        x = rng.normal(size=(200, 2))
        y = 5 + 10 * x[:, 0] + rng.normal(size=200)
        estimator = Estimator(np.ones(200), x)
        assert estimator.probability @ x == pytest.approx([0, 0], abs=1e-9)
        margins.append(estimator.margin(y))
        held += abs(estimator.mean(y) - 5) <= margins[-1]
    assert 275 <= held <= 295 and np.mean(margins) == pytest.approx(1.96 / 200**0.5, rel=0.1)


def test_matching_keeps_the_range_and_the_order():
    values, probability = np.random.default_rng(0).uniform(1, 2, (50, 3)), np.full(50, 0.02)
    bent = matched(values, probability, np.array([1.5, np.nan, 1.99]))
    assert probability @ bent[:, 0] == pytest.approx(1.5) and (bent[:, 1:] == values[:, 1:]).all()
    assert (np.argsort(bent, axis=0) == np.argsort(values, axis=0)).all()
    assert (np.ptp(bent, axis=0) == np.ptp(values, axis=0)).all()
