"""Section 6.1 of Goossens, Maas, Spieksma and van de Klundert's TQD paper."""

from itertools import product

import numpy as np

from stochtqd.core import cells
from stochtqd.core.problem import Problem
from stochtqd.core.rows import Offer, Product, Rules, Supplier
from stochtqd.instances.recipes import tier_count, whole_tiers

KINDS = ("structured", "random")
VARIANTS = ("basic", "market-share", "more-for-less", "limited-winners")
WINNERS = 5
"""The limit in the paper's variant."""

READERS = {"kind": cells.one_of(*KINDS), "tiers": tier_count, "variant": cells.one_of(*VARIANTS)}
_VARIED = ("suppliers", "products", "kind", "tiers", "variant")
PAPER_SET = {
    f"{kind[0].upper()}-{m}-{k}-{n}-{variant}": dict(zip(_VARIED, (m, k, kind, n, variant), strict=True))
    for variant, kind, m, k, n in product(VARIANTS, KINDS, (10, 20, 50), (40, 100), (3, 5))
    if (variant, m) != ("limited-winners", 50)
}


def generate(
    rng: np.random.Generator,
    *,
    suppliers: int = 10,
    products: int = 40,
    kind: str = "structured",
    tiers: int = 3,
    variant: str = "basic",
) -> Problem:
    demand = rng.integers(1000, 10_001, products)
    ends = [_tier_ends(rng, products, tiers) for _ in range(suppliers)]
    base_price = rng.uniform(3, 7, products)
    rates, offers = [], []
    for i, own in enumerate(ends):
        name, count = f"S{i + 1}", len(own)
        if kind == "structured":
            prices = np.round(base_price + rng.uniform(-2, 2, products), 2)
            rates.append(np.round(1 - np.cumprod([1, *(1 - rng.uniform(0, 0.1, count - 1))]), 6))
            offers += [Offer(name, f"P{k + 1}", price) for k, price in enumerate(prices)]
        else:
            steps = 1 - rng.uniform(0, 0.75, (products, count - 1))
            table = np.column_stack([rng.uniform(2, 8, products).round(2), steps]).cumprod(axis=1).round(6)
            rates.append(np.zeros(count))
            offers += [Offer(name, f"P{k + 1}", row[0], tier_prices=row) for k, row in enumerate(table)]

    # Drawn last, so that the variants of one seed share all their other data.
    total = int(demand.sum())
    shares = _market_shares(rng, suppliers, total) if variant == "market-share" else {}
    winners = min(WINNERS, suppliers) if variant == "limited-winners" else None
    _widen(ends, shares, winners, total)
    bounds = [shares.get(i, (0, None)) for i in range(suppliers)]
    return Problem(
        products=[Product(f"P{k + 1}", demand[k]) for k in range(products)],
        suppliers=[
            Supplier(f"S{i + 1}", min_total=low, max_total=top) for i, (low, top) in enumerate(bounds)
        ],
        tiers=[tier for i in range(suppliers) for tier in whole_tiers(f"S{i + 1}", ends[i], rates[i])],
        offers=offers,
        rules=Rules(surplus=variant == "more-for-less", max_suppliers=winners),
    )


def _tier_ends(rng: np.random.Generator, products: int, most: int) -> np.ndarray:
    # Outside the paper's 40 to 100 products, widths follow the demand, or no tier would matter.
    scale = products / np.clip(products, 40, 100)
    widest = np.interp(products, (40, 100), (50_000, 100_000))
    count = rng.integers(min(2, most), most + 1)
    return rng.integers(round(10_000 * scale), round(widest * scale) + 1, count).cumsum()


def _market_shares(rng: np.random.Generator, suppliers: int, total: int) -> dict[int, tuple[int, int]]:
    """The least and most units of the chosen suppliers. Rounded outwards, since 20 × 5% leaves no slack."""
    count = int(np.interp(suppliers, (0, 20, 50), (0, 10, 20)))
    percent = np.interp(suppliers, (10, 20, 50), (20, 15, 10))
    bounds = total // 20, int(np.ceil(total * percent / 100))
    return dict.fromkeys(rng.choice(suppliers, count, replace=False).tolist(), bounds)


def _widen(
    ends: list[np.ndarray], shares: dict[int, tuple[int, int]], winners: int | None, total: int
) -> None:
    """Doubles tier bounds, in place, until a plan exists."""
    for i, (least, _) in shares.items():
        while ends[i][-1] < least:
            ends[i] *= 2
    limits = [shares[i][1] if i in shares else total for i in range(len(ends))]
    while np.sort(np.minimum([own[-1] for own in ends], limits))[::-1][:winners].sum() < total:
        for own in ends:
            own *= 2
