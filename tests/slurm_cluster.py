"""A real Slurm of one node, in a network namespace and a folder of its own.

Import the fixture in a test module: `from tests.slurm_cluster import slurm as slurm`.
"""

import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin", "/sbin"])
_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "setpriv", "ip")
_NAMESPACE = "ip link set lo up && ip addr add 127.0.0.2/8 dev lo && hostname localhost && echo up && read _"
_CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
KillWait=10
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=64000
PartitionName=test Nodes=localhost Default=YES State=UP
"""


class Cluster:
    def __init__(self, folder, namespace):
        self._folder, self._enter = folder, ["nsenter", "--target", str(namespace), "--net", "--uts"]
        # On a machine that belongs to a real cluster, these would steer the clients.
        own = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH_", "SRUN_"))}
        self._environment = {**own, "PATH": _PATH, "SLURM_CONF": str(folder / "slurm.conf")}

    def run(self, *command, cwd=None, env=None, check=True, timeout=120):
        """Runs a client such as `sbatch`, or a script that calls one. `env` adds variables."""
        ended = subprocess.run(
            [*self._enter, *map(str, command)],
            cwd=cwd or self._folder,
            env=self._environment | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert not check or ended.returncode == 0, ended.stdout + ended.stderr
        return ended

    def submit(self, *arguments, **settings):
        """The job's number."""
        return self.run("sbatch", "--parsable", *arguments, **settings).stdout.strip()

    def job(self, number):
        """What `scontrol` knows of a job, such as `JobState`, `ExitCode` and `Restarts`."""
        words = self.run("scontrol", "--oneliner", "show", "job", number).stdout.split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait(self, timeout=120):
        """Until the queue is empty."""
        self.until(lambda: not self.run("squeue", "--noheader").stdout, timeout)

    def until(self, condition, timeout=120):
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                logs = (f"{log.name}:\n{log.read_text()[-2000:]}" for log in self._folder.glob("*.log"))
                pytest.fail("\n".join([f"Still waiting after {timeout} s.", *logs]))
            time.sleep(0.1)

    def _start(self, stack, *command):
        with (self._folder / f"{command[0]}.log").open("w") as log:
            daemon = subprocess.Popen(
                [*self._enter, "setpriv", "--pdeathsig", "TERM", *command],
                cwd=self._folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        stack.callback(daemon.wait)
        stack.callback(daemon.kill)

    def boot(self, stack):
        folder = self._folder
        (folder / "slurm.conf").write_text(_CONFIGURATION.format(folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        for name in ("state", "spool"):
            (folder / name).mkdir()
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        self._start(stack, "munged", "-F", "-f", f"--socket={folder}/munge.socket", *files)
        self.until((folder / "munge.socket").exists, 30)
        self._start(stack, "slurmctld", "-D")
        self.until(lambda: "UP" in self.run("scontrol", "ping", check=False).stdout, 30)
        self._start(stack, "slurmd", "-D")
        self.until(lambda: self.run("sinfo", "-h", "-o", "%t", check=False).stdout.strip() == "idle", 60)
        stack.callback(self.wait, 60)
        stack.callback(self.run, "scancel", "--partition=test")


def _obstacle():
    if missing := [name for name in _PROGRAMS if shutil.which(name, path=_PATH) is None]:
        return f"Slurm tests need {', '.join(missing)}; .ci/run lists the Debian packages"
    if os.geteuid() != 0:
        return "Slurm tests need root"
    if subprocess.run(["unshare", "--net", "--uts", "true"], capture_output=True).returncode:
        return "Slurm tests need the right to make a network namespace"
    return None


@pytest.fixture(scope="module")
def slurm():
    if obstacle := _obstacle():
        pytest.skip(obstacle)
    with ExitStack() as stack:
        # Not pytest's folder, whose path may be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        command, pipe = ["unshare", "--net", "--uts", "sh", "-c", _NAMESPACE], subprocess.PIPE
        holder = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, env={"PATH": _PATH}))
        assert holder.stdout.readline() == b"up\n"
        cluster = Cluster(folder, holder.pid)
        cluster.boot(stack)
        yield cluster
