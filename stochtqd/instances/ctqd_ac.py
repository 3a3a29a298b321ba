"""Section 6 of Manerba, Mansini and Perboli's CTQD-AC paper."""

from itertools import product

import numpy as np

from stochtqd.core import cells
from stochtqd.core.cells import fraction
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Offer, Product, Rules, Supplier, Tier
from stochtqd.instances.recipes import demand_from_stock, leave_none_out, whole_tiers

READERS = {
    "lambda_": fraction(),
    "discounts": cells.one_of("DP1", "DP2"),
    "activation": cells.one_of("AC1", "AC2"),
    "gamma": cells.amount,
    "spot_markup": cells.amount,
    "spot": cells.switch,
}
_VARIED = ("suppliers", "products", "lambda_", "discounts", "activation")
PAPER_SET = {
    f"{m}x{k}-{dp}-{ac}-lambda{weight}": dict(zip(_VARIED, (m, k, weight, dp, ac), strict=True))
    for m, k, dp, ac, weight in product((5, 10, 20), (10, 20, 30), ("DP1", "DP2"), ("AC1", "AC2"), (0.1, 0.8))
}


def generate(
    rng: np.random.Generator,
    *,
    suppliers: int = 5,
    products: int = 10,
    lambda_: float = 0.1,
    discounts: str = "DP1",
    activation: str = "AC1",
    gamma: float = 0.1,
    spot_markup: float = 0.2,
    spot: bool = True,
) -> Problem:
    sells = _who_sells(rng, suppliers, products)
    basic_price = rng.uniform(10, 200, products)
    capacity = rng.integers(1, 16, sells.shape) * sells
    price = np.round(basic_price * rng.uniform(0.9, 1.1, sells.shape), 2) * sells

    demand = demand_from_stock(capacity, basic_price, lambda_)
    spot_price = np.round((1 + spot_markup) * price.max(axis=0), 6)
    own_mean, total = price.sum(axis=1) / products, capacity.sum(axis=1)
    rate = own_mean.mean() * (1 if activation == "AC1" else 1 + 1 / own_mean)
    return Problem(
        products=[Product(f"P{k + 1}", demand[k], spot_price[k] if spot else None) for k in range(products)],
        suppliers=[Supplier(f"S{i + 1}", fee) for i, fee in enumerate(np.round(rate * gamma * total, 2))],
        tiers=[tier for i in range(suppliers) for tier in _ladder(rng, f"S{i + 1}", total[i], discounts)],
        offers=[Offer(f"S{i + 1}", f"P{k + 1}", price[i, k], capacity[i, k]) for i, k in np.argwhere(sells)],
        rules=Rules(cover_nominal=True),
    )


def _who_sells(rng: np.random.Generator, suppliers: int, products: int) -> np.ndarray:
    counts = rng.integers(min(max(2, suppliers // 2), suppliers), suppliers + 1, products)
    return leave_none_out(rng, rng.permuted(np.arange(suppliers)[:, None] < counts, axis=0))


def _ladder(rng: np.random.Generator, supplier: str, total: int, policy: str) -> list[Tier]:
    shares, rates = np.array([0.7, 0.9]), np.array([0.01, 0.02, 0.03])
    if policy == "DP1":
        count = rng.integers(3, 6)
        shares, rates = np.sort(rng.uniform(0.6, 1, count - 1)), np.sort(rng.uniform(0, 0.05, count)).round(4)
    starts = np.floor(np.round(shares * total, 9))
    return whole_tiers(supplier, [*(starts - 1), total], rates)
