"""Times `auto` beside HiGHS on the compact extensive form, one thread each."""

from argparse import ArgumentParser
from pathlib import Path

from measuring import GAP, our_seconds, print_heading, print_row, run_peer, with_peak_memory

import stochtqd


def compare(path: Path, ratio: float, cap: float) -> list[str]:
    problem = stochtqd.read(path)
    (seconds, cost), memory = with_peak_memory(our_seconds, problem)
    peer = run_peer(problem, min(ratio * seconds, cap))
    if peer.proved and abs(peer.objective - cost) > 2 * GAP * abs(cost):
        raise SystemExit(f"{path}: we found {cost}, and the peer {peer.objective}")
    left = "proved" if peer.proved else "no plan" if peer.gap is None else f"{peer.gap:.1%}"
    speed = f"{'' if peer.proved else 'at least '}{int(peer.seconds / seconds):,}"
    return [path.stem, f"{seconds:.3f}", f"{memory:.0f}", f"{peer.seconds:.1f}", left, speed]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--ratio", type=float, default=100, help="stop the peer at this multiple of our time")
    parser.add_argument("--cap", type=float, default=10, help="and after this many seconds at the latest")
    options = parser.parse_args()
    print_heading("Case", "Ours, s", "Peak, MiB", "Peer, s", "Peer's gap", "Speed ratio")
    for path in options.problems:
        print_row(compare(path, options.ratio, options.cap))


if __name__ == "__main__":
    main()
