"""Dates as people write them: 2025-03-31 09:30, 31.03.2025, 3/31/25, 31-Mar-25, 20250331."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from unicodedata import normalize

from stochtqd.core.cells import CellError
from stochtqd.core.errors import InputError, quoted
from stochtqd.io.sheets.text import Broken, Cell, number_text

ORDERS = ("dmy", "mdy", "ymd")
_MONTH_NAMES = """\
january januar janner januari janvier enero gennaio janeiro
february februar februari fevrier febrero febbraio fevereiro
march marz maerz mrz maart mrt mars marzo marco
april avril abril aprile
may mai mei mayo maggio maio
june juni juin junio giugno junho
july juli juillet julio luglio julho
august augustus aout agosto
september septembre septiembre settembre setembro
october oktober octobre octubre ottobre outubro
november novembre noviembre novembro
december dezember decembre diciembre dicembre dezembro"""
_MONTHS = {
    name[:end]: number
    for number, line in enumerate(_MONTH_NAMES.splitlines(), 1)
    for name in line.split()
    for end in range(3, len(name) + 1)
    if name[:end] != "jui"
}
_TIME = re.compile(
    r"(?:,? +(?:at |um |a )?|(?<=\d)[t_:])\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?:[ap]\.? ?m\.?|uhr)? ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[-+]\d\d?(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"[a-z]{2,10}\.?,? +(?=.*\d\D+\d)")
_COMPACT = re.compile(r"((?:19|2\d)\d\d|9999)(\d\d)(\d\d)(?:[t ]?\d{4}(?:\d\d)?z?)?")
_NUMERIC = re.compile(r"(\d{4}|\d\d?) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)\.?")
_FILLERS = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|o)\b|\b(?:of|del?)\b")
_EAST_ASIAN = str.maketrans("年月", "--", "日")
_MANY_YEARS = 10
Readings = dict[str, date]
"""A date for each order of its parts that gives one. The key is empty if the form fixes the order."""


def folded(text: str) -> str:
    """In lower case, and without accents."""
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", normalize("NFKD", text))
    return " ".join(text.casefold().split())


def month_number(word: str) -> int | None:
    return _MONTHS.get(folded(word).rstrip("."))


def full_year(digits: str) -> int:
    number = int(digits)
    return number if len(digits) > 2 else number + (1900 if number >= 80 else 2000)


def check_order(order: str | None, flag: str) -> None:
    if order not in (None, *ORDERS):
        raise InputError(f"{flag}: {quoted(order)} is no order of day, month and year. Use dmy, mdy or ymd.")


def _bare(cell: Cell) -> str:
    text = number_text(cell) if isinstance(cell, float) else cell if isinstance(cell, str) else ""
    return _TIME.sub("", folded(text).translate(_EAST_ASIAN)) if len(text) < 80 else ""


def _valid(parts: dict[str, tuple[str, str | int, str]]) -> Readings:
    found = {}
    for order, (year, month, day) in parts.items():
        if len(year) in (2, 4) and len(day) <= 2 and full_year(year) >= 1900:
            with suppress(ValueError):
                found[order] = date(full_year(year), int(month), int(day))
    return found


def _parse(text: str) -> Readings:
    if compact := _COMPACT.fullmatch(text):
        return _valid({"": (compact[1], compact[2], compact[3])})
    if (weekday := _WEEKDAY.match(text)) and (rest := _parse(text[weekday.end() :])):
        return rest
    if numeric := _NUMERIC.fullmatch(text):
        a, _, b, c = numeric.groups()
        orders = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        return _valid({"": (a, b, c)} if len(a) == 4 else orders)
    words = re.findall(r"[0-9]+|[^\s0-9.,/'-]+", _FILLERS.sub(" ", text))
    numbers = [word for word in words if word.isdecimal()]
    months = [_MONTHS[word] for word in words[:2] if word in _MONTHS]
    if (len(words), len(numbers), len(months)) != (3, 2, 1):
        return {}
    a, b = numbers
    return _valid({"": (a, months[0], b) if len(a) == 4 else (b, months[0], a)})


def _candidates(cell: Cell) -> Readings:
    if isinstance(cell, date):
        # A workbook's time without a day is in the year 1899.
        return {"": date(cell.year, cell.month, cell.day)} if cell.year >= 1900 else {}
    return _parse(_bare(cell))


def is_date(cell: Cell) -> bool:
    """Under either order of day and month."""
    return bool(_candidates(cell))


class Dates:
    """Reads cells that share one order of day and month: `order`, or else the one that they prove.

    Where none proves it, 01/02/2025 is a fault, whose cure names `flag`. With dots, the day is first.
    """

    def __init__(self, cells: Iterable[Cell], order: str | None = None, flag: str = "--date-order") -> None:
        check_order(order, flag)
        self._flag, self._given = flag, order
        self._known: dict[Cell, Readings] = {}
        self._parsed: dict[str, Readings] = {}
        open_cells = {cell: found for cell in cells if (found := self._of(cell)) and "" not in found}
        self._orders = (order,) if order else _proved(open_cells)

    def _of(self, cell: Cell) -> Readings:
        if not isinstance(cell, str):
            return _candidates(cell)
        if cell not in self._known:
            # Order lines have many times on few days.
            if (text := _bare(cell)) not in self._parsed:
                self._parsed[text] = _parse(text)
            self._known[cell] = self._parsed[text]
        return self._known[cell]

    def readings(self, cell: Cell) -> list[date]:
        """All dates that the cell may be. Raises `CellError`, with the cure, if there is none."""
        if isinstance(cell, Broken):
            raise CellError(cell.fault())
        if not (found := self._of(cell)):
            shown = number_text(cell) if isinstance(cell, float) else str(cell or "")
            raise CellError(
                f"{quoted(shown)} is not a date. Write it like 2025-12-31, "
                f"or like 31/12/2025 with {self._flag} dmy."
            )
        if days := [found[order] for order in ("", *self._orders) if order in found]:
            return list(dict.fromkeys(days))
        reason = f"{self._flag} asks for" if self._given else "other cells have"
        raise CellError(
            f"{quoted(cell)} does not fit the order {self._orders[0]} that {reason}. "
            f"Write all dates alike, or correct {self._flag}."
        )

    def read(self, cell: Cell) -> date | None:
        """None for an empty cell. Raises `CellError`, with the cure."""
        if cell is None:
            return None
        first, *others = self.readings(cell)
        if others:
            found = self._of(cell)
            ways = (f"{found[k]:%Y-%m-%d} with {self._flag} {k}" for k in self._orders if k in found)
            raise CellError(f"{quoted(cell)} is ambiguous: it is {', or '.join(ways)}. Name the order.")
        return first


def _proved(cells: dict[Cell, Readings]) -> tuple[str, ...]:
    """Cells that contradict each other prove nothing."""
    fitting = tuple(order for order in ORDERS if all(order in found for found in cells.values()))
    orders = tuple(order for order in fitting if order != "ymd") or ("dmy", "mdy")
    if not cells:
        return orders

    def years(order: str) -> int:
        seen = [found[order].year for found in cells.values() if order in found]
        return max(seen, default=0) - min(seen, default=0)

    # The year is rarely first, but 24-03-01 to 24-03-31 are hardly one day in each of 31 years.
    if "ymd" in fitting and years(orders[0]) > max(_MANY_YEARS, 2 * years("ymd")):
        return (orders[0], "ymd")
    return ("dmy",) if "dmy" in fitting and all("." in _bare(cell) for cell in cells) else orders
