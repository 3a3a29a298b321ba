"""What the benchmarks share: our time and memory, the peer's time, and Markdown tables."""

import os
import platform
import resource
import statistics
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import stochtqd

GAP = 1e-4


class PeerRun(NamedTuple):
    seconds: float
    proved: bool
    objective: float | None
    gap: float | None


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


def run_peer(problem: stochtqd.Problem, cap: float) -> PeerRun:
    """HiGHS with its defaults on the compact extensive form. Building and reading the model are not timed."""
    import highspy

    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        stochtqd.write_model(stochtqd.build_model(problem, formulation="compact"), f"{folder}/model.mps")
        highs.readModel(f"{folder}/model.mps")
    for name, value in {"threads": 1, "mip_rel_gap": GAP, "time_limit": float(cap)}.items():
        highs.setOptionValue(name, value)
    began = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - began, highs.getInfo()
    proved, has_plan = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, info.mip_gap < 1e30
    return PeerRun(
        seconds, proved, *((info.objective_function_value, info.mip_gap) if has_plan else (None, None))
    )


def print_heading(*columns: str) -> None:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("stochtqd", "highspy", "numba"))
    print(
        f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {libraries}\n"
    )
    print_row(columns)
    print_row(["---"] * len(columns))


def print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
