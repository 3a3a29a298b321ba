import numpy as np
import pandas as pd
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product
from stochtqd.core.problem import arrays
from tests.command_line import run
from tests.examples import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PROBLEM = Problem(products=[Product(p, 5, 9) for p in "ab"], offers=[Offer("A", p, 1, 50) for p in "ab"])
PAST = pd.DataFrame({"b": [10, 20, 60], "a": [1, 2, 6]})


def demand(history, **settings):
    return arrays(stochtqd.sample(PROBLEM, history=pd.DataFrame(history), **settings)).scenarios.demand


def test_each_period_is_a_scenario():
    assert demand(PAST).tolist() == [[1, 10], [2, 20], [6, 60]]


@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_a_bootstrap_sums_whole_periods(sampler):
    drawn = demand(PAST, horizon=12, scenarios=4000, sampler=sampler)
    assert (drawn[:, 1] == 10 * drawn[:, 0]).all()
    assert drawn[:, 0].mean() == pytest.approx(36, rel=0.02)
    assert drawn[:, 0].var() == pytest.approx(12 * np.var([1, 2, 6]), rel=0.1)


def test_the_seed_decides_and_other_laws_leave_the_demand_alone():
    drawn = demand(PAST, horizon=3, seed=4)
    assert (drawn == demand(PAST, horizon=3, seed=4, price="normal", capacity="uniform", outage=0.1)).all()
    assert (drawn != demand(PAST, horizon=3, seed=5)).any()
    problem = stochtqd.sample(PROBLEM, history=PAST, horizon=3, seed=4, price="normal", reduce_to=5)
    record = problem.origin["sample"]
    assert (len(problem.scenarios), record["seed"], record["history"]["horizon"]) == (5, 4, 3)


@pytest.mark.parametrize(
    ("a", "b", "settings", "expected", "warning"),
    [
        ([2, None, 4], [1, 1, 1], {}, [2, 0, 4], "count as 0"),
        ([2, None, 4], [1, 1, 1], {"blanks": "mean"}, [2, 3, 4], "the mean"),
        ([2, None, 4], [1, 1, 1], {"blanks": "drop"}, [2, 4], "leave 2 of 3"),
        ([2, 0, 4], [1, 0, 1], {}, [2, 4], "left out as a gap"),
        ([2, 0, 4], [1, 0, 1], {"zero_periods": "keep"}, [2, 0, 4], "kept"),
        ([2, 0, 0], [1, 0, 0], {}, [2, 0, 0], "kept"),
        ([2, -1, 4], [1, 1, 1], {}, [2, 0, 4], "returns"),
        ([None] * 3, [1, 2, 3], {}, [5, 5, 5], "no history for 'a'"),
        ([None] * 3, [1, 2, 3], {"demand": "uniform:low=2,high=2"}, [10, 10, 10], "follows the demand law"),
        ([200, 300, 400], [1, 2, 3], {}, [200, 300, 400], "Check that --horizon"),
    ],
)
def test_each_rule_is_reported(a, b, settings, expected, warning):
    with pytest.warns(UserWarning, match=warning):
        assert demand({"a": a, "b": b}, **settings)[:, 0].tolist() == expected


def test_returns_lower_the_sum():
    assert set(demand({"a": [5, -1]}, horizon=2)[:, 0]) == {0, 4, 10}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"horizon": 3, "price": "normal"}, "needs a history"),
        ({"history": "sales.csv"}, "read_history"),
        ({"history": PAST, "horizon": 0}, "too few"),
        ({"history": PAST, "horizon": 10**9}, "limit"),
        ({"history": PAST, "blanks": "guess"}, "--blanks"),
        ({"history": pd.DataFrame({"c": [1]})}, "no quantity for"),
        ({"history": pd.DataFrame({"a": [1, None], "b": [None, 1]}), "blanks": "drop"}, "every period"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        stochtqd.sample(PROBLEM, **settings)


def test_stability_draws_from_a_history(tmp_path):
    folder = ROOT / "scenarios"
    history = ("--history", folder / "pump-parts-history.csv", "--horizon", 12)
    sizes = ("--sizes", 3, "--trees", 2, "--scenarios", 10, "--threads", 1)
    assert (
        run("stability", folder / "pump-parts.json", *history, *sizes, "-o", tmp_path / "run.h5").status == 0
    )
    study, problem = stochtqd.load(tmp_path / "run.h5"), stochtqd.read(folder / "pump-parts.json")
    past, tree = stochtqd.read_history(history[1], problem), study.trees[0]
    again = stochtqd.sample(problem, history=past, horizon=12, scenarios=tree.size, seed=tree.seed)
    assert tree.objective == pytest.approx(stochtqd.solve(again).objective, rel=2e-4)


def test_a_pandas_table_with_missing_days_is_named():
    days = pd.to_datetime(["2025-01-01", "2025-01-02", "2025-01-06"])
    with pytest.warns(UserWarning, match="have gaps"):
        demand(pd.DataFrame({"a": [1, 2, 3], "b": [1, 2, 3]}, index=days))
