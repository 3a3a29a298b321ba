"""Offers as a matrix: products down and suppliers across, or the other way round."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise

from stochtqd.core.errors import InputError, quoted
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.sheets.text import Broken, Cell, describes_products, is_total
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_price
from stochtqd.io.tables.layout import ADD_OFFERS, Table, filled, headed_at, header_rows, some_quoted, text_of
from stochtqd.io.tables.measures import split_title
from stochtqd.io.tables.needs import Catalogue
from stochtqd.io.tables.record import Record, SkippedError
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.settings import Settings
from stochtqd.io.tables.vocabulary import BY_PRODUCT, HEADER_CURRENCY, QUALIFIERS, without_currency

_BESIDE_PRICES = {*BY_PRODUCT, *QUALIFIERS, "currency"} - {"min_and_multiple"}


def is_no_offer(cell: Cell) -> bool:
    return cell is None or (type(cell) is str and words.plain(cell) in words.NO_OFFER)


def find_matrix(grid: Grid, products: Collection[str], settings: Settings) -> Table | None:
    """The table's one named column, product or supplier, holds the names that run down."""
    folded = {name.casefold() for name in products}
    for number, following in pairwise(header_rows(grid)):
        table = headed_at("offers", grid, number, settings)
        side = table.columns.get("product", table.columns.get("supplier", filled(grid.rows[following])[0]))
        for name in [name for name, column in table.columns.items() if column == side]:
            del table.columns[name]
        table.others.pop(side, None)
        if not table.others or table.columns.keys() - _BESIDE_PRICES:
            continue
        if any(title.casefold() in folded for title in table.others.values()):
            table.columns["supplier"] = side
        elif text_of(grid.rows[following][side]).casefold() in folded or "demand" in table.columns:
            table.columns["product"] = side
        else:
            continue
        return table
    return None


def read_matrix(
    table: Table, reader: Reader, products: Collection[str], catalogue: Catalogue
) -> tuple[list[Record], list[Record]]:
    """The offers, and the rows themselves, which may hold a demand."""
    across, body = "supplier" if "product" in table.columns else "product", reader.body(table, products)
    names = _names_across(table, across, body, reader, products)
    if across == "supplier":
        names = {c: name for c, name in names.items() if not catalogue.is_estimate(name, words.NO_BIDDER)}
    if not names:
        raise InputError(f"{table.place()}: no column holds a supplier's prices. {ADD_OFFERS}")
    _refuse_repeats(table, across, names)
    reader.amounts.numbers(table, names)
    notice(
        f"{table.grid.place()}: read as a price matrix, with the {across}s "
        f"{some_quoted(names.values())}. To leave one out, add --column NAME=ignore."
    )

    def keeps(row: Record) -> bool:
        own = row.get("supplier") if across == "product" else None
        return not (own and catalogue.is_estimate(own, words.NO_BIDDER)) and catalogue.keeps(row)

    rows, offers = reader.records(table, optional=(across, "price"), keeps=keeps, rows=body), []
    for row in rows:
        for column, name in names.items():
            if not is_no_offer(cell := table.grid.rows[row.row][column]):
                offer = row.moved(price=column, **{across: column})
                offer.update({key: row.get(key) for key in ("supplier", "product")} | {across: name})
                is_free = type(cell) is str and words.plain(cell) in words.NOTHING
                if (is_free and catalogue.is_fee(offer["product"])) or not catalogue.keeps(offer):
                    continue
                kept = 1 - reader.discounts.get(offer["supplier"], 0.0)
                if across == "supplier" and kept not in (0, 1):
                    offer.basis = offer.basis._replace(kept=offer.basis.kept * kept)
                with suppress(SkippedError):
                    reader.fill(offer, "price")
                    if "price" in offer:
                        offers.append(offer)
    return offers, rows


def _refuse_repeats(table: Table, across: str, names: dict[int, str]) -> None:
    """A bid table whose word for a price is unknown looks like a matrix that repeats its suppliers."""
    seen = set()
    for column, name in names.items():
        if name in seen and across == "supplier":
            raise InputError(
                f"{table.place(column)}: {quoted(name)} heads two columns. Give each "
                "supplier one. If the suppliers stand in the row above, name the header of their unit prices "
                "with --column 'HEADER=price'."
            )
        seen.add(name)


def _names_across(
    table: Table, across: str, body: list[int], reader: Reader, products: Collection[str]
) -> dict[int, str]:
    """The columns of prices, by the names in their headers. A header may add a currency, or "per 100"."""
    names = {}
    for column, title in list(table.others.items()):
        cells, head = {table.grid.rows[n][column] for n in body}, table.grid.rows[table.header][column]
        priced = any(is_price(cell) or isinstance(cell, Broken) for cell in cells)
        is_term = across == "supplier" and _TERM.fullmatch(words.plain(title))
        beside = is_total(head) or describes_products(title) or is_term
        if head is not None and (title in products or (priced and not beside)):
            del table.others[column]
            name = reader.value(Record(table, table.header, {across: column}), across, head) or ""
            start, _, remark = name.rpartition("(")
            parts = split_title(without_currency(name)) if start and title not in products else None
            if parts and parts[1].number:
                name, table.scales[column] = parts[0], parts[1:]
            elif HEADER_CURRENCY.fullmatch(remark[:-1]) and start:
                name = start.strip()
            names[column] = reader.spelt(across, name)
    return names


_TERM = re.compile(rf"({words.DELIVERY.pattern}|discount|rebate|surcharge|tax|vat|scrap|yield)")
