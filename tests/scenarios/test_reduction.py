import numpy as np
import pytest

import stochtqd
from stochtqd import Scenarios
from stochtqd.scenarios.reduction import forward_selection
from tests.examples import bolts


@pytest.mark.parametrize("seed", range(10))
def test_selection_equals_the_plain_definition(seed):
    rng = np.random.default_rng(seed)
    points, probability = rng.normal(size=(40, 3)), rng.dirichlet(np.ones(40))
    distance, chosen = np.linalg.norm(points[:, None] - points, axis=2), []
    for _ in range(12):
        chosen.append(min(range(40), key=lambda new: probability @ distance[[*chosen, new]].min(axis=0)))
    assert forward_selection(points, probability, 12) == chosen


def test_dropped_scenarios_give_their_probability_to_the_nearest():
    problem = bolts(scenarios=Scenarios(demand={"bolts": [79, 80, 81, 170, 170]}))
    reduced = stochtqd.reduce_scenarios(problem, 2).scenarios
    assert reduced.demand.values.ravel().tolist() == [81, 170]
    assert reduced.probability == pytest.approx([0.6, 0.4])


def test_equal_scenarios_become_one():
    problem = bolts(scenarios=Scenarios(demand={"bolts": [80] * 5}))
    assert stochtqd.reduce_scenarios(problem, 3).scenarios.probability == pytest.approx([1])
