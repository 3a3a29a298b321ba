"""A finished study outlives a new release number, and a merge loses nothing."""

import json
import shutil
import sys

import h5py
import pytest

import stochtqd
from tests.command_line import run, run_apart
from tests.study.studies import QUICK, SAMPLES, run_files, write


@pytest.fixture
def older(tmp_path):
    """A finished study, of whose six runs an earlier release made four."""
    stochtqd.run_study(path := write(tmp_path, QUICK), tmp_path, workers=1)
    for name in run_files(tmp_path)[:4]:
        with h5py.File(name, "r+") as file:
            file.attrs["libraries"] = json.dumps({"stochtqd": "0.0.9"})
    return "study", path, "-o", tmp_path, "--workers", 1


def test_ids_are_those_of_the_first_release_under_any_release_number():
    script = (
        "import sys, stochtqd.version as v; v.__version__ = '7.0.0'; import stochtqd\n"
        "print(*(row['id'] for row in stochtqd.study_status(sys.argv[1]).rows))"
    )
    ended = run_apart(SAMPLES / "study-v1.toml", program=[sys.executable, "-c", script])
    assert ended.out.split() == [row["id"] for row in stochtqd.load_study(SAMPLES / "study-v1.h5").rows]


def test_runs_of_another_release_are_reused_and_named(older):
    assert "stochtqd 0.0.9 made 4 runs" in run(*older).out
    reply = run(*older, "--json").json
    assert (reply["done"], reply["computed"]) == (6, 0)
    assert sorted(row["release"] for row in reply["runs"]) == ["0.0.9"] * 4 + [stochtqd.__version__] * 2


def test_recompute_does_only_those_again(older):
    reply = run(*older, "--recompute", "--json").json
    assert reply["computed"] == 4
    assert {row["release"] for row in reply["runs"]} == {stochtqd.__version__}


def test_a_merge_keeps_the_rows_whose_run_files_are_gone(tmp_path):
    shutil.copy(SAMPLES / "study-v1.h5", tmp_path / "study.h5")
    before = stochtqd.load_study(tmp_path / "study.h5").rows
    after = stochtqd.merge_study(SAMPLES / "study-v1.toml", tmp_path).rows
    assert after == tuple(row | {"release": "0.1.0" if row["state"] == "done" else None} for row in before)
    assert stochtqd.load_study(tmp_path / "study.h5").rows == after
