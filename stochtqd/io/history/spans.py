"""The stretch of the calendar that a period's name stands for: 2025-03, Mar-25, 2025-W12, Q1 2025, 2025."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from stochtqd.io.history.words import label
from stochtqd.io.sheets.dates import folded, full_year, is_date, month_number
from stochtqd.io.sheets.text import Cell

UNITS = ("day", "week", "month", "quarter", "year")
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_LETTERS = {"week": ("w", "wk", "kw", "cw", "week"), "quarter": ("q", "qtr", "t"), "month": ("m",)}
_SERIAL_ZERO = date(1899, 12, 30)
_SERIALS = range(30_000, 70_000)


class Span(NamedTuple):
    """Spans of one unit are numbered without gaps. A week starts on Monday."""

    unit: str
    number: int

    @classmethod
    def around(cls, day: date, unit: str) -> "Span":
        if unit in _MONTHS:
            return cls(unit, (12 * day.year + day.month - 1) // _MONTHS[unit])
        return cls(unit, (day.toordinal() - 1) // (7 if unit == "week" else 1))

    @property
    def first(self) -> date:
        if self.unit in _MONTHS:
            year, month = divmod(self.number * _MONTHS[self.unit], 12)
            return date(year, month + 1, 1)
        return date.fromordinal(self.number * (7 if self.unit == "week" else 1) + 1)

    @property
    def last(self) -> date:
        try:
            return Span(self.unit, self.number + 1).first - timedelta(1)
        except ValueError:
            return date.max

    @property
    def name(self) -> str:
        day = self.first
        if self.unit == "quarter":
            return f"{day.year}-Q{(day.month + 2) // 3}"
        return format(day, {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m", "year": "%Y"}[self.unit])


def stamp(cells: list[Cell], parts: list[str | None]) -> Cell:
    """One cell for those that name a period. `parts` is what their headers say, such as "week"."""
    if len(cells) == 1 and parts[0] in (None, "day"):
        whole = label(cells[0]).partition(".")[0]
        is_serial = len(whole) == 5 and whole.isdecimal() and int(whole) in _SERIALS
        return _SERIAL_ZERO + timedelta(int(whole)) if is_serial else cells[0]
    if dated := [cell for cell in cells if is_date(cell)]:
        return dated[0]
    named = {part: label(cell) for part, cell in zip(parts, cells, strict=True)}
    year = named.get("year", "")
    if year and named.get("day", "").isdecimal() and "month" in named:
        return f"{year}-{named['month']}-{named['day']}"
    for part in ("day", "week", "period", "month", "quarter"):
        if part in named:
            text = named[part] if year in named[part] else f"{year} {named[part]}"
            is_bare = part in ("week", "quarter") and not re.search(r"[^\W\d]", text)
            return f"{part[0]} {text}" if is_bare else text
    return " ".join(map(label, cells))


def span_of(cell: Cell) -> Span | None:
    """None for a date, and for a name without a year."""
    text = folded(label(cell)[:80])
    numbers, words = re.findall("[0-9]+", text), re.findall(r"[^\W\d_]+", text)
    months = [month for word in words if (month := month_number(word))]
    unit = next((unit for unit, letters in _LETTERS.items() if set(words) & set(letters)), None)
    if len(numbers) == 1 and len(numbers[0]) == 6:
        numbers = [numbers[0][:4], numbers[0][4:]]
    if len(months) == 1 and len(numbers) == 1:
        numbers, unit = [str(months[0]), *numbers], "month"
    elif not words and len(numbers) == 1:
        numbers, unit = ["1", numbers[0]], "year"
    elif words and not unit:
        return None
    if len(numbers) != 2:
        return None
    part, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    is_short = len(year) == 2 and (words or "/" in text)
    if len(part) > 2 or not (is_short or (len(year) == 4 and "1900" <= year < "2200")):
        return None
    unit = unit or "month"
    with suppress(ValueError):
        if unit == "week":
            return Span.around(date.fromisocalendar(full_year(year), int(part), 1), unit)
        return Span.around(date(full_year(year), (int(part) - 1) * _MONTHS[unit] + 1, 1), unit)
    return None
