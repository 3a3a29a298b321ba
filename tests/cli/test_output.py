"""Where the output cannot go, and what it says with risk on."""

import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import stochtqd
from tests.command_line import PROGRAM, run
from tests.examples import ROOT, bolts
from tests.study.studies import HEAD

EXAMPLE = ROOT / "scenarios" / "pump-parts.json"


def solve_into(stream, *flags):
    return subprocess.run(
        [*PROGRAM, "solve", EXAMPLE, *flags], stdout=stream, stderr=subprocess.PIPE, text=True
    )


def test_a_closed_pipe_is_not_taken_for_no_plan():
    reader, writer = os.pipe()
    os.close(reader)
    ended = solve_into(writer)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, "")


@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_full_disk_is_named(flags):
    with Path("/dev/full").open("w") as full:
        ended = solve_into(full, *flags)
    assert ended.returncode == 2 and ended.stderr.startswith("stochtqd: standard output: cannot be written")


def test_an_award_and_a_study_show_what_risk_minimised(tmp_path):
    """Tier 2 costs 236 or 350, and 304.4 on average."""
    stochtqd.write(bolts(risk_weight=0.5), path := tmp_path / "bolts.json")
    (study := tmp_path / "study.toml").write_text(HEAD + '[[instances]]\nfile = "bolts.json"')
    assert run("solve", path, "--award", tmp_path / "award.csv").status == 0
    for row in (pd.read_csv(tmp_path / "award.csv").iloc[0], stochtqd.run_study(study, tmp_path).rows[0]):
        figures = [row[name] for name in ("cvar", "adjusted_cost", "adjusted_bound")]
        assert figures == pytest.approx([350, 327.2, 327.2], rel=1e-4)
