"""Times `auto` beside a general solver on each of the extensive forms that suit it, one thread each."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cases import case
from measuring import GAP, our_seconds, print_heading, print_row, with_peak_memory
from peers import PeerRun, run_peer


def compare(name: str, options: Namespace) -> list[str]:
    problem = case(name)
    (seconds, cost), memory = with_peak_memory(our_seconds, problem)
    row = [Path(name).name.removesuffix(".json"), f"{seconds:.3f}", f"{memory:.0f}"]
    for solver in options.peers:
        cap = min(1.01 * options.ratio * seconds, options.cap)
        tries = {form: run_peer(problem, cap, solver, formulation=form) for form in options.formulations}
        form, peer = min(tries.items(), key=lambda item: _rank(item[1]))
        if peer.proved and abs(peer.objective - cost) > 2 * GAP * abs(cost):
            raise SystemExit(f"{name}: we found {cost}, and {solver} {peer.objective}")
        row += [
            f"{peer.seconds:.1f} s, {peer.state}, {form}",
            f"{'' if peer.proved else 'at least '}{int(peer.seconds / seconds):,}",
        ]
    return row


def _rank(peer: PeerRun) -> tuple[int, float]:
    """The fastest proof comes first, and then the smallest gap."""
    if peer.proved:
        return 0, peer.seconds
    return (2, 0.0) if peer.objective is None else (1, 1 - peer.bound / peer.objective)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", help="files, or names as in cases.py")
    parser.add_argument("--peers", nargs="*", default=["highs"], choices=["highs", "scip"])
    parser.add_argument("--ratio", type=float, default=1000, help="stop a peer at this multiple of our time")
    parser.add_argument("--cap", type=float, default=120, help="and after this many seconds at the latest")
    parser.add_argument("--formulations", nargs="+", default=["strong", "compact"], help="the best counts")
    options = parser.parse_args()
    print_heading(
        "Case", "Ours, s", "Peak, MiB", *(text for peer in options.peers for text in (peer, "Ratio"))
    )
    for name in options.cases:
        print_row(compare(name, options))


if __name__ == "__main__":
    main()
