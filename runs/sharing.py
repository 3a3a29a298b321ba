"""One tree on two threads and on two ranks: the speed, the work and the waiting, and a projection."""

import json
import logging
import subprocess
import sys
from argparse import ArgumentParser
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from cases import case
from measuring import GAP, mpiexec, print_heading, print_row

import stochtqd
from stochtqd.runtime import mpi
from stochtqd.solvers.search import sharing
from stochtqd.solvers.search.branch_and_cut import Search

CASES = {
    "price-20x30x100-lambda0.8-seed14": GAP,
    "price-20x30x100-lambda0.8-seed15": GAP,
    "demand-50x100x100-lambda0.8-seed10": 0.005,
    "demand-50x100x100-lambda0.8-seed11": 0.005,
    "demand-50x100x100-lambda0.8-seed15": 0.005,
    "price-50x100x100-lambda0.8-seed10": 0.011,
    "price-50x100x100-lambda0.8-seed11": 0.012,
}
"""Each with a gap that one thread reaches within two minutes."""
PROJECTED = (16, 64)


class Run(NamedTuple):
    """`shifts` has the seconds of each member, for each meeting. `waited` is their sum at the meetings."""

    seconds: float
    nodes: int
    shifts: list[list[float]]
    waited: float

    @property
    def busy(self) -> float:
        return float(np.sum(self.shifts))

    @property
    def alone(self) -> float:
        return self.seconds - (self.busy + self.waited) / 2

    def projected(self, ranks: int) -> float:
        """The same shifts, dealt to more ranks at random. A meeting waits for the slowest."""
        shifts = np.ravel(self.shifts[1:])
        slowest = np.random.default_rng(0).choice(shifts, (1000, ranks)).max(axis=1).mean()
        return self.alone + np.ceil(len(shifts) / ranks) * slowest


class Meetings(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.shifts: list[list[float]] = []
        self.nodes, self.waited = 0, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        reports = record.__dict__["reports"]
        self.shifts.append([report.busy for report in reports])
        self.waited += sum(report.waited for report in reports)
        self.nodes = sum(report.nodes for report in reports)


def run(name: str, gap: float, **options: Any) -> Run:
    problem, meetings = case(name), Meetings()
    stochtqd.solve(problem, gap=0.1, **options)
    sharing.log.setLevel(logging.DEBUG)
    sharing.log.addHandler(meetings)
    with patch.object(Search, "run", autospec=True, side_effect=Search.run) as searches:
        result = stochtqd.solve(problem, gap=gap, **options)
    sharing.log.removeHandler(meetings)
    nodes = meetings.nodes or max((call.args[0].tree.nodes for call in searches.call_args_list), default=0)
    return Run(result.seconds, nodes, meetings.shifts, meetings.waited)


def on_two_ranks(name: str, gap: float) -> Run:
    reply = subprocess.check_output([*mpiexec(2), sys.executable, __file__, "--as-rank", name, str(gap)])
    return Run(*json.loads(reply))


def tables() -> None:
    print_heading("Case", "Gap", "1 thread, s", "2 threads, s", "Ratio", "2 ranks, s", "Ratio")
    runs = []
    for name, gap in CASES.items():
        one, threads, ranks = run(name, gap, threads=1), run(name, gap, threads=2), on_two_ranks(name, gap)
        cells = (f"{two.seconds:.1f} | {one.seconds / two.seconds:.2f}" for two in (threads, ranks))
        print_row([name, f"{gap:.2%}", f"{one.seconds:.1f}", *cells])
        runs.append((name, one, ranks))
    projections = (f"Projected ratio on {count}" for count in PROJECTED)
    print_heading("Case", "Nodes on 1", "On 2 ranks", "Alone, s", "Work, s", "Waiting, s", *projections)
    for name, one, two in runs:
        times = (f"{seconds:.1f}" for seconds in (two.alone, two.busy, two.waited))
        ratios = (f"{one.seconds / two.projected(count):.0f}" for count in PROJECTED)
        print_row([name, f"{one.nodes:,}", f"{two.nodes:,}", *times, *ratios])


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--as-rank", nargs=2, metavar=("CASE", "GAP"), help="one solve, under mpiexec")
    if not (given := parser.parse_args().as_rank):
        tables()
        return
    world = mpi.world()
    own = run(given[0], float(given[1]), comm=world)
    if not world.rank:
        print(json.dumps(own))


if __name__ == "__main__":
    main()
