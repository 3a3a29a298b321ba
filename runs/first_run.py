"""The first run on a machine: python runs/first_run.py [commands] [plain] [compiling]

Times are seconds on the clock and of the processor, which differ on a busy machine.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from measuring import PROGRAM, print_heading, print_row

import stochtqd

PUMP_PARTS = str(Path(__file__).parents[1] / "scenarios" / "pump-parts.json")
COMPILING = """
import time
from stochtqd.solvers.kernels import loading
from stochtqd.solvers.search import master
from stochtqd.solvers.recourse import flows
began = time.perf_counter()
loading.compile_imported()
print(f"{1000 * (time.perf_counter() - began) / sum(map(loading._bytecode, loading._UNITS)):.2f}")
"""


def empty_cache(folder: str) -> dict[str, str]:
    return os.environ | {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}


def timed(command: list[str], env: dict[str, str] | None = None) -> str:
    began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, env=env, capture_output=True, check=True)
    used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    return f"{time.perf_counter() - began:.1f} ({used:.1f})"


def commands() -> None:
    stochtqd.compile_kernels()
    print_heading("Command", "Empty cache", "Full cache")
    with tempfile.TemporaryDirectory() as folder:
        stochtqd.solve(stochtqd.read(PUMP_PARTS)).save(plan := f"{folder}/run.h5")
        for name, *flags in (["solve"], ["evaluate", "--plan", plan], ["analyze"], ["what-if"]):
            command = [*PROGRAM, name, PUMP_PARTS, *flags]
            print_row([f"`{name}`", timed(command, empty_cache(f"{folder}/{name}")), timed(command)])


def demo() -> None:
    """`make demo` from an empty cache, in turn with the checkout that AGAINST names."""
    print_heading("Checkout", "Seconds (processor)")
    here = Path(PUMP_PARTS).parents[1]
    for checkout in [here, Path(os.environ.get("AGAINST", here)).resolve()] * 2:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            command = [*PROGRAM, "decide", here / "scenarios/bike-parts.xlsx", "-o", "decision"]
            print_row([checkout.name, timed(command, empty_cache(folder) | {"PYTHONPATH": str(checkout)})])


def plain() -> None:
    print_heading("Tender", "Offers × scenarios", "Evaluation in plain Python")
    for kind, scenarios in (("units", 2000), ("board", 10)):
        problem = stochtqd.generate("tender", kind=kind, suppliers=5, products=8, scenarios=scenarios)
        with tempfile.TemporaryDirectory() as folder:
            stochtqd.solve(problem).save(run := f"{folder}/run.h5")
            seconds = timed(
                [*PROGRAM, "evaluate", run, "--plan", run], os.environ | {"NUMBA_DISABLE_JIT": "1"}
            )
        print_row([kind, f"{len(problem.offers) * scenarios:,}", seconds])


def compiling() -> None:
    print_heading("Milliseconds of compiling for each byte of bytecode")
    with tempfile.TemporaryDirectory() as folder:
        print_row(
            [
                subprocess.check_output(
                    [sys.executable, "-c", COMPILING], env=empty_cache(folder), text=True
                ).strip()
            ]
        )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (commands, demo, plain, compiling)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
