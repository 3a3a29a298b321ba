"""The quantities of a history: 12, 1.250,5, 12 pcs, 3-, and never money."""

import re
from collections.abc import Iterable
from functools import lru_cache

from stochtqd.core import cells
from stochtqd.core.errors import quoted
from stochtqd.io.history.words import is_blank, joined
from stochtqd.io.sheets.numbers import Numbers, currency_of, is_number
from stochtqd.io.sheets.text import Cell, Formatted

Quantity = tuple[float | None, str | None]
"""The number, or None for a blank, and its unit."""
PIECES = "pieces"
_UNITS = {
    PIECES: r"pcs?|pces?|pieces?|ea|each|units?|items?|nos?|x|st|stk|stck|stue?ck|stuks?|un?|uds?|unid|"
    r"unidad(es)?|unites?|unita|pzs?|pzas?|piezas?|pezz[oi]",
    "kg": "kgs?|kilos?|kilogram(s|m|mes?)?",
    "g": "gr?|grams?|gramm",
    "t": "t|to|tonnes?",
    "lb": "lbs?",
    "l": "l|ltrs?|lit(er|re|ro)s?|litri",
    "m": "m|mtrs?|met(er|re|ro)s?|metri",
    "box": "box(es)?|boites?|cajas?|scatol[ae]|doos",
    **{word: f"{word}s?" for word in ("pack", "case", "carton", "karton", "pallet", "roll", "reel", "set")},
    **{word: f"{word}s?" for word in ("pair", "bag", "sheet", "bottle", "drum", "ml", "cm", "mm", "ft")},
}
_WORDED = re.compile(r"(.*\d)\s*([^\W\d_]+)\.?")


@lru_cache(1024)
def unit_named(word: str) -> str | None:
    return next((unit for unit, spelt in _UNITS.items() if re.fullmatch(spelt, joined(word))), None)


def split_unit(cell: Cell) -> tuple[Cell, str | None]:
    if not isinstance(cell, str) or cell[-1:].isdigit():
        return cell, None
    if cell.endswith("-") and cell[-2:-1].isdigit():
        return f"-{cell[:-1]}", None
    # 5M is five million as often as five metres.
    worded = _WORDED.fullmatch(cell) if len(cell) < 100 and not cell.endswith("M") else None
    return (worded[1], unit) if worded and (unit := unit_named(worded[2])) else (cell, None)


def is_quantity(cell: Cell) -> bool:
    return is_number(split_unit(cell)[0])


class Quantities:
    def __init__(self, found: Iterable[Cell], decimal: str | None, delimiter: str | None) -> None:
        self._numbers = Numbers((split_unit(cell)[0] for cell in found), decimal, delimiter)

    def read(self, cell: Cell) -> Quantity:
        """Raises `CellError`."""
        if is_blank(cell):
            return None, None
        is_dressed = isinstance(cell, str) and not cell.isdigit() and ("%" in cell or currency_of(cell))
        if is_dressed or (isinstance(cell, Formatted) and (cell.currency or cell.percent)):
            raise cells.CellError(f"{quoted(cell)} is money or a share. Give the quantity in units.")
        number, unit = split_unit(cell)
        return cells.signed(self._numbers.read(number)), unit
