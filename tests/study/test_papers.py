"""The papers' studies: the small versions run, and the kept tables are those of the full ones."""

import sys

import pandas as pd
import pytest

import stochtqd
from tests.command_line import run_apart
from tests.examples import ROOT
from tests.shared_data import needs_shared

NAMES = sorted(path.stem for path in (ROOT / "runs" / "small").glob("*.toml"))


@pytest.mark.parametrize("name", NAMES)
def test_the_small_version_runs(name, tmp_path):
    table = stochtqd.run_study(ROOT / "runs" / "small" / f"{name}.toml", tmp_path, workers=1).table()
    assert set(table["state"]) == {"done"}
    exact = table[table["method_used"].isin(["benders", "lagrange", "flow"])]
    assert set(exact["status"]) <= {"optimal"} and table["objective"].notna().any()


@needs_shared
@pytest.mark.parametrize("name", NAMES)
def test_the_kept_table_has_every_run_of_its_study(name):
    kept = pd.read_csv(ROOT / "runs" / "results" / f"{name}.csv")
    assert len(kept) == len(stochtqd.study_status(ROOT / "runs" / f"{name}.toml").rows)
    assert set(kept["state"]) == {"done"}


def test_a_kept_run_comes_out_the_same_again():
    kept = pd.read_csv(ROOT / "runs" / "results" / "ctqd-ac.csv").set_index(["member", "demand"])
    problem = stochtqd.generate_set("ctqd-ac", suppliers=5, products=10)["5x10-DP2-AC1-lambda0.8"]
    found = stochtqd.analyze(stochtqd.sample(problem, demand="uniform"))
    assert kept.loc[[("5x10-DP2-AC1-lambda0.8", "uniform")], "rp"].item() == pytest.approx(found.rp, rel=2e-4)


def test_the_explanations_of_vss(tmp_path):
    script, output = ROOT / "runs" / "ctqd_ac_vss.py", tmp_path / "vss.csv"
    assert run_apart(output, "--products", 10, "--scenarios", 4, program=[sys.executable, script]).status == 0
    table = pd.read_csv(output)
    assert len(table) == 16 and (table["vss_purchases_fixed_at_mean"] >= table["vss_as_printed"] - 0.02).all()
