import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import stochtqd
from stochtqd.cli.arguments import build_parser
from stochtqd.storage import files, hdf5, parts
from tests.command_line import run, run_apart

PROBLEM = stochtqd.Problem(
    products=[{"product": "bolt", "demand": 10, "spot_price": 9}],
    offers=[{"supplier": "Acme", "product": "bolt", "price": 2}],
)
STUDY = 'format = "stochtqd-study"\nversion = 1\n[[instances]]\nfile = "{}"\n'
RUN = "from stochtqd.cli.main import run; run()"
KILLED = """import os, sys
from stochtqd.storage.files import replacing
with replacing(sys.argv[1]) as part:
    part.write_text("half")
    os.kill(os.getpid(), 9)
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("p.json", "p.xlsx", "tables"):
        stochtqd.write(PROBLEM, name)
    stochtqd.solve(PROBLEM).save("run.h5")
    Path("books").mkdir()
    for name in ("past.xlsx", "study.csv", "books/p.xlsx"):
        shutil.copy("p.xlsx", name)
    Path("matrix.json").write_text("[[1]]")
    Path("s.toml").write_text(STUDY.format("p.json"))
    Path("own.toml").write_text(STUDY.format("study.csv"))
    Path("folder.toml").write_text(STUDY.format("tables"))
    for link, target in (("link.xlsx", "p.xlsx"), ("link.html", "run.h5"), ("link.png", "run.h5")):
        Path(link).symlink_to(target)
    Path("linked").symlink_to("tables")
    Path("hard.csv").hardlink_to("tables/offers.csv")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(command, message):
    before, ended = contents(), run(*command.split())
    assert (ended.status, contents()) == (2, before)
    assert message in ended.err


@pytest.mark.parametrize(
    "command",
    [
        *(f"{name} run.h5 -o ./run.h5" for name in ("solve", "analyze", "frontier", "what-if", "stability")),
        "solve p.xlsx --award link.xlsx",
        "solve tables --award hard.csv",
        "solve books --award books/p.xlsx",
        "solve run.h5 --checkpoint run.h5",
        "evaluate p.json --plan run.h5 -o tables/../run.h5",
        "sample p.json --demand uniform -o p.json",
        "sample p.json --history past.xlsx -o past.xlsx",
        "sample p.json --demand uniform --product-correlation matrix.json -o matrix.json",
        "convert p.json p.json",
        "convert tables linked",
        "convert tables/products.csv tables/offers.csv linked",
        "show run.h5 --plot link.png",
        "report run.h5 -o link.html",
        "generate bdp --warehouses p.json -o p.json",
        "study own.toml -o .",
        "study own.toml -o . --merge",
    ],
)
def test_no_input_is_replaced(command):
    refused(command, "would replace")


@pytest.mark.parametrize(
    "command",
    [
        "solve tables --award linked/award.csv",
        "solve books --award books/award.xlsx",
        "convert tables tables/tiers.xlsx",
        "study folder.toml -o tables",
    ],
)
def test_no_output_joins_a_folder_that_is_read(command):
    refused(command, "part of the problem")


def test_two_outputs_need_two_places():
    refused("solve p.json -o new.h5 --checkpoint ./new.h5", "two outputs")


@pytest.mark.parametrize(
    "command",
    ["solve tables -o tables/run.h5 --award tables/award.xlsx", "convert p.json tables", "study s.toml -o ."],
)
def test_outputs_may_stand_beside_inputs_and_replace_earlier_ones(command):
    assert [run(*command.split()).status for _ in range(2)] == [0, 0]


def test_every_flag_that_names_a_file_is_known():
    from stochtqd.cli.targets import _READ, _WRITTEN

    parsers, names = [build_parser()], set()
    for parser in parsers:
        for action in parser._actions:
            parsers += action.choices.values() if isinstance(action.choices, dict) else ()
            if any(word in str(action.metavar) for word in ("FILE", "FOLDER", ".h5", ".toml")):
                names.add(action.dest)
    # A template never replaces a file.
    assert names - {"file"} <= {*_READ, *_WRITTEN}


@pytest.mark.parametrize("target", ["p.json", "tables", "new/tables"])
def test_a_file_too_large_to_read_is_not_written(monkeypatch, target):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 30)
    refused(f"convert run.h5 {target}", "could not be read")


def test_a_run_too_large_to_load_is_not_saved(monkeypatch):
    monkeypatch.setattr(hdf5, "MAX_CELLS", 0)
    refused("solve p.json -o run.h5", "above the size limit")


@pytest.mark.parametrize("target", ["p.json", "p.xlsx", "tables"])
def test_a_problem_that_does_not_read_back_is_not_written(monkeypatch, target):
    bad = PROBLEM.replace()
    object.__setattr__(bad.products[0], "demand", -1.0)
    monkeypatch.setattr("stochtqd.cli.commands.convert.read_problem", lambda options: bad)
    refused(f"convert run.h5 {target}", "could not be read again")


@pytest.mark.parametrize("command", ["convert p.json tables", "convert p.json new", "template new"])
def test_a_disk_that_fills_within_a_folder_leaves_it_as_it_was(monkeypatch, command):
    stochtqd.write(PROBLEM.replace(offers=[{"supplier": "Acme", "product": "bolt", "price": 1}]), "p.json")
    calls = []

    def sync(_):
        calls.append(None)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(os, "fsync", sync)
    refused(command, "No space")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_nothing_behind(number):
    code = f"import os; os.fsync = lambda _: os.kill(os.getpid(), {number:d}); {RUN}"
    before = contents()
    assert run_apart("convert", "p.json", "new", program=[sys.executable, "-c", code]).status == 128 + number
    assert contents() == before


@pytest.mark.parametrize(
    ("killed", "command"),
    [("out/runs/a.h5", "study s.toml -o out --shard 0/1"), ("out/a.json", "convert p.json out/a.json")],
)
def test_the_next_command_removes_what_a_killed_one_left(killed, command):
    Path("out/runs").mkdir(parents=True)
    subprocess.run([sys.executable, "-c", KILLED, killed], check=False)
    assert len(list(Path("out").rglob("*.part*"))) == 1
    (busy := parts.part_for(Path(killed))).touch()
    assert run(*command.split()).status == 0
    assert [path.name for path in Path("out").rglob("*.part*")] == [busy.name]
