import csv
import os
import signal
import subprocess
import threading
import time

import pytest
import xarray

import stochtqd
from tests.command_line import PROGRAM, run
from tests.study.studies import (
    BEFORE_STUCK,
    QUICK,
    SAMPLES,
    SMALL,
    STUCK,
    children,
    run_files,
    running,
    timeless,
    until,
    write,
)


def test_a_run_equals_the_direct_calls(expected):
    problem = stochtqd.generate("ctqd-ac", suppliers=3, products=4, seed=2)
    result = stochtqd.solve(stochtqd.sample(problem, demand="gumbel", scenarios=4, seed=2), threads=1, seed=2)
    assert [r["objective"] for r in expected if (r["seed"], r["demand"]) == (2, "gumbel")] == [
        result.objective
    ]


def test_shards_resuming_and_damage(tmp_path, expected):
    path = write(tmp_path, QUICK)
    study = ("study", path, "-o", tmp_path, "--json")
    assert run(*study, "--shard", "1/2", "--workers", 1).json["computed"] == 3
    assert not (tmp_path / "study.h5").exists()
    assert run(*study, "--status").json["missing"] == 3 and run(*study, "--merge").status == 1
    cut, *kept = run_files(tmp_path)
    cut.write_bytes(cut.read_bytes()[:-100])
    stamps = [file.stat().st_mtime_ns for file in kept]
    ended = run(*study, "--workers", 2)
    assert (ended.status, ended.json["computed"]) == (0, 4) and timeless(ended.json["runs"]) == expected
    assert stamps == [file.stat().st_mtime_ns for file in kept]
    assert run(*study).json["computed"] == 0
    assert run("study", write(tmp_path, QUICK.replace("2]", "3]")), *study[2:], "--status").json["done"] == 4


def test_a_failed_run_is_recorded_and_tried_again(tmp_path):
    path = write(tmp_path, "seeds = [0, 1]\n" + SMALL)
    obstacle = tmp_path / "runs" / f"{stochtqd.study_status(path).rows[0]['id']}.h5"
    obstacle.mkdir(parents=True)
    ended = run("study", path, "-o", tmp_path, "--workers", 1)
    assert ended.status == 1 and "1 done, 1 failed" in ended.out
    assert "this is a folder" in stochtqd.study_status(path, tmp_path).rows[0]["error"]
    obstacle.rmdir()
    assert stochtqd.run_study(path, tmp_path).counts["done"] == 2
    assert not list(tmp_path.glob("runs/*.failed"))


def test_two_jobs_share_a_folder(tmp_path, expected):
    command = [*PROGRAM, "study", write(tmp_path, QUICK), "-o", tmp_path / "out", "--workers", "1"]
    assert [job.wait(120) for job in [subprocess.Popen(command) for _ in range(2)]] == [0, 0]
    assert timeless(stochtqd.load_study(tmp_path / "out" / "study.h5").rows) == expected
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 6


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_signal_loses_only_the_run_under_way(tmp_path, number, status):
    path = write(tmp_path, STUCK)
    with subprocess.Popen([*PROGRAM, "study", path, "-o", tmp_path, "--workers", "1"]) as job:
        until(lambda: len(run_files(tmp_path)) == BEFORE_STUCK)
        [worker] = children(job.pid)
        os.kill(worker, signal.SIGINT)
        job.send_signal(number)
        assert job.wait(20) == status
    until(lambda: not running(worker))
    assert stochtqd.study_status(path, tmp_path).counts == {"done": BEFORE_STUCK, "failed": 0, "missing": 1}


def test_a_worker_that_dies_fails_one_run(tmp_path):
    others = set(children(os.getpid()))

    def kill_the_worker(ended, total):
        if ended == BEFORE_STUCK:
            [worker] = set(children(os.getpid())) - others
            time.sleep(0.2)
            os.kill(worker, signal.SIGKILL)

    path = write(tmp_path, STUCK + '[[instances]]\nfamily = "ctqd-ac"\nseed = 3')
    study = stochtqd.run_study(path, tmp_path, workers=1, progress=kill_the_worker)
    assert [row["state"] for row in study.rows] == [*["done"] * BEFORE_STUCK, "failed", "done"]
    assert "signal 9" in study.rows[BEFORE_STUCK]["error"]


def test_the_sample_study_and_its_merged_files(tmp_path):
    study = stochtqd.run_study(SAMPLES / "study-v1.toml", tmp_path, workers=1)
    assert stochtqd.load_study(tmp_path / "study.h5").rows == study.rows
    table, stored = study.table(), stochtqd.load_study(SAMPLES / "study-v1.h5").table()
    assert set(stored.columns) <= set(table.columns)
    assert table.objective.tolist() == pytest.approx(stored.objective.tolist(), rel=1e-3)
    with xarray.open_dataset(tmp_path / "study.h5", engine="h5netcdf") as data:
        assert data.objective.dims == ("run",) and data.instance_name[-1] == "Zürich"
    with (tmp_path / "study.csv").open(encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    assert first["instance_name"] == "'=spot" and float(first["objective"]) == study.rows[0]["objective"]
    assert "Zürich" in run("show", SAMPLES / "study-v1.h5").out
    assert run("show", tmp_path / "study.h5", "--json").json["runs"] == list(study.rows)


def test_a_signal_that_reaches_another_thread_stops_the_study(tmp_path):
    def signal_a_timer(ended, total):
        if ended == BEFORE_STUCK:
            threading.Timer(0.3, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGINT)).start()

    study = stochtqd.run_study(write(tmp_path, STUCK), tmp_path, workers=1, progress=signal_a_timer)
    assert study.counts == {"done": BEFORE_STUCK, "failed": 0, "missing": 1}
