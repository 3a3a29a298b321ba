"""Which commands start MPI, on a real Slurm."""

import os
import signal
import subprocess
import sys

import pytest

from tests.command_line import PROGRAM, run_apart
from tests.slurm_cluster import slurm as slurm

RANKS = f"{sys.executable} -c 'from stochtqd.runtime import mpi; print(mpi.launched_ranks())'"
# Gives srun the terminal that --pty needs, and types into it.
TERMINAL = """
import os, pty, sys
process, terminal = pty.fork()
if not process:
    os.execvp("srun", ["srun", *sys.argv[2:]])
os.write(terminal, sys.argv[1].encode())
try:
    while text := os.read(terminal, 4096):
        os.write(1, text)
except OSError:
    os.waitpid(process, 0)
"""


def test_an_interactive_shell_is_no_launch_but_may_start_one(slurm, folder):
    (folder / "ranks.sh").write_text(f"{RANKS}\ntrue\n")
    typed = [
        f"timeout -s KILL 60 {' '.join(PROGRAM)} solve bolts.json >solve.out",
        "echo $SLURM_STEP_NUM_TASKS $PMI_SIZE >variables.out",
        f"echo $({RANKS}) >substituted.out",
        "sh ranks.sh >script.out",
        "srun --overlap -n 2 sh ranks.sh >srun.out </dev/null",
        "mpiexec -launcher fork -n 3 sh ranks.sh >mpiexec.out </dev/null",
        "exit\n",
    ]
    terminal = (sys.executable, "-c", TERMINAL)
    slurm.run(*terminal, "; ".join(typed), "--mpi=pmi2", "-n", 2, "--pty", "bash", "--norc", cwd=folder)
    found = {path.stem: " ".join(path.read_text().split()) for path in folder.glob("*.out")}
    assert "Optimal" in found.pop("solve")
    assert found == {"variables": "2 2", "substituted": "1", "script": "1", "srun": "2 2", "mpiexec": "3 3 3"}

    (folder / "all.sh").write_text(f"{RANKS} >>launched\ntrue\n")
    slurm.run(*terminal, "", "-n", 2, "--pty", "sh", "all.sh", cwd=folder)
    assert (folder / "launched").read_text().split() == ["2", "2"]


@pytest.mark.parametrize("rank", [0, 1])
def test_a_command_that_cannot_use_ranks_starts_no_mpi(folder, rank):
    script = "import sys; sys.modules['mpi4py'] = None; from stochtqd.cli.main import run; run()"
    env = os.environ | {"SLURM_PROCID": str(rank), "SLURM_STEP_NUM_TASKS": "2"}
    ended = run_apart("convert", "bolts.json", "new.json", program=[sys.executable, "-c", script], env=env)
    assert (ended.status, (folder / "new.json").exists(), "--no-mpi" in ended.err) == (0, not rank, rank == 1)


def test_sigterm_ends_the_wait_for_ranks_that_never_come(folder):
    # Like MPI's start, this call never returns to Python.
    (folder / "mpi4py.py").write_text(
        "import ctypes, os\nlock, c = ctypes.create_string_buffer(64), ctypes.CDLL(None)\n"
        "c.pthread_mutex_lock(lock); os.write(2, b'waiting\\n'); c.pthread_mutex_lock(lock)"
    )
    env = os.environ | {"PMI_RANK": "0", "PMI_SIZE": "2"}
    with subprocess.Popen([*PROGRAM, "solve", "bolts.json"], env=env, stderr=subprocess.PIPE) as job:
        try:
            assert job.stderr.readline() == b"waiting\n"
            job.terminate()
            assert job.wait(30) == -signal.SIGTERM
        finally:
            job.kill()
