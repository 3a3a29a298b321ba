"""Finds the files and sheets of a problem, and which table each holds."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Grid, parse_grids
from stochtqd.io.tables.layout import filled, find_table, some
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.vocabulary import table_named
from stochtqd.storage.files import PathLike, read_bytes

CSV_SUFFIXES = (".csv", ".tsv", ".tab")
_BOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_BY_CONTENT = 2
_REQUIRED = {("products", 0), ("offers", 0)}
_SIGNS = {
    "limits": ({"limit", "measure"},),
    "scenarios": ({"probability"}, {"scenario", "product"}),
    "offers": ({"product", "price"}, {"product", "net_price"}, {"product", "supplier"}),
    "products": ({"product", "demand"},),
    "tiers": ({"supplier", "min"},),
    "suppliers": ({"supplier", "activation_cost"}, {"supplier", "max_total"}, {"supplier", "min_total"}),
}


def table_files(folder: PathLike) -> list[Path]:
    """Leaves out hidden files and the lock files of spreadsheet programs."""
    try:
        files = sorted(p for p in Path(folder).iterdir() if not p.name.startswith((".", "~$")))
        files = [path for path in files if path.is_file()]
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Name a readable folder.", folder) from None
    has_csv = any(path.suffix.lower() in CSV_SUFFIXES for path in files)
    loose = CSV_SUFFIXES if has_csv else _BOOK_SUFFIXES
    return [
        path
        for path in files
        if path.suffix.lower() in loose
        or (path.suffix.lower() in (".txt", *_BOOK_SUFFIXES) and table_named(path.stem))
    ]


def folder_grids(folder: PathLike, settings: Settings) -> list[Grid]:
    if not (paths := table_files(folder)):
        raise InputError("this folder has no CSV file. Put products.csv and offers.csv in it.", folder)
    if _REQUIRED.issubset(table_named(path.stem) for path in paths):
        _report([path.name for path in paths if not table_named(path.stem)])
        paths = [path for path in paths if table_named(path.stem)]
    grids = []
    for path in paths:
        raw = read_bytes(path)
        if raw.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n") or table_named(path.stem) in _REQUIRED:
            grids += file_grids(raw, path, settings, path.name)
        else:
            notice(f"{path} is empty.")
    return grids


def file_grids(raw: bytes, path: PathLike, settings: Settings, label: str = "") -> list[Grid]:
    grids = [grid for grid in parse_grids(raw, path, settings.encoding) if any(map(filled, grid.rows))]
    return [replace(grid, file=label) for grid in grids]


def sort_grids(grids: Sequence[Grid], settings: Settings, use_all: bool) -> dict[str, list[Grid]]:
    """By name, or else by header. Unless `use_all`, the best named grids of a table displace the rest."""
    names = {grid: _named(grid, grids) for grid in grids}
    complete = not use_all and _REQUIRED.issubset(names.values())
    found: dict[str, list[tuple[int, Grid]]] = defaultdict(list)
    unknown = []
    for grid, named in names.items():
        # Buyers also call their limits "rules", and no sheet of them may be passed over.
        if (named is None or named[0] == "rules") and not grid.hidden:
            kind = _by_header(grid, settings)
            is_new = all(other is None or other[0] != kind for other in names.values())
            has_terms = kind in ("tiers", "suppliers") and is_new
            if kind == "limits" or (kind and named is None and (has_terms or not complete)):
                named = kind, _BY_CONTENT
        if named is None:
            unknown.append(grid)
        else:
            found[named[0]].append((named[1], grid))
    if "offers" not in found and "breaks" in found:
        found["offers"] = found.pop("breaks")
    # What is left may be a price matrix, or a table whose reader can say which column it lacks.
    for kind in ("offers", "products"):
        visible = [grid for grid in unknown if not grid.hidden]
        if kind not in found and visible and (kind == "offers" or use_all):
            found[kind].append((_BY_CONTENT, visible[0]))
            unknown.remove(visible[0])
    if "offers" not in found and [rank for rank, _ in found.get("products", [])] == [_BY_CONTENT]:
        found["offers"] = found.pop("products")
    tables = {}
    for kind, ranked in found.items():
        best = _BY_CONTENT if use_all or kind == "limits" else min(rank for rank, _ in ranked)
        tables[kind] = [grid for rank, grid in ranked if rank <= best]
        unknown += [grid for rank, grid in ranked if rank > best]
        if len(grids) > 1 and not use_all and any(0 < rank <= best for rank, _ in ranked):
            notice(f"Read as {kind}: {some([grid.place() for grid in tables[kind]])}.")
    _report([grid.place() + " (hidden)" * grid.hidden for grid in unknown])
    return tables


def _named(grid: Grid, grids: Sequence[Grid]) -> tuple[str, int] | None:
    alone = bool(grid.file) and sum(other.file == grid.file for other in grids) == 1
    named = table_named(grid.name) or (table_named(Path(grid.file).stem) if alone else None)
    if named and grid.hidden:
        shown = (table_named(other.name) for other in grids if not other.hidden)
        if named[1] or any(other and other[0] == named[0] for other in shown):
            return None
        notice(f"{grid.place()} is hidden, but read like the rest. Delete it if it should not count.")
    return None if len(grids) == 1 else named


def _by_header(grid: Grid, settings: Settings) -> str | None:
    for kind, signs in _SIGNS.items():
        table = find_table(kind, grid, settings)
        if table is not None and any(sign <= table.columns.keys() for sign in signs):
            title = table.title(table.columns.get("scenario", 0)).casefold()
            if kind != "scenarios" or "scenario" in title or "product" not in table.columns:
                return kind
    return None


def _report(places: list[str]) -> None:
    if places:
        notice(f"Ignored {some(places)}. To use one, name it after its table, like {quoted('tiers')}.")
