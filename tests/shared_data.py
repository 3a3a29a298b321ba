"""Problems with known optima, from the folder `shared` beside the checkout."""

import csv
import math
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

NO_SHARED = f"needs the reference cases and public data in {SHARED}"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason=NO_SHARED)


def cases(prefix=""):
    """(path, optimum) of each case whose name starts like "worked/". An infeasible one has infinity."""
    return [
        (SHARED / "cases" / name, math.inf if optimum == "infeasible" else float(optimum))
        for name, optimum in _rows("cases/expected.csv")
        if name.startswith(prefix)
    ]


def orlib_optima():
    """(path, optimum) of the 37 small OR-Library files."""
    return [
        (SHARED / "data" / "orlib" / f"{name}.txt", float(optimum))
        for name, optimum in _rows("data/orlib/optima.csv")
        if name.removeprefix("cap").isdigit()
    ]


def _rows(name):
    # Pytest skips a test that has no parameters, so a file that the folder lacks must fail here.
    if not SHARED.is_dir():
        return []
    with (SHARED / name).open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))[1:]
