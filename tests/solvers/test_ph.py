import math
import sys

import h5py
import numpy as np
import pytest

import stochtqd
from stochtqd import InputError, Offer, Problem, Product, Scenarios, Supplier
from stochtqd.core.digest import digest
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.highs.running import Answer, run_highs
from stochtqd.solvers.methods.ph import hedging, iterations
from stochtqd.solvers.methods.ph.bundles import bundle_count, deal
from stochtqd.storage.checkpoint import load_state
from tests.brute_force import brute_force, cost_of
from tests.command_line import run, run_apart
from tests.examples import PUMP_PARTS, bolts, endless, tender
from tests.random_problems import badly_scaled, random_problem

PUMP_OPTIMUM = 15441.563833


def ph(problem, **options):
    return stochtqd.solve(problem, method="ph", **options)


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_and_the_plan_enclose_the_optimum(seed):
    problem = random_problem(seed, scenarios=4)
    problem = badly_scaled(problem, seed) if seed % 4 == 0 else problem
    optimum, result = brute_force(problem), ph(problem, iterations=15, bundle_size=[None, 1, 3][seed % 3])
    if optimum == math.inf:
        assert result.status == "infeasible"
        return
    slack = 1e-6 * abs(optimum) + 1e-6
    assert result.bound - slack <= optimum <= result.objective + slack
    assert result.objective == pytest.approx(
        cost_of(problem, {c.supplier: c.tier for c in result.contracts}), abs=slack
    )
    assert (result.status == "optimal") == (result.gap is not None and result.gap <= 1e-4)


def test_iterations_raise_the_bound_above_wait_and_see():
    problem = stochtqd.read(PUMP_PARTS)
    first, later = (ph(problem, bundle_size=1, iterations=count) for count in (0, 20))
    assert first.bound < later.bound <= PUMP_OPTIMUM + 1e-6
    assert later.bound > stochtqd.analyze(problem).ws
    assert later.objective == pytest.approx(PUMP_OPTIMUM)


@pytest.mark.parametrize("size", [None, 1, 2, 5, 7, 99])
def test_bundles_take_each_scenario_once_for_any_count(size):
    problem = tender(3, 5, 7)
    bundles = deal(Form(problem), bundle_count(Form(problem), size, 1))
    assert sorted(np.concatenate(bundles)) == list(range(7))
    assert max(map(len, bundles)) <= (size or 7)


@pytest.mark.parametrize("lps_too", [False, True])
def test_a_subproblem_that_times_out_spoils_neither_bound_nor_plan(monkeypatch, lps_too):
    calls = []

    def sometimes_out_of_time(matrix, clock, settings, relaxed=False, **rest):
        calls.append(relaxed)
        fails = len(calls) > 30 and len(calls) % 5 < 2 and (lps_too or not relaxed)
        return Answer() if fails else run_highs(matrix, clock, settings, relaxed=relaxed, **rest)

    monkeypatch.setattr(hedging, "run_highs", sometimes_out_of_time)
    result = ph(stochtqd.read(PUMP_PARTS), bundle_size=1, iterations=8, rho=5)
    assert len(calls) > 60
    assert 0.9 * PUMP_OPTIMUM < result.bound <= PUMP_OPTIMUM + 1e-6 <= result.objective + 1e-5


def test_a_candidate_that_fails_in_one_scenario_is_never_the_plan():
    """The mean and nine scenarios in ten want A alone, which cannot serve the tenth."""
    problem = Problem(
        products=[Product("bolts", 50)],
        suppliers=[Supplier("A", 5), Supplier("B", 500)],
        offers=[Offer("A", "bolts", 1, 100), Offer("B", "bolts", 2, 100)],
        scenarios=Scenarios(demand={"bolts": [50] * 9 + [150]}),
    )
    result = ph(problem, bundle_size=1)
    assert ([c.supplier for c in result.contracts], result.objective) == (["A", "B"], pytest.approx(570))
    assert result.bound <= 570 + 1e-6


def test_rho_rises_on_the_disputed_variables_of_a_cycle():
    cycles = iterations._CycleBreaker(np.ones(2))
    for share in (0.5, 0.25, 0.5):
        cycles.watch(np.array([1, share]))
    assert cycles.rho.tolist() == [1, 2]


def test_a_checkpoint_continues_as_if_nothing_had_happened(tmp_path):
    problem, settings = stochtqd.read(PUMP_PARTS), {"bundle_size": 1, "gap": 0.004}
    ph(problem, iterations=1, checkpoint=(path := tmp_path / "state.h5"), **settings)
    before = load_state(path, digest(problem))
    assert (before.iteration, before.weights.shape[0]) == (2, 12)
    assert before.weights.any() and np.abs(before.weights.mean(axis=0)).max() < 1e-9

    kept = ph(problem, iterations=1, checkpoint=path, **settings)
    assert (kept.bound, len(kept.contracts)) == (before.bound, np.count_nonzero(before.choice))
    assert (load_state(path, digest(problem)).weights == before.weights).all()

    ph(problem, iterations=2, checkpoint=path, **settings)
    after = load_state(path, digest(problem))
    steps = (after.weights - before.weights) / before.rho + after.average
    assert after.iteration == 3 and steps == pytest.approx(steps.round(), abs=1e-9)
    with pytest.raises(InputError, match="another problem"):
        ph(bolts(), checkpoint=path)


@pytest.mark.parametrize("has_factor", [True, False])
def test_a_continued_run_names_the_options_that_it_does_not_apply(tmp_path, has_factor):
    path = tmp_path / "state.h5"
    ph(stochtqd.read(PUMP_PARTS), rho=0.3, bundle_size=4, iterations=0, checkpoint=path)
    with h5py.File(path, "r+") as file:
        file.attrs["iteration"] = 3
        # Cycles raise rho on some variables, or on all.
        file["rho"][0 if has_factor else 1 :] *= 2
        if not has_factor:
            del file.attrs["rho_factor"]

    def notices(flags):
        common = ["--method", "ph", "--checkpoint", path, "--time-limit", 0, "--json"]
        ended = run("solve", PUMP_PARTS, *common, *flags.split())
        assert all(text in ended.err for text in ended.json["notices"])
        return ended.json["notices"]

    # Bundles of at most 5 are the same three.
    assert notices("") == notices("--rho 0.3 --bundle-size 5 --iterations 2") == []
    rho, size, count = notices("--rho 1 --bundle-size 2 --iterations 1")
    assert "(--rho): 1 is not applied" in rho and "with rho 0.3. To start afresh" in rho
    assert "(--bundle-size): 2 is not applied" in size and "up to 4. To start afresh" in size
    assert "(--iterations): 1 is not applied" in count and "give 3 or more" in count


@pytest.mark.parametrize("priced", [True, False])
def test_a_stop_at_the_start_keeps_the_checkpoints_plan(tmp_path, monkeypatch, priced):
    problem, path = stochtqd.read(PUMP_PARTS), tmp_path / "state.h5"
    first = ph(problem, iterations=1, checkpoint=path)
    before = load_state(path, digest(problem))
    if not priced:
        monkeypatch.setattr(Monitor, "rescue", lambda monitor: monitor)
    second = ph(problem, time_limit=0, checkpoint=path)
    assert second.objective == (pytest.approx(first.objective) if priced else None)
    assert np.array_equal(load_state(path, digest(problem)).choice, before.choice)


def test_the_time_limit_ends_with_a_plan_and_a_bound():
    result = ph(endless(), time_limit=3)
    assert result.status == "feasible" and result.bound < result.objective


@pytest.mark.parametrize("setup", ["pass", "sys.modules['mpi4py'] = None"])
def test_serial_ph_prints_nothing_writes_nothing_and_needs_no_mpi(tmp_path, setup):
    script = (
        f"import sys, stochtqd; {setup}; "
        "assert stochtqd.solve(stochtqd.read(sys.argv[1]), method='ph', iterations=1).objective; "
        "assert 'mpi4py.MPI' not in sys.modules"
    )
    assert run_apart(PUMP_PARTS, program=[sys.executable, "-c", script], cwd=tmp_path) == (0, "", "")
    assert list(tmp_path.iterdir()) == []
