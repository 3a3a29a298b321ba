"""Signals while kernels are compiled or loaded. Each case needs a process and a cache of its own."""

import os
import signal
import sys

import pytest

import stochtqd
from tests.command_line import run_apart
from tests.examples import ROOT
from tests.solvers.test_first_run import TOY, kernels_in

# LLVM calls back into Python for each piece of machine code, and ctypes swallows what is raised there.
ARM = """
import signal
from llvmlite.binding import ExecutionEngine

def arm(number=signal.SIGINT):
    original = ExecutionEngine._find_module_ptr
    def signalling(*arguments):
        ExecutionEngine._find_module_ptr = original
        signal.raise_signal(number)
        return original(*arguments)
    ExecutionEngine._find_module_ptr = signalling

def signal_while_compiling(number=signal.SIGINT):
    from contextlib import nullcontext
    from stochtqd.runtime import warmup
    warmup.compiling = lambda: signal.raise_signal(number) or nullcontext(lambda share: None)
"""
TOOLS = """
from stochtqd.runtime import interrupts
from stochtqd.solvers.kernels import loading

def ending(work):
    try:
        work()
    except BaseException as error:
        return type(error).__name__
"""


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """Runs a script with a cache that is empty at first."""
    (tmp_path / "toy.py").write_text(TOY.format(factor=2))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PYTHONPATH", f"{ROOT}{os.pathsep}{tmp_path}")
    return lambda script, *arguments: run_apart(*arguments, program=[sys.executable, "-c", ARM + script])


@pytest.mark.parametrize(
    ("command", "number"),
    [("solve p.json", signal.SIGTERM), ("decide p.json -o out", signal.SIGINT), ("compile", signal.SIGTERM)],
)
def test_a_command_ends_without_compiling_on(cold, tmp_path, command, number):
    stochtqd.write(
        stochtqd.generate("tender", kind="units", suppliers=30, products=30, scenarios=2), "p.json"
    )
    script = f"from stochtqd.cli.main import run; signal_while_compiling({int(number)}); run()"
    ended = cold(script, *command.split())
    assert (ended.status, "Traceback" in ended.err) == (128 + number, False)
    assert "interrupted before any result" in ended.err
    assert kernels_in(tmp_path) == []


def test_ctrl_c_is_raised_while_compiling_and_loading_and_spoils_nothing(cold, tmp_path):
    compiling = """
import toy
arm()
print(ending(loading.compile_imported), bool(loading._MISSING))
loading.compile_imported()
print(toy.ratio(3.0, 2.0), bool(loading._MISSING))
"""
    ended = cold(TOOLS + compiling)
    assert (ended.out.split(), "Traceback" in ended.err) == (
        ["KeyboardInterrupt", "True", "3.0", "False"],
        False,
    )
    assert kernels_in(tmp_path) == ["ratio", "scaled"]

    loading = """
arm()
print(ending(lambda: __import__("toy")))
import toy
print(toy.ratio(3.0, 2.0), bool(loading._MISSING))
"""
    assert cold(TOOLS + loading) == (0, "KeyboardInterrupt\n3.0 False\n", "")


def test_a_search_that_is_asked_to_stop_drops_the_kernel_under_way(cold, tmp_path):
    script = """
import toy

signal_while_compiling()
loading.PATIENCE = 0
with interrupts.deferring():
    print(toy.ratio(3.0, 2.0), int(interrupts.received()))
    loading.expect(False, [toy.ratio])
"""
    assert cold(TOOLS + script).out == "3.0 2\n"
    assert kernels_in(tmp_path) == []


def test_kernels_of_an_interrupted_import_are_not_compiled(cold, tmp_path):
    (tmp_path / "cut.py").write_text(TOY.format(factor="LATER") + "raise KeyboardInterrupt\nLATER = 2")
    script = "print(ending(lambda: __import__('cut')), ending(loading.compile_imported))"
    assert cold(TOOLS + script).out == "KeyboardInterrupt None\n"


def test_ctrl_c_leaves_no_library_half_imported(cold):
    script = """
import signal, sys, stochtqd
from tests.examples import bolts

def on_import(event, details):
    if event == "import" and details[0] == "numba.core.registry" and not sent:
        sent.append(True)
        signal.raise_signal(signal.SIGINT)

sent = []
sys.addaudithook(on_import)
try:
    stochtqd.solve(bolts())
except KeyboardInterrupt:
    print("numba" in sys.modules, stochtqd.solve(bolts()).status)
"""
    assert run_apart(program=[sys.executable, "-c", script]).out == "True optimal\n"
