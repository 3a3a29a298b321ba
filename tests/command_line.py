"""Runs the command line, in this process or in one of its own."""

import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import h5py

from stochtqd.cli.main import main
from stochtqd.results.result import DISPROVED

PROGRAM = [sys.executable, "-m", "stochtqd"]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not JSON")

        return json.loads(self.out, parse_constant=refuse)


def run(*arguments):
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        status = main([str(argument) for argument in arguments])
    return Ended(status, out.getvalue(), err.getvalue())


def run_apart(*arguments, program=PROGRAM, **settings):
    command = [*program, *map(str, arguments)]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=240, **settings)
    assert DISPROVED not in ended.stdout + ended.stderr, ended.stderr
    return Ended(ended.returncode, ended.stdout, ended.stderr)


def has_contracts(checkpoint):
    if not Path(checkpoint).exists():
        return False
    with h5py.File(checkpoint, locking=False) as file:
        return "contract" in file
