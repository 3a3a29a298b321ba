"""The test suite's own rules: what it leaves out, and what may be skipped."""

from pathlib import Path

import pytest

SKIPPING = """
import pytest
from tests.skips import NO_MIP

@pytest.mark.skipif(True, reason="needs the extra stochtqd[mpi]")
def test_marked(): ...

def test_at_run_time():
    pytest.skip("Chromium is not installed")

@pytest.mark.skip(NO_MIP)
def test_accounted_for(): ...
"""
SEEDED = """
import pytest

@pytest.mark.parametrize("seed", [*range(30), 1000])
def test_row(seed): ...

def test_every_family_runs(): ...
"""


@pytest.fixture
def run(pytester, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    plugins = "-p", "tests.selection", "-p", "tests.skips"
    return lambda *flags: pytester.runpytest_subprocess(*plugins, *flags).parseoutcomes()


def test_under_ci_only_listed_skips_pass(run, pytester, monkeypatch):
    pytester.makepyfile(test_some=SKIPPING, test_whole="import pytest; pytest.importorskip('no_such_module')")
    monkeypatch.setenv("CI", "true")
    assert run("--continue-on-collection-errors") == {"failed": 1, "errors": 2, "skipped": 1}
    monkeypatch.delenv("CI")
    assert run() == {"skipped": 4}


def test_the_quick_tests_and_the_rest_are_all_tests(run, pytester, monkeypatch):
    pytester.makepyfile(SEEDED)
    monkeypatch.setenv("CI", "true")
    assert run() == {"passed": 11, "deselected": 21}
    assert run("--rest") == {"passed": 21, "deselected": 11}
    assert run("--all", "--seconds=0") == {"skipped": 32}
