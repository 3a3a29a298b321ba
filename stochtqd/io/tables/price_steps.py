"""An offer's breaks and tier prices: in rows of their own, in numbered columns, or as a list in a cell."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from typing import Any
from unicodedata import normalize

from stochtqd.core import cells
from stochtqd.core.errors import quoted
from stochtqd.core.frozen import Json
from stochtqd.io.sheets.text import Cell
from stochtqd.io.tables.layout import Table, text_of
from stochtqd.io.tables.record import Record
from stochtqd.io.tables.records import Reader
from stochtqd.io.tables.vocabulary import OFFER_KEY, bare

_TIER_COLUMN = re.compile(r"(?:price)?tier(?:prices?)?(\d{1,4})(?:price)?")
_BREAK_COLUMN = re.compile(r"(?:price\s*)?(?:(?:@|>=|≥|from|at)\s*(\d[\d,.]*)|(\d[\d,.]*)\s*\+)", re.I)
_BREAK_PAIR = re.compile(r"breaks?(?=\D*(\d{1,4}))\d*(min|qty|price)\d*")
_EXAMPLES = {"tier_prices": "2; 1.8", "breaks": "10: 0.05; 100: 0.04"}


def offer_key(record: Record) -> tuple[str, ...]:
    return tuple(normalize("NFC", record.get(name) or "") for name in OFFER_KEY)


def take_step_columns(table: Table) -> Json:
    """Columns such as "tier 2", "100+", or "break 1 min" with "break 1 price"."""
    tiers, breaks, pairs = {}, {}, defaultdict[str, dict[str, int]](dict)
    for column, title in list(table.others.items()):
        word = f"tier{title}" if table.kind == "tier_prices" and title.isdigit() else bare(title)
        if found := _TIER_COLUMN.fullmatch(word):
            tiers[column] = int(found[1])
        elif found := _BREAK_COLUMN.fullmatch(title):
            breaks[column] = found[1] or found[2]
        elif found := _BREAK_PAIR.fullmatch(word):
            pairs[found[1]]["price" if found[2] == "price" else "min"] = column
        if found:
            del table.others[column]
    return {"tiers": sorted(tiers, key=tiers.__getitem__), "breaks": breaks, "pairs": list(pairs.values())}


def read_inline_steps(offer: Record, columns: Json, reader: Reader) -> None:
    def amount(name: str, column: int | None, cell: Cell) -> float | None:
        part = offer.moved() if column is None else offer.moved(**{name: column})
        part.update(offer)
        return reader.value(part, name, cell, cells.amount)

    for name in _EXAMPLES.keys() & offer.keys():
        if (items := _listed(name, offer.pop(name))) is None:
            reader.faults.add(offer.place(name), f"this is not a list. Write it like {_EXAMPLES[name]}")
        elif items and name == "breaks":
            at = offer.columns.get(name)
            offer[name] = [{"min": amount("min", at, m), "price": amount("price", at, p)} for m, p in items]
        elif items:
            offer[name] = [amount("price", offer.columns.get(name), item) for item in items]
    row = offer.table.grid.rows[offer.row]
    prices = [amount("price", column, row[column]) for column in columns["tiers"]]
    while prices and prices[-1] is None:
        prices.pop()
    if prices:
        offer["tier_prices"] = prices
    steps = [(start, None, column) for column, start in columns["breaks"].items()]
    steps += [(row[p["min"]], p["min"], p["price"]) for p in columns["pairs"] if len(p) == 2]
    for start, at, column in steps:
        if row[column] is not None:
            step = {"min": amount("min", at or column, start), "price": amount("price", column, row[column])}
            offer.setdefault("breaks", []).append(step)


def _listed(name: str, cell: Cell) -> list[Any] | None:
    if not isinstance(cell, str):
        return None if name == "breaks" else [cell]
    if cell.startswith("["):
        with suppress(ValueError, TypeError, LookupError, RecursionError):
            items = json.loads(cell.replace("'", '"'), parse_int=float)
            if name == "breaks":
                items = [(i["min"], i["price"]) if isinstance(i, dict) else (i[0], i[1]) for i in items]
            return items
        return None
    parts = [part.strip() for part in re.split(r"[;|\n]|,\s", cell) if part.strip()]
    if name == "tier_prices":
        return parts
    pairs = [[half.strip() for half in re.split(r"[:=@]", part)] for part in parts]
    return pairs if all(len(pair) == 2 for pair in pairs) else None


def merge_break_rows(rows: list[Record], reader: Reader) -> list[Record]:
    """One offer from the rows of its breaks. A first break above 1 is a minimum order."""
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for row in rows:
        groups[offer_key(row)].append(row)
    offers = []
    for group in groups.values():
        group.sort(key=lambda row: row.get("min", 0.0))
        starts = [row.pop("min", 0.0) for row in group]
        offer, steps = group[0], dict[float, Record]()
        for start, row in zip(starts, group, strict=True):
            _check_step(row, start, reader)
            if steps.setdefault(start, row).get("price") != row.get("price"):
                reader.faults.add(
                    row.place("price"),
                    f"this offer has another price from {start:g} units in {steps[start].place('price')}. "
                    "Give each its own sku, or keep only the price that holds.",
                )
            if row.basis.unit != offer.basis.unit:
                reader.faults.add(
                    row.place("unit"),
                    f"this offer has another unit in {offer.place('unit')}. Give each its own sku.",
                )
            names = row.keys() - {"price", *OFFER_KEY}
            offer.absorb(row, names, "this offer", "Make its rows agree.", reader.faults)
        if later := [{"min": start, "price": row.get("price")} for start, row in steps.items()][1:]:
            offer["breaks"] = [*offer.get("breaks", ()), *later]
        if starts[0] > 1:
            offer["min_order"] = max(offer.get("min_order", 0.0), starts[0])
        offers.append(offer)
    return offers


def _check_step(row: Record, start: float | None, reader: Reader) -> None:
    for name, value in (("min", start), ("price", row.get("price"))):
        if value is None and row.cell(name) is None:
            reader.faults.add(row.place(name), f"the {name} is empty. Fill it in, or delete the row.")
        elif value is not None and value < 0:
            reader.faults.add(row.place(name), f"{value:g} is negative. Use 0 or more.")


def attach(name: str, rows: list[Record], offers: list[Record], reader: Reader) -> None:
    """Gives the offers the rows of the table `name`, breaks or tier_prices."""
    by_key = {offer_key(offer): offer for offer in offers}
    by_pair: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for key, offer in by_key.items():
        by_pair[key[:2]].append(offer)
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for row in rows:
        key = offer_key(row)
        alike = by_pair[key[:2]]
        groups[offer_key(alike[0]) if len(alike) == 1 and not key[2] else key].append(row)
    for key, group in groups.items():
        if key not in by_key:
            cure = "Name its sku." if by_pair[key[:2]] else "Add the offer, or correct the names."
            named = " / ".join(quoted(part) for part in key if part)
            reader.faults.add(group[0].place("product"), f"there is no offer {named}. {cure}")
        elif name in by_key[key]:
            reader.faults.add(group[0].place(), f"{by_key[key].place()} has {name} too. Keep one of the two.")
        else:
            by_key[key][name] = (_breaks if name == "breaks" else _tier_prices)(group, reader)


def _breaks(rows: list[Record], reader: Reader) -> list[Json]:
    first: dict[float | None, Record] = {}
    for row in rows:
        _check_step(row, row.get("min"), reader)
        if first.setdefault(row.get("min"), row) is not row and "min" in row:
            reader.faults.add(
                row.place("min"), f"this is a duplicate of {first[row['min']].place()}. Keep one."
            )
    return [{"min": row.get("min"), "price": row.get("price")} for row in rows]


def _tier_prices(rows: list[Record], reader: Reader) -> list[float | None]:
    if len(rows) == 1 and "tier_prices" in rows[0]:
        return list(rows[0]["tier_prices"])
    rows.sort(key=lambda row: row.get("tier", row.get("min", 0.0)))
    for number, row in enumerate(rows, 1):
        _check_step(row, row.get("min", 0.0), reader)
        if row.get("tier", number) != number:
            reader.faults.add(
                row.place("tier"),
                f"this is tier {text_of(row['tier'])}, and {number} is due. Give each tier once, from 1 on.",
            )
            break
    return [row.get("price") for row in rows]
