"""Numbers as people write them: 1,250.50, 1.250,50, 1 250, $2.44, 5%, (20)."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import date

from stochtqd.core.cells import CellError
from stochtqd.core.errors import InputError, quoted
from stochtqd.io.sheets.text import Broken, Cell

_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|HKD|SGD|TWD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|UAH|"
    "ILS|AED|SAR|ZAR|BRL|MXN|ARS|CLP|COP|THB|MYR|IDR|PHP|VND"
)
CURRENCY = rf"(?:(?:US|CA?|AU?|NZ|HK|S|R|MX|NT)?\$|[€£¥₹₩₽₺₪]|zł|Kč|kr\.?|Fr\.|{_CODES})"
CURRENCY_WITHIN = re.compile(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z])")
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "₹": "INR", "₩": "KRW", "₽": "RUB", "ZŁ": "PLN", "KČ": "CZK"}
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>{CURRENCY})?\s*(?P<inner>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?:(?<=[.,])-{1,2})?(?P<power>[eE][-+]?\d{1,3})?"
    rf"\s*(?:(?P<percent>%)|(?P<after>{CURRENCY}))?",
    re.I,
)
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019\u00a0\u202f\u2009", "--'   ")
_FORMS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+{indian})(?:[{mark}]\d*)?")
    for mark, group, indian in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_NAMES = {".": "point", ",": "comma"}


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal: {quoted(decimal)} is no decimal mark. Use '.' or ','.")


def _parts(text: str) -> re.Match[str] | None:
    text = text.translate(_LOOKALIKES)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _DRESSED.fullmatch(text) if len(text) < 100 else None


def _marks(digits: str) -> list[str]:
    """The decimal marks under which these digits are a number."""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]


def is_number(cell: Cell) -> bool:
    """Under either decimal mark."""
    if isinstance(cell, str):
        return (parts := _parts(cell)) is not None and bool(_marks(parts["digits"]))
    return isinstance(cell, float)


def currency_code(text: str) -> str:
    """A sign that several currencies share, such as $, stays as it is."""
    return _SIGNS.get(text.upper(), text.upper())


def currency_of(cell: Cell) -> str | None:
    parts = _parts(cell) if isinstance(cell, str) and not _PLAIN.fullmatch(cell) else None
    return currency_code(sign) if parts and (sign := parts["before"] or parts["after"]) else None


class Numbers:
    """Reads cells that share one decimal mark: `decimal`, or else the one that most of them prove.

    Where none proves it, 1,250 is a fault. So is 1.250, unless the `delimiter` of the file is a comma.
    """

    def __init__(
        self, cells: Iterable[Cell], decimal: str | None = None, delimiter: str | None = None
    ) -> None:
        check_decimal(decimal)
        self._point_is_usual = delimiter == ","
        self._mark, self._reason = decimal, "--decimal asks for"
        if decimal is None:
            proofs: Counter[str] = Counter()
            for text in dict.fromkeys(c for c in cells if isinstance(c, str) and not c.isdigit()):
                if (parts := _parts(text)) and len(marks := _marks(parts["digits"])) == 1:
                    proofs[marks[0]] += 1
            self._mark, self._reason = max(proofs, key=proofs.__getitem__, default=None), "other cells have"

    def read(self, cell: Cell) -> float | None:
        """None for an empty cell. Raises `CellError`, with the cure."""
        if cell is None or isinstance(cell, float):
            return None if cell is None else float(cell)
        if isinstance(cell, Broken):
            raise CellError(cell.fault())
        if isinstance(cell, date):
            raise CellError(f"this is a date, {cell:%Y-%m-%d}. Format the cell as a number, and retype it.")
        text = str(cell)
        if _PLAIN.fullmatch(text) and (self._mark == "." or "." not in text):
            number = float(text)
        elif (parts := _parts(text)) and (marks := _marks(parts["digits"])):
            number = self._dressed(text, parts, marks)
        else:
            raise CellError(f"{quoted(cell)} is not a number. Write it like 12.5, without units.")
        if not math.isfinite(number):
            raise CellError(f"{quoted(cell)} is too large. Use a larger unit.")
        return number

    def _dressed(self, text: str, parts: re.Match[str], marks: list[str]) -> float:
        digits = parts["digits"]
        mark = self._mark or marks[0]
        if mark not in marks:
            raise CellError(
                f"{quoted(text)} does not fit the decimal {_NAMES[mark]} that {self._reason}. "
                "Write all numbers with the same decimal mark."
            )
        if self._mark is None and ("," in digits or ("." in digits and not self._point_is_usual)):
            whole = re.sub(r"\D", "", digits)
            raise CellError(
                f"{quoted(text)} is ambiguous: {whole} with a thousands separator, or "
                f"{float(digits.replace(',', '.')):g}. Name the decimal mark with --decimal . or --decimal ,"
            )
        plain = re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".")
        power = int((parts["power"] or "e0")[1:]) - 2 * bool(parts["percent"])
        return float(f"{'-' * ('-' in parts['sign'] + parts['inner'])}{plain}e{power}")
