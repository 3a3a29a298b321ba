"""Times `auto` beside a general solver on the compact extensive form, one thread each."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cases import case
from measuring import GAP, our_seconds, print_heading, print_row, with_peak_memory
from peers import run_peer


def compare(name: str, options: Namespace) -> list[str]:
    problem = case(name)
    (seconds, cost), memory = with_peak_memory(our_seconds, problem)
    row = [Path(name).name.removesuffix(".json"), f"{seconds:.3f}", f"{memory:.0f}"]
    for solver in options.peers:
        peer = run_peer(problem, min(1.01 * options.ratio * seconds, options.cap), solver)
        if peer.proved and abs(peer.objective - cost) > 2 * GAP * abs(cost):
            raise SystemExit(f"{name}: we found {cost}, and {solver} {peer.objective}")
        row += [
            f"{peer.seconds:.1f} s, {peer.state}",
            f"{'' if peer.proved else 'at least '}{int(peer.seconds / seconds):,}",
        ]
    return row


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", help="files, or names as in cases.py")
    parser.add_argument("--peers", nargs="*", default=["highs"], choices=["highs", "scip"])
    parser.add_argument("--ratio", type=float, default=1000, help="stop a peer at this multiple of our time")
    parser.add_argument("--cap", type=float, default=120, help="and after this many seconds at the latest")
    options = parser.parse_args()
    print_heading(
        "Case", "Ours, s", "Peak, MiB", *(text for peer in options.peers for text in (peer, "Ratio"))
    )
    for name in options.cases:
        print_row(compare(name, options))


if __name__ == "__main__":
    main()
