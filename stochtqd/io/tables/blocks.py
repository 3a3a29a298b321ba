"""Bid tables in which each supplier has a block of columns, under a header of two rows or of one."""

import re
from collections.abc import Iterator

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Cell, Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import describes_products, is_total
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_price
from stochtqd.io.tables.layout import Table, claims_of, filled, header_rows, ignoring, text_of, titled
from stochtqd.io.tables.settings import IGNORE, Settings
from stochtqd.io.tables.vocabulary import BY_PRODUCT, fold

Blocks = dict[str, dict[int, str]]
"""For each supplier, the titles of its columns. What all share has the name ""."""


def find_blocks(grid: Grid, settings: Settings) -> tuple[Table, dict[str, Table]] | None:
    """The table of the columns that all share, and each supplier's own, which has those too."""
    numbers = list(header_rows(grid))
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
                if settings.columns.get(fold(name)) != IGNORE
            }
            priced = {n: t for n, t in tables.items() if t.columns.keys() & {"price", "net_price"}}
            if "product" in common.columns and priced and len(priced) + len(blocks) - len(tables) > 1:
                for name in (name for name in tables if name not in priced):
                    _settle_unpriced(name, tables[name], common)
                _refuse_lone_columns(common, priced)
                return common, {name: _with_shared(table, common) for name, table in priced.items()}
    return None


def _first_amount(table: Table, column: int) -> int | None:
    rows = table.grid.rows
    return next((n for n in range(table.header + 1, len(rows)) if is_price(rows[n][column])), None)


def _is_no_bidder(name: str) -> bool:
    label = words.plain(name)
    is_aside = words.NO_BIDDER.fullmatch(label) or words.ASIDE.fullmatch(label)
    return bool(is_aside) or is_total(name) or describes_products(name)


def _settle_unpriced(name: str, table: Table, common: Table) -> None:
    """A block without prices is a heading over the needs, an aside, or a bid that would be lost."""
    if table.columns.keys() & BY_PRODUCT.keys() - common.columns.keys() and not table.others:
        common.columns, common.scales = table.columns | common.columns, table.scales | common.scales
        common.titles |= table.titles
        return
    columns = [*table.others, *table.columns.values()]
    amounts = [(row, column) for column in columns if (row := _first_amount(table, column)) is not None]
    if not amounts or _is_no_bidder(name):
        notice(f"{table.place(min(table.titles))}: left out {quoted(name)}, which is no bid.")
        return
    row, column = amounts[0]
    title = table.others.get(column)
    mapped = f", or add --column {quoted(title + '=price')}" if title else ""
    raise InputError(
        f"{table.grid.place(row, column)}: {quoted(name)} has numbers, but no column of unit prices. Write "
        f"price above them{mapped}. If it is no supplier, add {ignoring(name)}."
    )


def _refuse_lone_columns(common: Table, priced: dict[str, Table]) -> None:
    """Among or after the bids, a column of numbers that belongs to none may be another."""
    start = min(min(table.titles) for table in priced.values())
    for column, title in common.others.items():
        label = words.plain(title)
        is_aside = _is_no_bidder(title) or words.SUM.search(label) or words.DESCRIPTIVE.search(label)
        if column > start and not is_aside and (row := _first_amount(common, column)) is not None:
            raise InputError(
                f"{common.grid.place(row, column)}: the numbers under {quoted(title)} may be a bid. If so, "
                f"head them like the other suppliers' prices. If not, add {ignoring(title)}."
            )


def _with_shared(table: Table, common: Table) -> Table:
    for name in ("product", *BY_PRODUCT):
        table.drop(name)
    table.columns = {name: c for name, c in common.columns.items() if name not in BY_PRODUCT} | table.columns
    return table


def _field(cell: Cell, settings: Settings) -> str | None:
    claims = claims_of("offers", cell, settings)[0] if type(cell) is str else []
    return min(claims, default=(0, None))[1]


def _readings(row: list[Cell], above: list[Cell] | None, settings: Settings) -> Iterator[Blocks]:
    fields = [_field(cell, settings) for cell in row]
    if above is not None and sum(field in ("price", "net_price") for field in fields) > 1:
        yield _names_over_fields(row, above, fields, settings)
    elif "price" in fields:
        return
    elif above and any(_field(c, settings) == "price" for c in above) and not any(map(is_number, row)):
        yield _fields_over_names(row, above)
    elif "product" in fields or "sku" in fields:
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
        elif top is not None:
            blocks.setdefault(name, {})[column] = ""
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
    labels = {name: words.plain(name) for name in names if name}
    names = {n for n, label in labels.items() if not (words.SUM.search(label) or words.SELLING.search(label))}
    blocks: Blocks = {}
    for column in filled(row):
        named = (pair for pair in splits.get(column, ()) if pair[0] in names)
        name, title = next(named, ("", text_of(row[column])))
        blocks.setdefault(name, {})[column] = title
    return blocks


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """A name and the rest, the shortest names first."""
    cuts = list(re.finditer(r"[\s:_/(-]+", title[:100]))
    pairs = [(title[: cut.start()], title[cut.end() :]) for cut in cuts]
    pairs += [(rest.rstrip(")"), name) for name, rest in pairs]
    yield from sorted(pairs, key=lambda pair: len(pair[0]))
