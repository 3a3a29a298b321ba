import pytest

import stochtqd
from stochtqd import Offer, Problem, Product, Tier, UnsupportedError
from stochtqd.core.form.compiled import Form
from stochtqd.solvers.methods.flow.method import branching_order
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from tests.examples import bolts, endless

LADDER = Problem(
    products=[Product("bolts", 100)],
    tiers=[Tier("Acme", 10 * step, discount=step / 100) for step in range(5)],
    offers=[Offer("Acme", "bolts", 1)],
)


def test_branches_go_from_the_suggested_tier_up_then_down():
    assert branching_order(FlowSwitches(Form(LADDER)), 0, 25) == (3, [3, 4, 2, 5, 1])
    assert branching_order(FlowSwitches(Form(LADDER)), 0, 0) == (5, [1, 2, 3, 4, 5])


def test_a_winner_limit_adds_the_branch_without_a_contract():
    rivals = LADDER.replace(offers=[*LADDER.offers, Offer("Birch", "bolts", 1)])
    assert branching_order(FlowSwitches(Form(rivals.replace(max_suppliers=1))), 0, 0)[1][:2] == [0, 1]
    assert 0 not in branching_order(FlowSwitches(Form(rivals)), 0, 0)[1]


def test_scenarios_are_refused_with_the_methods_that_take_them():
    with pytest.raises(UnsupportedError, match=r"more than one scenario.*benders"):
        stochtqd.solve(bolts(), method="flow")


def test_the_time_limit_ends_with_a_plan_and_a_bound():
    result = stochtqd.solve(endless().replace(scenarios=None), method="flow", time_limit=0.5)
    assert result.status == "feasible" and result.bound < result.objective
