"""The offers of a grid in any of its layouts, and the demand where it stands beside them."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Json
from stochtqd.core.notices import notice
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.tables import words
from stochtqd.io.tables.amounts import is_money
from stochtqd.io.tables.blocks import find_blocks
from stochtqd.io.tables.layout import Table, find_table, some_quoted, text_of
from stochtqd.io.tables.needs import Catalogue, summed
from stochtqd.io.tables.price_matrix import find_matrix, is_no_offer, read_matrix
from stochtqd.io.tables.price_steps import merge_break_rows, offer_key, read_inline_steps, take_step_columns
from stochtqd.io.tables.record import Record, SkippedError
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.unknown import screen
from stochtqd.io.tables.vocabulary import BY_PRODUCT, OFFER_KEY, fold

_PLAIN_QUANTITIES = ("qty", "quantity", "menge", "quantite", "cantidad")


class OfferReader:
    """Without a table of `products`, `needs` collects what the rows say about each product."""

    def __init__(self, reader: Reader, products: Collection[str] | None, catalogue: Catalogue) -> None:
        self._reader, self._products, self._catalogue = reader, products, catalogue
        self.needs: list[Record] = []

    def read(self, grid: Grid) -> list[Record]:
        reader, products = self._reader, self._products or ()
        if (table := find_table("offers", grid, reader.settings)) is None:
            return []
        steps = take_step_columns(table)
        _settle_baseline(table)
        complete = {"supplier", "product"} <= table.columns.keys()
        if not complete and (blocks := find_blocks(grid, reader.settings)):
            return self._read_blocks(*blocks)
        listed = table.columns.keys() & {"price", "net_price"} or steps["breaks"] or complete
        matrix = None if listed else find_matrix(grid, products, reader.settings)
        table = matrix or table
        _prefer_net_price(table)
        self._settle_quantity(table)
        if matrix:
            offers, rows = read_matrix(matrix, reader, products, self._catalogue)
            screen(table, rows, reader.settings, reader.faults)
            self._take_needs(table, rows)
            return offers
        offers = self._read_list(table, steps)
        screen(table, offers, reader.settings, reader.faults)
        if "min" in table.columns:
            self._take_needs(table, offers, add_up=False)
            return merge_break_rows(offers, reader)
        self._take_needs(table, offers)
        return offers

    def _take_needs(self, table: Table, rows: list[Record], add_up: bool = True) -> None:
        """The lines of one product add up, but each supplier's rows repeat them."""
        has_demand = "demand" in table.columns or "demand" in self._reader.settings.defaults
        if self._products is not None or not has_demand:
            return
        lines: dict[object, list[Record]] = {}
        for row in (row for row in rows if not self._catalogue.is_fee(row.get("product"))):
            need = row.moved()
            need.update({name: row.pop(name) for name in BY_PRODUCT if name in row})
            need["product"] = row.get("product")
            line = (row.get("supplier"), row.get("sku")) if add_up and "demand" in table.columns else id(row)
            lines.setdefault(line, []).append(need)
        for own in lines.values():
            self.needs += summed(own, self._reader.faults)

    def _settle_quantity(self, table: Table) -> None:
        """Beside a table of products, a quantity starts a break if an offer has rows with several."""
        if self._products is None:
            return
        column = table.columns.get("demand")
        unclear = "price" in table.columns and "min" not in table.columns
        if column is not None and unclear and fold(title := table.title(column)) in _PLAIN_QUANTITIES:
            keys = [table.columns[name] for name in OFFER_KEY if name in table.columns]
            rows = {
                (*(row[k] for k in keys), row[column]) for row in table.below if row[table.columns["price"]]
            }
            if max(Counter(row[:-1] for row in rows if any(row[:-1])).values(), default=0) > 1:
                table.columns["min"] = table.columns.pop("demand")
                notice(f"{table.place(column)}: read {quoted(title)} as the start of a price break.")
            elif "capacity" not in table.columns:
                self._reader.faults.add(
                    table.place(column),
                    f"{quoted(title)} beside a price may be the stock or the start of a price break. Add "
                    f"--column {title}=capacity or --column {title}=min. If it repeats the need, add "
                    f"--column {title}=ignore.",
                )
        for name in BY_PRODUCT:
            table.drop(name)

    def _read_blocks(self, common: Table, tables: dict[str, Table]) -> list[Record]:
        reader, grid, offers = self._reader, common.grid, []
        self._settle_quantity(common)
        for table in tables.values():
            _prefer_net_price(table)
            self._adopt_fees(table)
        prices = [table.columns["price"] for table in tables.values()]
        telling = [*prices, *(common.columns[n] for n in ("demand",) if n in common.columns)]
        body = reader.body(common, self._products or ())
        body = [n for n in body if any(grid.rows[n][c] is not None for c in telling)]
        common.others = {c: title for c, title in common.others.items() if c in common.titles}
        lines = reader.records(common, optional=("supplier", "price"), keeps=self._catalogue.keeps, rows=body)
        screen(common, lines, reader.settings, reader.faults)
        self._take_needs(common, lines)
        names = [name for name in tables if not self._catalogue.is_estimate(name, words.NO_BIDDER)]
        notice(f"{grid.place()}: read as a bid table, with the suppliers {some_quoted(names)}.")
        for name in names:
            table, rows = tables[name], []
            for line in lines:
                if not is_no_offer(grid.rows[line.row][table.columns["price"]]):
                    rows.append(line.row)
                else:
                    self._refuse_lump_sum(table, line.row)
            reader.amounts.numbers(table, prices)
            fixed = {"supplier": reader.spelt("supplier", name)}
            own = reader.records(table, keeps=self._catalogue.keeps, rows=rows, fixed=fixed)
            screen(table, own, reader.settings, reader.faults, quiet=name != names[0])
            offers += own
        return offers

    def _refuse_lump_sum(self, table: Table, number: int) -> None:
        row = table.grid.rows[number]
        for column, title in table.others.items():
            if words.SUM.search(words.plain(title)) and re.search("[1-9]", text_of(row[column])):
                self._reader.faults.add(
                    table.grid.place(number, table.columns["price"]),
                    "there is a total, but no unit price. Fill it in.",
                )

    def _read_list(self, table: Table, steps: Json) -> list[Record]:
        reader = self._reader
        title = fold(table.title(table.columns["sku"])) if "sku" in table.columns else ""
        own = next((name for start, name in words.DISTRIBUTORS.items() if title.startswith(start)), None)
        named = "supplier" in table.columns or "supplier" in reader.settings.defaults
        reader.amounts.numbers(table, [*steps["tiers"], *steps["breaks"]])
        self._adopt_fees(table)
        fixed = {"supplier": own} if own and not named else None
        rows = reader.records(
            table, optional=["price"] * bool(steps["breaks"]), keeps=self._catalogue.keeps, fixed=fixed
        )
        in_cells = table.columns.keys() & {"tier_prices", "breaks", "min_and_multiple"}
        if not in_cells and not any(steps.values()):
            return rows
        offers = []
        for row in rows:
            with suppress(SkippedError):
                read_inline_steps(row, steps, reader)
                parts = re.split(r"[\\/|]", text_of(row.cell("min_and_multiple")))
                for name, part in zip(("min_order", "multiple"), parts, strict=False):
                    if part.strip(" -") and name not in row:
                        at = row.moved(**{name: row.columns["min_and_multiple"]})
                        row[name] = reader.value(at, name, part.strip())
                if "price" not in table.columns and row.get("breaks"):
                    first, *row["breaks"] = sorted(row["breaks"], key=lambda step: step["min"] or 0)
                    row["price"] = first["price"]
                    if (first["min"] or 0) > 1:
                        row["min_order"] = max(row.get("min_order", 0.0), first["min"])
                offers.append(row)
        return offers

    def _adopt_fees(self, table: Table) -> None:
        """A bare number under "Delivery" may be days, so such a column must show that it is money."""
        for column, title in list(table.others.items()):
            label = words.plain(re.sub(r"[(\[].*", "", title))
            if words.DELIVERY.fullmatch(label) and "activation_cost" not in table.columns:
                priced = re.search(r"fee|cost|charge|kosten|pauschale|frais|gastos|spese|porto", label)
                if priced or any(is_money(row[column]) for row in table.below):
                    table.columns["activation_cost"] = column
                    del table.others[column]


def _settle_baseline(table: Table) -> None:
    """In a list of offers, a "current price" may be the price, and an "old price" each supplier's own."""
    column = table.columns.get("baseline_price")
    if column is None or "baseline" in (title := fold(table.title(column))):
        return
    if not table.columns.keys() & {"price", "net_price"}:
        if "supplier" in table.columns and re.search("current|today|aktuell|actu|attual|huidig", title):
            table.columns["price"] = table.columns.pop("baseline_price")
    elif "product" in table.columns:
        product = table.columns["product"]
        pairs = {(row[product], row[column]) for row in table.below if row[column] is not None}
        if "supplier" not in table.columns or len(pairs) > len(dict(pairs)):
            table.drop("baseline_price")


def _prefer_net_price(table: Table) -> None:
    """A net price has its discount taken off already."""
    if (column := table.columns.pop("net_price", None)) is None:
        return
    if "price" in table.columns:
        unused = [table.columns.pop(name) for name in ("price", "line_discount") if name in table.columns]
        titles = some_quoted(map(table.title, unused))
        notice(f"{table.place(column)}: {quoted(table.title(column))} is used in place of {titles}.")
    else:
        table.drop("line_discount")
    table.columns["price"] = column


def without_repeats(offers: list[Record]) -> list[Record]:
    """A part on two lines of a bid has the same offer twice."""
    first: dict[tuple[str, ...], Record] = {}
    return [row for row in offers if (own := first.setdefault(offer_key(row), row)) is row or own != row]


def products_of(needs: list[Record], reader: Reader) -> list[Record]:
    if not needs:
        reader.faults.add(
            "products",
            "there is no demand. Add a table named products, with the columns product and demand, "
            "or a column demand beside the prices.",
        )
    products: dict[str, Record] = {}
    cure = "Give its whole demand in each of its rows, or add a table of products."
    for need in (need for need in needs if need["product"] is not None):
        first = products.setdefault(need["product"], need)
        first.absorb(need, (n for n in BY_PRODUCT if n in need), quoted(need["product"]), cure, reader.faults)
    for product in products.values():
        for name in (name for name in BY_PRODUCT if name not in product):
            reader.fill(product, name, reader.settings.defaults.get(name))
    return list(products.values())
