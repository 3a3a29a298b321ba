"""Awards that do not divide: the assignment search, its knapsack bounds, and the turns with HiGHS."""

import itertools
import math
import threading

import numpy as np
import pytest

import stochtqd
from stochtqd import Limit, Offer, Problem, Product, Scenarios, Supplier, Tier
from stochtqd.core.form.compiled import Form
from stochtqd.core.form.presolve import Lines
from stochtqd.solvers.assignment import suiting
from stochtqd.solvers.assignment.model import AssignmentModel
from stochtqd.solvers.search import handover
from tests.agreement import disagreement

ONE_WINNER = Limit("one winner", "sources", each=["product"], max=1)
WAYS = ["one winner", "minimum orders", "whole units"]


def whole_lots(seed, way, suppliers=3, products=7, slack=(0.85, 1.3)):
    """A problem whose capacities are so tight that it may have no plan, and its data."""
    rng = np.random.default_rng(seed)
    scenarios = 1 if way == "minimum orders" else rng.integers(1, 4)
    price = rng.integers(5, 30, (suppliers, products)).astype(float)
    fees = rng.integers(0, 60, suppliers).astype(float)
    if way == "whole units":
        demand = 1.0 * (rng.random((scenarios, products)) < 0.85)
        use = rng.integers(3, 20, price.shape).astype(float)
    else:
        demand = rng.integers(3, 20, products) + rng.integers(0, 3, (scenarios, products)).astype(float)
        use = np.ones(price.shape)
    need = (demand * use.mean(axis=0)).sum(axis=1).max() * (0.7 if way == "whole units" else 1.0)
    room = np.ceil(rng.dirichlet(np.full(suppliers, 9)) * need * rng.uniform(*slack)) + 1

    def offer(i, k):
        if way == "whole units":
            return Offer(f"S{i}", f"P{k}", use[i, k], tier_prices=[price[i, k]])
        return Offer(f"S{i}", f"P{k}", price[i, k], min_order=demand[0, k] * (way == "minimum orders"))

    basis = "value" if way == "whole units" else "quantity"
    problem = Problem(
        products=[Product(f"P{k}", demand[0, k]) for k in range(products)],
        suppliers=[Supplier(f"S{i}", fees[i], basis=basis) for i in range(suppliers)],
        tiers=[Tier(f"S{i}", max=room[i]) for i in range(suppliers)],
        offers=[offer(i, k) for i, k in np.ndindex(price.shape)],
        limits=[ONE_WINNER] if way == "one winner" else [],
        rules={"integer": way == "whole units", "surplus": bool(seed % 2)},
        scenarios=Scenarios(demand={f"P{k}": own for k, own in enumerate(demand.T)})
        if scenarios > 1
        else None,
    )
    return problem, (price, fees, demand, use, room)


def least_bills(price, demand, use, room, signed, one_award):
    """The expected bill of the best assignment to the signed suppliers, by trying all."""
    columns = np.arange(price.shape[1])
    assignments = np.array(list(itertools.product(signed, repeat=len(columns))))
    bills = demand @ price[assignments, columns].T
    for supplier in signed:
        bills[demand @ ((assignments == supplier) * use[supplier]).T > room[supplier]] = math.inf
    return bills.mean(axis=0).min() if one_award else bills.min(axis=1).mean()


def subsets(count):
    return [list(own) for size in range(count) for own in itertools.combinations(range(count), size + 1)]


def enumerated(way, price, fees, demand, use, room):
    one_award = way == "one winner"
    return min(fees[own].sum() + least_bills(price, demand, use, room, own, one_award) for own in subsets(3))


@pytest.fixture
def own_search(monkeypatch):
    """Even small problems get the assignment search, and HiGHS gets no turn."""
    monkeypatch.setattr(suiting, "FEWEST_OFFERS", 0)
    monkeypatch.setattr(handover, "MOST_COLUMNS", -1)


@pytest.mark.parametrize("way", WAYS)
def test_whole_lots_equal_enumeration(way, own_search):
    optima = []
    for seed in range(24):
        problem, data = whole_lots(seed, way)
        form = Form(problem)
        assert suiting.suits_awards(form) if way == "one winner" else suiting.suits_purchases(form)
        optima.append(enumerated(way, *data))
        assert disagreement(problem, "benders", optima[-1]) is None, seed
    assert 0 < optima.count(math.inf) < len(optima) / 2


@pytest.mark.parametrize("seed", range(8))
def test_a_knapsack_cut_holds_for_all_contracts(seed):
    problem, (price, _, demand, use, room) = whole_lots(seed, "minimum orders", slack=(1.5, 2.0))
    form = Form(problem)
    model = AssignmentModel(Lines(form), form.scenarios, np.ones(1), soft=False)
    best = least_bills(price, demand, use, room, [0, 1, 2], True)
    bound, cut = model.cut(np.ones(3), np.ones(3, bool), demand[0] * price.min(axis=0), 1.02 * best, 200)
    assert 0.97 * best <= bound <= best + 1e-9
    for signed in subsets(3):
        assert cut[signed].sum() + cut[-1] <= least_bills(price, demand, use, room, signed, True) + 1e-9


@pytest.mark.parametrize("way", WAYS)
def test_annealing_finds_the_extensive_forms_optimum_on_any_threads(way, own_search):
    problem, _ = whole_lots(3, way, suppliers=5, products=24, slack=(1.15, 1.2))
    best = stochtqd.solve(problem, method="ef", gap=1e-9, threads=1).objective
    one, two = (stochtqd.solve(problem, gap=5e-3, threads=threads) for threads in (1, 2))
    assert one.bound <= best + 1e-6 <= one.objective + 2e-6 <= 1.006 * best
    assert (one.objective, one.contracts) == (two.objective, two.contracts)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("way", WAYS)
def test_turns_with_highs_give_the_optimum_and_leave_no_thread(way, threads, monkeypatch):
    monkeypatch.setattr(handover, "HEAD_START", 0.0)
    monkeypatch.setattr(handover, "LINES_PER_SECOND", math.inf)
    monkeypatch.setattr(handover, "SHORTEST_TURN", 0.0)
    turns, solve = [], handover.Handover._solve
    monkeypatch.setattr(handover.Handover, "_solve", lambda *given: turns.append(1) or solve(*given))
    for seed in range(6):
        problem, data = whole_lots(seed, way)
        assert disagreement(problem, "benders", enumerated(way, *data), threads) is None, seed
    assert turns and not [thread for thread in threading.enumerate() if thread.name == "HiGHS"]
