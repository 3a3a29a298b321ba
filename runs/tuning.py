"""What each tuning constant is worth: the time with other values, over the time with its own."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from functools import cache
from importlib import import_module
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

from cases import case
from measuring import print_heading, print_row
from tenders import generated

import stochtqd

CAP_SECONDS = 8
NEVER = 10**9


def _cases(*names: str, **options: object) -> list[tuple[stochtqd.Problem, dict]]:
    return [(case(name), options) for name in names]


def _tenders(name: str, gap: float, *seeds: int) -> list[tuple[stochtqd.Problem, dict]]:
    return [(generated(name, seed), {"gap": gap}) for seed in seeds]


WORKLOADS = {
    "tree": lambda: _cases(*(f"price-20x30x50-lambda0.8-seed{seed}" for seed in range(4))),
    "flows": lambda: _cases(*(f"price-20x30x12-lambda0.8-seed{seed}" for seed in range(4))),
    "large": lambda: _cases(*(f"demand-20x30x1000-lambda0.8-seed{seed}" for seed in range(2))),
    "lists": lambda: _tenders("lists-15x200x5", 2e-3, 1, 2, 3),
    "rebate": lambda: _tenders("rebate-15x200x20", 1e-3, 1, 2, 3),
    "lagrange": lambda: [
        (stochtqd.generate("tqd", suppliers=20, products=40, seed=seed), {"method": "lagrange"})
        for seed in range(4)
    ],
    "ph": lambda: _cases("demand-5x10x20-lambda0.8", "price-5x10x20-seed1", method="ph", iterations=12),
}
TRIALS = {
    "methods/benders/method": [
        ("GROUPS", "flows", 3),
        ("APPROXIMATE_GROUPS", "tree", 3),
        ("LARGE_LINES", "large", NEVER),
        ("SAMPLE", "large", 12, 100),
        ("SAMPLE_NODES", "large", 0, 1000),
    ],
    "search/branch_and_cut": [
        ("RETRY_EVERY", "flows", 1, NEVER),
        ("ROOT_TOLERANCE", "tree", 1e-4, 1e-2),
        ("DUST", "lists", 0.0, 0.1),
        ("NODES_PER_SWEEP", "tree", 4, NEVER),
    ],
    "search/quadratic_tabu": [
        ("POINTS_PER_PROPOSAL", "tree", 5, 60),
        ("MOVES", "tree", 10, 250),
        ("NEAR", "tree", 2e-4, 2e-2),
        ("DRIFT", "tree", 0.0, 1e-2),
    ],
    "search/master": [("SPARE_CUTS", "tree", 300, 10_000), ("ROUNDED_CUTS", "tree", 1, 15)],
    "search/oracle": [("FIRST_SHARE", "lists", 0.08, 0.75), ("MOST_CUT_ROUNDS", "rebate", 1, 20)],
    "search/tree": [("PLUNGE", "tree", 0.0, 1.0)],
    "recourse/earned": [("SPARE_CUTS", "rebate", 30, 300)],
    "recourse/column_tables": [("SPARE_PATTERNS", "lists", 8, 72)],
    "methods/lagrange/ascent": [("DILATION", "lagrange", 1.5, 6.0), ("SHORTER", "lagrange", 0.8, 1.0)],
    "methods/lagrange/plans": [("FREE_TRIALS", "lagrange", 0, NEVER)],
    "methods/lagrange/search": [
        ("OVERSHOOT", "lagrange", 1e-4, 1e-2),
    ],
    "methods/ph/iterations": [("RHO_GROWTH", "ph", 1.0, 4.0), ("BOUND_EVERY", "ph", 1, 12)],
    # Last, since each value compiles the kernels again.
    "kernels/master/branching": [("PROBES", "tree", 1), ("PROBE_PIVOTS", "tree", 60)],
    "kernels/master/pool": [("ROWS_PER_SCAN", "tree", 3), ("IDLE_SOLVES", "tree", 20)],
    "kernels/master/mir": [("LEAST_DEPTH", "tree", NEVER)],
    "kernels/column_generation/product_lp": [("MOST_SEARCHES", "lists", 2)],
}


def processor_seconds(problem: stochtqd.Problem, options: dict) -> float:
    start = time.process_time()
    if stochtqd.solve(problem, threads=1, time_limit=CAP_SECONDS, **options).objective is None:
        raise SystemExit(f"{problem} has no plan with this value, so its time says nothing")
    return time.process_time() - start


def ratio(module: str, name: str, workload: str, value: object) -> float:
    """The geometric mean over the workload. Both values solve each problem, one right after the other."""
    if module.startswith("kernels"):
        return compiled_ratio(module, name, workload, value)
    owner, ratios = import_module(f"stochtqd.solvers.{module.replace('/', '.')}"), []
    for run in loaded(workload):
        own = processor_seconds(*run)
        with patch.object(owner, name, value):
            ratios.append(processor_seconds(*run) / own)
    return geometric_mean(ratios)


def compiled_ratio(module: str, name: str, workload: str, value: object) -> float:
    """A kernel's constant is compiled in, so the other value runs in a copy of the package."""
    with tempfile.TemporaryDirectory() as copy:
        package = shutil.copytree(Path(stochtqd.__file__).parent, Path(copy, "stochtqd"))
        path = package / "solvers" / f"{module}.py"
        path.write_text(re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", path.read_text()))
        command = [sys.executable, __file__, "--time", workload]
        other = float(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": copy}))
    return other / workload_seconds(workload)


@cache
def loaded(workload: str) -> list[tuple[stochtqd.Problem, dict]]:
    runs = WORKLOADS[workload]()
    processor_seconds(*runs[0])
    return runs


def workload_seconds(workload: str) -> float:
    return geometric_mean(processor_seconds(*run) for run in loaded(workload))


def table(names: list[str]) -> None:
    print_heading("Constant", "Workload", "Time with another value")
    for module, trials in TRIALS.items():
        for name, workload, *values in (trial for trial in trials if not names or trial[0] in names):
            cells = (
                f"{'never' if v == NEVER else v}: {ratio(module, name, workload, v):.2f}" for v in values
            )
            print_row([f"`{module}.{name}`", workload, "; ".join(cells)])


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="constants to measure (all)")
    parser.add_argument("--time", choices=WORKLOADS, help="only print the seconds of this workload")
    given = parser.parse_args()
    print(workload_seconds(given.time)) if given.time else table(given.names)
