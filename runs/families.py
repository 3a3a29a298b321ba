"""Each family of problems, side by side with another checkout, or with a part switched off.

    python runs/families.py --against ../release
    python runs/families.py demand prices --setting search.tree.PLUNGE=0

Two processes solve each problem in turn, on one thread.
"""

import json
import os
import subprocess
import sys
import time
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path
from statistics import fmean, geometric_mean

from cases import case
from measuring import print_heading, print_row
from tenders import generated

import stochtqd

FIRST_SEED, CAP_SECONDS = 100, 10


def _tender(name: str, gap: float, seeds: int) -> tuple:
    return lambda seed: generated(name, seed), seeds, {"gap": gap}


def _paper(name: str, seeds: int, **options: object) -> tuple:
    return lambda seed: case(f"{name}-seed{seed}"), seeds, options


def _generated(family: str, seeds: int, options: dict, **sizes: object) -> tuple:
    return lambda seed: stochtqd.generate(family, seed=seed, **sizes), seeds, options


FAMILIES = {
    "demand": _paper("demand-20x30x100-lambda0.8", 6),
    "prices": _paper("price-20x30x100-lambda0.8", 6),
    "few scenarios": _paper("price-20x30x12-lambda0.8", 6),
    "many scenarios": _paper("demand-20x30x1000-lambda0.8", 10),
    "many suppliers": _paper("demand-50x100x100-lambda0.8", 12, gap=1e-2),
    "ctqd": _generated("ctqd", 6, {}, suppliers=50, products=100, class_=2, lambda_=0.8),
    "tqd": _generated("tqd", 6, {}, suppliers=50, products=100, tiers=5),
    "units": _tender("units-15x200x50", 1e-4, 5),
    "spend": _tender("spend-15x200x50", 1e-4, 5),
    "rebate": _tender("rebate-15x200x50", 1e-3, 4),
    "minimums": _tender("minimums-6x25x100", 1e-3, 6),
    "board": _tender("board-8x60x100", 1e-3, 5),
    "lists, one scenario": _tender("lists-15x200x1", 1e-3, 6),
    "lists": _tender("lists-15x200x10", 2e-3, 3),
    "lists with rebates": _tender("lists-rebate-15x200x5", 5e-3, 3),
    "caps": _tender("caps-15x200x50", 2.5e-3, 3),
    "lots, one scenario": _tender("lots-15x200x1", 1e-3, 6),
    "lots": _tender("lots-15x200x50", 5e-3, 9),
    "dual, one scenario": _tender("dual-15x200x1", 1e-3, 6),
    "dual": _tender("dual-15x200x50", 5e-3, 9),
    "lagrange": _generated("tqd", 4, {"method": "lagrange"}, suppliers=20, products=40),
    "lagrange, whole units": _generated("bdp", 6, {"method": "lagrange"}, integer=True),
    "flow": _generated("tqd", 4, {"method": "flow"}, suppliers=10, products=40),
    "vnds": _generated("ctqd", 6, {"method": "vnds"}, suppliers=10, products=20),
    "ef": _paper("demand-5x10x10-lambda0.8", 3, method="ef"),
    "ph": _paper("demand-5x10x20-lambda0.8", 2, method="ph", iterations=4),
}


def serve(settings: list[str]) -> None:
    """Answers each line [family, seed] with the processor seconds, the cost and the gap."""
    for setting in settings:
        name, _, value = setting.partition("=")
        module, _, constant = name.rpartition(".")
        owner = import_module(f"stochtqd.solvers.{module}")
        setattr(owner, constant, type(getattr(owner, constant))(float(value)))
    warm = set()
    for family, seed in map(json.loads, sys.stdin):
        make, _, options = FAMILIES[family]
        if family not in warm:
            stochtqd.solve(make(seed), threads=1, time_limit=0.1, **options)
            warm.add(family)
        problem = make(seed)
        began = time.process_time()
        result = stochtqd.solve(problem, threads=1, time_limit=CAP_SECONDS, **options)
        print(json.dumps([time.process_time() - began, result.objective, result.gap]), flush=True)


def _server(checkout: Path, settings: list[str]) -> subprocess.Popen:
    command = [sys.executable, "-W", "ignore", __file__, "--serve", *(f"--setting={s}" for s in settings)]
    env = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env)


def _ask(server: subprocess.Popen, family: str, seed: int) -> list:
    print(json.dumps([family, seed]), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def compare(families: list[str], other: Path, settings: list[str], first: int) -> None:
    print_heading("Family", "Ours, s", "The other, s", "Ratio", "Our cost above the other's", "Same gaps")
    with _server(Path(__file__).parents[1], []) as here, _server(other, settings) as there:
        for family in families:
            seeds = range(first, first + FAMILIES[family][1])
            pairs = [(_ask(here, family, seed), _ask(there, family, seed)) for seed in seeds]
            ours, theirs = (geometric_mean(pair[side][0] for pair in pairs) for side in (0, 1))
            extra = fmean(own[1] / their[1] - 1 for own, their in pairs)
            same = sum(abs((own[2] or 0) - (their[2] or 0)) < 1e-9 for own, their in pairs)
            times = (f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}")
            print_row([family, *times, f"{extra:+.3%}", f"{same} of {len(pairs)}"])


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", help=f"some of: {'; '.join(FAMILIES)}")
    parser.add_argument("--against", type=Path, default=Path(__file__).parents[1], help="another checkout")
    parser.add_argument("--setting", action="append", default=[], help="a constant of the other side")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first of each family")
    parser.add_argument("--serve", action="store_true", help="be one side")
    given = parser.parse_args()
    if given.serve:
        serve(given.setting)
    else:
        compare(given.families or list(FAMILIES), given.against.resolve(), given.setting, given.seed)
