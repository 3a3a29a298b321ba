"""Invented tenders: skewed spend, a few bids for each product, and a fee and tiers for each supplier."""

from dataclasses import replace

import numpy as np

from stochtqd.core import cells, parameters
from stochtqd.core.frozen import Bools, Floats, Json
from stochtqd.core.problem import Problem, arrays
from stochtqd.core.rows import Break, Limit, Offer, Product, Rules, Supplier, Tier
from stochtqd.core.scenarios import Scenarios
from stochtqd.core.sizes import check_cells
from stochtqd.instances.recipes import leave_none_out

KINDS = (
    "spend",
    "units",
    "rebate",
    "lists",
    "lists-rebate",
    "minimums",
    "board",
    "caps",
    "lots",
    "dual",
    "lists-dual",
    "tight",
)
READERS = {"kind": cells.one_of(*KINDS), "scenarios": parameters.at_least(1)}
PAPER_SET: dict[str, Json] = {}

_SPREADING_ROUNDS = 20
"""A chance of a bid ends at 1, and each round passes the excess on to the other suppliers."""
_BOARDS = 100
_DISTRIBUTOR_BREAKS = np.array([10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 25_000])
_REELS = (1000, 2500, 3000, 5000)
_BOTH = ["supplier", "product"]
_LIMITS = {
    "caps": [
        Limit("no supplier above a quarter of the spend", "value_share", each=["supplier"], max=0.25),
        Limit("small firms", "value_share", suppliers=["small"], min=0.1),
        Limit("critical parts are shared", "share", products=["critical"], each=_BOTH, max=0.7),
    ],
    "lots": [Limit("one winner a lot", "sources", each=["product"], max=1)],
    "dual": [
        Limit("one winner a standard lot", "sources", products=["standard"], each=["product"], max=1),
        Limit("two sources", "sources", products=["critical"], each=["product"], min=2, max=2),
        Limit("no token awards", "share", products=["critical"], each=_BOTH, min=0.2, if_awarded=True),
    ],
}


def generate(
    rng: np.random.Generator,
    *,
    suppliers: int = 15,
    products: int = 200,
    scenarios: int = 50,
    kind: str = "spend",
) -> Problem:
    """One seed gives the same tender for any count of scenarios, and the same prices for all but `board`."""
    check_cells(scenarios, products, 0)
    future = np.random.default_rng(rng.integers(2**63))
    if kind == "board":
        problem, common, own = _board(rng, suppliers, products), 0.25, 0.05
    else:
        problem, common, own = _tender(rng, suppliers, products, kind), 0.2, 0.25
    if limits := _LIMITS.get(kind.removeprefix("lists-")):
        problem = _with_limits(problem, limits)
    if scenarios > 1:
        problem = _with_demand(future, problem, scenarios, common, own)
    return _tightened(problem) if kind == "tight" else problem


def _with_demand(
    future: np.random.Generator, problem: Problem, scenarios: int, common: float, own: float
) -> Problem:
    """A lognormal factor that all products share, times one of each product's own."""
    products = len(problem.products)
    sigma = np.array([common, *[own] * products])
    factors = future.lognormal(-(sigma**2) / 2, sigma, (scenarios, products + 1))
    demand = {
        row.product: np.rint(row.demand * factors[:, 0] * factors[:, column])
        for column, row in enumerate(problem.products, 1)
    }
    return problem.replace(scenarios=Scenarios(demand=demand))


def _tender(rng: np.random.Generator, suppliers: int, products: int, kind: str) -> Problem:
    usual_price = rng.lognormal(2, 1.2, products)
    demand = np.ceil(rng.lognormal(8, 1.2, products) / usual_price)
    bids = _who_bids(rng, 1 + rng.pareto(2, suppliers), products, 6)
    level = rng.lognormal(0, 0.03, (suppliers, 1))
    price = np.round(usual_price * level * rng.lognormal(0, 0.06, bids.shape), 4)
    capacity = np.ceil(demand * rng.uniform(0.5, 1.5, bids.shape))
    limited = rng.random(bids.shape) < 0.25
    fees = np.round(rng.uniform(0.03, 0.08, suppliers) * (demand @ usual_price) / suppliers, 2)
    quoted = (bids * demand * (1 if kind == "units" else price)).sum(axis=1)
    starts = quoted[:, None] * np.sort(rng.uniform(0.08, 0.6, (suppliers, 3)))
    discounts = rng.uniform(0.01, 0.03, starts.shape).round(3).cumsum(axis=1).round(3)
    offers = []
    for k, i in np.argwhere(bids.T):
        offer = Offer(f"S{i + 1}", f"P{k + 1}", price[i, k], capacity[i, k] if limited[i, k] else None)
        if kind.startswith("lists") or kind == "tight":
            offer = _with_price_list(rng, offer, demand[k])
        elif kind == "minimums" and rng.random() < 0.05:
            offer = replace(offer, min_order=np.ceil(demand[k] * rng.uniform(0.3, 0.5)))
        offers.append(offer)
    return Problem(
        products=[Product(f"P{k + 1}", demand[k], round(1.5 * usual_price[k], 4)) for k in range(products)],
        suppliers=[
            Supplier(f"S{i + 1}", fee, basis="quantity" if kind == "units" else "value")
            for i, fee in enumerate(fees)
        ],
        tiers=[tier for i in range(suppliers) for tier in _ladder(f"S{i + 1}", starts[i], discounts[i])],
        offers=offers,
        rules=Rules(recourse="flexible" if kind.endswith("rebate") else "locked", tier_ceilings=False),
    )


def _tightened(problem: Problem) -> Problem:
    """No spot market. Beyond minimum orders and packs, a product's offers share 1.3 times its top demand."""
    data = arrays(problem)
    product = data.offer_product
    shares = np.rint(1.3 * data.scenarios.demand.max(axis=0)[product] / np.bincount(product)[product])
    offers = [
        replace(offer, capacity=share + offer.min_order + (offer.multiple or 1.0))
        for offer, share in zip(problem.offers, shares, strict=True)
    ]
    return problem.replace(
        products=[replace(row, spot_price=None) for row in problem.products], offers=offers
    )


def _with_limits(problem: Problem, limits: list[Limit]) -> Problem:
    """A fifth of the products are critical, and the third of the suppliers with the fewest bids are small."""
    data, count = arrays(problem), len(problem.products)
    critical = np.arange(count) % 5 == 0
    small = (
        np.argsort([len(own) for own in data.offers_of], kind="stable").argsort() < len(data.offers_of) / 3
    )
    groups = np.where(critical, "critical", "standard").tolist()
    return problem.replace(
        products=[replace(row, groups=[group]) for row, group in zip(problem.products, groups, strict=True)],
        suppliers=[
            replace(row, groups=["small"] if own else None)
            for row, own in zip(problem.suppliers, small, strict=True)
        ],
        limits=[limit for limit in limits if limit.products != ["standard"] or not critical.all()],
    )


def _who_bids(rng: np.random.Generator, breadth: Floats, products: int, mean_bids: float) -> Bools:
    """Suppliers by products. A product gets at least two bids, if there are two suppliers."""
    chance = breadth
    for _ in range(_SPREADING_ROUNDS):
        chance = np.minimum(mean_bids * chance / chance.sum(), 1)
    draws = rng.random((len(breadth), products)) / chance[:, None]
    return leave_none_out(rng, (draws < 1) | (draws.argsort(axis=0).argsort(axis=0) < 2))


def _ladder(supplier: str, starts: Floats, discounts: Floats) -> list[Tier]:
    """Of tiers that round to the same start, the deepest stays."""
    steps = dict(zip([0.0, *np.ceil(starts)], [0.0, *discounts], strict=True))
    return [Tier(supplier, start, discount=discount) for start, discount in steps.items()]


def _with_price_list(rng: np.random.Generator, offer: Offer, demand: float) -> Offer:
    pack = 10.0 ** max(round(np.log10(demand * rng.uniform(0.02, 0.1))), 0)

    def in_packs(share: Floats | float) -> Floats:
        return pack * np.maximum(np.rint(share * demand / pack), 1)

    starts = np.unique(in_packs(rng.uniform(0.3, 0.55) * np.array([1, 2.15, 3.8])))
    prices = np.round(offer.price * np.cumprod(1 - rng.uniform(0.02, 0.07, len(starts))), 4)
    return replace(
        offer,
        breaks=[Break(start, price) for start, price in zip(starts, prices, strict=True)],
        multiple=pack if pack > 1 else None,
        min_order=float(in_packs(rng.uniform(0.1, 0.35))) if rng.random() < 0.4 else 0.0,
    )


def _board(rng: np.random.Generator, suppliers: int, products: int) -> Problem:
    """The parts of a circuit board, at distributors whose prices fall steeply with the quantity."""
    demand = _BOARDS * np.ceil(rng.lognormal(1.2, 1.5, products))
    usual_price = rng.lognormal(-1.2, 1.6, products)
    steepness = rng.uniform(0.03, 0.2, products)
    bids = _who_bids(rng, rng.uniform(0.25, 1, suppliers), products, 4.9)
    level = rng.lognormal(0, 0.05, suppliers)
    offers, spot_price = [], np.zeros(products)
    for k, i in np.argwhere(bids.T):
        single = usual_price[k] * level[i] * rng.lognormal(0, 0.18) * demand[k] ** steepness[k]
        plain = Offer(f"S{i + 1}", f"P{k + 1}", round(single, 5))
        offers += _distributor_skus(rng, plain, demand[k], steepness[k])
        spot_price[k] = max(spot_price[k], round(1.5 * single, 5))
    spend = demand @ usual_price
    fees = np.round(spend / suppliers * rng.uniform(0.012, 0.044, suppliers), 2)
    starts = spend * rng.uniform([0.07, 0.35], [0.18, 0.62], (suppliers, 2))
    discounts = np.array([0.02, 0.04])
    return Problem(
        products=[Product(f"P{k + 1}", demand[k], spot_price[k]) for k in range(products)],
        suppliers=[Supplier(f"S{i + 1}", fee, basis="value") for i, fee in enumerate(fees)],
        tiers=[tier for i in range(suppliers) for tier in _ladder(f"S{i + 1}", starts[i], discounts)],
        offers=offers,
        rules=Rules(integer=True, tier_ceilings=False),
    )


def _distributor_skus(rng: np.random.Generator, offer: Offer, demand: float, steepness: float) -> list[Offer]:
    """Cut tape, and for some parts a full reel too."""

    def stock() -> float | None:
        return float(np.ceil(demand * rng.lognormal(2.5, 2.6))) if rng.random() < 0.75 else None

    def price_at(units: float) -> float:
        return float(round(offer.price * units**-steepness, 5))

    least = float(rng.choice([1, 5, 10, 25], p=[0.75, 0.12, 0.08, 0.05]))
    starts = _DISTRIBUTOR_BREAKS[rng.random(len(_DISTRIBUTOR_BREAKS)) < 0.5]
    breaks = [Break(start, price_at(start)) for start in starts.tolist() if start > least]
    tape = replace(offer, price=price_at(least), capacity=stock(), min_order=least, breaks=breaks or None)
    if rng.random() >= 0.1:
        return [tape]
    size = float(rng.choice(_REELS))
    reel = replace(offer, sku="reel", price=price_at(2 * size), capacity=stock(), multiple=size)
    return [replace(tape, sku="tape"), reel]
