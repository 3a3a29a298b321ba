"""Bid tables in which each supplier has a block of columns, under a header of two rows or of one."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.tables import words
from stochtqd.io.tables.layout import HEADER_DEPTH, Table, claims_of, filled, text_of, titled
from stochtqd.io.tables.settings import IGNORE, Settings
from stochtqd.io.tables.vocabulary import BY_PRODUCT, fold

Blocks = dict[str, dict[int, str]]
"""For each supplier, the titles of its columns. What all share has the name ""."""


def find_blocks(grid: Grid, settings: Settings) -> tuple[Table, dict[str, Table]] | None:
    """The table of the columns that all share, and each supplier's own, which has those too."""
    numbers = list(islice((n for n, row in enumerate(grid.rows) if row.count(None) < len(row)), HEADER_DEPTH))
    for place, number in enumerate(numbers):
        row = grid.rows[number]
        if sum(map(is_number, row)) > 1 and any(map(is_number, row[:8])) and place > 6:
            break
        above = grid.rows[number - 1] if place and numbers[place - 1] == number - 1 else None
        for blocks in _readings(row, above, settings):
            shared = blocks.pop("", {})
            common = titled("offers", grid, number, shared, settings)
            if "supplier" in common.columns:
                return None
            common.drop("price")
            tables = {
                name: titled("offers", grid, number, own, settings, has_products=False)
                for name, own in blocks.items()
            }
            tables = {name: table for name, table in tables.items() if "price" in table.columns}
            if "product" in common.columns and len(tables) > 1:
                return common, {
                    name: _with_shared(table, common)
                    for name, table in tables.items()
                    if settings.columns.get(fold(name)) != IGNORE
                }
    return None


def _with_shared(table: Table, common: Table) -> Table:
    for name in ("product", *BY_PRODUCT):
        table.drop(name)
    table.columns = {name: c for name, c in common.columns.items() if name not in BY_PRODUCT} | table.columns
    return table


def _field(cell: Cell, settings: Settings) -> str | None:
    return (
        min(claims_of("offers", text_of(cell), settings)[0], default=(0, None))[1]
        if type(cell) is str
        else None
    )


def _readings(row: list[Cell], above: list[Cell] | None, settings: Settings) -> Iterator[Blocks]:
    fields = [_field(cell, settings) for cell in row]
    if above is not None and Counter(fields)["price"] > 1:
        yield _names_over_fields(row, above, fields, settings)
    elif (
        above is not None
        and "price" not in fields
        and any(_field(c, settings) == "price" for c in above)
        and not any(map(is_number, row))
    ):
        yield _fields_over_names(row, above)
    elif "price" not in fields and ("product" in fields or "sku" in fields):
        yield _joined(row, fields, settings)


def _names_over_fields(
    row: list[Cell], above: list[Cell], fields: list[str | None], settings: Settings
) -> Blocks:
    """A name reaches to the next. Over the products or their demand, it is only a heading."""
    blocks: Blocks = {"": {}}
    name = ""
    for column, (cell, top) in enumerate(zip(row, above, strict=True)):
        if cell is None and _field(top, settings):
            name, cell = "", top
        elif top is not None:
            name = text_of(top).split("\n")[0].strip()
        if cell is not None:
            blocks.setdefault(name, {})[column] = text_of(cell)
    if not any(_field(title, settings) == "product" for title in blocks[""].values()):
        for name in [n for n, own in blocks.items() if any(fields[c] == "product" for c in own)][:1]:
            blocks[""] |= blocks.pop(name)
    return blocks


def _fields_over_names(row: list[Cell], above: list[Cell]) -> Blocks:
    blocks: Blocks = {}
    title = None
    for column, (cell, top) in enumerate(zip(row, above, strict=True)):
        title = title if top is None else text_of(top)
        name, own = ("", top or cell) if cell is None or title is None else (text_of(cell), title)
        if own is not None:
            blocks.setdefault(name, {})[column] = text_of(own)
    return blocks


def _joined(row: list[Cell], fields: list[str | None], settings: Settings) -> Blocks:
    """Headers such as "Alder price" and "MOQ - Alder". The names are those beside a price."""
    splits = {column: list(_splits(text_of(row[column]))) for column in filled(row) if not fields[column]}
    names = {
        next((name for name, rest in own if _field(rest, settings) == "price"), None)
        for own in splits.values()
    }
    names = {
        name
        for name in names
        if name and not words.SUM.search(words.plain(name)) and not words.SELLING.search(words.plain(name))
    }
    blocks: Blocks = {}
    for column in filled(row):
        name, title = next(
            ((n, rest) for n, rest in splits.get(column, ()) if n in names), ("", text_of(row[column]))
        )
        blocks.setdefault(name, {})[column] = title
    return blocks


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """A name and the rest, the shortest names first."""
    cuts = list(re.finditer(r"[\s:_/(-]+", title[:100]))
    pairs = [(title[: cut.start()], title[cut.end() :]) for cut in cuts]
    pairs += [(rest.rstrip(")"), name) for name, rest in pairs]
    yield from sorted(pairs, key=lambda pair: len(pair[0]))
