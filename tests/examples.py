"""Invented problems that several tests use."""

from pathlib import Path

import numpy as np

from stochtqd import Offer, Problem, Product, Scenarios, Supplier, Tier

ROOT = Path(__file__).resolve().parents[1]
PUMP_PARTS = ROOT / "scenarios" / "pump-parts.json"


def bolts(**changes):
    """Tier 2 costs 20 + 0.4 × 216 + 0.6 × 330 = 304.4, and tier 1 costs 20 + 0.4 × 160 + 0.6 × 390 = 318."""
    return Problem(
        products=[Product("bolts", 100, 3.0)],
        suppliers=[Supplier("Acme", 20)],
        tiers=[Tier("Acme", 0), Tier("Acme", 120, discount=0.1)],
        offers=[Offer("Acme", "bolts", 2.0, 150)],
        scenarios=Scenarios(probability=[0.4, 0.6], demand={"bolts": [80, 170]}),
    ).replace(**changes)


def tender(suppliers, products, scenarios, seed=0):
    """Alike suppliers with three tiers each, under uncertain demand."""
    rng = np.random.default_rng(seed)
    price, capacity = rng.uniform(10, 200, products), rng.integers(1, 16, (suppliers, products))
    demand, total = np.ceil(0.4 * capacity.sum(axis=0)), capacity.sum(axis=1)
    return Problem(
        products=[Product(f"P{k}", demand[k], 1.35 * price[k]) for k in range(products)],
        suppliers=[Supplier(f"S{i}", 10.0 * total[i]) for i in range(suppliers)],
        tiers=[
            Tier(f"S{i}", np.floor(share * total[i]), discount=discount)
            for i in range(suppliers)
            for share, discount in ((0, 0.01), (0.7, 0.02), (0.9, 0.03))
        ],
        offers=[
            Offer(f"S{i}", f"P{k}", price[k] * rng.uniform(0.9, 1.1), capacity[i, k])
            for i in range(suppliers)
            for k in range(products)
        ],
        scenarios=Scenarios(
            demand={f"P{k}": demand[k] * rng.uniform(0.5, 2, scenarios) for k in range(products)}
        ),
    )


def endless():
    """A market split problem: plans come at once, and no method here proves one in hours."""
    capacity = np.random.default_rng(0).uniform(1, 100, (70, 8))
    demand = capacity.sum(axis=0) / 2
    return Problem(
        products=[Product(f"P{k}", need, 3) for k, need in enumerate(demand)],
        suppliers=[Supplier(f"S{i}", total) for i, total in enumerate(capacity.sum(axis=1))],
        offers=[Offer(f"S{i}", f"P{k}", 0, size) for (i, k), size in np.ndenumerate(capacity)],
        scenarios=Scenarios(spot_price={"P0": [2, 4]}),
    )
