"""What the user says about the tables, to settle what they leave open."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Self

from stochtqd.core import cells
from stochtqd.core.errors import Faults, quoted
from stochtqd.core.tables import unknown_field
from stochtqd.io.sheets.numbers import Numbers, check_decimal, currency_code
from stochtqd.io.sheets.text import Cell
from stochtqd.io.tables.vocabulary import FIELDS, fold

IGNORE, BLANK, UNLIMITED, SKIP = "ignore", "blank", "unlimited", "skip"
_ALL_FIELDS = tuple(dict.fromkeys(name for names in FIELDS.values() for name in names))
_FILLABLE = [name for table in ("products", "suppliers", "offers", "rules") for name in FIELDS[table]]


@dataclass(frozen=True)
class Settings:
    columns: dict[str, str] = field(default_factory=dict)
    words: dict[str, float | str] = field(default_factory=dict)
    defaults: dict[str, Cell] = field(default_factory=dict)
    rates: dict[str, float] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    date_order: str | None = None
    as_of: date = field(default_factory=date.today)
    skip_unpriced: bool = False

    @classmethod
    def checked(cls, **keywords: Any) -> Self:
        """From the keywords of `read`."""
        pairs = {name: keywords.pop(name) for name in ("columns", "words", "defaults", "rates")}
        settings, faults = cls(**keywords), Faults()
        check_decimal(settings.decimal)
        if settings.date_order not in (None, "dmy", "mdy"):
            faults.add("--date-order", f"there is no order {quoted(settings.date_order)}. Use dmy or mdy.")
        for name, given in pairs.items():
            flag = f"--{name.removesuffix('s')}"
            if not isinstance(given, Mapping | None):
                faults.add(flag, f"{quoted(given)} is not a dictionary. Give pairs.")
                continue
            for key, value in (given or {}).items():
                try:
                    settings._add(name, str(key).strip(), value)
                except cells.CellError as error:
                    faults.add(f"{flag} {quoted(key)}", str(error))
        faults.raise_if_any()
        return settings

    def _add(self, kind: str, key: str, value: object) -> None:
        if kind == "columns":
            self.columns[fold(key) or key] = _one_of(value, (*_ALL_FIELDS, IGNORE))
        elif kind == "words":
            self.words[key.casefold()] = str(value) if value in (BLANK, UNLIMITED, SKIP) else _number(value)
        elif kind == "defaults":
            self.defaults[_one_of(key, _FILLABLE)] = (
                value if isinstance(value, str | bool) else cells.signed(value)
            )
        else:
            self.rates[currency_code(key)] = cells.positive(_number(value))


def _one_of(word: object, known: Collection[str]) -> str:
    for name in known:
        if fold(name) == fold(word):
            return str(name)
    raise cells.CellError(unknown_field(word, known))


def _number(value: object) -> float:
    return cells.signed(Numbers([value], delimiter=",").read(value) if isinstance(value, str) else value)
