"""Offers as a matrix: products down and suppliers across, or the other way round."""

import logging
from collections.abc import Collection
from contextlib import suppress
from itertools import islice, pairwise

from stochtqd.core.errors import InputError, quoted
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.sheets.numbers import is_number
from stochtqd.io.sheets.text import Broken, describes_products, is_total
from stochtqd.io.tables.layout import ADD_OFFERS, HEADER_DEPTH, Table, filled, headed_at, some, text_of
from stochtqd.io.tables.records import Reader, Record, SkippedError
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.vocabulary import HEADER_CURRENCY

log = logging.getLogger(__name__)

_NO_OFFER = ("-", "\u2013", "\u2014", "n/a", "na", "no bid", "no quote")


def find_matrix(grid: Grid, products: Collection[str], settings: Settings) -> Table | None:
    """The table's one named column, product or supplier, holds the names that run down."""
    numbers = islice((n for n, row in enumerate(grid.rows) if filled(row)), HEADER_DEPTH)
    folded = {name.casefold() for name in products}
    for number, following in pairwise(numbers):
        table = headed_at("offers", grid, number, settings)
        side = table.columns.get("product", table.columns.get("supplier", filled(grid.rows[following])[0]))
        for name in [name for name, column in table.columns.items() if column == side]:
            del table.columns[name]
        table.others.pop(side, None)
        if not table.others or table.columns.keys() - {"demand", "spot_price", "currency"}:
            continue
        if any(title.casefold() in folded for title in table.others.values()):
            table.columns["supplier"] = side
        elif text_of(grid.rows[following][side]).casefold() in folded or "demand" in table.columns:
            table.columns["product"] = side
        else:
            continue
        return table
    return None


def read_matrix(table: Table, reader: Reader, products: Collection[str]) -> tuple[list[Record], list[Record]]:
    """The offers, and the rows themselves, which may hold a demand."""
    across = "supplier" if "product" in table.columns else "product"
    rows = reader.records(table, products, optional=(across, "price"))
    names = {}
    for column, title in list(table.others.items()):
        cells = [table.grid.rows[row.row][column] for row in rows]
        head = table.grid.rows[table.header][column]
        priced = any(is_number(cell) or isinstance(cell, Broken) for cell in cells)
        beside = is_total(head) or describes_products(title)
        if head is not None and (title in products or (priced and not beside)):
            del table.others[column]
            corner = Record(table, table.header, {across: column})
            name = reader.value(corner, across, head) or ""
            start, _, remark = name.rpartition("(")
            names[column] = start.strip() if HEADER_CURRENCY.fullmatch(remark[:-1]) and start else name
    if not names:
        raise InputError(
            f"{table.grid.place(table.header)}: no column holds a supplier's prices. {ADD_OFFERS}"
        )
    reader.numbers(table, names)
    log.warning(
        "%s: read as a price matrix, with the %ss %s. To leave one out, add --column NAME=ignore.",
        *(table.grid.place(), across, some([quoted(name) for name in names.values()])),
    )
    offers = []
    for row in rows:
        for column, name in names.items():
            cell = table.grid.rows[row.row][column]
            if cell is not None and text_of(cell).casefold() not in _NO_OFFER:
                offer = row.moved(price=column, **{across: column})
                offer.update({key: row.get(key) for key in ("supplier", "product")} | {across: name})
                with suppress(SkippedError):
                    reader.fill(offer, "price")
                    if "price" in offer:
                        offers.append(offer)
    return offers, rows
