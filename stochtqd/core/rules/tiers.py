"""A supplier's tiers must not overlap."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

from stochtqd.core.errors import Faults, quoted, unknown_name
from stochtqd.core.tables import Row, check_order


def check_tiers(tiers: list[Row], known: Collection[str], faults: Faults) -> dict[str, int]:
    """Returns the number of tiers of each supplier that has some."""
    ladders: dict[str, list[tuple[float | None, int]]] = defaultdict(list)
    for number, row in enumerate(tiers, 1):
        check_order(row, "min", "max", f"tiers row {number}", faults)
        if (supplier := row.get("supplier")) in known:
            ladders[row["supplier"]].append((row.get("min", 0.0), number))
        elif supplier is not None:
            faults.add(f"tiers row {number}, supplier", unknown_name("supplier", supplier, known))
    for supplier, ladder in ladders.items():
        steps = sorted((start, number) for start, number in ladder if start is not None)
        for (start, number), (next_start, next_number) in pairwise(steps):
            end = tiers[number - 1].get("max")
            if start == next_start:
                faults.add(
                    f"tiers row {next_number}, min",
                    f"this tier of {quoted(supplier)} overlaps row {number}: both start at {start:g}. "
                    "Give each tier its own min.",
                )
            elif end is not None and end > next_start:
                faults.add(
                    f"tiers row {number}, max",
                    f"{end:g} overlaps the tier of {quoted(supplier)} in row {next_number}, which starts "
                    f"at {next_start:g}. Lower max, or leave it out.",
                )
    return {supplier: len(ladder) for supplier, ladder in ladders.items()}
