"""The offers of a grid in any of its layouts, and the demand where it stands beside them."""

from collections.abc import Collection
from contextlib import suppress

from stochtqd.core.errors import quoted
from stochtqd.io.sheets.grids import Grid
from stochtqd.io.tables.layout import Table, find_table
from stochtqd.io.tables.price_matrix import find_matrix, read_matrix
from stochtqd.io.tables.price_steps import merge_break_rows, read_inline_steps, take_step_columns
from stochtqd.io.tables.records import Reader, Record, SkippedError
from stochtqd.io.tables.vocabulary import fold

_DEMAND = ("demand", "spot_price")


def read_offers(
    grid: Grid, reader: Reader, products: Collection[str], needs: list[Record] | None
) -> list[Record]:
    """Without a table of products, `needs` collects what the rows say about each product."""
    if (table := find_table("offers", grid, reader.settings)) is None:
        return []
    steps = take_step_columns(table)
    listed = "price" in table.columns or steps["breaks"] or {"supplier", "product"} <= table.columns.keys()
    matrix = None if listed else find_matrix(grid, products, reader.settings)
    table = matrix or table
    if needs is None:
        _drop_demand(table, reader)
    if matrix:
        offers, rows = read_matrix(matrix, reader, products)
    else:
        offers = rows = _read_list(table, steps, reader)
    table.report_others()
    if needs is not None and ("demand" in table.columns or "demand" in reader.settings.defaults):
        for row in rows:
            needs.append(need := row.moved())
            need.update({name: row.pop(name) for name in _DEMAND if name in row}, product=row.get("product"))
    return merge_break_rows(offers, reader) if "min" in table.columns else offers


def _drop_demand(table: Table, reader: Reader) -> None:
    column = table.columns.get("demand")
    unclear = "price" in table.columns and not table.columns.keys() & {"capacity", "min"}
    if column is not None and unclear and fold(title := table.title(column)) in ("qty", "quantity"):
        reader.faults.add(
            table.grid.place(table.header, column),
            f"{quoted(title)} beside a price may be the stock or the start of a price break. "
            f"Add --column {title}=capacity or --column {title}=min, or rename the column.",
        )
    for name in _DEMAND:
        table.drop(name)


def _read_list(table: Table, steps: dict, reader: Reader) -> list[Record]:
    own = "sku" in table.columns and fold(table.title(table.columns["sku"])).startswith("digikey")
    optional = ["supplier"] * own + ["price"] * bool(steps["breaks"])
    reader.numbers(table, [*steps["tiers"], *steps["breaks"]])
    rows = reader.records(table, optional=optional)
    if not own and not any(steps.values()) and not table.columns.keys() & {"tier_prices", "breaks"}:
        return rows
    offers = []
    for row in rows:
        if own and "supplier" not in table.columns:
            row.setdefault("supplier", "Digi-Key")
        with suppress(SkippedError):
            read_inline_steps(row, steps, reader)
            if "price" not in table.columns and row.get("breaks"):
                first, *row["breaks"] = sorted(row["breaks"], key=lambda step: step["min"] or 0)
                row["price"] = first["price"]
                if (first["min"] or 0) > 1:
                    row["min_order"] = max(row.get("min_order", 0.0), first["min"])
            offers.append(row)
    return offers


def products_of(needs: list[Record], reader: Reader) -> list[Record]:
    products: dict[str, Record] = {}
    for need in (need for need in needs if need["product"] is not None):
        first = products.setdefault(need["product"], need)
        for name in (name for name in _DEMAND if name in need):
            if first.setdefault(name, need[name]) != need[name]:
                reader.faults.add(
                    need.place(name),
                    f"{quoted(need['product'])} has another {name} in {first.place(name)}. "
                    "Give its whole demand in each of its rows, or add a table of products.",
                )
    for product in products.values():
        for name in (name for name in _DEMAND if name not in product):
            reader.fill(product, name, reader.settings.defaults.get(name))
    return list(products.values())
