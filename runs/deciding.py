"""Measures whether `decide` keeps its claims, how its plan compares with the forecast's, and its time."""

import statistics
import sys
from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import print_heading, print_row
from scipy import stats

import stochtqd

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.known_optima import CASES, trial

_FIRST_SEED = 1000
"""The method was tuned on the seeds below 200."""
_JUDGED_ON = 200


def coverage(seeds: int) -> None:
    claims = ("Limit on the loss holds", "Interval holds the cost", "Interval holds the saving")
    print_heading("Problem", *claims, "Worst true loss", "Median and largest sample")
    for name, make in CASES.items():
        case = make()
        *held, losses, sizes = zip(*(trial(case, _FIRST_SEED + seed) for seed in range(seeds)), strict=True)
        # A claim that was not made counts as one that failed.
        shares = (f"{statistics.fmean(map(bool, values)):.1%}" for values in held)
        print_row([name, *shares, f"{max(losses):.2%}", f"{statistics.median(sizes):,g}; {max(sizes):,}"])


def with_spread(problem: stochtqd.Problem, spread: float) -> stochtqd.Problem:
    return problem.replace(products=[replace(row, spread=row.spread or spread) for row in problem.products])


def rivals(paths: list[str], seeds: int, seconds: float) -> None:
    """The forecast gets as long as all of `decide`. Both plans are then priced on scenarios of their own."""
    tenders = {Path(path).stem: stochtqd.read(path) for path in paths}
    for seed in range(_FIRST_SEED, _FIRST_SEED + seeds):
        kind = ("lists", "units", "board")[seed % 3]
        sizes = {"suppliers": 15, "products": 400, "scenarios": 1}
        tenders[f"{kind}-15x400, seed {seed}"] = stochtqd.generate("tender", kind=kind, seed=seed, **sizes)
    print_heading("Tender", "Seconds", "Scenarios", "Loss at most", "Cost above the forecast's plan")
    for name, tender in tenders.items():
        problem = with_spread(tender.replace(scenarios=None), 0.4)
        found = stochtqd.decide(problem, time_limit=seconds, threads=1)
        forecast = stochtqd.solve(problem, time_limit=seconds, threads=1)
        sample = stochtqd.sample(problem, scenarios=_JUDGED_ON, seed=_FIRST_SEED, sampler="random")
        ours, theirs = (
            stochtqd.evaluate(sample, plan.contracts).costs()["cost"].to_numpy()
            for plan in (found.result, forecast)
        )
        loss = "unknown" if found.loss is None else f"{found.loss:.2%}"
        extra = _interval((ours - theirs) / theirs.mean())
        print_row([name, f"{found.seconds:.1f}", str(found.scenarios), loss, extra])


def _interval(shares: np.ndarray) -> str:
    return f"{shares.mean():+.2%} ± {stats.t.ppf(0.975, len(shares) - 1) * stats.sem(shares):.2%}"


def budget(path: str | None) -> None:
    board = (
        stochtqd.read(path) if path else stochtqd.generate("tender", kind="board", suppliers=8, products=60)
    )
    found = stochtqd.decide(with_spread(board, 0.4))
    print_heading("Seconds", "Scenarios", "Loss at most", "Fresh scenarios", "Left out")
    loss = "unknown" if found.loss is None else f"{found.loss:.2%}"
    fresh = found.out_of_sample and found.out_of_sample.scenarios
    print_row(
        map(str, (round(found.seconds), found.scenarios, loss, fresh, " ".join(found.left_out) or "nothing"))
    )


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("coverage", "rivals", "budget"))
    parser.add_argument("--seeds", type=int, help="200 for coverage, and 6 invented tenders for rivals")
    parser.add_argument("--problem", action="append", default=[], help="a tender; rivals takes several")
    parser.add_argument("--time-limit", type=float, default=20.0, help="for rivals")
    options = parser.parse_args()
    if options.part == "coverage":
        coverage(options.seeds or 200)
    elif options.part == "rivals":
        rivals(options.problem, 6 if options.seeds is None else options.seeds, options.time_limit)
    else:
        budget(options.problem[0] if options.problem else None)
