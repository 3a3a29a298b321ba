"""The errors that users see, and the collector that reports all faults of an input at once."""

import re
from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from itertools import islice

MOST_FAULTS = 100
_FEW = 3
_VALUES = re.compile(r"""'[^']*'|"[^"]*"|[A-Z]{0,3}-?\d[\d.,]*""")
FAR_MEAN = "is a factor on the nominal value"
"""These words mark the doubt about a law that may have been typed in units."""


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
        return "\n".join(prefix + fault for fault in _grouped(self.faults))


def _grouped(faults: Iterable[str]) -> Iterator[str]:
    """More than a few faults that differ only in their places and values print as one."""
    kinds: dict[str, list[str]] = {}
    for fault in faults:
        kinds.setdefault(_VALUES.sub("", fault.partition(": ")[2]) or fault, []).append(fault)
    for first, *others in kinds.values():
        if len(others) < _FEW:
            yield from (first, *others)
        else:
            places = "; ".join(fault.partition(": ")[0] for fault in others[:_FEW])
            yield f"{first} The same goes for {len(others):,} more: {places}{'; ...' * (len(others) > _FEW)}"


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


def how_often(chance: float) -> str:
    """As in "they fail in 2.5% of outcomes"."""
    if chance < 1e-4:
        return "fewer than 1 in 10,000 outcomes"
    digits = 2 if chance < 0.1 else 4
    return f"{100 * chance:.{digits}g}% of outcomes"


def quoted(value: object) -> str:
    """A user's value for a message: short, and with control characters escaped."""
    if isinstance(value, dict | list | tuple):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = repr(value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(word: object, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """A name with other numbers is another part, however alike it looks."""
    text = str(word)[:100].casefold().strip()
    numbered, squeezed = _numbered(text), re.sub(r"[\s_-]", "", text)
    folded = ((name.casefold(), name) for name in islice(known, 20_000))
    alike = dict(
        islice(
            (
                (own, name)
                for own, name in folded
                if _numbered(own) == numbered or re.sub(r"[\s_-]", "", own) == squeezed
            ),
            2000,
        )
    )
    near = get_close_matches(text, alike, n=1, cutoff=likeness)
    return alike[near[0]] if near else None


def _numbered(text: str) -> list[str]:
    return [word for word in re.findall(r"[^\W_]+", text) if not word.isalpha()]


def suggestion(word: object, known: Iterable[str], otherwise: str) -> str:
    """The cure for an unknown word: the nearest known one, or else `otherwise`."""
    near = nearest(word, known)
    return otherwise if near is None else f"Did you mean {quoted(near)}?"


def unknown_name(kind: str, name: object, known: Collection[str]) -> str:
    table = "products" if kind == "product" else "offers"
    return f"unknown {kind} {quoted(name)}. {suggestion(name, known, f'Add it to {table}, or correct it.')}"
