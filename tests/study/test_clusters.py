import operator
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import stochtqd
from stochtqd.runtime.workers import Worker
from tests.command_line import PROGRAM, run_apart
from tests.examples import ROOT
from tests.slurm_cluster import slurm as slurm
from tests.study.studies import BEFORE_STUCK, QUICK, STUCK, run_files, timeless, until, write

MPIEXEC = Path(sys.executable).with_name("mpiexec")
needs_mpi = pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the extra stochtqd[mpi]")


def on_ranks(count):
    return [MPIEXEC, "-n", str(count), *PROGRAM]


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_give_the_same_results(tmp_path, expected, ranks):
    ended = run_apart("study", write(tmp_path, QUICK), "-o", tmp_path, "--json", program=on_ranks(ranks))
    assert ended.status == 0, ended.err
    assert timeless(ended.json["runs"]) == expected


@needs_mpi
def test_a_bad_file_ends_all_ranks(tmp_path):
    ended = run_apart("study", write(tmp_path, QUICK + "betta = 1"), "-o", tmp_path, program=on_ranks(2))
    assert ended.status == 2 and ended.err.count("betta") == 1


@needs_mpi
def test_a_signal_ends_all_ranks(tmp_path):
    path = write(tmp_path, STUCK)
    with subprocess.Popen([*on_ranks(2), "study", path, "-o", tmp_path]) as job:
        until(lambda: len(run_files(tmp_path)) == BEFORE_STUCK)
        job.terminate()
        job.wait(20)
    assert stochtqd.study_status(path, tmp_path).counts == {"done": BEFORE_STUCK, "failed": 0, "missing": 1}


def test_a_worker_is_no_rank(monkeypatch):
    names = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    for name in names:
        monkeypatch.setenv(name, "1")
    with closing(Worker()) as worker:
        worker.prepare(operator.call, os.getenv, callable)
        assert [worker.ask(name) for name in (*names, "OMP_NUM_THREADS")] == [None, None, None, "1"]


def test_the_array_and_its_merge(slurm, tmp_path, expected):
    scripts = shutil.copytree(ROOT / "slurm", tmp_path / "job scripts")
    write(tmp_path, QUICK, "my study.toml")
    said = slurm.run(scripts / "study.sh", "my study.toml", "my runs", 2, "--time=10", cwd=tmp_path).stdout
    slurm.wait()
    assert slurm.job(said.split()[-1])["JobState"] == "COMPLETED"
    assert timeless(stochtqd.load_study(tmp_path / "my runs" / "study.h5").rows) == expected


def test_a_shard_obeys_the_warning(slurm, tmp_path):
    path = write(tmp_path, STUCK)
    job = slurm.submit("--array=0", ROOT / "slurm" / "study-shard.sbatch", path, tmp_path, 1, cwd=tmp_path)
    slurm.until(lambda: len(run_files(tmp_path)) == BEFORE_STUCK)
    slurm.run("scancel", "--batch", "--signal=TERM", job)
    slurm.wait()
    assert slurm.job(job)["ExitCode"] == "143:0"
    assert "3 done, 0 failed, 1 missing" in (tmp_path / f"slurm-{job}_0.out").read_text()
