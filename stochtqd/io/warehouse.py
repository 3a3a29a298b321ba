"""Warehouse location files of OR-Library and UflLib. A warehouse is a supplier, and a customer a product."""

import math
import re
from collections.abc import Iterator

from stochtqd.core import cells
from stochtqd.core.errors import Faults, InputError, quoted
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Offer, Product, Supplier
from stochtqd.core.sizes import check_rows

_START = re.compile(r"\s*(FILE:[^\r\n]*[\r\n]\s*)?\d+\.?\s+\d+\.?(\s|$)")


def is_warehouse_text(text: str) -> bool:
    return _START.match(text) is not None or text.lstrip().startswith("FILE:")


class _Numbers:
    """The words of a file, in order, each with its line."""

    def __init__(self, text: str) -> None:
        self.faults = Faults()
        self.line = 0
        self._words = self._split(text)

    def _split(self, text: str) -> Iterator[str]:
        for number, line in enumerate(text.splitlines(), 1):
            self.line = number
            if not line.lstrip().startswith("FILE:"):
                yield from line.split()

    def word(self, what: str) -> str:
        word = next(self._words, None)
        if word is None:
            self.fail(f"the file ends before {what}. It seems cut off: copy it again.")
        return word or ""

    def fail(self, message: str) -> None:
        self.faults.add(f"line {self.line}", message)
        self.faults.raise_if_any()

    def number(self, what: str, word: str | None = None) -> float:
        word = word or self.word(what)
        try:
            value = math.nan if "_" in word else float(word)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            fault = f"{what} is {quoted(word)}. Write a number, 0 or more, like 12.5."
            self.faults.add(f"line {self.line}", fault)
            return 0.0
        return value

    def finish(self) -> None:
        if next(self._words, None) is not None:
            self.fail("there are more numbers than the first line announces. Correct its counts.")
        self.faults.raise_if_any()


def parse_warehouses(text: str, capacity: float | None) -> Problem:
    """`capacity` replaces the word "capacity", which some OR-Library files have in place of a number."""
    try:
        capacity = None if capacity is None else cells.ceiling(capacity)
    except cells.CellError as error:
        raise InputError(f"--warehouse-capacity: {error}") from None
    numbers = _Numbers(text)
    warehouses = int(numbers.number("the number of warehouses"))
    customers = int(numbers.number("the number of customers"))
    numbers.faults.raise_if_any()
    check_rows("suppliers", warehouses)
    check_rows("products", customers)
    check_rows("offers", warehouses * customers)
    first_line = next(line for line in text.splitlines() if line.strip())
    if first_line.lstrip().startswith("FILE:") or first_line.split()[2:] == ["0"]:
        if capacity is not None:
            raise InputError("a UflLib file has no capacities. Leave out --warehouse-capacity.")
        return _ufllib(numbers, warehouses, customers)
    return _or_library(numbers, warehouses, customers, capacity)


def _or_library(numbers: _Numbers, warehouses: int, customers: int, capacity: float | None) -> Problem:
    suppliers, products, offers = [], [], []
    capacity_used = False
    for i in range(1, warehouses + 1):
        word = numbers.word(what := f"the capacity of warehouse {i}")
        if word.lower() != "capacity":
            limit = numbers.number(what, word)
        elif capacity is None:
            numbers.fail(
                "the word 'capacity' stands for a number. Give it with --warehouse-capacity, such as 8000."
            )
        else:
            limit, capacity_used = capacity, True
        fee = numbers.number(f"the fixed cost of warehouse {i}")
        suppliers.append(Supplier(f"W{i}", fee, max_total=limit))
    if capacity is not None and not capacity_used:
        raise InputError("this file gives its own capacities. Leave out --warehouse-capacity.")
    for k in range(1, customers + 1):
        demand = numbers.number(f"the demand of customer {k}")
        products.append(Product(name := f"C{k}", demand))
        for supplier in suppliers:
            whole_cost = numbers.number(f"a cost of customer {k}")
            offers.append(Offer(supplier.supplier, name, whole_cost / demand if demand else 0.0))
    numbers.finish()
    return Problem(products=products, suppliers=suppliers, offers=offers)


def _ufllib(numbers: _Numbers, warehouses: int, customers: int) -> Problem:
    if numbers.number("the third number of the header") != 0:
        numbers.fail("the header of a UflLib file ends in 0. Correct it.")
    products = [Product(f"C{k}", 1.0) for k in range(1, customers + 1)]
    suppliers, offers = [], []
    for i in range(1, warehouses + 1):
        if numbers.number(f"the number of facility {i}") != i:
            numbers.fail(f"facility {i} should start here. Give each facility {customers} costs.")
        suppliers.append(Supplier(name := f"W{i}", numbers.number(f"the opening cost of facility {i}")))
        offers += [Offer(name, row.product, numbers.number(f"a cost of facility {i}")) for row in products]
    numbers.finish()
    return Problem(products=products, suppliers=suppliers, offers=offers)
