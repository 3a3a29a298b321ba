"""Where the gap at the root comes from."""

from argparse import ArgumentParser
from dataclasses import replace

import numpy as np
from cases import case
from measuring import GAP, print_heading, print_row

import stochtqd
from stochtqd import Problem
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.recourse.second_stage import Recourse
from stochtqd.solvers.search.branch_and_cut import Effort, Search
from stochtqd.solvers.search.oracle import Oracle

SOURCES = [f"{kind}-50x100x100-lambda0.8-seed{seed}" for kind in ("demand", "price") for seed in (10, 11)]
THOROUGH = Effort(root_rounds=200, node_rounds=30, tail=0.0, hopeless=np.inf)


def root_bound(problem: Problem) -> float:
    search = Search(Oracle(Recourse.of(Form(problem)), Monitor(), GAP), GAP, effort=THOROUGH)
    search.run(1)
    return search.tree.bound


def gap_left(name: str, bound: float, cost: float) -> str:
    if (gap := 1 - bound / cost) < -1e-6:
        raise SystemExit(f"{name}: a bound of {bound} is above a plan's cost of {cost}")
    return f"{max(gap, 0):.2%}"


def sources(limit: float) -> None:
    print_heading("Case", "As it is", "Without tiers", "Without fees", "Without tiers and capacities")
    for name in SOURCES:
        problem = case(name)
        plain = problem.replace(tiers=[])
        variants = (
            problem,
            plain,
            problem.replace(suppliers=[replace(row, activation_cost=0) for row in problem.suppliers]),
            plain.replace(offers=[replace(row, capacity=None) for row in problem.offers]),
        )
        costs = (stochtqd.solve(own, threads=1, time_limit=limit).objective for own in variants)
        gaps = (gap_left(name, root_bound(own), cost) for own, cost in zip(variants, costs, strict=True))
        print_row([name, *gaps])


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=8, help="seconds for each best plan")
    sources(parser.parse_args().limit)
