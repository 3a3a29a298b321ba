"""What a single value may be. Each reader returns the clean value or raises `CellError` with the cure."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from stochtqd.core.errors import quoted, suggestion
from stochtqd.core.sizes import MAX_NAME_LENGTH, MAX_NUMBER

CellReader = Callable[[object], Any]


class CellError(Exception):
    pass


def name(value: object) -> str:
    if not isinstance(value, str):
        raise CellError(f"{quoted(value)} is not text. Put the name in quotes.")
    if not value.strip():
        raise CellError("the name is empty. Give a name.")
    if len(value) > MAX_NAME_LENGTH:
        raise CellError(f"the name is longer than the limit of {MAX_NAME_LENGTH} characters. Shorten it.")
    if not value.isprintable() and any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value):
        raise CellError(f"{quoted(value)} holds a broken character. Retype the name.")
    return str(value)


def _finite(value: object, cure: str = "Give a finite number.") -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise CellError(f"{quoted(value)} is not a number. Write it like 12.5, without quotes or units.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise CellError(f"{quoted(value)} is not finite. {cure}")
    return number


def _not_negative(number: float) -> float:
    if number < 0:
        raise CellError(f"{number:g} is negative. Use 0 or more.")
    return number


def signed(value: object) -> float:
    number = _finite(value)
    if abs(number) > MAX_NUMBER:
        raise CellError(f"{number:g} is beyond the limit of {MAX_NUMBER:g}. Use a larger unit.")
    return number


def amount(value: object) -> float:
    return _not_negative(signed(value))


def ceiling(value: object) -> float:
    """An upper limit, which may be of any size because people write 1e30 for "none"."""
    return _not_negative(_finite(value, "Leave it out to mean unlimited."))


def discount(value: object) -> float:
    number = amount(value)
    if number >= 1:
        cure = f"For {number:g}%, write {number / 100:g}." if number < 100 else "For 15%, write 0.15."
        raise CellError(f"{number:g} is not a fraction below 1. {cure}")
    return number


def count(value: object) -> int:
    if isinstance(value, str | bool):
        raise CellError(f"{quoted(value)} is not a number. Write it like 2, without quotes.")
    number = amount(value)
    if not number.is_integer():
        raise CellError(f"{number:g} is not a whole number. Round it.")
    return int(number)


def switch(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise CellError(f"{quoted(value)} is not a switch. Write true or false, without quotes.")
    return bool(value)


def amounts(value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise CellError(f"{quoted(value)} is not a list. Write it like [2.0, 1.8].")
    return tuple(amount(item) for item in value)


def names(value: object) -> tuple[str, ...] | None:
    """One name may stand for a list of one."""
    if not isinstance(value, str | list | tuple | set | frozenset | np.ndarray):
        raise CellError(f'{quoted(value)} is not a list. Write it like ["bolts", "nuts"].')
    listed = [value] if isinstance(value, str) else value
    found = dict.fromkeys(map(name, listed))
    return tuple(sorted(found) if isinstance(value, set | frozenset) else found) or None


def positive(value: object) -> float:
    if not (number := amount(value)):
        raise CellError("0 is too small. Use a number above 0.")
    return number


def one_of(*choices: str) -> CellReader:
    def read(value: object) -> str:
        if not isinstance(value, str) or value not in choices:
            listed = " or ".join(map(repr, choices))
            raise CellError(
                f"{quoted(value)} is not {listed}. {suggestion(value, choices, 'Use one of these.')}"
            )
        return str(value)

    return read


def fraction(*, zero: bool = False, one: bool = False) -> CellReader:
    """A number between 0 and 1, with the ends that are named."""

    def read(value: object) -> float:
        number = signed(value)
        if not (0 < number < 1 or (zero and number == 0) or (one and number == 1)):
            span = f"{'at least' if zero else 'above'} 0 and {'at most' if one else 'below'} 1"
            raise CellError(f"{number:g} is out of range. Use a fraction {span}, such as 0.3 for 30%.")
        return number

    return read
