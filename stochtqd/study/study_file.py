"""Reads the tables of a study file, and checks their shape. docs/reference/studies.md has the format."""

import math
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from itertools import product
from typing import Any, TypeVar

from stochtqd.core import cells, parameters
from stochtqd.core.errors import Faults, InputError, quoted, suggestion
from stochtqd.core.rows import Rules
from stochtqd.core.tables import unknown_field
from stochtqd.instances.families import FAMILIES
from stochtqd.io.history.reading import SETTINGS as HISTORY_SETTINGS
from stochtqd.scenarios.uncertainty import UncertaintySettings
from stochtqd.solvers.options import INTERNAL, Options
from stochtqd.storage.files import PathLike, read_text
from stochtqd.study.analyses import ANALYSES

FORMAT = "stochtqd-study"
VERSION = 1
SECTIONS = ("instances", "uncertainty", "methods", "analyses")
RULES = tuple(field.name for field in fields(Rules))
_NOT_FOR_STUDIES = ("threads", "comm", "checkpoint", "constraints", *INTERNAL)
_SOURCES = ("file", "family")
_LIST_VALUED = ("sizes", "history_column")

Settings = dict[str, Any]
"""Keys and values from the TOML file."""
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Table:
    """`axes` has the values of each key. `only` names the tables that this one is paired with."""

    place: str
    name: str | None
    only: tuple[str, ...]
    axes: dict[str, list[Any]]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def variants(self) -> Iterator[Settings]:
        return (dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values()))

    def probes(self) -> list[Settings]:
        """A few variants that between them hold every value."""
        first = {key: values[0] for key, values in self.axes.items()}
        return [first, *(first | {key: value} for key, values in self.axes.items() for value in values[1:])]


def read_tables(path: PathLike, faults: Faults) -> tuple[list[int], dict[str, list[Table]]]:
    """The seeds, and the tables of each section, without the keys and values that have a fault."""
    document = _parse(read_text(path))
    known = ("format", "version", "seeds", *SECTIONS)
    for key in sorted(document.keys() - known):
        faults.add("top level", unknown_field(key, known))
    seeds = _values("seeds", document.get("seeds", 0), parameters.seed, faults)
    tables = {section: _section(section, document.get(section, {}), faults) for section in SECTIONS}
    for section, own in tables.items():
        others = [t.name for other in SECTIONS if other != section for t in tables[other] if t.name]
        for table, name in ((t, name) for t in own for name in t.only if name not in others):
            cure = suggestion(name, others, "Give one this name.")
            faults.add(f"{table.place}, only", f"no table of another section is named {quoted(name)}. {cure}")
    return seeds, tables


def _parse(text: str) -> Settings:
    try:
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        cure = "Correct it; text needs straight quotes, and a path needs / in place of \\."
        raise InputError(f"this is not valid TOML: {error}. {cure}") from None
    if document.get("format") != FORMAT:
        raise InputError(f'format: this is not marked as a study. Start the file with format = "{FORMAT}".')
    if type(version := document.get("version")) is not int or version < 1:
        raise InputError(f"version: this is missing, or no version. Write version = {VERSION} at the top.")
    if version > VERSION:
        raise InputError(
            f"version: this stochtqd reads up to version {VERSION}, not {quoted(version)}. Upgrade stochtqd."
        )
    return document


def _section(section: str, given: Settings | list[Settings], faults: Faults) -> list[Table]:
    items = given if isinstance(given, list) else [given]
    if not items or not all(isinstance(item, dict) for item in items):
        faults.add(section, f"this is no table. Write [[{section}]] on a line above its keys.")
        return []
    tables = (_table(section, f"{section} {n}", item, faults) for n, item in enumerate(items, 1))
    return [table for table in tables if table is not None]


def _table(section: str, place: str, item: Settings, faults: Faults) -> Table | None:
    readers, axes = _readers(section, place, item, faults), {}
    if readers is None:
        return None
    # Python spells `lambda` as `lambda_`, and both are accepted.
    spelt = {key.rstrip("_"): key for key in (*readers, "name", "only")}
    for written, value in item.items():
        if (key := spelt.get(written.rstrip("_"))) is None:
            faults.add(place, unknown_field(written, spelt))
            continue
        if key in _LIST_VALUED and not (isinstance(value, list) and value and isinstance(value[0], list)):
            value = [value]
        if values := _values(f"{place}, {written}", value, readers.get(key, cells.name), faults):
            axes[key] = values
    name, *more = axes.pop("name", [None])
    if more:
        faults.add(f"{place}, name", "this is a list. Give the table one name.")
    only = tuple(axes.pop("only", ()))
    return Table(place, name, only, axes) if section != "instances" or axes.keys() & _SOURCES else None


def _readers(section: str, place: str, item: Settings, faults: Faults) -> dict[str, cells.CellReader] | None:
    """The table's keys. Most values are checked later, by the code that will use them."""
    if section == "uncertainty":
        counts = dict.fromkeys(("scenarios", "reduce_to"), parameters.at_least(1))
        history: dict[str, cells.CellReader] = dict.fromkeys(("history", *HISTORY_SETTINGS), cells.name)
        history |= {"history_column": _pairs, "sum_duplicates": cells.switch}
        return {**_keys_of(UncertaintySettings), **history, **counts, "seed": parameters.seed}
    if section == "methods":
        return {"method": cells.name, **_keys_of(Options)}
    if section == "analyses":
        choose = cells.one_of(*ANALYSES)
        kinds = _values(f"{place}, analysis", item.get("analysis", "solve"), choose, faults)
        if not kinds:
            return None
        first, *others = (ANALYSES[kind].readers for kind in kinds)
        return {"analysis": choose, **{k: read for k, read in first.items() if all(k in o for o in others)}}
    if ("file" in item) == ("family" in item):
        faults.add(place, "this needs a file or a family. Give one of the two, under [[instances]].")
        return None
    rules: dict[str, cells.CellReader] = dict.fromkeys(RULES, _scalar)
    if "file" in item:
        return {"file": cells.name, "warehouse_capacity": cells.amount, **rules}
    choose = cells.one_of(*FAMILIES)
    if not (families := _values(f"{place}, family", item["family"], choose, faults)):
        return None
    sizes = dict.fromkeys(("suppliers", "products"), parameters.at_least(1))
    own = {key: read for family in families for key, read in FAMILIES[family].READERS.items()}
    return {"family": choose, "set": cells.one_of("paper"), "seed": parameters.seed, **rules, **sizes, **own}


def _keys_of(settings: type) -> dict[str, cells.CellReader]:
    return {name: _scalar for name in settings.__annotations__ if name not in _NOT_FOR_STUDIES}


def _pairs(value: object) -> list[str]:
    """Sorted, since their order must not change a run's id."""
    if isinstance(value, dict):
        value = [f"{header}={role}" for header, role in value.items()]
    return sorted(cells.names(value) or ())


def _scalar(value: object) -> str | float:
    if not isinstance(value, str | int | float):
        raise cells.CellError(f"{quoted(value)} does not fit here. Give a number, text, true or false.")
    return cells.name(value) if isinstance(value, str) else value


def _values(place: str, given: object, read: Callable[[object], Value], faults: Faults) -> list[Value]:
    if given == []:
        faults.add(place, "the list is empty. Give a value, or leave the key out.")
    values = {}
    for value in given if isinstance(given, list) else [given]:
        try:
            clean = read(value)
        except cells.CellError as error:
            faults.add(place, str(error))
        else:
            values[repr(clean)] = clean
    return list(values.values())
