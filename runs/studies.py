"""Times `analyze` and CVaR beside one `solve`, and measures the memory of a large run file."""

import tempfile
import time
from pathlib import Path

from measuring import our_seconds, print_heading, print_row, with_peak_memory

import stochtqd


def round_trip(scenarios: int) -> tuple[float, float]:
    problem, began = stochtqd.generate("ctqd-ac", suppliers=20, products=30), time.perf_counter()
    sampled = stochtqd.sample(problem, demand="gumbel", scenarios=scenarios)
    result = stochtqd.evaluate(sampled, stochtqd.solve(problem))
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "run.h5")
        if stochtqd.load(path).problem != sampled:
            raise SystemExit("the run file changed the problem")
        return time.perf_counter() - began, path.stat().st_size / 2**20


def main() -> None:
    print_heading("10 × 30 × 100", "solve, s", "analyze, s", "Ratio", "CVaR, s", "Ratio")
    for weight in (0.1, 0.8):
        for seed in range(3):
            problem = stochtqd.generate("ctqd-ac", suppliers=10, products=30, lambda_=weight, seed=seed)
            problem = stochtqd.sample(problem, demand="uniform", seed=seed)
            solve, analyze = our_seconds(problem, threads=None)[0], stochtqd.analyze(problem).seconds
            risk, _ = our_seconds(problem.replace(risk_weight=0.5), threads=None)
            beside = (text for other in (analyze, risk) for text in (f"{other:.3f}", f"{other / solve:.1f}"))
            print_row([f"λ {weight}, seed {seed}", f"{solve:.3f}", *beside])
    print_heading("Sampled, priced, saved and loaded", "Seconds", "File, MiB", "Peak, MiB")
    (seconds, size), memory = with_peak_memory(round_trip, 10_000)
    print_row(["20 × 30 × 10,000", f"{seconds:.1f}", f"{size:.0f}", f"{memory:.0f}"])


if __name__ == "__main__":
    main()
