"""Awards that do not divide, on one thread, beside HiGHS.

    python runs/lumpy.py public     the public files, against their published optima
    python runs/lumpy.py tenders    the tenders, against their targets
    python runs/lumpy.py threads    one thread against two

On a public file HiGHS gets the textbook MIP, which is its best. On a tender it gets the `totals` formulation.
"""

import csv
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np
from lumpy_cases import public_case
from measuring import GAP, print_heading, print_row
from peers import run_peer
from scipy import sparse
from tenders import Target, money, percent, ratio, selected, tender, timed

import stochtqd
from stochtqd.core.form.compiled import Form
from stochtqd.runtime.monitor import Monitor
from stochtqd.solvers.awards.sparse_program import SparseProgram
from stochtqd.solvers.highs.running import run_highs

SHARED = Path(__file__).resolve().parents[2] / "shared"
EARLY, SECONDS, WITHIN = (2, 5), 20, 2e-3
TARGETS = (
    Target("lists-dual-15x200x20", 5e-3, 30),
    Target("tight-15x100x20", 2e-2, 30),
    Target("lists-limits-12x19x1", GAP, 3),
    Target("spend-40x1000x100", 2.5e-3, 60),
)


def textbook_mip(problem: stochtqd.Problem, family: str) -> SparseProgram:
    """A binary for each supplier, and by scenario the share of a product's demand that an offer meets."""
    form, program = Form(problem), SparseProgram()
    offers, scenarios, tiers = form.offers, form.scenarios, form.tiers
    signed = program.add_columns(form.contracts.cost, whole=True)
    places = np.arange(len(offers))
    of_product = sparse.csr_array(
        (np.ones(len(offers)), (offers.product, places)), (len(form.products), len(offers))
    )
    if family == "set-cover":
        program.add_rows(1.0, np.inf, (of_product, signed[offers.supplier]))
        program.finish()
        return program
    factor = np.zeros(len(offers))
    factor[np.concatenate(offers.of_supplier)] = np.concatenate(tiers.factors)
    by_value = np.isfinite(tiers.max_value)
    room = np.where(by_value, tiers.max_value, tiers.max_units)
    spot_price = scenarios.spot_price[0]
    for probability, demand in zip(form.probability, scenarios.demand, strict=True):
        units = demand[offers.product]
        cost = probability * factor * scenarios.price[0] * units
        share = program.add_columns(cost, whole=family != "stochastic-facilities")
        spot = program.add_columns(
            probability * demand * np.nan_to_num(spot_price, posinf=0), spot_price < np.inf
        )
        program.add_rows(demand > 0, demand > 0, (of_product, share), (1.0, spot))
        use = units * np.where(by_value[offers.supplier], scenarios.price[0], 1.0)
        loads = sparse.csr_array((use, (offers.supplier, places)), (len(signed), len(offers)))
        program.add_rows(-np.inf, 0.0, (loads, share), (-room, signed))
        program.add_rows(-np.inf, 0.0, (1.0, share), (-1.0, signed[offers.supplier]))
    program.finish()
    return program


def _above(cost: float | None, offset: float, optimum: float) -> float:
    return np.inf if cost is None else round((cost + offset - optimum) / abs(optimum), 6) + 0.0


def _signed(share: float) -> str:
    return f"{share:+.2%}" if np.isfinite(share) else "none"


def _ahead(ours: tuple[float, float], theirs: tuple[float, float]) -> str:
    """By the plan, and between equal plans by the time to a proof, which is infinite without one."""
    if abs(ours[0] - theirs[0]) > GAP:
        return "we" if ours[0] < theirs[0] else "HiGHS"
    return "we" if 1.2 * ours[1] < theirs[1] else "HiGHS" if 1.2 * theirs[1] < ours[1] else "neither"


def public(options: Namespace) -> None:
    """Each time limit has a run of its own. The files' rows are shuffled by the first seed."""
    limit, peer_columns = SECONDS * options.scale, ["HiGHS: plan", "Bound", "s", "Ahead"]
    early = [f"At {seconds} s" for seconds in EARLY]
    print_heading("File", *early, "Plan", "Bound", "s", "Met", *([] if options.no_peer else peer_columns))
    with (options.shared / "data" / "optima.csv").open() as file:
        optima = {Path(row["file"]): float(row["optimum"]) for row in csv.DictReader(file)}
    for path, optimum in optima.items():
        if options.cases and not any(part in str(path) for part in options.cases):
            continue
        problem, offset = public_case(options.shared / "data" / path, (options.seeds or [0])[0])
        limits = [seconds * options.scale for seconds in (*EARLY, SECONDS)]
        results = [stochtqd.solve(problem, time_limit=seconds, threads=1) for seconds in limits]
        result = results[-1]
        shares = [
            _above(cost, offset, optimum) for cost in (*(own.objective for own in results), result.bound)
        ]
        never_worse = np.inf > shares[0] >= shares[1] - GAP and shares[1] >= shares[2] - GAP
        met = never_worse and shares[2] <= WITHIN and shares[3] <= 1e-6
        row = [path.stem, *map(_signed, shares), f"{result.seconds:.1f}", "yes" if met else "no"]
        if not options.no_peer:
            program, clock = textbook_mip(problem, path.parent.name), Monitor(limit)
            peer = run_highs(program, clock, {"threads": 1, "mip_rel_gap": GAP})
            theirs = [_above(cost, offset, optimum) for cost in (peer.objective, peer.bound)]
            ours = shares[-2], result.seconds if result.status == "optimal" else np.inf
            ahead = _ahead(ours, (theirs[0], clock.seconds if peer.finished else np.inf))
            row += [*map(_signed, theirs), f"{clock.seconds:.1f}", ahead]
        print_row(row)


def tenders(options: Namespace) -> None:
    peer_columns = [] if options.no_peer else ["HiGHS: cost", "Gap", "s"]
    print_heading("Case", "Target", "First plan, s", "Cost", "Gap", "s", "Met", *peer_columns)
    for target in TARGETS:
        allowed = target.seconds * options.scale
        for label, name, seed in selected(options, target.case):
            if seed is not None and name.startswith("lists-limits"):
                continue  # No generator makes it.
            problem = tender(name, seed, options.shared / "cases" / "tenders")
            result = stochtqd.solve(problem, gap=target.gap, time_limit=allowed + 1, threads=1)
            first = next((step.seconds for step in result.history if step.objective is not None), np.inf)
            met = result.status == "optimal" and result.seconds <= allowed
            row = [label, f"{target.gap:.2%} in {allowed:.3g} s", f"{first:.1f}", money(result.objective)]
            row += [percent(result.gap), f"{result.seconds:.1f}", "yes" if met else "no"]
            # The largest model takes longer to build than the target allows.
            if not options.no_peer and not name.startswith("spend"):
                peer = run_peer(problem, allowed + 1, formulation="totals", gap=target.gap)
                gap = 1 - peer.bound / peer.objective if peer.objective else None
                row += [money(peer.objective), percent(gap), f"{peer.seconds:.1f}"]
            elif not options.no_peer:
                row += ["not run"] * 3
            print_row(row)


def threads(options: Namespace) -> None:
    print_heading("Case", "1 thread, s", "2 threads, s", "Ratio")
    for label, name, seed in selected(options, TARGETS[0].case):
        problem = tender(name, seed, options.shared / "cases" / "tenders")
        one, two = (timed(problem, TARGETS[0].gap, 120, count) for count in (1, 2))
        print_row([label, one.cell, two.cell, ratio(one, two)])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (public, tenders, threads)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("cases", nargs="*", help="parts of files' names, or tenders (all)")
    parser.add_argument("--shared", type=Path, default=SHARED, help="the folder with data/ and cases/")
    parser.add_argument("--seeds", type=int, nargs="+", help="generate tenders, in place of the files")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the targets' seconds")
    parser.add_argument("--no-peer", action="store_true", help="leave HiGHS out")
    given = parser.parse_intermixed_args()
    parts[given.part](given)
