"""Multiplies the tables of a study file into runs."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from stochtqd.core.errors import Faults, InputError
from stochtqd.instances.families import FAMILIES, paper_set, with_defaults
from stochtqd.storage.files import PathLike, blaming
from stochtqd.study.analyses import Row
from stochtqd.study.checks import Checks
from stochtqd.study.runs import FILE_KEYS, InputFile, Run
from stochtqd.study.study_file import SECTIONS, Settings, Table, read_tables

MOST_RUNS = 100_000
"""A guard against lists that multiply out of hand: every run is a file in one folder."""
_PREFIXES = ("instance", "uncertainty", "method", "analysis")
_AMBIGUOUS = ("name", "seed", "gap")


class Entry(NamedTuple):
    """A row of the table. Rows that differ only in their names share one run."""

    labels: Row
    run: Run


def read_grid(path: PathLike) -> list[Entry]:
    with blaming(path):
        faults = Faults()
        seeds, tables = read_tables(path, faults)
        _limit(math.prod(map(len, tables.values())))
        _limit(sum(table.size for own in tables.values() for table in own) - len(SECTIONS))
        pairings = [chosen for chosen in product(*tables.values()) if _paired(chosen, tables)]
        _limit(len(seeds) * sum(math.prod(table.size for table in chosen) for chosen in pairings))
        grid = _Grid(Path(path).absolute().parent)
        checks = Checks(faults, lambda settings: next(iter(grid.members(settings, 0).values())), grid.located)
        checks.check(tables, pairings)
        faults.raise_if_any()
        instances = {t: sum(len(grid.members(v, 0)) for v in t.variants()) for t in tables["instances"]}
        _limit(len(seeds) * sum(instances[c[0]] * math.prod(t.size for t in c[1:]) for c in pairings))
        entries = {repr(e.labels): e for chosen in pairings for e in grid.entries(chosen, seeds)}
        return list(entries.values())


def _limit(count: int) -> None:
    if count > MOST_RUNS:
        raise InputError(f"the grid is above the limit of {MOST_RUNS:,} runs. Shorten its lists or seeds.")


def _paired(chosen: tuple[Table, ...], tables: dict[str, list[Table]]) -> bool:
    return all(
        partner is table or partner.name in table.only or not any(t.name in table.only for t in section)
        for table in chosen
        if table.only
        for partner, section in zip(chosen, tables.values(), strict=True)
    )


class _Grid:
    def __init__(self, home: Path) -> None:
        self._source = cache(lambda name: InputFile.of(home / name))

    def located(self, settings: Settings) -> Settings:
        return {
            k: self._source(v) if k in FILE_KEYS and isinstance(v, str) else v for k, v in settings.items()
        }

    def members(self, settings: Settings, seed: int) -> dict[str | None, Settings]:
        """The instances that one variant of a table stands for, by their names in the paper's set."""
        if "file" in settings:
            return {None: self.located(settings)}
        family, given = settings["family"], {"seed": seed, **self.located(settings)}
        if given.pop("set", None) is None:
            return {None: with_defaults(family, given)}
        keys = {"suppliers", "products", *FAMILIES[family].READERS}.difference(FILE_KEYS)
        members = paper_set(family, given["seed"], {k: v for k, v in given.items() if k in keys})
        return {name: with_defaults(family, given | member) for name, member in members.items()}

    def entries(self, chosen: tuple[Table, ...], seeds: list[int]) -> Iterator[Entry]:
        for instance, seed in product(chosen[0].variants(), seeds):
            for name, member in self.members(instance, seed).items():
                # The table shows files and seeds as they were written.
                shown = {**instance, "member": name, **member, "seed": None, **instance}
                for laws, method, analysis in product(*(table.variants() for table in chosen[1:])):
                    method, analysis = {"method": "auto"} | method, {"analysis": "solve"} | analysis
                    drawn = {"seed": seed} | self.located(laws) if laws else {}
                    run = Run(member, drawn, {"seed": seed} | method, analysis)
                    labels = _labels(chosen, [shown, laws, method, analysis])
                    yield Entry({"id": run.id, **labels, "seed": seed}, run)


def _labels(chosen: tuple[Table, ...], parts: list[Settings]) -> Row:
    labels = {}
    for prefix, table, part in zip(_PREFIXES, chosen, parts, strict=True):
        for key, value in {"name": table.name, **part}.items():
            if value is not None:
                column = f"{prefix}_{key}" if key in _AMBIGUOUS else key
                labels[column] = ",".join(map(str, value)) if isinstance(value, list) else value
    return labels
