"""Text in cells. As in a spreadsheet, a leading apostrophe protects text that would be taken otherwise."""

import re
from datetime import date
from typing import Literal

Cell = str | float | bool | date | None
Percent = Literal["scaled", "sign"]

FORMULA_STARTS = ("=", "+", "-", "@")
_TOTAL = re.compile(
    r"((grand|sub|order)[ -]?)?totals?|sum|(gesamt|zwischen)?summe|gesamt|totale|totaal", re.I
)
_DESCRIBING = re.compile(
    r"(.*\s)?(no|nr|num|number|id|code|weight|lead[ _-]?time|moq|qty|quantity|size|stock)|.*#|pos|position|"
    r"row|index|item|sku|ean|upc|gtin|pack|volume|length|width|height|min(imum)?[ _]order|average|avg|mean|"
    r"lowest|highest|savings?|difference|(best|lowest|average|target|budget|last|total)[ _](price|cost)",
    re.I,
)
_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!")
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")


class Exact(str):
    """Text that is protected by an apostrophe in the file."""


class Broken(str):
    """An error cell, or a formula without a stored value."""

    def fault(self) -> str:
        if self.startswith("#"):
            return f"this cell holds the error {self}. Correct its formula, or type the value."
        return "this formula has no stored value. Open the workbook in a spreadsheet program and save it."


class Formatted(float):
    """A workbook's number, whose format shows a `currency`, or fills it up with zeros to `digits`.

    It is the stored value: what shows as 12% is 0.12 if `percent` is "scaled", and 12 if it is "sign".
    """

    __slots__ = ("currency", "digits", "percent")
    currency: str | None
    digits: int
    percent: Percent | None


def number_text(number: float) -> str:
    return repr(number).removesuffix(".0").zfill(number.digits if isinstance(number, Formatted) else 0)


def describes_products(title: str) -> bool:
    """Whether a column that stands beside suppliers or periods is only about the products."""
    return _DESCRIBING.fullmatch(re.sub(r"[(\[].*", "", title).strip(" .:")) is not None


def is_total(cell: Cell) -> bool:
    return type(cell) is str and _TOTAL.fullmatch(cell.rstrip(" :")) is not None


def _trimmed(text: str) -> str:
    return text.strip() if text.isascii() else _EDGES.sub("", text)


def _is_protected(text: str) -> bool:
    if not text.startswith("'"):
        return False
    core = text.lstrip("'")
    return core != _trimmed(core) or core.startswith(FORMULA_STARTS) or core in _ERRORS or is_total(core)


def from_file(text: str) -> str | None:
    if text in _ERRORS:
        return Broken(text)
    return Exact(text[1:]) if _is_protected(text) else _trimmed(text) or None


def to_file(text: str, *, typed: bool) -> str:
    """`typed` is for a workbook, whose text cells never run as formulas."""
    runs = not typed and text.startswith(FORMULA_STARTS)
    changes = text in _ERRORS or from_file(text) != (text or None)
    return f"'{text}" if runs or changes or isinstance(text, Exact) else text
