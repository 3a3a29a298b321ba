"""The errors that users see, and the collector that reports all faults of an input at once."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from itertools import islice

MOST_FAULTS = 100


class InputError(ValueError):
    """Bad input or usage.

    Args:
        faults: One message or several.
        source: The file that holds them, if there is one.

    Attributes:
        faults: Each names a place, what is wrong there, and the cure.
        source: The file's name, or None.
    """

    def __init__(self, faults: str | Iterable[str], source: object = None) -> None:
        self.faults = (faults,) if isinstance(faults, str) else tuple(dict.fromkeys(faults))
        self.source = None if source is None else str(source)
        super().__init__(self.faults, self.source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        return "\n".join(prefix + fault for fault in self.faults)


class UnsupportedError(InputError):
    """A method or formulation was asked for a problem with a feature that it does not cover.

    Args:
        faults: One message or several.
        source: The file that holds them, if there is one.

    Attributes:
        faults: Each names the feature, and what covers it.
        source: The file's name, or None.
    """


class PlanError(Exception):
    """A plan breaks a rule of its problem."""


class Faults:
    """Collects faults, so that one run reports them all."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: str, message: str) -> None:
        if len(self._found) == MOST_FAULTS:
            raise InputError([*self._found, f"There are more faults than these {MOST_FAULTS}."])
        self._found.append(f"{place}: {message}")

    def raise_if_any(self) -> None:
        if self._found:
            raise InputError(self._found)


def quoted(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: object, known: Iterable[str], otherwise: str) -> str:
    """The cure for an unknown word: the nearest known one, or else `otherwise`."""
    folded = {name.casefold(): name for name in islice(known, 2000)}
    near = get_close_matches(str(word)[:100].casefold().strip(), folded, n=1)
    return f"Did you mean {quoted(folded[near[0]])}?" if near else otherwise


def unknown_name(kind: str, name: object, known: Collection[str]) -> str:
    table = "products" if kind == "product" else "offers"
    return f"unknown {kind} {quoted(name)}. {suggestion(name, known, f'Add it to {table}, or correct it.')}"
