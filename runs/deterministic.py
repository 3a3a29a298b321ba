"""The deterministic families: `auto` beside HiGHS on the strong model, and beside each of our methods."""

import statistics
from argparse import ArgumentParser, Namespace
from itertools import product
from pathlib import Path

from measuring import our_seconds, print_heading, print_row, with_peak_memory
from peers import run_peer

import stochtqd

VARIANTS = ("basic", "market-share", "more-for-less", "limited-winners")


def ctqd(options: Namespace) -> None:
    print_heading("CTQD 50 × 100", "auto, s", "HiGHS", "Ratio")
    ratios = []
    for kind, weight in product((1, 2), (0.1, 0.8)):
        problem = stochtqd.generate("ctqd", suppliers=50, products=100, class_=kind, lambda_=weight)
        seconds, _ = our_seconds(problem)
        peer = run_peer(problem, min(20 * seconds, options.limit), formulation="strong")
        ratios.append(peer.seconds / seconds)
        ratio = f"{'' if peer.proved else 'at least '}{ratios[-1]:.0f}"
        print_row(
            [f"class {kind}, λ {weight}", f"{seconds:.2f}", f"{peer.seconds:.1f} s, {peer.state}", ratio]
        )
    print_row(["Geometric mean", "", "", f"at least {statistics.geometric_mean(ratios):.0f}"])


def first_gap_under_two_percent(kind: int, weight: float, limit: float) -> tuple[float, float]:
    problem = stochtqd.generate("ctqd", suppliers=100, products=500, class_=kind, lambda_=weight)
    result = stochtqd.solve(problem, gap=0.0199, threads=1, time_limit=limit)
    return result.seconds, result.gap


def large(options: Namespace) -> None:
    print_heading("CTQD 100 × 500, gap 2%", "auto, s", "Gap", "Peak, MiB", "HiGHS in that time")
    for kind, weight in product((1, 2), (0.1, 0.8)):
        (seconds, gap), memory = with_peak_memory(first_gap_under_two_percent, kind, weight, options.limit)
        problem = stochtqd.generate("ctqd", suppliers=100, products=500, class_=kind, lambda_=weight)
        peer = run_peer(problem, seconds, formulation="strong")
        print_row(
            [
                f"class {kind}, λ {weight}",
                f"{seconds:.1f}",
                f"{gap:.2%}",
                f"{memory:.0f}",
                f"{peer.state} at {peer.seconds:.0f} s",
            ]
        )


def against_own(problem: stochtqd.Problem) -> tuple[str, float, float]:
    """The method that `auto` picks, its time, and that time over the best method's."""
    chosen, (seconds, _) = stochtqd.solve(problem, time_limit=0).method, our_seconds(problem)
    best = seconds
    for method in {"benders", "flow", "lagrange", "ef"} - {chosen}:
        try:
            result = stochtqd.solve(problem, method=method, threads=1, time_limit=seconds)
        except stochtqd.UnsupportedError:
            continue
        if result.status == "optimal":
            best = min(best, our_seconds(problem, method=method)[0])
    return chosen, seconds, seconds / best


def methods(options: Namespace) -> None:
    families = {
        f"TQD {kind}, {variant}": [
            stochtqd.generate("tqd", suppliers=m, products=k, tiers=tiers, kind=kind, variant=variant)
            for m, k, tiers in ((10, 40, 3), (20, 100, 5), (50, 100, 3), (50, 100, 5))
        ]
        for kind, variant in product(("structured", "random"), VARIANTS)
    }
    families["cap131, Table 4"] = list(
        stochtqd.generate_set("bdp", warehouses=options.data / "orlib/cap131.txt").values()
    )
    print_heading("Family", "auto picks", "Slowest proof, s", "Worst ratio to the best method")
    for name, problems in families.items():
        chosen, seconds, ratios = zip(*map(against_own, problems), strict=True)
        print_row([name, ", ".join(sorted(set(chosen))), f"{max(seconds):.2f}", f"{max(ratios):.2f}"])


def main() -> None:
    parts = {part.__name__: part for part in (ctqd, large, methods)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each solve")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds OR-Library's files")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
