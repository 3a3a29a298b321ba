"""Compares methods with brute force on small problems that mix all terms. Exits with 1 if any disagrees."""

import json
import math
import sys
import time
from argparse import ArgumentParser
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from measuring import print_heading, print_row

from stochtqd.core.digest import digest

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.agreement import disagreement
from tests.brute_force import brute_force
from tests.random_problems import limited_problem, mixed_problem

ORACLE = "brute force"


class Trial(NamedTuple):
    seed: int
    digest: str
    optimum: float
    faults: dict[str, str]
    seconds: dict[str, float]


def trial(seed: int, methods: list[str], stored: dict[str, float], limits: bool) -> Trial:
    problem, faults, seconds = (limited_problem if limits else mixed_problem)(seed), {}, {}
    key = digest(problem)
    optimum = stored.get(key, math.nan)
    for name in methods if key in stored else [ORACLE, *methods]:
        start = time.perf_counter()
        try:
            if name == ORACLE:
                optimum = brute_force(problem)
            elif fault := disagreement(problem, name, optimum):
                faults[name] = fault
        except Exception as error:
            faults[name] = f"{type(error).__name__}: {error}"
        seconds[name] = time.perf_counter() - start
        if ORACLE in faults:
            break
    return Trial(seed, key, optimum, faults, seconds)


def read_optima(path: Path | None) -> dict[int, dict[str, float]]:
    """By seed and digest, so that a change to the generator cannot pair a problem with another's optimum."""
    optima: dict[int, dict[str, float]] = defaultdict(dict)
    if path is not None and path.exists():
        for row in map(json.loads, path.read_text().splitlines()):
            optima[row["seed"]][row["digest"]] = math.inf if row["optimum"] is None else row["optimum"]
    return optima


def store(path: Path, done: Trial) -> None:
    optimum = None if done.optimum == math.inf else done.optimum
    with path.open("a") as file:
        print(json.dumps({"seed": done.seed, "digest": done.digest, "optimum": optimum}), file=file)


def print_summary(trials: list[Trial], methods: list[str]) -> None:
    faults = Counter(name for done in trials for name in done.faults)
    print_heading("Method", "Problems", "Disagreements", "Mean", "Slowest")
    for name in (ORACLE, *methods):
        if times := [(done.seconds[name], done.seed) for done in trials if name in done.seconds]:
            mean, slowest = sum(t for t, _ in times) / len(times), "{:.2f} s, seed {}".format(*max(times))
            print_row([name, str(len(times)), str(faults[name]), f"{mean:.3f} s", slowest])
    print(f"\n{sum(done.optimum < math.inf for done in trials)} of {len(trials)} problems are feasible.")


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=[0, 1000], metavar=("FIRST", "END"), help="END is left out"
    )
    parser.add_argument("--methods", nargs="*", default=["benders", "ef"], help="none only fills --optima")
    parser.add_argument("--limits", action="store_true", help="add random award limits")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--optima", type=Path, metavar="FILE", help="keeps the brute-force optima for reruns")
    options = parser.parse_args()
    seeds, optima, trials = range(*options.seeds), read_optima(options.optima), []
    if not seeds or options.processes < 1:
        parser.error("give at least one seed and one process")
    with ExitStack() as stack:
        each = map
        if options.processes > 1:
            pool = ProcessPoolExecutor(options.processes, get_context("spawn"))
            stack.callback(pool.shutdown, cancel_futures=True)
            each = pool.map
        for done in each(
            partial(trial, limits=options.limits),
            seeds,
            [options.methods] * len(seeds),
            [optima[seed] for seed in seeds],
        ):
            trials.append(done)
            for name, fault in done.faults.items():
                print(f"seed {done.seed}, optimum {done.optimum}, {name}: {fault}", flush=True)
            if options.optima and ORACLE in done.seconds and ORACLE not in done.faults:
                store(options.optima, done)
    print_summary(trials, options.methods)
    return int(any(done.faults for done in trials))


if __name__ == "__main__":
    sys.exit(main())
