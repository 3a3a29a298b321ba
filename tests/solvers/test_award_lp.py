"""The award LP is a relaxation, however few groups of scenarios it has."""

import itertools
import math

import numpy as np
import pytest

import stochtqd
from stochtqd import Limit, Problem, Scenarios
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.assignment.sole_source import SoleSource
from stochtqd.solvers.awards.amounts import amounts_of
from stochtqd.solvers.awards.relaxation import AwardLp
from stochtqd.solvers.awards.two_sources import NONE, source_sets
from stochtqd.solvers.highs.running import run_highs
from stochtqd.solvers.methods.benders import awards
from stochtqd.solvers.search import handover
from tests.agreement import disagreement
from tests.random_problems import mixed_problem

FEW_SOURCES = [
    [Limit("one", "sources", each=["product"], max=1)],
    [Limit("two", "sources", each=["product"], max=2)],
    [
        Limit("two", "sources", each=["product"], max=2),
        Limit("no token", "share", each=["supplier", "product"], min=0.2, if_awarded=True),
    ],
]


def bound(problem, most_columns):
    """With whole awards, which only raises it."""
    form = Form(problem)
    return run_highs(AwardLp(form, amounts_of(form), most_columns).program, Monitor(), {"threads": 1}).bound


def optimum(problem):
    result = stochtqd.solve(problem, method="ef", gap=1e-8, threads=1)
    if result.objective is None:
        return math.inf
    return result.risk.adjusted_cost if result.risk else result.objective


def with_few_sources(seed):
    """Two in three get seven scenarios, so that the LP can merge them."""
    problem = mixed_problem(seed, **({"surplus": True, "recourse": "locked"} if seed % 2 else {}))
    rng = np.random.default_rng(seed)
    if rng.random() < 2 / 3:
        demand = {row.product: rng.integers(0, 16, 7) for row in problem.products}
        problem = problem.replace(scenarios=Scenarios(demand=demand))
    return problem.replace(limits=FEW_SOURCES[seed % 3])


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_costs_less(seed):
    problem = with_few_sources(seed)
    best = optimum(problem)
    assert max(bound(problem, 1), bound(problem, 10_000)) <= best + 1e-6 * (abs(best) + 1)


def test_two_sources_with_price_lists_leave_no_gap_without_tiers():
    problem = stochtqd.generate("tender", kind="lists-dual", suppliers=3, products=5, scenarios=3, seed=1)
    problem = problem.replace(tiers=[])
    assert bound(problem, 1) == pytest.approx(optimum(problem), rel=1e-6)


def test_a_set_of_sources_costs_what_its_best_packs_cost():
    problem = stochtqd.generate("tender", kind="lists", suppliers=3, products=6, scenarios=3, seed=5)
    form = Form(problem)
    lines, scenarios = Lines(form), form.scenarios
    sets = source_sets(lines, scenarios, SoleSource(form, lines, scenarios), np.ones(6, bool))

    def amounts(line, demand):
        """Every number of packs that could help, and its cost."""
        offer = problem.offers[lines.offer[line]]
        pack, prices = (
            offer.multiple or 1.0,
            [(0.0, offer.price), *((own.min, own.price) for own in offer.breaks)],
        )
        units = np.arange(0.0, min(max(demand + pack, prices[-1][0]), offer.capacity or math.inf) + 0.5, pack)
        units = units[(units == 0) | (units >= offer.min_order)]
        price = np.array([own for _, own in prices])[
            np.searchsorted([own for own, _ in prices], units, "right") - 1
        ]
        return units, lines.factor[line] * price * units

    pairs = np.flatnonzero(sets.lines[:, 1] != NONE)[::7]
    assert len(pairs) > 10
    for number, scenario in itertools.product(pairs, range(3)):
        product = sets.product[number]
        demand = scenarios.demand[scenario, product]
        (one, paid), (other, more) = (amounts(line, demand) for line in sets.lines[number])
        spot = np.maximum(demand - one[:, None] - other, 0.0) * scenarios.spot_price[0, product]
        assert sets.cost[scenario, number] == pytest.approx((paid[:, None] + more + spot).min())


def test_a_surcharge_is_counted_at_the_list_price():
    """A minimum order far above the demand makes a useful unit dearer than any list price."""
    problem = Problem(
        products=[{"product": "x", "demand": 40, "spot_price": 100}],
        suppliers=[{"supplier": "A", "schedule": "incremental", "min_total": 50}],
        tiers=[{"supplier": "A"}, {"supplier": "A", "min": 50, "discount": 0.2}],
        offers=[{"supplier": "A", "product": "x", "price": 10, "min_order": 100}],
        limits=FEW_SOURCES[0],
    )
    assert bound(problem, 1) <= 900 + 1e-6 and optimum(problem) == pytest.approx(900)


def test_flexible_tiers_may_follow_the_demand_within_a_group():
    problem = Problem(
        products=[{"product": "x", "demand": 10, "spot_price": 100}],
        suppliers=[{"supplier": "A"}, {"supplier": "B"}],
        tiers=[{"supplier": "A"}, {"supplier": "A", "min": 90, "discount": 0.5}],
        offers=[{"supplier": name, "product": "x", "price": 10} for name in "AB"],
        scenarios=[{"demand": {"x": demand}} for demand in [10] * 6 + [100] * 6],
        rules={"recourse": "flexible"},
        limits=FEW_SOURCES[0],
    )
    assert bound(problem, 1) <= 300 + 1e-6 and optimum(problem) == pytest.approx(300)


@pytest.mark.parametrize("seed", range(8))
def test_a_second_thread_at_the_root_changes_no_optimum(seed, monkeypatch):
    monkeypatch.setattr(awards, "SLOW_ROOT", 0)
    monkeypatch.setattr(awards, "suits_lots", lambda form: False)
    monkeypatch.setattr(handover, "MOST_COLUMNS", -1)
    problem = with_few_sources(seed)
    assert disagreement(problem, "benders", optimum(problem), threads=2) is None
