"""Checks the parameters of a call, all at once, and names each as its flag too."""

from collections.abc import Mapping

from stochtqd.core import cells
from stochtqd.core.errors import Faults
from stochtqd.core.frozen import Json
from stochtqd.core.tables import unknown_field


def place(name: str) -> str:
    return f"option {name} (--{name.rstrip('_').replace('_', '-')})"


def checked(readers: Mapping[str, cells.CellReader], **given: object) -> Json:
    """The clean values. None stays None."""
    faults, clean = Faults(), {}
    for name, value in given.items():
        if name not in readers:
            faults.add("options", unknown_field(name, readers))
            continue
        try:
            clean[name] = None if value is None else readers[name](value)
        except cells.CellError as error:
            faults.add(place(name), str(error))
    faults.raise_if_any()
    return clean


def at_least(least: int) -> cells.CellReader:
    def read(value: object) -> int:
        if (number := cells.count(value)) < least:
            raise cells.CellError(f"{number} is too few. Use {least} or more.")
        return number

    return read


def seed(value: object) -> int:
    """Unlike other counts, a seed may have more digits than a float holds."""
    return value if type(value) is int and 0 <= value < 2**128 else cells.count(value)
