"""Problems and optima that others published: CVaR facility location, OR-Library, and UflLib's hard files."""

import csv
import statistics
from argparse import ArgumentParser, Namespace
from itertools import groupby
from pathlib import Path

import numpy as np
from measuring import GAP, print_heading, print_row

import stochtqd
from stochtqd import Offer, Problem, Product, Scenarios, Supplier

CAPA_OPTIMA = {8000: 19240822.449, 10000: 18438046.543, 12000: 17765201.949, 14000: 17160439.012}


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def with_random_demand(path: Path, seed: int, count: int) -> Problem:
    """As Ramírez-Pico, Ljubić and Moreno read the file: a warehouse's fee comes before its capacity."""
    numbers = np.array(path.read_text().split(), float)
    sites, customers = numbers[:2].astype(int)
    pairs, rest = numbers[2 : 2 + 2 * sites].reshape(-1, 2), numbers[2 + 2 * sites :].reshape(customers, -1)
    demand = np.random.default_rng(seed).random((customers, count)) * rest[:, :1]
    return Problem(
        products=[Product(f"C{k}", row[0]) for k, row in enumerate(rest)],
        suppliers=[Supplier(f"W{i}", fee, max_total=most) for i, (fee, most) in enumerate(pairs)],
        offers=[
            Offer(f"W{i}", f"C{k}", row[1 + i] / row[0]) for k, row in enumerate(rest) for i in range(sites)
        ],
        rules={"risk_weight": 1, "risk_level": 0.9, "cover_nominal": True},
        scenarios=Scenarios(demand={f"C{k}": row for k, row in enumerate(demand)}),
    )


def checked(problem: Problem, name: str, optimum: float) -> float:
    """The seconds of a proof that agrees with the published optimum."""
    result = stochtqd.solve(problem, threads=1)
    cost = result.objective if result.risk is None else result.risk.adjusted_cost
    if result.status != "optimal" or abs(cost - optimum) > GAP * optimum:
        raise SystemExit(f"{name}: we found {cost} ({result.status}), not {optimum}")
    return result.seconds


def summary(name: str, seconds: list[float], *more: str) -> None:
    print_row([name, str(len(seconds)), f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}", *more])


def cvar(options: Namespace) -> None:
    print_heading("Files", "Optima proved", "Median, s", "Slowest, s", "The authors' median, s")
    rows = sorted(rows_of(options.data / "cvar/published.csv"), key=lambda row: row["instance"])
    for family, own in groupby(rows, lambda row: row["instance"][:4]):
        ours, theirs = [], []
        for row in own:
            path = options.data / f"orlib/{row['instance']}.txt"
            problem = with_random_demand(path, int(row["seed"]), int(row["scenarios"]))
            ours.append(checked(problem, f"{row['instance']}, seed {row['seed']}", float(row["objective"])))
            theirs.append(float(row["seconds"]))
        summary(f"{family}1 to {family}4", ours, f"{statistics.median(theirs):,.0f}")


def orlib(options: Namespace) -> None:
    print_heading("Files", "Optima proved", "Median, s", "Slowest, s")
    folder = options.data / "orlib"
    small = [row for row in rows_of(folder / "optima.csv") if row["instance"][3:].isdigit()]
    families = {
        "cap41 to cap134": [
            (folder / f"{row['instance']}.txt", None, float(row["optimum"])) for row in small
        ],
        "capa": [(folder / "capa.txt", *pair) for pair in CAPA_OPTIMA.items()],
        "Uniform-123": [(options.data / "uniform/123UnifS.txt", None, 71342)],
    }
    for name, files in families.items():
        problems = (
            (stochtqd.read(path, warehouse_capacity=size), path.name, cost) for path, size, cost in files
        )
        summary(name, [checked(*case) for case in problems])


def hard(options: Namespace) -> None:
    print_heading("File", "Published optimum", "Ours", "Found after, s", "Our proved gap")
    for row in sorted(rows_of(options.data / "hard/optima.csv"), key=lambda row: row["file"]):
        problem = stochtqd.read(options.data / "hard" / row["file"])
        result = stochtqd.solve(problem, threads=1, time_limit=options.limit, seed=options.seed)
        found = next(
            s.seconds for s in result.history if s.objective and s.objective < result.objective + 0.5
        )
        costs = f"{float(row['value']):,.0f}", f"{result.objective:,.0f}"
        print_row([Path(row["file"]).stem, *costs, f"{found:.1f}", f"{result.gap:.2%}"])


def main() -> None:
    parts = {part.__name__: part for part in (cvar, orlib, hard)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each hard file")
    parser.add_argument("--seed", type=int, default=7, help="of the search on the hard files")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="holds the files")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
