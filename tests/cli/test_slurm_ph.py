import pytest

import stochtqd
from tests.command_line import has_contracts
from tests.examples import PUMP_PARTS, ROOT, endless
from tests.slurm_cluster import slurm as slurm

SCRIPT = ROOT / "slurm" / "ph.sbatch"


def test_the_script_solves_on_three_ranks(slurm, folder):
    job = slurm.submit("--ntasks=3", SCRIPT, PUMP_PARTS, "my run.h5", "--iterations", 5, cwd=folder)
    slurm.wait()
    assert slurm.job(job)["JobState"] == "COMPLETED"
    assert stochtqd.load("my run.h5").objective == pytest.approx(15441.563833)
    assert (folder / f"slurm-{job}.out").read_text().count("Lower bound") == 1


def test_a_warned_job_saves_its_plan_queues_again_and_continues(slurm, folder):
    stochtqd.write(endless(), "hard.json")
    job = slurm.submit("--ntasks=2", SCRIPT, "hard.json", "run.h5", cwd=folder, env={"MOST_RESTARTS": "1"})
    log = folder / f"slurm-{job}.out"
    slurm.until(lambda: has_contracts("run.checkpoint.h5"))
    slurm.run("scancel", "--signal=TERM", f"{job}.0")
    slurm.until(lambda: slurm.job(job)["JobState"] == "PENDING")
    first = stochtqd.load("run.h5")

    slurm.until(lambda: "Continuing from run.checkpoint.h5" in log.read_text(), 60)
    slurm.run("scancel", "--signal=TERM", f"{job}.0")
    slurm.wait()
    second = stochtqd.load("run.h5")
    assert (slurm.job(job)["ExitCode"], log.read_text().count("Feasible")) == ("143:0", 2)
    assert second.objective <= first.objective and second.bound >= first.bound
