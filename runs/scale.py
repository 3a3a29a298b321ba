"""How Benders grows with the seeds, the scenarios, the threads and ranks, and the size."""

import statistics
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path

from cases import case
from measuring import PROGRAM, our_seconds, print_heading, print_row, solve_on_ranks, with_peak_memory
from peers import run_peer

import stochtqd

LARGE_CASES = (
    "demand-50x100x100-lambda0.1",
    "demand-50x100x100-lambda0.5",
    "price-50x100x100-lambda0.1",
    "demand-100x200x100-lambda0.1",
    "demand-100x200x100-lambda0.8",
)
HARD_SEEDS = range(10, 16)


def seeds() -> None:
    print_heading("20 × 30, 8 seeds", "Median, s", "Slowest, s")
    for name in (f"{kind}-lambda{x}" for kind in ("demand-20x30x100", "price-20x30x100") for x in (0.1, 0.8)):
        times = [our_seconds(case(f"{name}-seed{seed}"), 1)[0] for seed in range(10, 18)]
        print_row([name, f"{statistics.median(times):.2f}", f"{max(times):.2f}"])


def scenarios() -> None:
    counts = (100, 1000, 10_000)
    print_heading("20 × 30, demand", *(f"{count:,} scenarios, s" for count in counts), "Peak, MiB")
    for weight in (0.1, 0.8):
        runs = [with_peak_memory(our_seconds, case(f"demand-20x30x{n}-lambda{weight}"), 1) for n in counts]
        print_row([f"λ {weight}", *(f"{seconds:.2f}" for (seconds, _), _ in runs), f"{runs[-1][1]:.0f}"])


def cores() -> None:
    print_heading("1,000 scenarios", "1 thread, s", "2 threads, s", "Ratio", "2 ranks, s", "Ratio")
    for name in ("demand-20x30x1000-lambda0.1", "demand-20x30x1000-lambda0.8", "price-10x30x1000-lambda0.8"):
        problem = case(name)
        (one, cost), (two, same) = (our_seconds(problem, threads=count) for count in (1, 2))
        with tempfile.TemporaryDirectory() as folder:
            stochtqd.evaluate(problem, stochtqd.solve(problem, gap=1)).save(path := f"{folder}/run.h5")
            ranks = solve_on_ranks(path)["seconds"]
        if cost != same:
            raise SystemExit(f"{name}: two threads found another plan")
        print_row(
            [name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}", f"{ranks:.2f}", f"{one / ranks:.2f}"]
        )


def size(limit: float) -> None:
    """Stops at a gap of 0.5%. On 50 × 100, the peer gets the same time."""
    print_heading(f"Gap 0.5%, limit {limit:g} s", "Plan within 2% of the last, s", "End", "HiGHS")
    for name in LARGE_CASES:
        problem = case(name)
        result = stochtqd.solve(problem, gap=0.005, threads=1, time_limit=limit)
        near = next(
            s.seconds for s in result.history if s.objective and s.objective <= 1.02 * result.objective
        )
        peer = run_peer(problem, result.seconds) if "50x100" in name else None
        end = f"{result.gap:.2%} gap at {result.seconds:.1f} s"
        print_row([name, f"{near:.1f}", end, f"{peer.state} at {peer.seconds:.0f} s" if peer else "not run"])


def hardest(limit: float) -> None:
    """A cell has the time to a gap of 0.5%, or else the gap at the limit."""
    print_heading("50 × 100 × 100, λ 0.8", *(f"Seed {seed}" for seed in HARD_SEEDS))
    for kind in ("demand", "price"):
        problems = (case(f"{kind}-50x100x100-lambda0.8-seed{seed}") for seed in HARD_SEEDS)
        results = (stochtqd.solve(problem, gap=0.005, threads=1, time_limit=limit) for problem in problems)
        print_row(
            [kind, *(f"{r.seconds:.1f} s" if r.status == "optimal" else f"{r.gap:.2%}" for r in results)]
        )


def start() -> None:
    def fastest(command: list[str]) -> float:
        times = []
        for _ in range(7):
            began = time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            times.append(time.perf_counter() - began)
        return min(times)

    imports = fastest([sys.executable, "-c", "import numpy, numba, highspy"])
    solve = fastest([*PROGRAM, "solve", str(Path(__file__).parents[1] / "scenarios" / "pump-parts.json")])
    print_heading("Imports, s", "solve, s", "Ratio", "--help, s")
    print_row([f"{value:.2f}" for value in (imports, solve, solve / imports, fastest([*PROGRAM, "--help"]))])


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=["seeds", "scenarios", "cores", "size", "hardest", "start"]
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds for each large case")
    options = parser.parse_args()
    parts = {
        "seeds": seeds,
        "scenarios": scenarios,
        "cores": cores,
        "size": lambda: size(options.limit),
        "hardest": lambda: hardest(options.limit),
        "start": start,
    }
    for part in options.parts:
        parts[part]()


if __name__ == "__main__":
    main()
