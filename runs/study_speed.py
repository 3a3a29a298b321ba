"""Times a study on two workers beside one, with the workers' start and the merge. The target is 1.7 times."""

import statistics
import tempfile
import time
from pathlib import Path

from measuring import print_heading, print_row

import stochtqd

SERIAL_SECONDS = 10
REPEATS = 3
STUDY = """\
format = "stochtqd-study"
version = 1
seeds = {seeds}
instances = [{{family = "ctqd-ac", suppliers = 5, products = 10}}]
uncertainty = [{{demand = "uniform", scenarios = 30}}]
analyses = [{{analysis = "analyze"}}]
"""


def timed(runs: int, workers: int) -> tuple[float, stochtqd.Study]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "study.toml").write_text(STUDY.format(seeds=list(range(runs))))
        began = time.perf_counter()
        study = stochtqd.run_study(path, folder, workers=workers)
        seconds = time.perf_counter() - began
    if study.counts["done"] < runs:
        raise SystemExit(f"not all runs were done: {study}")
    return seconds, study


def main() -> None:
    runs = round(SERIAL_SECONDS / timed(8, 1)[1].table().seconds.mean())
    pairs = [(timed(runs, 1)[0], timed(runs, 2)[0]) for _ in range(REPEATS)]
    one, two = map(statistics.median, zip(*pairs, strict=True))
    print_heading("analyze, 5 × 10 × 30", "One worker, s", "Two workers, s", "Ratio")
    print_row([f"{runs} runs", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"])


if __name__ == "__main__":
    main()
