"""Measures whether `decide` keeps its claims where the truth is known, and whether it keeps its budget."""

import statistics
import sys
from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

from measuring import print_heading, print_row

import stochtqd

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.known_optima import FiniteLaw, Newsvendor, trial


def coverage(seeds: int) -> None:
    print_heading("Problem", "Seeds", "Interval covers", "Within 0.5%", "Median sample", "Largest sample")
    for name, case in (("Newsvendor", Newsvendor()), ("Finite law", FiniteLaw())):
        covered, within, sizes = zip(*(trial(case, 1000 + seed) for seed in range(seeds)), strict=True)
        shares = (f"{statistics.fmean(values):.1%}" for values in (covered, within))
        print_row([name, str(seeds), *shares, f"{statistics.median(sizes):g}", str(max(sizes))])


def budget(path: str | None) -> None:
    board = (
        stochtqd.read(path) if path else stochtqd.generate("tender", kind="board", suppliers=8, products=60)
    )
    found = stochtqd.decide(board.replace(products=[replace(row, spread=0.4) for row in board.products]))
    print_heading("Seconds", "Scenarios", "Loss at most", "Fresh scenarios", "Left out")
    loss = "unknown" if found.loss is None else f"{found.loss:.2%}"
    fresh = found.out_of_sample and found.out_of_sample.scenarios
    print_row(
        map(str, (round(found.seconds), found.scenarios, loss, fresh, " ".join(found.left_out) or "nothing"))
    )


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("coverage", "budget"))
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--problem", help="in place of an invented board")
    options = parser.parse_args()
    coverage(options.seeds) if options.part == "coverage" else budget(options.problem)
