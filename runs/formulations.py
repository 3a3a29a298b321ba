"""Times the extensive form in each formulation, with and without the expected-value start."""

from argparse import ArgumentParser
from pathlib import Path

from measuring import print_heading, print_row

import stochtqd

VARIANTS = [("literal", False), ("compact", False), ("compact", True), ("strong", False), ("strong", True)]


def outcome(problem: stochtqd.Problem, formulation: str, mip_start: bool, cap: float) -> str:
    result = stochtqd.solve(problem, formulation=formulation, mip_start=mip_start, threads=1, time_limit=cap)
    if result.status == "optimal":
        return f"{result.seconds:.1f} s"
    return "no gap" if result.gap is None else f"{result.gap:.1%} gap"


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--scenarios", type=int, nargs="+", default=[3, 30], help="use the first so many")
    parser.add_argument("--cap", type=float, default=10, help="seconds for each solve")
    options = parser.parse_args()
    print_heading("Case", "Scenarios", *(name + ", start" * start for name, start in VARIANTS))
    for path in options.problems:
        whole = stochtqd.read(path)
        for count in options.scenarios:
            rows = [{**row, "probability": None} for row in whole.to_dict()["scenarios"][:count]]
            problem = whole.replace(scenarios=rows)
            print_row([path.stem, str(count), *(outcome(problem, *v, options.cap) for v in VARIANTS)])


if __name__ == "__main__":
    main()
