"""The faults and notices of one history."""

import re

from stochtqd.core.errors import Faults
from stochtqd.core.history import few
from stochtqd.io.sheets.grids import Grid

_VALUES = re.compile(r"""'[^']*'|"[^"]*"|[\d.]+""")


class Findings:
    """Faults that differ only in their values print as one: order lines repeat a fault by the thousand."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._faults: dict[object, tuple[str, dict[tuple[int, int | None], None]]] = {}
        self._notes: list[str] = []
        self.left_out: dict[str, None] = {}

    def fault(self, row: int, column: int | None, message: str, kind: object = None) -> None:
        self._faults.setdefault(kind or _VALUES.sub("", message), (message, {}))[1][row, column] = None

    def raise_if_any(self) -> None:
        faults = Faults()
        for message, (first, *others) in self._faults.values():
            places = ", ".join(self._grid.place(*at).rpartition(", ")[2] for at in others[:3])
            more = f" Likewise {places}{f' and {len(others) - 3:,} more' * (len(others) > 3)}."
            faults.add(self._grid.place(*first), message + more * bool(others))
        faults.raise_if_any()

    def note(self, text: str) -> None:
        self._notes.append(text)

    def notes(self) -> list[str]:
        left_out = f"left out as totals, notes or other data: {few(list(self.left_out))}."
        return [left_out] * bool(self.left_out) + self._notes
