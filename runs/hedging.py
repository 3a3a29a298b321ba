"""Progressive hedging with default settings and a 120 s limit, alone and on ranks."""

import json
import signal
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path

from measuring import mpiexec, peak_memory, print_heading, print_row

import stochtqd
from stochtqd.runtime import interrupts, mpi

LIMIT, PLAN_WITHIN, BOUND_WITHIN = 120, 0.005, 0.03


def on_each_rank(path: str, optimum: float, iterations: int | None) -> None:
    """Stops once both targets hold. Neither the plan nor the bound can get worse with more time."""
    world = mpi.world()

    def watch(step: stochtqd.Progress) -> None:
        plan, bound = step.objective or float("inf"), step.bound or 0.0
        if plan <= (1 + PLAN_WITHIN) * optimum and bound >= (1 - BOUND_WITHIN) * optimum:
            interrupts.request_stop(signal.SIGINT)

    problem, before = stochtqd.read(path), 0.0
    if iterations is not None:
        stochtqd.solve(stochtqd.reduce_scenarios(problem, 1), method="ph", gap=1)
        before = peak_memory()
    settings = {"time_limit": LIMIT, "iterations": iterations, "gap": None if iterations is None else 0.5}
    result = stochtqd.solve(problem, method="ph", comm=world, progress=watch, **settings)
    growth = world.gather(peak_memory() - before)
    if world.rank == 0:
        print(json.dumps([result.objective, result.bound, result.seconds, max(growth)]))


def launched(ranks: int, path: Path, optimum: float, iterations: int | None = None) -> list[float]:
    call = f"import hedging; hedging.on_each_rank({str(path.resolve())!r}, {optimum}, {iterations})"
    command = [*mpiexec(ranks), sys.executable, "-c", call]
    return json.loads(
        subprocess.run(command, cwd=Path(__file__).parent, check=True, stdout=subprocess.PIPE).stdout
    )


def quality(paths: list[Path]) -> None:
    print_heading("Case", *(f"{n}: plan, bound, seconds" for n in ("1 process", "3 ranks")))
    for path in paths:
        optimum = stochtqd.solve(stochtqd.read(path), gap=1e-7).objective
        runs = (launched(ranks, path, optimum) for ranks in (1, 3))
        print_row(
            [path.stem, *(f"{c / optimum - 1:+.2%}, {b / optimum - 1:+.2%}, {s:.0f}" for c, b, s, _ in runs)]
        )


def memory() -> None:
    print_heading("Ranks on 10 × 20 × 400", "Most growth of a rank, MiB")
    problem = stochtqd.sample(
        stochtqd.generate("ctqd-ac", suppliers=10, products=20), demand="uniform", scenarios=400
    )
    with tempfile.TemporaryDirectory() as folder:
        stochtqd.write(problem, path := Path(folder) / "problem.json")
        for ranks in (1, 2, 4):
            print_row([str(ranks), f"{launched(ranks, path, 0.0, iterations=0)[-1]:.0f}"])


def flexible(limit: float) -> None:
    print_heading(f"Flexible 10 × 20 × 100, {limit:g} s", "Plan", "Bound", "Gap", "Seconds")
    problem = stochtqd.generate("ctqd-ac", suppliers=10, products=20, lambda_=0.8).replace(
        recourse="flexible"
    )
    problem = stochtqd.sample(problem, demand="uniform", price="normal")
    for method in ("ef", "ph", "auto"):
        result = stochtqd.solve(problem, method=method, threads=1, time_limit=limit)
        figures = (
            (result.objective, ",.0f"),
            (result.bound, ",.0f"),
            (result.gap, ".2%"),
            (result.seconds, ".0f"),
        )
        name = method + f" ({result.method})" * (method == "auto")
        print_row([name, *("none" if value is None else format(value, style) for value, style in figures)])


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", type=Path)
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--flexible", type=float, metavar="SECONDS")
    options = parser.parse_args()
    if options.problems:
        quality(options.problems)
    if options.memory:
        memory()
    if options.flexible:
        flexible(options.flexible)


if __name__ == "__main__":
    main()
