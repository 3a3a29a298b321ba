"""What is said around a plan is true: its loss, its saving, the doubts, and how often it fails."""

import logging
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy import stats

import stochtqd
from stochtqd import Limit, Offer, Problem, Product, Supplier, Tier
from stochtqd.analysis.deciding.work import Work
from stochtqd.report import brief
from stochtqd.results.margins import WITHIN
from stochtqd.results.what_ifs import WhatIf
from tests.command_line import run
from tests.known_optima import CASES, rare_outage, rare_spike, trial, weeks

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def words_of(path):
    return " ".join(re.sub(r"(?s)<style>.*?</style>|<[^>]*>", " ", path.read_text("utf-8")).split())


def summary_of(path):
    return {row[0]: row[1] for row in openpyxl.load_workbook(path)["Summary"].iter_rows(values_only=True)}


def test_one_week_in_300_gets_its_backup_on_every_seed():
    case = rare_spike()
    assert case.true_cost([stochtqd.Contract("Main 0", 1)]) > 1.033 * case.optimum
    for seed in range(10):
        found = stochtqd.decide(case.problem, history=weeks(), seed=seed, threads=1)
        assert {contract.supplier for contract in found.result.contracts} == {"Main 0", "Backup 0"}
        assert (found.scenarios, found.confidence) == (300, None)
        assert found.cost == pytest.approx(case.optimum) and found.loss <= 1e-4


@pytest.mark.parametrize("name", CASES)
def test_the_claims_hold_on_problems_built_to_break_them(name):
    """Plain sampling misses the rare outcome, and so the claim, on about half of the seeds."""
    case = CASES[name]()
    trials = [trial(case, seed) for seed in range(12)]
    assert sum(own.loss_holds is True for own in trials) >= 11
    assert sum(own.cost_holds and own.saving_holds for own in trials) >= 10


def test_a_drawn_sample_never_claims_less_than_the_tolerance():
    problem = Problem(products=[Product("a", 100, 5, spread=0.2)], offers=[Offer("X", "a", 2)])
    found = stochtqd.decide(problem, tolerance=0.01, threads=1)
    assert (found.loss, found.confidence) == (0.01, 0.95)


@pytest.mark.parametrize("own_scenarios", [False, True])
def test_the_gap_estimate_of_stability_sees_the_rare_week(own_scenarios):
    case = rare_spike()
    loss = case.true_cost([stochtqd.Contract("Main 0", 1)]) - case.optimum
    problem, given = case.problem, case.settings
    if own_scenarios:
        problem, given = stochtqd.sample(problem, **given), {}
    settings = {"sizes": [10], "trees": 5, "scenarios": 20, "plan": {"Main 0": 1}, "threads": 1}
    highs = [stochtqd.stability(problem, seed=n, **settings, **given).gap_estimate.high for n in range(8)]
    assert sum(high >= loss for high in highs) >= 7


def overfitting():
    """A sample of two often signs a commitment that the forecast knows better than to sign."""
    return Problem(
        products=[Product("a", 1000, 10, spread=0.6)],
        offers=[Offer("X", "a", 5)],
        tiers=[Tier("X", order, max=order) for order in range(400, 2001, 100)],
        rules={"recourse": "locked", "tier_ceilings": True},
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_never_behind_the_forecasts(seed):
    found = stochtqd.decide(overfitting(), scenarios=2, reduce_to=1, tolerance=0.5, seed=seed, threads=1)
    assert found.forecast.difference >= -found.forecast.margin


def test_a_search_that_finds_a_bad_plan_gives_way_to_the_forecasts(monkeypatch):
    solve = Work.solve

    def badly(self, problem, *arguments, **settings):
        found = solve(self, problem, *arguments, **settings)
        if problem.scenarios is None:
            return found
        return replace(stochtqd.evaluate(problem, {"X": 15}), method=found.method)

    monkeypatch.setattr(Work, "solve", badly)
    given = stochtqd.sample(overfitting(), scenarios=30).scenarios
    flat = overfitting().replace(products=[Product("a", 1000, 10)], scenarios=given)
    monkeypatch.setattr(
        "stochtqd.analysis.deciding.schedule.mean_scenario", lambda p: p.replace(scenarios=None)
    )
    for problem in (overfitting(), flat):
        found = stochtqd.decide(problem, threads=1)
        assert (found.result.contracts[0].tier, found.forecast.outcome) == (7, "same")
        assert found.result.status == "feasible" and found.loss is None


def at_todays_prices(count=3):
    prices = {f"part {k}": 7.0 + k for k in range(count)}
    return Problem(
        products=[Product(name, 1000, 30, spread=0.5, baseline_price=own) for name, own in prices.items()],
        offers=[Offer("X", name, own) for name, own in prices.items()],
    )


@pytest.mark.parametrize(
    "given", [{}, {"demand": "uniform:low=0.5,high=2"}, {"history": weeks(3), "horizon": 4}]
)
def test_todays_prices_save_exactly_nothing(given):
    found = stochtqd.decide(at_todays_prices(), threads=1, **given)
    assert found.to_dict()["baseline"] == {"cost": found.cost, "saving": 0, "low": 0, "high": 0}
    assert brief.facts(found)["Against today"][0].startswith("No saving")


def test_a_saving_inside_its_noise_is_marked():
    problem = at_todays_prices()
    problem = problem.replace(products=[replace(row, price_spread=0.3) for row in problem.products])
    found = stochtqd.decide(problem, threads=1)
    assert found.baseline.low < 0 < found.baseline.high and WITHIN in brief.facts(found)["Against today"][0]


@pytest.mark.parametrize("count", [2, 70])
def test_every_file_states_one_cost_and_the_forecast_as_it_was_given(tmp_path, count):
    problem = at_todays_prices(count)
    stochtqd.write(
        problem.replace(offers=[replace(o, capacity=1100) for o in problem.offers]), tmp_path / "p.json"
    )
    ended = run("decide", tmp_path / "p.json", "-o", tmp_path / "out", "--threads", 1)
    found, page = stochtqd.load(tmp_path / "out" / "run.h5"), words_of(tmp_path / "out" / "report.html")
    cost, other = (f"{round(value):,}" for value in (found.out_of_sample.mean, found.result.objective))
    assert cost != other and other not in page + ended.out
    assert f"expected cost of {cost}" in ended.out and f"Total {cost}" in page
    book = summary_of(tmp_path / "out" / "award.xlsx")
    assert book["cost"] == pytest.approx(found.out_of_sample.mean) and "bound" not in book
    assert set(re.findall(r"part \d+ (\S+) ±50%", page)) == {"1,000"}
    assert stochtqd.evaluate(found.priced.problem, found.result).objective == pytest.approx(found.cost)


def near_tie():
    """A commitment to 900 costs about what it saves."""
    problem = Problem(
        products=[Product("a", 1000, 30, spread=0.5)],
        offers=[Offer("X", "a", 10)],
        tiers=[Tier("X"), Tier("X", 900, discount=0.06)],
        limits=[Limit("cap", "units", max=1500)],
        rules={"tier_ceilings": False, "recourse": "locked"},
    )
    return stochtqd.sample(problem, scenarios=20, seed=0)


def test_differences_inside_the_sampling_error_are_marked():
    drawn = near_tie()
    given = drawn.replace(scenarios=drawn.scenarios)
    sampled, exact = (stochtqd.analyze(problem, threads=1) for problem in (drawn, given))
    assert sampled.vss == exact.vss > 0
    costs = sampled.costs()
    assert sampled.margins["vss"] == pytest.approx(
        stats.t.ppf(0.975, 19) * stats.sem(costs.eev - costs.rp), rel=0.05
    )
    assert sampled.to_dict()["within_margin"] == {"vss": True, "evpi": False} and WITHIN in sampled.conclusion
    assert not exact.within_margin["vss"] and WITHIN not in exact.conclusion
    rows = [stochtqd.what_if(problem, threads=1).what_ifs[1] for problem in (drawn, given)]
    assert rows[0].difference < 0 and [row.within_margin for row in rows] == [True, False]


def test_a_limits_cost_inside_the_solvers_gap_is_marked(tmp_path):
    tender = stochtqd.generate("tender", kind="units", suppliers=8, products=20, scenarios=5)
    tender = tender.replace(limits=[Limit("share", "share", each=["supplier"], max=0.6)])
    found = stochtqd.decide(tender, tmp_path, gap=0.2, tolerance=0.3, threads=1)
    (limit,) = found.to_dict()["limits"]
    assert limit["cost"] < limit["margin"] and limit["within_margin"]
    assert WITHIN in words_of(tmp_path / "report.html")
    assert WITHIN in [
        cell.value for row in openpyxl.load_workbook(tmp_path / "award.xlsx")["Limits"] for cell in row
    ]


def test_a_what_if_without_a_bound_is_not_stated_as_a_fact(tmp_path):
    found = stochtqd.decide(rare_spike().problem, threads=1)
    cut_short = WhatIf("without Main 0", "feasible", 90_000.0, 80_000.0, message="the time ran out")
    replace(found, what_ifs=(cut_short,)).write(tmp_path)
    words = words_of(tmp_path / "report.html")
    assert "The search was cut short" in words and "you pay" not in words


def rebate(**rules):
    return Problem(
        products=[Product("a", 100, 30)],
        offers=[Offer("X", "a", 10)],
        tiers=[Tier("X"), Tier("X", 150, discount=0.1)],
        scenarios=[{"probability": 0.5, "demand": {"a": d}} for d in (40, 200)],
        rules=rules,
    )


def test_a_reading_that_was_not_chosen_is_priced_and_comes_first(tmp_path):
    found = stochtqd.decide(rebate(), tmp_path, threads=1)
    assert found.cost == 9 * (150 + 200) / 2
    costs = {row.name: row.cost for row in found.readings}
    assert costs == pytest.approx(
        {'"recourse": "flexible"': (400 + 1800) / 2, '"tier_ceilings": false': 1200}
    )
    title, (first, second) = next(iter(brief.facts(found).items()))
    assert title == "Check first" and "about 1,100" in first and 'add "tier_ceilings": false' in second
    assert found.to_dict()["notices"][:2] == [first, second]
    assert summary_of(tmp_path / "award.xlsx")["check first"] == second
    assert stochtqd.load(tmp_path / "run.h5").to_dict() == found.to_dict()


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ""])
def test_a_default_that_was_written_down_is_a_choice(tmp_path, suffix):
    stochtqd.write(rebate(recourse="locked", tier_ceilings=True), path := tmp_path / f"p{suffix}")
    found = stochtqd.decide(stochtqd.read(path).replace(surplus=True), tmp_path / "out", threads=1)
    assert found.readings == () and "Check first" not in brief.facts(found)
    assert stochtqd.decide(stochtqd.read(tmp_path / "out" / "run.h5"), threads=1).readings == ()


def test_a_reading_that_changes_little_gives_no_warning():
    problem = rebate().replace(scenarios=[{"probability": 0.5, "demand": {"a": d}} for d in (160, 200)])
    found = stochtqd.decide(problem, threads=1)
    assert [row.outcome for row in found.readings] == ["close", "close"] and not found.to_dict()["notices"]


def test_a_reading_is_named_where_only_the_default_has_no_plan():
    found = stochtqd.decide(rebate(surplus=False).replace(products=[Product("a", 100)]), threads=1)
    assert found.result.status == "infeasible"
    assert "there is a plan, at about 1,100" in brief.facts(found)["Check first"][0]


def test_the_template_chooses_and_has_no_ceilings(tmp_path, caplog):
    stochtqd.write_template(tmp_path / "t.xlsx")
    with caplog.at_level(logging.WARNING):
        problem = stochtqd.read(tmp_path / "t.xlsx")
    assert problem.to_dict()["rules"] == {"recourse": "locked", "tier_ceilings": False}
    assert not [text for text in problem.notices if "note" in text]


def test_decide_says_how_often_the_plan_fails():
    law = stats.lognorm(0.3)
    problem = Problem(products=[Product("a", 100)], offers=[Offer("X", "a", 2, 180)])
    found = stochtqd.decide(problem, demand=law, threads=1).to_dict()
    assert found["failure_chance"] == pytest.approx(law.sf(1.8), rel=0.25)
    assert found["served_cost"] == pytest.approx(200 * law.expect(ub=1.8, conditional=True), rel=0.01)


def test_a_history_with_one_impossible_week_gives_its_exact_chance():
    problem = Problem(products=[Product("part 0", 1000)], offers=[Offer("X", "part 0", 2, 1200)])
    found = stochtqd.decide(problem, history=weeks(), threads=1)
    assert found.failure_chance == pytest.approx(1 / 300)
    assert found.cost == pytest.approx(2 * np.sort(weeks()["part 0"])[:-1].mean())
    assert "fail in 0.33% of outcomes" in brief.facts(found)["Cost"][1]


def test_the_forecasts_contracts_fail_with_their_chance():
    case = rare_outage()
    problem = case.problem.replace(products=[Product("part 0", 1000)], suppliers=[Supplier("Backup 0", 300)])
    found = stochtqd.decide(problem, threads=1, **case.settings)
    assert len(found.result.contracts) == 2 and found.failure_chance < 1e-4
    assert (found.forecast.outcome, found.forecast.failure_chance) == ("fails", pytest.approx(0.002, rel=0.2))


def capped(spot_price=200):
    """The demand is above the cap about once in 300."""
    return Problem(
        products=[Product("a", 1000, spot_price)],
        suppliers=[Supplier("Y", 100)],
        offers=[Offer("X", "a", 10), Offer("Y", "a", 11)],
        limits=[Limit("cap", "units", max=2200)],
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_extras_see_the_rare_outcomes_that_the_cost_sees(seed):
    law = stats.lognorm(0.29)
    found = stochtqd.decide(capped(), demand=law, seed=seed, threads=1)

    def above(factor):
        return 1000 * law.expect(lambda x: factor * x - 2.2, lb=2.2 / factor)

    (limit,) = found.to_dict()["limits"]
    assert limit["cost"] == pytest.approx(190 * above(1), rel=0.3) and not limit["within_margin"]
    costs = {guess.name: guess.cost for guess in found.guesses}
    for name, factor in (("demand is a fifth lower", 0.8), ("demand is a fifth higher", 1.2)):
        assert costs[name] == pytest.approx(10_000 * factor * law.mean() + 190 * above(factor), rel=0.015)
    assert costs["the spreads are half as wide"] >= 10_000 * law.mean() - 1e-6
    rows = {row.change: row for row in found.what_ifs}
    served = 1000 * law.mean() - above(1)
    assert rows["without X"].difference == pytest.approx(100 + served, rel=0.002)
    assert rows["without X"].cost == pytest.approx(found.cost + rows["without X"].difference)
    assert rows["price cut by Y"].price_cut == pytest.approx((100 + served) / (11 * served), rel=0.002)


@pytest.mark.parametrize("seed", range(4))
def test_one_plan_has_one_price_on_the_page(seed):
    case = rare_spike(price_spread=0.1)
    found = stochtqd.decide(case.problem, seed=seed, threads=1, **case.settings)
    (row,) = [row for row in found.what_ifs if row.change == "without Backup 0"]
    assert row.contracts == found.forecast.contracts
    assert row.difference == pytest.approx(found.forecast.difference)


def test_a_guess_counts_the_outcomes_in_which_the_plan_fails_anyway(tmp_path):
    law = stats.lognorm(0.3)
    problem = Problem(products=[Product("a", 100)], offers=[Offer("X", "a", 2, 170)])
    higher, lower, *_ = stochtqd.decide(problem, tmp_path, demand=law, threads=1).guesses
    assert higher.failure_chance == pytest.approx(law.sf(1.7 / 1.2), rel=0.2)
    assert lower.outcome == "same" and lower.failure_chance == pytest.approx(law.sf(1.7 / 0.8), rel=0.3)
    assert "They fail in" in words_of(tmp_path / "report.html")


def test_a_what_if_says_if_its_contracts_fail_more_often(tmp_path):
    problem = Problem(
        products=[Product("a", 1000)],
        suppliers=[Supplier("B", 500)],
        offers=[Offer("X", "a", 10), Offer("B", "a", 12), Offer("Y", "a", 11, 3000)],
    )
    law = stats.lognorm(0.35)
    found = stochtqd.decide(problem, tmp_path, demand=law, threads=1)
    assert found.what_ifs[0].contracts == (stochtqd.Contract("Y", 1),)
    (chance,) = re.findall(r"but those contracts fail in ([\d.]+)%", words_of(tmp_path / "report.html"))
    assert float(chance) == pytest.approx(100 * law.sf(3), rel=0.3)


@pytest.mark.parametrize(
    ("tier", "cost"), [(Tier("X", 150, discount=0.1), 900), (Tier("X", rebate=-300), 1150)]
)
def test_a_single_tier_has_a_reading_too(tier, cost):
    problem = rebate().replace(tiers=[tier], scenarios=[{"demand": {"a": d}} for d in (0, 200)])
    (reading,) = stochtqd.decide(problem, threads=1).readings
    assert (reading.name, reading.outcome, reading.cost) == ('"recourse": "flexible"', "differs", cost)


def test_a_ceiling_counts_under_flexible_tiers_if_a_tier_price_rises():
    problem = rebate(recourse="flexible").replace(
        tiers=[Tier("X"), Tier("X", 150)], offers=[Offer("X", "a", 10, tier_prices=[10, 12])]
    )
    found = stochtqd.decide(problem, threads=1)
    assert found.cost == (400 + 2400) / 2 and [row.cost for row in found.readings] == [(400 + 2000) / 2]


def test_a_reading_that_changes_only_the_worst_outcomes_gives_a_warning():
    problem = rebate(risk_weight=0.9, risk_level=0.99, tier_ceilings=False).replace(
        tiers=[Tier("X"), Tier("X", 300, discount=0.3)],
        scenarios=[{"probability": p, "demand": {"a": d}} for p, d in ((0.998, 100), (0.002, 300))],
    )
    found = stochtqd.decide(problem, threads=1)
    assert [(row.outcome, row.difference) for row in found.readings] == [("differs", pytest.approx(-1.8))]


@pytest.mark.parametrize("spot_price", [45, None])
def test_given_scenarios_that_are_reduced_still_price_the_plan(tmp_path, spot_price):
    demand = np.random.default_rng(0).lognormal(6.9, 0.5, 200)
    problem = Problem(
        products=[Product("a", 1000, spot_price, baseline_price=11)],
        offers=[Offer("X", "a", 10, 2500)],
        scenarios=[{"demand": {"a": value}} for value in demand],
    )
    found = stochtqd.decide(problem, tmp_path, reduce_to=2, threads=1)
    served = demand if spot_price else demand[demand <= 2500]
    assert found.cost == pytest.approx((10 * served + 35 * np.maximum(served - 2500, 0)).mean())
    assert found.baseline.cost == pytest.approx(11 * served.mean())
    assert found.failure_chance == pytest.approx(1 - len(served) / 200)
    assert (found.scenarios, found.loss, found.confidence) == (2, None, None)
    assert summary_of(tmp_path / "award.xlsx")["cost"] == pytest.approx(found.cost)
    assert stochtqd.load(tmp_path / "run.h5").to_dict() == found.to_dict()


def test_the_forecast_is_shown_as_given_although_the_plan_sometimes_fails(tmp_path):
    problem = Problem(products=[Product("a", 1000, spread=0.5)], offers=[Offer("X", "a", 2, 1600)])
    assert stochtqd.decide(problem, tmp_path, threads=1).failure_chance > 0.02
    assert "a 1,000 ±50% X" in words_of(tmp_path / "report.html")


def test_only_what_was_drawn_is_stated_as_an_assumption(tmp_path):
    problem = Problem(
        products=[Product("part 0", 1000, 45, spread=0.3), Product("b", 500, 20, spread=0.3)],
        offers=[Offer("X", "part 0", 10), Offer("X", "b", 4)],
    )
    stochtqd.decide(problem, tmp_path, history=weeks(), outage=0.001, threads=1)
    words = words_of(tmp_path / "report.html")
    assert f"part 0 {weeks()['part 0'].mean():,.0f} X b 500 ±30% X" in words
    assert "within ±30% for b." in words and "Taken as certain: quoted prices." in words
    stochtqd.decide(problem, tmp_path, demand="uniform:low=0.9,high=1.1", threads=1)
    assert "±30%" not in words_of(tmp_path / "report.html")


def test_every_file_agrees_on_whether_a_limit_is_reached(tmp_path):
    found = stochtqd.decide(capped(), tmp_path, demand=stats.lognorm(0.2), threads=1)
    assert not found.result.limits[0].binding and found.to_dict()["limits"][0]["binding"]
    assert "of all products. yes" in words_of(tmp_path / "report.html")
    assert openpyxl.load_workbook(tmp_path / "award.xlsx")["Limits"]["C2"].value == "yes"


def test_risk_adjusted_amounts_are_named_so(tmp_path):
    found = stochtqd.decide(rebate(recourse="flexible", risk_weight=0.5), tmp_path, threads=1)
    assert (found.cost, found.guesses[0].cost) == pytest.approx((1100, 1.2 * 1450))
    assert "cost 1,800 on average" in (line := brief.facts(found)["Cost"][1]) and "cost is 1,450" in line
    assert words_of(tmp_path / "report.html").count("These amounts are risk-adjusted") == 2


@pytest.mark.parametrize(("loss", "shown"), [(0.00514, "0.52%"), (0.005, "0.5%"), (0.00125, "0.13%")])
def test_the_limit_on_the_loss_is_not_rounded_down(loss, shown):
    found = replace(stochtqd.decide(rebate(), threads=1), loss=loss)
    assert f"by more than {shown}," in brief.assurance(found)[1]


def test_a_price_law_leaves_the_price_spread_to_the_spot_market():
    problem = Problem(products=[Product("a", 100, 9, price_spread=0.3)], offers=[Offer("X", "a", 2)])
    found = stochtqd.decide(problem, price="uniform", threads=1)
    assert found.assumptions[0].startswith("Spot prices average the quotes")


def test_a_pricing_that_takes_longer_than_foreseen_still_gives_a_fresh_cost(monkeypatch):
    serve = Work.serve

    def slowly(self, problem, contracts, clock):
        return None if len(problem.scenarios) > 300 else serve(self, problem, contracts, clock)

    monkeypatch.setattr(Work, "serve", slowly)
    monkeypatch.setattr(Work, "can_price", lambda self, seconds: 12 * seconds)
    found = stochtqd.decide(at_todays_prices(), threads=1)
    assert found.out_of_sample.scenarios < 300 and found.cost == pytest.approx(24_000)
