"""Each file that a release stored opens under a later release number."""

import json
import shutil
import sys

import pytest

import stochtqd
from tests.command_line import run_apart
from tests.examples import ROOT

SAMPLES = ROOT / "tests" / "samples"
RUNS = sorted(path.name for path in SAMPLES.glob("run-*.h5"))
PROBLEMS = sorted(path.name for path in SAMPLES.glob("problem-*"))
COMMANDS = {
    **{name: f"show {name}" for name in (*RUNS, "study-v1.h5")},
    **{name: f"convert {name} converted/{name}.json" for name in PROBLEMS},
    "study-v1.toml": "study study-v1.toml --dry-run",
    "study-v1-folder": "study study-v1-folder/study.toml -o study-v1-folder",
    "checkpoint-v1.h5": "solve problem-v1.json --method ph --iterations 1 --checkpoint checkpoint-v1.h5",
}
LATER_RELEASE = """
import sys, stochtqd.version
stochtqd.version.__version__ = "7.0.0"
from stochtqd.cli.main import main
for line in sys.argv[1:]:
    assert main([*line.split(), "--json"]) == 0, line
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    copied = shutil.copytree(SAMPLES, tmp_path_factory.mktemp("stored") / "samples")
    (copied / "converted").mkdir()
    return copied


@pytest.fixture(scope="module")
def ended(folder):
    return run_apart(*COMMANDS.values(), program=[sys.executable, "-c", LATER_RELEASE], cwd=folder)


@pytest.fixture(scope="module")
def replies(ended):
    assert ended.status == 0, ended.err
    return dict(zip(COMMANDS, (parsed(line) for line in ended.out.splitlines()), strict=True))


def parsed(text):
    return json.loads(text, parse_float=lambda digits: round(float(digits), 6))


def within(stored, found):
    """`found` without the fields that later releases added."""
    if isinstance(stored, dict):
        return {key: within(value, found[key]) for key, value in stored.items()}
    if isinstance(stored, list):
        return [within(*pair) for pair in zip(stored, found, strict=True)]
    return found


def test_every_sample_is_opened():
    expectations = {*SAMPLES.glob("run-*.json"), *SAMPLES.glob("surface-*.json")}
    assert {path.name for path in set(SAMPLES.iterdir()) - expectations} == set(COMMANDS)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_reads_the_same(name, folder, replies):
    assert stochtqd.read(folder / replies[name]["output"]) == stochtqd.read(SAMPLES / name)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_shows_what_it_showed_then(name, replies):
    stored = parsed((SAMPLES / name).with_suffix(".json").read_text())
    assert within(stored, replies[name]) == stored


def test_a_study_file_names_the_runs_of_its_table(replies):
    planned, stored = ([row["id"] for row in replies[f"study-v1.{end}"]["runs"]] for end in ("toml", "h5"))
    assert planned == stored and replies["study-v1.h5"]["done"] > 0


def test_the_runs_of_a_study_are_reused(replies):
    reply = replies["study-v1-folder"]
    assert (reply["done"], reply["computed"], reply["runs"][0]["release"]) == (1, 0, "0.1.0")


def test_a_checkpoint_is_continued(ended, replies):
    assert "Continuing from checkpoint-v1.h5" in ended.err
    assert replies["checkpoint-v1.h5"]["contracts"]
