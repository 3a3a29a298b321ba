"""What Windows lacks or forbids, imitated. No test has run on Windows itself."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import stochtqd
from tests.command_line import run, run_apart
from tests.examples import ROOT, bolts

# Python runs this at its start, so that worker processes lose the names too.
HIDE = """
import os, select, signal, subprocess, sys, warnings
for module, names in {
    os: "sched_getaffinity fork getpgrp getpgid getsid setsid killpg getuid geteuid mkfifo O_DIRECTORY",
    select: "poll epoll select",
    signal: "SIGPIPE SIGHUP SIGALRM SIGUSR1 SIGQUIT alarm setitimer pthread_kill pthread_sigmask",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pty", "pwd", "grp", "mpi4py"]))
warnings.simplefilter("ignore", EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="stochtqd")
"""
COMMANDS = """
import sys
from stochtqd.cli.main import run
for command in (
    "template", "convert in.json tables", "solve tables -o run.h5 --award award.csv", "show run.h5",
    "analyze in.json", "convert in.json model.lp", "study study.toml -o study --workers 1",
):
    sys.argv[1:] = command.split()
    try:
        run()
    except SystemExit as end:
        assert end.code == 0, command
"""


@pytest.fixture
def windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sitecustomize.py").write_text(HIDE)
    Path("study.toml").write_text('format = "stochtqd-study"\nversion = 1\n[[instances]]\nfile = "in.json"\n')
    tables = {"products": [{"product": "螺丝", "demand": 5}]}
    tables["offers"] = [{"supplier": "Łódź", "product": "螺丝", "price": 2}]
    stochtqd.write(stochtqd.Problem(**tables), "in.json")
    own = {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}", "PYTHONIOENCODING": "cp1252", "LC_ALL": "C"}
    return os.environ | own | {"PYTHONUTF8": "0", "PYTHONWARNDEFAULTENCODING": "1"}


def test_commands_need_no_posix_names_and_no_utf8_locale(windows):
    ended = run_apart(program=[sys.executable, "-c", COMMANDS], env=windows, encoding="cp1252")
    assert ended.status == 0, ended.err
    assert "Łódź" in Path("award.csv").read_text("utf-8-sig")


def test_a_closed_pipe_needs_no_sigpipe(windows):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "stochtqd", "convert", "in.json", "out.json"]
    ended = subprocess.run(command, env=windows, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_file_that_another_program_holds(tmp_path, monkeypatch, refusals):
    error, tries, replace = PermissionError(errno.EACCES, "Access is denied"), iter(range(99)), Path.replace
    error.winerror = 5

    def held(part, target):
        if next(tries) < refusals:
            raise error
        return replace(part, target)

    stochtqd.write(bolts(), source := tmp_path / "in.json")
    (target := tmp_path / "out.json").write_text("old")
    monkeypatch.setattr(Path, "replace", held)
    ended, stuck = run("convert", source, target), refusals > 1
    assert ("Close it in other programs" in ended.err, target.read_text() == "old") == (stuck, stuck)
    assert sorted(tmp_path.iterdir()) == [source, target]
