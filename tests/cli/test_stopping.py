"""Searches that cannot finish, watched through a terminal."""

import json
import os
import pty
import re
import signal
import subprocess

import pytest

import stochtqd
from tests.command_line import PROGRAM, run
from tests.examples import endless


def signal_at_first_plan(number, *arguments):
    terminal, device = pty.openpty()
    with subprocess.Popen([*PROGRAM, *arguments], stdout=subprocess.PIPE, stderr=device) as process:
        os.close(device)
        try:
            seen = b""
            while not re.search(rb"plan [\d,.]+ +bound", seen):
                seen = seen[-200:] + os.read(terminal, 4096)
            process.send_signal(number)
            out, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            os.close(terminal)
    return process.returncode, json.loads(out)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
@pytest.mark.parametrize("method", ["benders", "ef"])
def test_a_signal_prints_and_saves_the_best_plan(number, status, method):
    stochtqd.write(problem := endless(), "hard.json")
    ended, result = signal_at_first_plan(
        number, "solve", "hard.json", "--json", "--method", method, "-o", "run.h5"
    )
    assert stochtqd.load("run.h5").objective == result["objective"]
    assert (ended, result["status"]) == (status, "feasible")
    assert result["objective"] == pytest.approx(stochtqd.evaluate(problem, result["contracts"]).objective)


@pytest.mark.parametrize("method", ["benders", "ef"])
def test_the_time_limit_ends_with_a_plan_and_a_bound(method):
    stochtqd.write(endless(), "hard.json")
    ended = run("solve", "hard.json", "--json", "--time-limit", 2, "--method", method)
    assert (ended.status, ended.json["status"]) == (0, "feasible")
    assert ended.json["bound"] < ended.json["objective"]
    assert ended.json["message"] == "the time limit came before the proof"
