"""Commands under a real `mpiexec`."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import stochtqd
from tests.command_line import PROGRAM, has_contracts, run_apart
from tests.examples import PUMP_PARTS, ROOT, endless

MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
PUMP_OPTIMUM = pytest.approx(15441.563833)


def on_ranks(count, *arguments, program=PROGRAM, **settings):
    return run_apart(*arguments, program=[MPIEXEC, "-n", str(count), *program], **settings)


def assert_every_rank_prints(count, script, expected):
    ended = on_ranks(count, program=[sys.executable, "-m", "mpi4py", "-c", script], cwd=ROOT)
    assert (ended.status, ended.out.count(expected), ended.err) == (0, count, "")


@pytest.mark.parametrize(
    ("ranks", "problem"), [(2, PUMP_PARTS), (3, PUMP_PARTS), (6, PUMP_PARTS), (4, "bolts.json")]
)
def test_ph_prints_one_object_and_writes_one_file(ranks, problem, folder):
    ended = on_ranks(ranks, "solve", problem, "--method", "ph", "--iterations", 6, "--json", "-o", "run.h5")
    optimum = stochtqd.solve(stochtqd.read(problem), gap=0).objective
    assert (ended.status, ended.err) == (0, "")
    assert 0.97 * optimum < ended.json["bound"] <= optimum + 1e-6
    assert ended.json["objective"] == stochtqd.load("run.h5").objective == pytest.approx(optimum)
    assert sorted(path.name for path in folder.iterdir()) == ["bolts.json", "run.h5"]


@pytest.mark.parametrize("command", [["solve", "--method", "ef"], ["analyze"]])
def test_other_work_is_done_once(command):
    assert on_ranks(2, command[0], PUMP_PARTS, *command[1:], "--json").json["objective"] == PUMP_OPTIMUM


@pytest.mark.parametrize("ranks", [2, 3])
def test_benders_shares_the_scenarios_and_finds_the_same_optimum(ranks):
    script = (
        "import stochtqd; from mpi4py import MPI; from tests.random_problems import *\n"
        "for seed in range(100):\n"
        "    problem = random_problem(seed, flow_only=seed % 3, integer=False, suppliers=5, scenarios=25)\n"
        "    problem = problem if seed < 40 else mixed_problem(seed)\n"
        "    alone, shared = (stochtqd.solve(problem, gap=1e-9, comm=c) for c in (None, MPI.COMM_WORLD))\n"
        "    assert alone.status == shared.status\n"
        "    costs = [(r.risk.adjusted_cost if r.risk else r.objective) or 0 for r in (alone, shared)]\n"
        "    assert abs(costs[0] - costs[1]) < 1e-6\n"
        "print('same')"
    )
    assert_every_rank_prints(ranks, script, "same")


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_that_share_the_tree_find_the_optimum(ranks):
    script = (
        "from mpi4py import MPI; from tests.agreement import *; from tests.examples import tender\n"
        "problems = [tender(12, 6, 1 + seed, seed) for seed in range(6)]\n"
        "optima = [stochtqd.solve(problem, gap=1e-9, threads=1).objective for problem in problems]\n"
        "treat_all_as_hard(); deal, meetings = sharing.deal, []\n"
        "sharing.deal = lambda offers: meetings.append(len(offers)) or deal(offers)\n"
        "for problem, optimum in zip(problems, optima):\n"
        "    assert not disagreement(problem, 'benders', optimum, comm=MPI.COMM_WORLD)\n"
        "print(set(meetings))"
    )
    assert_every_rank_prints(ranks, script, str({ranks}))


@pytest.mark.parametrize("kind", [None, "lists-rebate"])
def test_benders_on_ranks_obeys_the_time_limit(kind):
    stochtqd.write(stochtqd.generate("tender", kind=kind) if kind else endless(), "hard.json")
    assert on_ranks(2, "solve", "hard.json", "--time-limit", 2, "--json").json["status"] == "feasible"


@pytest.mark.parametrize(
    ("flags", "words"), [(["missing.json"], "no such file"), (["bolts.json", "--solver", "x"], "no working")]
)
def test_bad_input_is_reported_once(flags, words):
    ended = on_ranks(3, "solve", *flags)
    assert (ended.status, ended.err.count(words), ended.err.count("Traceback")) == (2, 1, 0)


@pytest.mark.parametrize(
    ("own", "level"),
    [
        ("pass", "SERIALIZED"),
        ("mpi4py.rc.thread_level = 'multiple'", "MULTIPLE"),
        ("os.environ['MPI4PY_RC_THREAD_LEVEL'] = 'funneled'", "FUNNELED"),
    ],
)
def test_mpi_starts_with_the_thread_level_that_we_need_or_the_users(own, level):
    script = (
        f"import os, mpi4py; from stochtqd.runtime import mpi; {own}; mpi.world()\n"
        f"print(mpi4py.MPI.Query_thread() == mpi4py.MPI.THREAD_{level})"
    )
    assert on_ranks(2, program=[sys.executable, "-c", script]).out.count("True") == 2


def test_threads_on_ranks_leave_mpi_to_the_main_thread():
    script = """
import sys, threading, stochtqd
from mpi4py import MPI
from stochtqd.runtime import mpi, ranks
from stochtqd.solvers import options

options.available_cores = lambda: 2
files, helpers, strays = (mpi.__file__, ranks.__file__), set(), set()

def watch(frame, event, _):
    helpers.add(threading.current_thread().name.partition("-")[0])
    if frame.f_code.co_filename in files:
        strays.add(frame.f_code.co_name)

threading.setprofile(watch)
for kind, method in (("units", "benders"), ("lists-rebate", "benders"), ("units", "ph")):
    problem = stochtqd.generate("tender", kind=kind, suppliers=5, products=8, scenarios=40)
    stochtqd.solve(problem, method=method, threads=2, time_limit=1, comm=MPI.COMM_WORLD)
# Python calls a thread "Dummy" as it ends.
print(f"{sorted(helpers - {'Dummy'})} {strays}")
"""
    assert_every_rank_prints(2, script, "['HiGHS', 'ThreadPoolExecutor'] set()")


def test_ranks_with_different_arguments_work_alone():
    each = ["-n", "1", *PROGRAM, "solve", "--json"]
    ended = run_apart(*each, "bolts.json", ":", *each, PUMP_PARTS, program=[MPIEXEC])
    assert ended.out.count('"status": "optimal"') == 2


@pytest.mark.parametrize(("ranks", "failing"), [(2, 1), (3, 0), (3, 1), (3, 2)])
def test_an_exception_on_one_rank_ends_the_job_with_its_cause(ranks, failing):
    script = (
        "import os, mpi4py.MPI\n"
        "from stochtqd.cli.main import run\n"
        "from stochtqd.solvers.methods.ph import candidates, hedging\n"
        "def fail(*_, **__): raise RuntimeError('the disk caught fire')\n"
        f"if os.environ['PMI_RANK'] == '{failing}':\n"
        "    hedging.Hedging.solve_loop = candidates.Candidates.consider = fail\n"
        "run()"
    )
    ended = on_ranks(ranks, "solve", PUMP_PARTS, "--method", "ph", program=[sys.executable, "-c", script])
    assert ended.status != 0 and f"rank {failing} failed" in ended.err and "the disk caught fire" in ended.err


@pytest.mark.parametrize("ranks", [2, 3])
def test_sigterm_saves_the_best_plan(ranks):
    stochtqd.write(endless(), "hard.json")
    flags = ["solve", "hard.json", "--method", "ph", "--json", "-o", "run.h5", "--checkpoint", "state.h5"]
    with subprocess.Popen([MPIEXEC, "-n", str(ranks), *PROGRAM, *flags], stdout=subprocess.PIPE) as job:
        try:
            deadline = time.monotonic() + 60
            while time.monotonic() < deadline and not has_contracts("state.h5"):
                time.sleep(0.1)
            job.send_signal(signal.SIGTERM)
            out, _ = job.communicate(timeout=60)
        finally:
            job.terminate()
    assert job.returncode == 143
    assert json.loads(out)["objective"] == stochtqd.load("run.h5").objective is not None
    assert on_ranks(ranks, *flags, "--time-limit", 0).json["objective"] is not None
