"""The second stage that prices the suppliers' rows: price lists, tiers on spend and earned tiers."""

import math
from itertools import product

import numpy as np
import pytest

import stochtqd
from stochtqd.core.form.compiled import Form
from stochtqd.instances.tender import KINDS
from stochtqd.results.result import DISPROVED
from stochtqd.runtime.monitor import Monitor, Stopped
from stochtqd.solvers.recourse import column_generation, column_tables, earned
from stochtqd.solvers.recourse.column_tables import ColumnLines
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search import handover
from tests.agreement import disagreement
from tests.brute_force import brute_force, cost_of
from tests.random_problems import badly_scaled, mixed_problem, random_problem
from tests.shared_data import SHARED, needs_shared


def generated(kind, suppliers=8, products=40, scenarios=12, seed=0):
    return stochtqd.generate(
        "tender", kind=kind, suppliers=suppliers, products=products, scenarios=scenarios, seed=seed
    )


@pytest.fixture
def searches_give_up(monkeypatch):
    for module, name in (
        (column_generation, "AT_FRACTIONS"),
        (column_generation, "AT_INTEGRAL_POINTS"),
        (earned, "AT_FRACTIONS"),
    ):
        monkeypatch.setattr(module, name, getattr(module, name)._replace(searches=2))


@pytest.mark.parametrize("ceilings", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_generated_tenders_equal_the_pyomo_model(kind, ceilings):
    problem = generated(kind, 3, 5, 2, seed=1).replace(tier_ceilings=ceilings)
    ours, model = stochtqd.solve(problem, gap=1e-6), stochtqd.solve(problem, method="ef", gap=1e-6)
    assert (ours.method, ours.status) == ("benders", "optimal")
    assert ours.objective == pytest.approx(model.objective, rel=2e-6)


@pytest.mark.parametrize("wide", [0.0, 9.0], ids=["patterns", "lines"])
@pytest.mark.parametrize("seed", range(100, 136))
def test_patterns_and_lines_both_give_the_optimum(seed, wide, monkeypatch):
    monkeypatch.setattr(column_tables, "WIDE", wide)
    problem = mixed_problem(seed)
    assert disagreement(problem, "benders", brute_force(problem)) is None


@pytest.mark.parametrize("seed", range(140, 180))
def test_no_bound_rests_on_patterns_that_a_search_left_out(seed, searches_give_up):
    problem = mixed_problem(seed)
    assert disagreement(problem, "benders", brute_force(problem)) is None


@pytest.mark.parametrize("seed", range(200, 240))
def test_a_cut_from_any_point_is_below_the_cost_of_all_contracts(seed):
    problem, rng = mixed_problem(seed, risk_weight=0), np.random.default_rng(seed)
    recourse, flexible = Recourse.of(Form(problem)), problem.rules.recourse == "flexible"
    switches, names = recourse.switches, [row.supplier for row in problem.suppliers]
    cuts = [np.zeros(switches.count + 1)]
    for _ in range(12):
        point = rng.random(switches.count)
        point /= np.bincount(switches.supplier, point)[switches.supplier] * rng.uniform(1, 1.3)
        for _ in range(3):
            cut_round = recourse.scenarios.cuts(point, False, Monitor(), np.ones(switches.count, bool))
        cuts += [] if cut_round.cost_cuts is None else [cut_round.cost_cuts.sum(axis=0)]
    tiers = [[0, *switches.tier[switches.supplier == index]] for index in range(len(names))]
    for choice in rng.permutation(list(product(*tiers)))[:10]:
        contracts = {name: None if flexible else int(t) for name, t in zip(names, choice, strict=True) if t}
        point = switches.point(choice)
        bound = switches.fixed_cost @ point + max(np.array(cuts) @ np.append(point, 1))
        assert bound <= cost_of(problem, contracts) + 1e-6


@pytest.mark.parametrize("seed", [297, 637, 802])
def test_a_contract_with_no_tier_in_reach_gives_no_plan(seed):
    problem = badly_scaled(random_problem(seed), seed)
    assert disagreement(problem, "benders", brute_force(problem)) is None


@pytest.mark.parametrize("kind", ["lists", "rebate", "lists-rebate"])
def test_threads_give_the_same_result(kind, monkeypatch):
    # So small a tender would have its cuts made in one task, on one thread.
    monkeypatch.setattr(column_generation, "LINES_PER_TASK", 100)
    monkeypatch.setattr("stochtqd.solvers.options.available_cores", lambda: 2)
    one, two = (stochtqd.solve(generated(kind), gap=5e-3, threads=count) for count in (1, 2))
    assert (one.objective, one.bound, one.contracts) == (two.objective, two.bound, two.contracts)


@pytest.mark.parametrize("rules", [{}, {"tier_ceilings": True}, {"max_suppliers": 3}])
@pytest.mark.parametrize("kind", ["lists", "lists-rebate", "board"])
def test_a_plan_comes_before_the_first_cut(kind, rules, monkeypatch):
    def time_is_up(*arguments, **keywords):
        raise Stopped

    monkeypatch.setattr(column_generation.ColumnGenerationStage, "cuts", time_is_up)
    assert stochtqd.solve(generated(kind, 15, 200, 5).replace(**rules), threads=1).status == "feasible"


def test_rounding_keeps_the_ceilings_of_all_suppliers():
    problem = generated("lists", 15, 200, 5).replace(tier_ceilings=True)
    recourse = Recourse.of(Form(problem))
    bounds = recourse.cost_bounds(np.ones(15, np.int64), Monitor())
    bounds.improve(math.inf, 1e300, Monitor())
    assert bounds.cost < 1.1 * bounds.bound


def test_a_wrong_cut_is_reported(monkeypatch, disproved_bounds):
    cuts = column_generation.ColumnGenerationStage.cuts

    def too_high(*arguments, **keywords):
        cut_round = cuts(*arguments, **keywords)
        return cut_round._replace(bill=1.01 * cut_round.bill, cost_cuts=1.01 * cut_round.cost_cuts)

    monkeypatch.setattr(column_generation.ColumnGenerationStage, "cuts", too_high)
    result = stochtqd.solve(generated("spend"))
    assert (result.status, result.bound, result.message) == ("feasible", None, DISPROVED)
    disproved_bounds.clear()


def test_the_analyses_take_price_lists():
    problem = generated("lists", 3, 5, 3)
    values, best = stochtqd.analyze(problem), stochtqd.solve(problem, method="ef", gap=1e-6)
    assert values.ws <= values.rp * (1 + 1e-4) and values.rp <= values.eev * (1 + 1e-4)
    assert values.rp == pytest.approx(best.objective, rel=1e-4)
    assert stochtqd.evaluate(problem, best).objective == pytest.approx(best.objective, rel=5e-5)


@needs_shared
def test_a_real_board_is_proved():
    problem = stochtqd.read(SHARED / "cases" / "tenders" / "board-8x60x1.json")
    result = stochtqd.solve(problem, time_limit=60)
    assert (result.status, result.objective) == ("optimal", pytest.approx(72_268.34, rel=1e-4))


@pytest.mark.parametrize("seed", range(2))
def test_hulls_in_the_cuts_and_patterns_in_the_plans_find_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(handover, "MOST_COLUMNS", -1)
    problem = stochtqd.generate("tender", kind="tight", suppliers=6, products=3, scenarios=2, seed=seed)
    lines = ColumnLines(Form(problem))
    assert lines.tables.products["patterned"].sum() > lines.tables_for_cuts.products["patterned"].sum()
    best = stochtqd.solve(problem, method="ef", gap=1e-8, threads=1).objective
    assert disagreement(problem, "benders", best) is None
