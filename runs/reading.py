"""Measures how the time and the memory of reading grow with the rows of a price list."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from measuring import print_heading, print_row, with_peak_memory

import stochtqd

SIZES = (10_000, 100_000)
SUPPLIERS = 20


def price_list(rows: int) -> stochtqd.Problem:
    return stochtqd.Problem(
        products=[stochtqd.Product(f"P{k}", 1 + k % 90) for k in range(rows // SUPPLIERS)],
        offers=[
            stochtqd.Offer(f"S{n % SUPPLIERS}", f"P{n // SUPPLIERS}", (1 + n * 7919 % 99_991) / 100, n % 500)
            for n in range(rows)
        ],
    )


def seconds_to_read(path: Path) -> float:
    """Processor time. The best of three leaves out the imports."""
    times = []
    for _ in range(3):
        began = time.process_time()
        stochtqd.read(path)
        times.append(time.process_time() - began)
    return min(times)


def seconds_to_refuse(path: Path) -> float:
    began = time.perf_counter()
    with suppress(stochtqd.InputError):
        stochtqd.read(path)
        raise SystemExit("the oversized workbook was read")
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_heading("Format", *(f"{rows:,} offers, s" for rows in SIZES), "Ratio", "Peak, MiB")
        for label, suffix in (("CSV files", ""), ("Workbook", ".xlsx"), ("JSON", ".json")):
            measured = []
            for rows in SIZES:
                stochtqd.write(price_list(rows), path := Path(folder) / f"offers-{rows}{suffix}")
                measured.append(with_peak_memory(seconds_to_read, path))
            (small, _), (large, memory) = measured
            print_row([label, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}", f"{memory:.0f}"])
        stochtqd.write_template(path := Path(folder) / "oversized.xlsx")
        with ZipFile(path, "a", ZIP_DEFLATED) as book, book.open("xl/padding.xml", "w") as part:
            for _ in range(300):
                part.write(b" " * 2**20)
        print_heading("Refused", "Seconds", "Peak, MiB")
        seconds, memory = with_peak_memory(seconds_to_refuse, path)
        print_row(["A workbook that unpacks to 300 MiB", f"{seconds:.2f}", f"{memory:.0f}"])


if __name__ == "__main__":
    main()
