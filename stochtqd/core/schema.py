"""How a table's fields are declared. Readers, the template and run files all follow from that."""

import re
from dataclasses import MISSING, dataclass, fields, replace
from functools import cache
from typing import Literal, get_type_hints

from stochtqd.core import cells

Form = Literal["name", "names", "choice", "switch", "list", "number", "money", "share", "text"]
"""How a value is written. Text is left as the cell has it."""

_ATTRIBUTE = re.compile(r"^ +(\w+): (.*(?:\n {8,}(?!\w+: ).*)*)", re.MULTILINE)


@dataclass(frozen=True)
class Field:
    """One field of a table.

    Attributes:
        form: How its values are written.
        read: Checks a value.
        synonyms: Other headers, with commas between them. One after a slash counts only if none before
            the slash heads a column.
        unlimited: Whether it is an upper bound, so that an empty cell means "no limit".
        default: Taken from the row class.
        note: Taken from the row class's docstring, so that an editor and the template say the same.
    """

    form: Form
    read: cells.CellReader = lambda value: value
    synonyms: str = ""
    unlimited: bool = False
    default: object = None
    note: str = ""

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def also(self, synonyms: str) -> "Field":
        """The same field with further headers, which rank below those that it has."""
        return replace(self, synonyms=f"{self.synonyms} / {synonyms}" if self.synonyms else synonyms)


NAME = Field("name", cells.name)
NAMES = Field("names", cells.names)
AMOUNT = Field("number", cells.amount)
COUNT = Field("number", cells.count)
CEILING = Field("number", cells.ceiling, unlimited=True)
MONEY = Field("money", cells.amount)
SWITCH = Field("switch", cells.switch)


def choice(*words: str) -> Field:
    return Field("choice", cells.one_of(*words))


@cache
def schema(kind: type) -> dict[str, Field]:
    """The fields of a row class, each annotated with its `Field`."""
    hints = get_type_hints(kind, include_extras=True)
    notes = {name: " ".join(note.split()) for name, note in _ATTRIBUTE.findall(kind.__doc__ or "")}
    return {
        field.name: replace(
            hints[field.name].__metadata__[0], default=field.default, note=notes.get(field.name, "")
        )
        for field in fields(kind)
    }
