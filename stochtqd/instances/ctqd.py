"""Section 4.1 of Manerba and Mansini's CTQD paper."""

from itertools import product

import numpy as np

from stochtqd.core import cells
from stochtqd.core.cells import fraction
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Offer, Product, Rules, Supplier, Tier
from stochtqd.instances.recipes import demand_from_stock, leave_none_out, whole_tiers


def _class(value: object) -> int:
    if (number := cells.count(value)) not in (1, 2):
        raise cells.CellError(f"there is no class {number}. Use 1 or 2.")
    return number


READERS = {"class_": _class, "lambda_": fraction(zero=True, one=True), "max_discount": fraction(zero=True)}
_VARIED = ("suppliers", "products", "class_", "lambda_")
PAPER_SET = {
    f"{m}x{k}-class{number}-lambda{weight}": dict(zip(_VARIED, (m, k, number, weight), strict=True))
    for m, k, number, weight in product((50, 100), (100, 200, 300, 500), (1, 2), (0.1, 0.8))
}


def generate(
    rng: np.random.Generator,
    *,
    suppliers: int = 5,
    products: int = 10,
    class_: int = 1,
    lambda_: float = 0.1,
    max_discount: float | None = None,
) -> Problem:
    listed = rng.random((suppliers, products)) < rng.uniform(0.2, 1, (suppliers, 1))
    return from_listing(rng, listed, class_, lambda_, 0.5 if max_discount is None else max_discount)


def from_listing(
    rng: np.random.Generator, listed: np.ndarray, class_: int, lambda_: float, max_discount: float
) -> Problem:
    """`listed` says which supplier (row) lists which product (column)."""
    suppliers, products = shape = listed.shape
    # The paper's stocks are 0 to 15, and one draw in 16 is a stock of 0, which is no offer.
    sells = leave_none_out(rng, listed & (rng.integers(16, size=shape) > 0))
    capacity = rng.integers(1, 16, shape) * sells
    total = capacity.sum(axis=1)

    size = total[:, None] * sells
    markup = (1 - capacity / capacity.max(axis=0)) + (1 - size / size.max(axis=0))
    price = np.round(rng.uniform(1, 200, products) * (1 + markup), 2) * sells
    demand = demand_from_stock(capacity, price.sum(axis=0) / sells.sum(axis=0), lambda_)
    return Problem(
        products=[Product(f"P{k + 1}", demand[k]) for k in range(products)],
        suppliers=[Supplier(f"S{i + 1}") for i in range(suppliers)],
        tiers=[
            tier
            for i in range(suppliers)
            for tier in _ladder(rng, f"S{i + 1}", total[i], class_, max_discount)
        ],
        offers=[Offer(f"S{i + 1}", f"P{k + 1}", price[i, k], capacity[i, k]) for i, k in np.argwhere(sells)],
        rules=Rules(surplus=False),
    )


def _ladder(
    rng: np.random.Generator, supplier: str, total: int, class_: int, max_discount: float
) -> list[Tier]:
    shares, rates = np.array([0.7, 0.9]), np.array([0.1, 0.5])
    if class_ == 1:
        breaks = rng.integers(2, 5)
        shares = np.sort(rng.uniform(0.6, 1, breaks))
        rates = np.sort(rng.uniform(0, max_discount, breaks)).round(4)
    return whole_tiers(supplier, [*np.floor(np.round(shares * total, 9)), total], [0, *rates])
