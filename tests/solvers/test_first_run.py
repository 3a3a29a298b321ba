"""An empty cache, and one that has gone wrong. Each case needs a process of its own."""

import os
import re
import shutil
import sys
import time

import pytest

import stochtqd
from stochtqd.runtime import warmup
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers import preparing
from stochtqd.solvers.kernels import cache
from tests.command_line import run, run_apart
from tests.examples import PUMP_PARTS, ROOT
from tests.random_problems import limited_problem, mixed_problem, random_problem

TOY = """
from stochtqd.solvers.kernels.compiling import kernel, routine

@routine
def scaled(value: float) -> float:
    return {factor} * value

@kernel
def ratio(above: float, below: float) -> float:
    return scaled(above) / below
"""
USE_TOY = """
import logging, toy
from stochtqd.solvers.kernels import loading
logging.basicConfig()
loading.PATIENCE = 1e-9
print(toy.ratio(1.0, 0.0), *(toy.ratio(3.0, 2.0) for _ in range(2000)))
"""


@pytest.fixture
def cold(tmp_path):
    """Runs a script with a cache that is empty at first."""

    def python(script, **variables):
        own = {"NUMBA_CACHE_DIR": tmp_path / "cache", "XDG_CACHE_HOME": tmp_path / "home"}
        own |= {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}", "PYTHONDONTWRITEBYTECODE": 1, **variables}
        env = os.environ | {name: str(value) for name, value in own.items()}
        ended = run_apart(program=[sys.executable, "-c", script], env=env)
        assert ended.status == 0, ended.err
        return ended

    return python


def kernels_in(folder):
    return sorted(path.name.split("-")[0] for path in folder.rglob("*.kernel"))


def examples():
    problem = stochtqd.read(PUMP_PARTS)
    result = stochtqd.solve(problem)
    costs = [result.objective, result.bound, stochtqd.evaluate(problem, result).objective]
    return [result.method, result.status, str(result.contracts)], [*costs, stochtqd.analyze(problem).evpi]


def test_a_small_problem_gets_the_same_answers_without_compiling(cold, tmp_path):
    ended = cold("import json, tests.solvers.test_first_run as t; print(json.dumps(t.examples()))")
    words, costs = examples()
    assert ended.json == [words, pytest.approx(costs, rel=1e-9)]
    assert not list(tmp_path.iterdir())


def every_kind():
    cases = [(mixed_problem(seed), "benders") for seed in (1, 2, 3, 4, 6)]
    cases += [(limited_problem(seed), "benders") for seed in (2, 7)]
    cases += [(random_problem(2, flow_only=True, scenarios=1), "lagrange")]
    results = (stochtqd.solve(problem, method=method, gap=1e-9) for problem, method in cases)
    return [(result.status, result.objective or 0.0) for result in results]


def test_plain_python_equals_machine_code(cold):
    script = (
        "import json, warnings, tests.solvers.test_first_run as t; warnings.simplefilter('error')\n"
        "print(json.dumps(t.every_kind()))"
    )
    compiled = [[status, pytest.approx(cost, rel=1e-7)] for status, cost in every_kind()]
    assert cold(script, NUMBA_DISABLE_JIT=1).json == compiled


def test_a_large_problem_compiles_only_what_it_uses(cold):
    script = """
import stochtqd, stochtqd.solvers.recourse.earned
from stochtqd.solvers.kernels import loading
from stochtqd.core.form.compiled import Form
from stochtqd.solvers.search.pricing import load_pricer
from stochtqd.solvers.search.preloading import load_search
loading._provide = lambda kernels, needed: print(*(f.__name__ for f in loading._missing(kernels)), end="")
for load, size in ((load_search, 5), (load_pricer, 30), (load_search, 30)):
    load(Form(stochtqd.generate("tender", kind="units", suppliers=size, products=size, scenarios=2)))
    print()
"""
    script += "print(*(kernel.__name__ for kernel in loading._MISSING))"
    small, pricing, search, known = (set(line.split()) for line in cold(script).out.splitlines())
    assert (small, pricing) == (set(), {"build_network", "solve_flows"})
    assert {"solve_node", "cost_cuts", *pricing} <= search and "solve_gub_lp" in known - search


def test_a_busy_kernel_is_compiled_and_never_served_stale(cold, tmp_path):
    def answers(prefix=""):
        ended = cold(prefix + USE_TOY)
        return set(ended.out.split()), "Compiling" in ended.err, "could not be cached" in ended.err

    (tmp_path / "toy.py").write_text(TOY.format(factor=2))
    assert answers() == ({"inf", "3.0"}, True, False)
    assert answers() == ({"inf", "3.0"}, False, False)

    (tmp_path / "toy.py").write_text(TOY.format(factor=4))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))\n"
    assert answers(full_disk) == ({"inf", "6.0"}, True, True)
    assert not list(tmp_path.rglob("*.part"))
    assert answers() == ({"inf", "6.0"}, True, False)

    for callee in tmp_path.rglob("scaled-*"):
        callee.write_bytes(callee.read_bytes()[:-9] + b"bit rot..")
    assert answers() == ({"inf", "6.0"}, True, False)


def test_kernels_are_compiled_in_this_process_where_no_worker_starts(cold, tmp_path):
    (tmp_path / "toy.py").write_text(TOY.format(factor=2))
    assert set(cold("import sys; sys.executable = '/nowhere'" + USE_TOY).out.split()) == {"inf", "3.0"}
    assert kernels_in(tmp_path) == ["ratio", "scaled"]


def test_a_terminal_gets_a_bar_that_says_it_happens_once(cold, tmp_path):
    (tmp_path / "toy.py").write_text(TOY.format(factor=2))
    script = """
import toy
from stochtqd.cli.live import compiling_bar
from stochtqd.runtime import warmup
from stochtqd.solvers.kernels import loading
warmup.compiling = compiling_bar
loading.compile_imported()
"""
    assert re.search(r"only this once +\[\.+\] +0%", cold(script).err)


def test_another_build_of_python_has_kernels_of_its_own(monkeypatch):
    def name_under(flags):
        monkeypatch.setattr(sys, "abiflags", flags, raising=False)
        return cache.file_name(cache.read, ("processor",))

    assert len({name_under(flags) for flags in ("", "d", "t")}) == 3


def test_the_time_limit_leaves_out_the_first_runs_own_work(monkeypatch):
    monkeypatch.setattr(warmup, "_state", warmup._state)
    monitor = Monitor(3600)
    with warmup.paused():
        monkeypatch.setattr(time, "perf_counter", lambda real=time.perf_counter: real() + 7200)
        assert monitor.remaining > 0
    assert monitor.remaining > 0
    monkeypatch.setattr(time, "perf_counter", lambda real=time.perf_counter: real() + 7200)
    assert monitor.remaining < 0


def test_another_processor_uses_the_portable_code(cold, tmp_path, monkeypatch):
    monkeypatch.setattr(preparing, "kernel_modules", lambda: ["stochtqd.solvers.kernels.master.mir"])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    ended = run("compile", "--portable", "--json")
    assert ended.json["output"] == str(tmp_path / "cache" / "stochtqd")
    assert kernels_in(tmp_path) == ["separate_mir_cuts"]
    script = (
        "import numpy as np; from stochtqd.solvers.kernels import loading\n"
        "from stochtqd.solvers.kernels.master import mir as rounding\n"
        "work = rounding.new_rounding_workspace(np.arange(2), 2, 5)\n"
        "print(loading._MISSING, rounding.separate_mir_cuts(work, np.array([[2.0, 2, 3]]), np.full(2, 0.75)))"
    )
    assert cold(script).out == "set() 1\n"


def test_compile_covers_every_kernel_and_keeps_what_is_cached(cold, tmp_path, monkeypatch):
    sources = (path.read_text("utf-8") for path in (ROOT / "stochtqd").rglob("*.py"))
    declared = [
        name for text in sources for name in re.findall(r"^@(?:kernel|routine)\ndef (\w+)", text, re.M)
    ]
    (folder := tmp_path / "stochtqd").mkdir()
    for stored in (path for place in cache.folders() for path in place.glob("*.kernel")):
        shutil.copy(stored, folder)
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert stochtqd.compile_kernels() == folder
    assert before == {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    imports = "".join(f"import {module}\n" for module in preparing.kernel_modules())
    script = f"{imports}print(*(unit.__name__ for unit in stochtqd.solvers.kernels.loading._UNITS))"
    assert sorted(cold(script).out.split()) == sorted(declared)


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [("NUMBA_CACHE_DIR", __file__, "cannot be written"), ("NUMBA_DISABLE_JIT", "1", "Unset it")],
)
def test_compile_says_what_stops_it(monkeypatch, variable, value, words):
    monkeypatch.setenv(variable, value)
    ended = run("compile")
    assert ended.status == 2 and words in ended.err
