import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochtqd
from stochtqd import Offer, Problem, Product
from stochtqd.core.derived import in_each_scenario
from stochtqd.scenarios.guesses import other_guesses

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def shop(**fields):
    return Problem(
        products=[Product("a", 1000, 9, **fields), Product("b", 50, 7, **fields), Product("sure", 5, 3)],
        offers=[Offer("X", "a", 2), Offer("Y", "a", 4), Offer("X", "b", 5), Offer("X", "sure", 1)],
    )


def together(table):
    return stats.spearmanr(table[:, 0], table[:, 1]).statistic


@pytest.mark.parametrize("spread", [1e-5, 0.05, 0.3, 0.7, 0.999])
def test_demand_has_its_mean_and_is_within_the_spread_nine_times_in_ten(spread):
    drawn = stochtqd.sample(shop(spread=spread), scenarios=40_000)
    demand = in_each_scenario(drawn, "demand")
    assert demand[:, 0].mean() == pytest.approx(1000, rel=0.015 * spread)
    assert np.mean(abs(demand[:, 0] / 1000 - 1) <= spread) == pytest.approx(0.9, abs=0.006)
    assert demand.min() >= 0 and set(demand[:, 2]) == {5}
    assert together(demand) == pytest.approx(6 / np.pi * np.arcsin(0.25), abs=0.02)


def test_one_factor_moves_all_prices_of_a_product():
    drawn = stochtqd.sample(shop(price_spread=0.2), scenarios=5000, product_correlation=0)
    price, spot = in_each_scenario(drawn, "price"), in_each_scenario(drawn, "spot_price")
    assert price[:, 0] / 2 == pytest.approx(price[:, 1] / 4) and price[:, 0] / 2 == pytest.approx(
        spot[:, 0] / 9
    )
    assert np.mean(abs(spot[:, 0] / 9 - 1) <= 0.2) == pytest.approx(0.9, abs=0.02)
    assert abs(together(spot)) < 0.05 and not drawn.scenarios.demand.keys


def test_a_law_or_a_history_comes_before_a_spread():
    drawn = stochtqd.sample(shop(spread=0.3), demand="uniform")
    assert drawn.scenarios == stochtqd.sample(shop(), demand="uniform").scenarios
    assert any("takes the place" in text for text in drawn.notices)
    mixed = stochtqd.sample(shop(spread=0.3), history=pd.DataFrame({"a": [1.0, 2.0]}), scenarios=50)
    demand = in_each_scenario(mixed, "demand")
    assert set(demand[:, 0]) == {1, 2} and len(set(demand[:, 1])) == 50


def test_stability_draws_from_spreads_and_solve_does_not():
    assert stochtqd.solve(shop(spread=0.5)).objective == 2255
    study = stochtqd.stability(shop(spread=0.5), sizes=[3], trees=2, scenarios=10, threads=1)
    assert len({tree.objective for tree in study.trees}) == 2


@pytest.mark.parametrize(
    ("law", "doubted"),
    [
        ("uniform:low=700,high=1300", True),
        ("normal:location=0.3,low=0", True),
        (stats.norm(1000, 100), True),
        ("uniform", False),
        ("gumbel", False),
    ],
)
def test_a_law_whose_mean_is_far_from_one_is_questioned(law, doubted):
    assert any("Is that meant?" in text for text in stochtqd.sample(shop(), demand=law).notices) == doubted


@pytest.mark.parametrize("header", ["Give or take", "± %", "Uncertainty (%)", "Schwankung"])
@pytest.mark.parametrize("cell", ["30%", "±30%", "+/- 30 %"])
def test_a_buyers_headers_and_cells_are_read(tmp_path, header, cell):
    (tmp_path / "products.csv").write_text(f"Part,Qty,{header},Current price\nbolt,10,{cell},11\n", "utf-8")
    (tmp_path / "offers.csv").write_text("Supplier,Part,Current price,Old price\nX,bolt,9,8\nY,bolt,7,6\n")
    problem = stochtqd.read(tmp_path)
    assert problem.products == (Product("bolt", 10, spread=0.3, baseline_price=11),)
    assert [offer.price for offer in problem.offers] == [9, 7]


def test_each_guess_changes_only_what_it_names():
    drawn = stochtqd.sample(shop(spread=0.4, price_spread=0.2), scenarios=2000)
    base, guesses = in_each_scenario(drawn, "demand"), other_guesses(drawn, 0)
    higher, lower, wider, narrower, alone, as_one = (
        in_each_scenario(g(), "demand") for g in guesses.values()
    )
    assert higher == pytest.approx(1.2 * base) and lower == pytest.approx(0.8 * base)
    for table, factor in ((wider, 1.5), (narrower, 0.5), (alone, 1), (as_one, 1)):
        assert table.mean(axis=0) == pytest.approx(base.mean(axis=0))
        assert table.std(axis=0) == pytest.approx(factor * base.std(axis=0), rel=0.02)
    assert abs(together(alone)) < 0.08 and together(as_one) == pytest.approx(1)
    for guess in guesses.values():
        assert in_each_scenario(guess(), "price")[:, 0] / 2 == pytest.approx(
            in_each_scenario(guess(), "spot_price")[:, 0] / 9
        )
