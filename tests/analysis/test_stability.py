import signal

import numpy as np
import pytest
from scipy import stats

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Supplier, stability
from tests.examples import bolts, tender

NEWSVENDOR = Problem(
    products=[Product("bolts", 100, 3)],
    suppliers=[Supplier(name, 44) for name in "ABCD"],
    offers=[Offer(name, "bolts", 1, 50) for name in "ABCD"],
)


def true_cost(contracts):
    """Demand is uniform on [50, 200], so the expected shortfall beyond q is (200 - q)² / 300."""
    return 44 * contracts + 125 + 2 * (200 - 50 * contracts) ** 2 / 300


def test_the_tables_follow_from_the_trees():
    study = stability(NEWSVENDOR, demand="uniform", sizes=[5, 400], trees=6, threshold=0.05)
    for row in study.sizes:
        trees = [tree for tree in study.trees if tree.size == row.size]
        optima = [tree.objective for tree in trees]
        assert row.variation == pytest.approx(np.std(optima, ddof=1) / np.mean(optima))
        assert row.same_contracts == max(sum(t.contracts == u.contracts for t in trees) for u in trees) / 6
    for tree in study.trees:
        again = stochtqd.sample(NEWSVENDOR, demand="uniform", scenarios=tree.size, seed=tree.seed)
        assert stochtqd.solve(again).objective == tree.objective
        assert tree.out_of_sample == pytest.approx(true_cost(len(tree.contracts)), rel=0.03)
    assert study.stable_size == 400
    assert study.tree_table().groupby("size")["objective"].mean().tolist() == pytest.approx(
        study.table()["mean"].tolist()
    )
    gaps = study.gap_estimate.samples
    assert study.gap_estimate.high == pytest.approx(np.mean(gaps) + stats.t.ppf(0.95, 5) * stats.sem(gaps))


def test_the_gap_interval_reaches_its_coverage():
    gap, plan = true_cost(2) - min(map(true_cost, range(1, 5))), {"A": 1, "B": 1}
    settings = {
        "demand": "uniform",
        "sizes": [40],
        "trees": 5,
        "scenarios": 1,
        "confidence": 0.9,
        "threads": 1,
    }
    highs = np.array(
        [stability(NEWSVENDOR, plan=plan, seed=s, **settings).gap_estimate.high for s in range(150)]
    )
    assert gap == pytest.approx(6)
    assert stats.binomtest(int((highs >= gap).sum()), len(highs), 0.9, "less").pvalue > 0.05
    assert np.median(highs) < 2 * gap


def test_without_a_law_trees_come_from_the_problems_scenarios():
    study = stability(bolts(), sizes=[50], trees=4)
    assert study.result.objective == pytest.approx(304.4)
    # The best contract costs 236 in one scenario, and 350 in the other, whose chance is 0.6.
    dear = np.array([(tree.objective - 236) / (350 - 236) * 50 for tree in study.trees])
    assert dear == pytest.approx(dear.round()) and np.ptp(dear) > 0.5 and abs(dear.mean() - 30) < 5


def test_infeasible_trees_are_counted_and_give_no_figure():
    with pytest.warns(UserWarning, match="one large draw"):
        study = stability(
            bolts(products=[Product("bolts", 100)], scenarios=None), demand="uniform", sizes=[2, 50]
        )
    assert [row.variation for row in study.sizes] == [None, None]
    assert (study.stable_size, study.gap_estimate) == (None, None)
    assert "of 20 trees are infeasible" in study.message


def test_the_result_is_the_same_on_any_number_of_cores():
    problem = tender(9, 10, 1).replace(scenarios=None)
    one, two = (stability(problem, demand="gumbel", sizes=[60], trees=20, threads=n) for n in (1, 2))
    assert (one.trees, one.gap_estimate) == (two.trees, two.gap_estimate)


@pytest.mark.parametrize(
    "bad", [{"sizes": []}, {"sizes": [0]}, {"trees": 1}, {"confidence": 95}, {"beta": 2}]
)
def test_bad_parameters(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        stability(bolts(), **bad)


def test_ctrl_c_keeps_the_best_contracts_so_far():
    def press(done, planned):
        if done == 3:
            signal.raise_signal(signal.SIGINT)

    found = stability(bolts(), sizes=[20], trees=10, threads=1, progress=press)
    assert sum(tree.status == "optimal" for tree in found.trees) == 3
    assert found.result.objective == pytest.approx(304.4)
