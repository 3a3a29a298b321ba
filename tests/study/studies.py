"""Small studies for the tests."""

import time
from pathlib import Path

from tests.examples import ROOT

SAMPLES = ROOT / "tests" / "samples"
HEAD = 'format = "stochtqd-study"\nversion = 1\n'
SMALL = '[[instances]]\nfamily = "ctqd-ac"\nsuppliers = 3\nproducts = 4\n'
QUICK = f'seeds = [0, 1, 2]\n{SMALL}[[uncertainty]]\ndemand = ["uniform", "gumbel"]\nscenarios = 4\n'
# Three runs that end at once, and then one that lasts until it is stopped.
STUCK = """\
[[instances]]
family = "ctqd-ac"
seed = [1, 2]
[[instances]]
name = "large"
family = "ctqd-ac"
suppliers = 20
products = 30
[[uncertainty]]
demand = "uniform"
scenarios = 2
only = "fast"
[[uncertainty]]
demand = "uniform"
scenarios = 30
only = ["large", "slow"]
[[methods]]
name = "fast"
[[methods]]
name = "slow"
method = "ef"
formulation = "literal"
time_limit = 60
"""
BEFORE_STUCK = 3


def write(folder, body, name="study.toml"):
    (folder / name).write_text(HEAD + body)
    return folder / name


def timeless(rows):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in rows]


def run_files(folder):
    return sorted((folder / "runs").glob("[0-9a-f]*.h5"))


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            if int(stat.read_text().rpartition(")")[2].split()[1]) == pid:
                found.append(int(stat.parent.name))
        except OSError:
            continue
    return found


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
