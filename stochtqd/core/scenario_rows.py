"""Scenarios as the problem file has them, one object each, and how their names meet the tables."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from stochtqd.core import cells
from stochtqd.core.errors import Faults, quoted, unknown_name
from stochtqd.core.frozen import Floats
from stochtqd.core.scenarios import (
    FIELDS,
    Columns,
    Key,
    Scenarios,
    cell_place,
    cell_reader,
    check_probability,
    entries,
    offer_keys,
)
from stochtqd.core.spelling import Spellings
from stochtqd.core.tables import Row, unknown_field

_TWICE = "this is a duplicate, with its accents stored in another way. Keep one."


class Names:
    """What a scenario may refer to."""

    def __init__(self, products: list[Row], offers: list[Row]) -> None:
        self.products = {row["product"]: None for row in products if row.get("product")}
        self.suppliers = {row["supplier"]: None for row in offers if row.get("supplier")}
        named = [(row.get("supplier", ""), row.get("product", ""), row.get("sku")) for row in offers]
        self.offers: dict[Key, Row] = dict(zip(offer_keys(named), offers, strict=True))
        self._several = {key[:2]: key[2] for key in self.offers if len(key) == 3}
        self._product, self._supplier = Spellings(self.products), Spellings(self.suppliers)

    def spelt(self, key: Key) -> Key:
        if len(key) == 1:
            return (self._product(key[0]),)
        pair = (self._supplier(key[0]), self._product(key[1]))
        return pair if key[2:] == (self.offers.get(pair, {}).get("sku"),) else (*pair, *key[2:])

    def fault(self, key: Key) -> str | None:
        if len(key) > 1 and key[0] not in self.suppliers:
            return unknown_name("supplier", key[0], self.suppliers)
        if (product := key[len(key) > 1]) not in self.products:
            return unknown_name("product", product, self.products)
        if key in self._several:
            example = json.dumps({product: {self._several[key]: 1.5}}, ensure_ascii=False)
            return f"{quoted(key[0])} has several SKUs of {quoted(product)}. Name one, like {example}."
        if len(key) > 1 and key not in self.offers:
            what = " / ".join(map(quoted, key[1:]))
            return f"{quoted(key[0])} has no offer for {what}. Add the offer, or remove this value."
        return None


def respelt(scenarios: Scenarios, names: Names, faults: Faults) -> Scenarios:
    """The scenarios with their names as the tables have them."""
    changed = {}
    for field, columns in scenarios._columns().items():
        if (keys := tuple(map(names.spelt, columns.keys))) != columns.keys:
            changed[field] = Columns(keys, columns.values)
            for key in (key for key, count in Counter(keys).items() if count > 1):
                faults.add(cell_place("scenarios", field, key), _TWICE)
    return Scenarios._of(scenarios.probability, scenarios._columns() | changed) if changed else scenarios


def check_names(scenarios: Scenarios, names: Names, faults: Faults) -> None:
    for field in FIELDS:
        for key in getattr(scenarios, field).keys:
            if fault := names.fault(key):
                faults.add(f"scenarios, {field}", fault)
    for column, key in enumerate(scenarios.price.keys):
        offer = names.offers.get(key, {})
        if (
            offer.get("price") == 0
            and (offer.get("tier_prices") or offer.get("breaks"))
            and (scenarios.price.values[:, column] > 0).any()
        ):
            faults.add(
                cell_place("scenarios", "price", key),
                "breaks and tier_prices cannot be scaled from a list price of 0. Give the offer a price.",
            )


def from_rows(rows: list[object], names: Names, faults: Faults) -> Scenarios:
    probability = np.full(len(rows), 1 / len(rows))
    found: dict[str, dict[Key, Floats]] = {field: {} for field in FIELDS}
    refused: set[tuple[str, Key]] = set()
    for index, row in enumerate(rows):
        place = f"scenarios row {index + 1}"
        if not isinstance(row, Mapping):
            faults.add(place, f'{quoted(row)} is not an object. Write it like {{"demand": {{"bolts": 80}}}}.')
            continue
        for field, table in row.items():
            if field == "probability":
                if table is not None:
                    probability[index] = _cell(field, (), table, place, faults)
                continue
            if field not in FIELDS:
                faults.add(place, unknown_field(field, ("probability", *FIELDS)))
                continue
            for given, value in entries(field, table, place, faults):
                key = given if given in found[field] else names.spelt(given)
                if key not in found[field]:
                    if (field, key) in refused:
                        continue
                    if fault := names.fault(key):
                        refused.add((field, key))
                        faults.add(f"{place}, {field}", fault)
                        continue
                    found[field][key] = np.full(len(rows), np.nan)
                elif not math.isnan(found[field][key][index]):
                    faults.add(cell_place(place, field, key), _TWICE)
                found[field][key][index] = _cell(field, key, value, place, faults)
    check_probability(probability, faults)
    columns = {f: Columns(tuple(t), np.column_stack([*t.values()])) for f, t in found.items() if t}
    return Scenarios._of(probability, columns)


def _cell(field: str, key: Key, value: object, place: str, faults: Faults) -> float:
    try:
        return cell_reader(field)(value)
    except cells.CellError as error:
        faults.add(cell_place(place, field, key), str(error))
        return np.nan


def to_rows(scenarios: Scenarios) -> Iterator[Row]:
    equal = (scenarios.probability == 1 / len(scenarios)).all()
    for index, probability in enumerate(scenarios.probability.tolist()):
        row: Row = {} if equal else {"probability": probability}
        for field in FIELDS:
            columns = getattr(scenarios, field)
            for key, value in zip(columns.keys, columns.values[index].tolist(), strict=True):
                if value == value:
                    table = row.setdefault(field, {})
                    for name in key[:-1]:
                        table = table.setdefault(name, {})
                    table[key[-1]] = value
        yield row
