"""Each kernel against an LP, on random, degenerate and badly scaled input."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import linprog

import stochtqd
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.runtime.threads import ThreadPool
from stochtqd.solvers.kernels.knapsack import knapsack, new_items
from stochtqd.solvers.recourse.approximate import ApproximateCuts
from stochtqd.solvers.recourse.flow_tables import FlowSwitches
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.master import Master
from tests.examples import tender
from tests.random_problems import badly_scaled, random_problem

KINDS = ["random", "degenerate", "badly scaled"]
compiled_knapsack = numba.njit(lambda items, count, least, most: knapsack(items, count, least, most, 0.5)[0])


def numbers(rng, kind, shape):
    if kind == "degenerate":
        return rng.integers(-2, 3, shape).astype(float)
    return rng.normal(size=shape) * (10.0 ** rng.integers(-3, 4, shape) if kind == "badly scaled" else 1)


@pytest.mark.parametrize("kind", KINDS)
def test_knapsack(kind):
    rng = np.random.default_rng(1)
    for count in rng.integers(1, 40, 80):
        items = new_items(count)
        cost, size = numbers(rng, kind, count), np.abs(numbers(rng, kind, count))
        items.cost[:count], items.size[:count] = cost, size
        least, most = np.sort(rng.choice([0, 0.25, 0.5, 0.75, 1], 2)) * size.sum()
        ones = np.ones(count)
        lp = linprog(cost, [ones, -ones], [most, -least], bounds=[(0, top) for top in size])
        assert compiled_knapsack(items, count, least, most) == pytest.approx(lp.fun, rel=1e-8, abs=1e-7)


def transport_lp(stage, point):
    """The expected bill with each option open to its degree, from the kernels' input arrays alone."""
    catalogue, outcomes, total = stage.tables, stage.scenarios, 0.0
    first_offer = catalogue.first_offer.tolist()
    supplier = np.repeat(np.arange(len(first_offer) - 1), np.diff(catalogue.first_switch))
    option = np.repeat(np.arange(len(point)), np.diff(catalogue.first_line))
    offer = np.array([o for i in supplier for o in range(first_offer[i], first_offer[i + 1])], int)
    for scenario, probability in enumerate(outcomes.probability):
        demand, spot, price, capacity = (values[scenario % len(values)] for values in outcomes[1:])
        product = catalogue.product[offer]
        useful = np.minimum(capacity[offer], demand[product])
        spare = np.minimum(capacity[offer] - useful, catalogue.least[option]) * catalogue.surplus
        unit = price[offer] * catalogue.factor
        cost = np.concatenate([unit, unit, np.nan_to_num(spot, posinf=0)])
        upper = np.concatenate(
            [useful * point[option], spare * point[option], np.where(spot < np.inf, np.inf, 0)]
        )
        serves, sells = np.arange(len(demand))[:, None] == product, np.arange(len(point))[:, None] == option
        supply = np.hstack([serves, 0 * serves, np.eye(len(demand))])
        volume = np.hstack([sells, sells, np.zeros((len(point), len(demand)))])
        most = np.minimum(catalogue.most, 1e6) * point
        rows = np.vstack([-supply, supply * (not catalogue.surplus), -volume, volume])
        limits = np.concatenate([-demand, demand, -catalogue.least * point, most])
        lp = linprog(cost, rows, limits, bounds=[(0, top) for top in upper])
        if lp.status == 2:
            return math.inf
        total += probability * lp.fun
    return total


def random_point(rng, instance):
    weight = rng.choice([0, 0.5, 1], instance.count) * rng.choice([1, rng.random()], instance.count)
    return weight / np.maximum(np.bincount(instance.supplier, weight), 1)[instance.supplier]


def stage_with_bills(seed):
    """Five points, and their bills by HiGHS. A problem with nothing to choose has none."""
    problem = random_problem(seed, flow_only=True, suppliers=5, products=5)
    recourse = Recourse.of(Form(badly_scaled(problem, seed) if seed % 3 == 0 else problem))
    stage, instance, rng = recourse.scenarios, recourse.switches, np.random.default_rng(seed)
    if instance.impossible or not instance.count:
        assert stochtqd.solve(problem).contracts == ()
        return stage, instance, [], []
    points = [random_point(rng, instance) for _ in range(5)]
    bills = [transport_lp(stage, point) for point in points]
    return stage, instance, points, bills


@pytest.mark.parametrize("seed", range(45))
def test_warm_flows_equal_the_lp_and_their_cuts_are_tight_and_valid(seed):
    stage, instance, points, bills = stage_with_bills(seed)
    everything = np.ones(instance.count, bool)
    for point, bill in zip(points, bills, strict=True):
        cut_round = stage.cuts(point, False, Monitor(), everything)
        assert cut_round.bill == pytest.approx(bill, rel=1e-7, abs=1e-7)
        if bill < math.inf:
            cut = cut_round.cost_cuts.sum(axis=0)
            noise = 1e-9 * np.abs(cut).sum() + 1e-7
            assert cut @ [*point, 1] == pytest.approx(bill, rel=1e-7, abs=noise)
            assert all(cut @ [*p, 1] <= b + noise for p, b in zip(points, bills, strict=True))


@pytest.mark.parametrize("seed", range(45))
def test_approximate_cuts_are_valid_everywhere(seed):
    stage, instance, points, bills = stage_with_bills(seed)
    if not points:
        return
    sketch = ApproximateCuts(stage.tables, stage.scenarios, np.zeros(stage.count, int), ThreadPool(1))
    for point, bill in 2 * [*zip(points, bills, strict=True)]:
        cut_round = sketch.cuts(point, np.ones(instance.count, bool), Monitor())
        if cut_round is None:
            assert bill == math.inf
            continue
        (cut,) = cut_round.cost_cuts
        noise = 1e-12 * np.abs(cut).sum() + 1e-7
        assert all(cut @ [*p, 1] <= b + noise for p, b in zip(points, bills, strict=True))


def test_approximate_cuts_come_near_the_bill_in_each_block(monkeypatch):
    monkeypatch.setattr("stochtqd.solvers.recourse.approximate.MOST_LANES", 8)
    recourse = Recourse.of(Form(tender(10, 12, 21)))
    stage, options = recourse.scenarios, recourse.switches.count
    point, wanted = np.resize([0.3, 0.2, 0.0], options), np.ones(options, bool)
    sketch = ApproximateCuts(stage.tables, stage.scenarios, np.arange(21) // 7, ThreadPool(2))
    rough = [sketch.cuts(point, wanted, Monitor()) for _ in range(4)][-1]
    exact = stage.cuts(point, False, Monitor(), wanted)
    assert exact.bill == pytest.approx(transport_lp(stage, point))
    assert (0.998 * exact.bills < rough.bills).all() and (rough.bills <= exact.bills).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_master_equals_the_lp_while_cuts_arrive_and_nodes_change(kind, seed):
    rng, instance, groups = np.random.default_rng(seed), FlowSwitches(Form(tender(6, 5, 1, seed))), 3
    master, options = Master(instance, groups, 100.0), instance.count
    picks = np.hstack([np.arange(6)[:, None] == instance.supplier, np.zeros((6, groups))])
    rows, limits = [], []
    for _ in range(25):
        cuts = np.hstack([100 * numbers(rng, kind, (groups, options)), rng.uniform(0, 900, (groups, 1))])
        cuts = np.clip(cuts, -1e5, 1e5)
        master.add_cost_cuts(cuts)
        rows, limits = [*rows, *np.hstack([cuts[:, :-1], -np.eye(groups)])], [*limits, *-cuts[:, -1]]
        allowed = rng.random(options + 6) < 0.85
        lp = linprog(
            [*instance.fixed_cost, *np.ones(groups)],
            np.vstack([rows, picks, -picks]),
            [*limits, *np.ones(6), *(allowed[options:] - 1.0)],
            bounds=[(0, int(flag)) for flag in allowed[:options]] + [(0, None)] * groups,
        )
        assert master.solve(allowed) == pytest.approx(math.inf if lp.status == 2 else lp.fun, rel=1e-6)
