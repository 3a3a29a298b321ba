"""Real tenders against their targets, beside HiGHS on the `totals` formulation."""

import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import case
from measuring import GAP, print_heading, print_row, solve_on_ranks, with_peak_memory
from peers import run_peer

import stochtqd


class Target(NamedTuple):
    case: str
    gap: float
    seconds: float
    mebibytes: float = float("inf")


class Timing(NamedTuple):
    objective: float | None
    gap: float | None
    seconds: float
    reached: bool

    @property
    def cell(self) -> str:
        return f"{self.seconds:.2f}" + ("" if self.reached else f" (stopped, gap {percent(self.gap)})")


TARGETS = (
    Target("board-8x60x1", 1e-3, 1),
    Target("board-8x60x1", GAP, 10),
    Target("board-8x60x100", 1e-3, 10),
    Target("minimums-6x25x100", 1e-3, 2),
    Target("lists-15x200x1", 1e-3, 2),
    Target("lists-15x200x50", 2e-3, 30),
    Target("lists-rebate-15x200x50", 5e-3, 60),
    Target("spend-15x200x50", GAP, 5),
    Target("rebate-15x200x50", 1e-3, 10),
    Target("units-15x200x50", GAP, 2),
    Target("spend-40x1000x100", 2.5e-3, 60, 2048),
    Target("caps-15x200x1", GAP, 2),
    Target("lots-15x200x1", 1e-3, 2),
    Target("dual-15x200x1", 1e-3, 5),
    Target("caps-15x200x50", 2.5e-3, 30),
    Target("lots-15x200x50", 5e-3, 60),
    Target("dual-15x200x50", 5e-3, 60),
)
GAPS = {target.case: target.gap for target in reversed(TARGETS)}
WHOLE_CASES = (
    "spend-15x200x50",
    "units-15x200x50",
    "demand-10x20x100-lambda0.1",
    "demand-20x30x100-lambda0.8",
)


def generated(name: str, seed: int, times: int = 1) -> stochtqd.Problem:
    kind, _, shape = name.rpartition("-")
    suppliers, products, count = map(int, shape.split("x"))
    return stochtqd.generate(
        "tender", kind=kind, suppliers=suppliers, products=products, scenarios=times * count, seed=seed
    )


def tender(name: str, seed: int | None, folder: Path) -> stochtqd.Problem:
    return stochtqd.read(folder / f"{name}.json") if seed is None else generated(name, seed)


def selected(options: Namespace, *names: str) -> Iterator[tuple[str, str, int | None]]:
    """The label, name and seed of each row. Without a seed, the row is a file."""
    for name in (name for name in names if not options.cases or name in options.cases):
        for seed in options.seeds or [None]:
            yield name if seed is None else f"{name}, seed {seed}", name, seed


def timed(problem: stochtqd.Problem, gap: float, limit: float, threads: int = 1) -> Timing:
    result = stochtqd.solve(problem, gap=gap, time_limit=limit, threads=threads)
    return Timing(result.objective, result.gap, result.seconds, result.status == "optimal")


def timed_tender(name: str, seed: int | None, folder: Path, gap: float, limit: float) -> Timing:
    return timed(tender(name, seed, folder), gap, limit)


def money(cost: float | None) -> str:
    return "no plan" if cost is None else f"{cost:,.2f}"


def percent(gap: float | None) -> str:
    return "none" if gap is None or not np.isfinite(gap) else f"{max(gap, 0):.3%}"


def ratio(top: Timing, bottom: Timing) -> str:
    return f"{top.seconds / bottom.seconds:.2f}" if top.reached and bottom.reached else "unknown"


def table(options: Namespace) -> None:
    """A solve may take twice its target, which shows how far a miss is."""
    peer_columns = [] if options.no_peer else ["HiGHS: cost", "Gap", "Seconds"]
    print_heading(
        "Case", "Target gap", "Cost", "Gap", "Seconds", "Target, s", "Met", "Peak, MiB", *peer_columns
    )
    for target in TARGETS:
        allowed = target.seconds * options.scale
        for label, name, seed in selected(options, target.case):
            limit = min(2 * allowed, options.limit)
            ours, peak = with_peak_memory(timed_tender, name, seed, options.folder, target.gap, limit)
            met = ours.reached and ours.seconds <= allowed and peak <= target.mebibytes
            row = [
                label,
                f"{target.gap:.2%}",
                money(ours.objective),
                percent(ours.gap),
                f"{ours.seconds:.2f}",
            ]
            row += [f"{allowed:.3g}", "yes" if met else "no", f"{peak:.0f}"]
            if not options.no_peer:
                problem = tender(name, seed, options.folder)
                peer = run_peer(problem, options.cap or allowed, formulation="totals", gap=target.gap)
                gap = 1 - peer.bound / peer.objective if peer.objective else None
                row += [money(peer.objective), percent(gap), f"{peer.seconds:.1f}"]
            print_row(row)


def evaluate(options: Namespace) -> None:
    print_heading("Case", "Cost of solve", "Cost of evaluate", "evaluate, s")
    for label, name, seed in selected(options, "board-8x60x1"):
        problem = tender(name, seed, options.folder)
        best = stochtqd.solve(problem, gap=GAP, time_limit=options.limit, threads=1)
        if best.objective is None:
            print_row([label, money(None), "not run", "not run"])
            continue
        priced = stochtqd.evaluate(problem, best, time_limit=options.limit)
        print_row([label, money(best.objective), money(priced.objective), f"{priced.seconds:.2f}"])


def with_fractional_demand(name: str, seed: int | None, folder: Path) -> stochtqd.Problem:
    if name.startswith("demand"):
        return case(f"{name}-seed{seed or 0}")
    problem = tender(name, seed, folder)
    count = len(problem.scenarios)
    return stochtqd.sample(problem.replace(scenarios=None), demand="uniform", scenarios=count, seed=seed or 0)


def whole(options: Namespace) -> None:
    print_heading("Fractional demand, gap 0.1%", "Continuous, s", "Whole units, s", "Ratio")
    for label, name, seed in selected(options, *WHOLE_CASES):
        problem = with_fractional_demand(name, seed, options.folder)
        free, integer = (timed(problem.replace(integer=rule), 1e-3, options.limit) for rule in (False, True))
        print_row([label, free.cell, integer.cell, ratio(integer, free)])


def scenarios(options: Namespace) -> None:
    """Always on generated tenders, where the larger sample extends the smaller."""
    print_heading("Generated tender", "Gap", "Seconds", "10 times the scenarios, s", "Ratio")
    names = ("board-8x60x100", "minimums-6x25x100", "spend-15x200x50", "rebate-15x200x50", "lists-15x200x50")
    for label, name, seed in selected(options, *names):
        few, many = (timed(generated(name, seed or 0, n), GAPS[name], n * options.limit) for n in (1, 10))
        print_row([label, f"{GAPS[name]:.2%}", few.cell, many.cell, ratio(many, few)])


def cores(options: Namespace) -> None:
    print_heading("Case", "Gap", "1 thread, s", "2 threads, s", "Ratio", "2 ranks, s", "Ratio")
    for label, name, seed in selected(options, "lists-15x200x50", "rebate-15x200x50"):
        problem, gap = tender(name, seed, options.folder), GAPS[name]
        one, two = (timed(problem, gap, options.limit, threads) for threads in (1, 2))
        with tempfile.TemporaryDirectory() as folder:
            stochtqd.write(problem, path := f"{folder}/tender.json")
            reply = solve_on_ranks(path, "--gap", str(gap), "--time-limit", str(options.limit))
        ranks = Timing(reply["objective"], reply["gap"], reply["seconds"], reply["status"] == "optimal")
        print_row([label, f"{gap:.2%}", one.cell, two.cell, ratio(one, two), ranks.cell, ratio(one, ranks)])


def with_terms(problem: stochtqd.Problem, count: int) -> stochtqd.Problem:
    """So many offers, evenly spread, get a minimum order, a pack and a break."""
    demand, offers = {row.product: row.demand for row in problem.products}, list(problem.offers)
    for index in np.linspace(0, len(offers) - 1, count, dtype=int).tolist():
        offer = offers[index]
        pack = max(round(demand[offer.product] / 20), 1)
        breaks = [stochtqd.Break(16 * pack, round(0.95 * offer.price, 4))]
        offers[index] = replace(offer, min_order=4 * pack, multiple=pack, breaks=breaks)
    return problem.replace(offers=offers)


def terms(options: Namespace) -> None:
    counts = (5, 20)
    print_heading("Gap 0.1%", "Plain, s", *(c for n in counts for c in (f"Terms on {n} offers, s", "Ratio")))
    for label, name, seed in selected(options, "spend-15x200x50", "units-15x200x50", "rebate-15x200x50"):
        problem = tender(name, seed, options.folder)
        plain, *others = (timed(with_terms(problem, count), 1e-3, options.limit) for count in (0, *counts))
        print_row([label, plain.cell, *(cell for run in others for cell in (run.cell, ratio(run, plain)))])


def formulations(options: Namespace) -> None:
    names, cap = ("compact", "strong", "totals"), options.cap or 10
    print_heading(f"HiGHS, {cap:g} s", *(f"`{name}`: {cell}" for name in names for cell in ("cost", "bound")))
    for label, name, seed in selected(options, "board-8x60x1", "lists-15x200x1", "minimums-6x25x100"):
        problem = tender(name, seed, options.folder)
        runs = [run_peer(problem, cap, formulation=formulation) for formulation in names]
        print_row([label, *(cell for run in runs for cell in (money(run.objective), f"{run.bound:,.0f}"))])


PARTS = {part.__name__: part for part in (table, evaluate, whole, scenarios, cores, terms, formulations)}


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    known = dict.fromkeys([*PARTS, *(target.case for target in TARGETS), *WHOLE_CASES])
    files = Path(__file__).resolve().parents[2] / "shared" / "cases" / "tenders"
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"parts (table) and cases (all): {', '.join(known)}")
    add("--folder", type=Path, default=files, help="of the cases' files")
    add("--seeds", type=int, nargs="+", help="generate tenders of the same shapes, in place of the files")
    add("--scale", type=float, default=1, help="a factor on the targets' seconds")
    add(
        "--limit", type=float, default=120, help="the most seconds for a solve; tenfold for tenfold scenarios"
    )
    add("--cap", type=float, help="seconds for HiGHS (the target's; 10 in formulations)")
    add("--no-peer", action="store_true", help="leave HiGHS out")
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"{', '.join(unknown)}: no such part or case. Use one of: {', '.join(known)}.")
    if not options.seeds and not options.folder.is_dir():
        parser.error(f"{options.folder} is no folder. Name one with --folder, or give --seeds.")
    options.cases = [name for name in options.names if name not in PARTS]
    for part in [name for name in options.names if name in PARTS] or ["table"]:
        PARTS[part](options)


if __name__ == "__main__":
    main()
