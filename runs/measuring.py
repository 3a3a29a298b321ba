"""What the benchmarks share: our time and memory, and Markdown tables."""

import json
import platform
import resource
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import stochtqd
from stochtqd.solvers.options import Options

GAP = 1e-4
PROGRAM = [sys.executable, "-m", "stochtqd"]


def with_peak_memory(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Calls the function in a fresh process. Returns its value and that process's peak in MiB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, function, *arguments).result()


def _measured(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return function(*arguments), peak_memory()


def peak_memory() -> float:
    if (status := Path("/proc/self/status")).exists():
        # Linux's `ru_maxrss` starts from the parent's size.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def our_seconds(problem: stochtqd.Problem, repeats: int = 3, **options: Any) -> tuple[float, float]:
    """The median time of a proof on one thread, and the cost."""
    results = [stochtqd.solve(problem, **{"gap": GAP, "threads": 1, **options}) for _ in range(repeats)]
    if any(result.status != "optimal" for result in results):
        raise SystemExit(f"{problem} was not proved: {results}")
    return statistics.median(result.seconds for result in results), results[0].objective


def mpiexec(ranks: int) -> list[str]:
    return [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]


def solve_on_ranks(path: str, *flags: str) -> dict[str, Any]:
    """The JSON output of `solve` on two ranks, with or without a plan."""
    ended = subprocess.run([*mpiexec(2), *PROGRAM, "solve", path, "--json", *flags], stdout=subprocess.PIPE)
    if ended.returncode not in (0, 1) or not ended.stdout:
        ended.check_returncode()
    return json.loads(ended.stdout)


def print_heading(*columns: str) -> None:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("stochtqd", "highspy", "numba"))
    machine = f"{Options().thread_count} cores, {platform.machine()}"
    print(f"\n{machine}, Python {platform.python_version()}, {libraries}\n")
    print_row(columns)
    print_row(["---"] * len(columns))


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
