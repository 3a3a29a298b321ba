"""Random small price lists, and their optimum by trying every whole quantity. It reads only plain tables."""

import math
from itertools import product

import numpy as np

MOST_UNITS = 9


def random_price_list(seed):
    rng = np.random.default_rng(seed)

    def maybe(chance, *choices):
        return choices[rng.integers(len(choices))] if rng.random() < chance else None

    products = [
        {"product": name, "demand": int(rng.integers(7)), "spot_price": maybe(0.7, 6, 9)} for name in "xy"
    ]
    suppliers, tiers, offers = [], [], []
    for name in "AB":
        own = [("x", None), ("y", None), ("x", "reel")]
        own = [own[index] for index in rng.permutation(3)[: rng.integers(1, 3)]]
        basis, count = maybe(1, "quantity", "value"), int(rng.integers(1, 4))
        schedule = maybe(0.5 * (basis == "value" or len(own) == 1), "incremental")
        suppliers.append(
            {"supplier": name, "activation_cost": maybe(0.6, 2, 5), "basis": basis, "schedule": schedule}
        )
        for step in range(count):
            start = (3 * step + (maybe(0.2, 1) or 0)) * (3 if basis == "value" else 1)
            tiers.append(
                {
                    "supplier": name,
                    "min": start,
                    "discount": maybe(0.8, 0.1, 0.25, 0.5),
                    "rebate": maybe(0.3, -3, 2),
                }
            )
        for item, sku in own:
            steps = [
                {"min": int(q), "price": int(rng.integers(1, 6))}
                for q in rng.permutation(8)[: rng.integers(3)]
            ]
            offer = {
                "supplier": name,
                "product": item,
                "sku": sku,
                "price": int(rng.integers(2, 7)),
                "breaks": steps,
            }
            offer |= {
                "capacity": maybe(1, 5, MOST_UNITS),
                "min_order": maybe(0.3, 2, 5),
                "multiple": maybe(0.3, 2, 3, 1.5),
            }
            if not steps and len(own) == 1:
                offer["tier_prices"] = maybe(0.5, rng.integers(1, 6, count).tolist())
            offers.append(offer)
    scenarios = [{"demand": {"x": int(rng.integers(9))}, "price": {}} for _ in range(rng.integers(3))]
    for scenario in scenarios:
        offer = offers[rng.integers(len(offers))]
        several = (
            sum((o["supplier"], o["product"]) == (offer["supplier"], offer["product"]) for o in offers) > 1
        )
        price = offer["price"] * maybe(1, 0.5, 2)
        scenario["price"] = {
            offer["supplier"]: {offer["product"]: {offer["sku"] or "": price} if several else price}
        }
    rules = {"integer": True, "surplus": rng.random() < 0.8, "recourse": maybe(0.4, "flexible")}
    return {
        "products": products,
        "suppliers": suppliers,
        "tiers": tiers,
        "offers": offers,
        "scenarios": scenarios,
        "rules": rules,
    }


def _scale(offer, scenario):
    price = scenario.get("price", {}).get(offer["supplier"], {}).get(offer["product"], offer["price"])
    return (price.get(offer["sku"] or "", offer["price"]) if isinstance(price, dict) else price) / offer[
        "price"
    ]


def _bill(supplier, ladder, number, offers, units, scenario):
    """Infinite if these units do not fit the tier."""
    reached = [
        sorted((b["min"], b["price"]) for b in o["breaks"] if b["min"] <= q)
        for o, q in zip(offers, units, strict=True)
    ]
    listed = [
        (steps[-1][1] if steps else o["price"]) * _scale(o, scenario)
        for o, steps in zip(offers, reached, strict=True)
    ]
    measure = np.dot(listed, units) if supplier["basis"] == "value" else sum(units)
    ends = [*(tier["min"] for tier in ladder[1:]), math.inf]
    if not ladder[number]["min"] <= measure <= ends[number]:
        return math.inf

    def all_units(step):
        prices = [
            o["tier_prices"][step] * _scale(o, scenario)
            if o.get("tier_prices")
            else price * (1 - (ladder[step]["discount"] or 0))
            for o, price in zip(offers, listed, strict=True)
        ]
        return np.dot(prices, units)

    parts = np.diff([0, *np.minimum(ends[: number + 1], measure)])
    incremental = sum(part / measure * all_units(step) for step, part in enumerate(parts)) if measure else 0
    return (incremental if supplier["schedule"] else all_units(number)) - (ladder[number]["rebate"] or 0)


def _orders(tables, supplier, numbers, scenario):
    """The cheapest bill for each delivery of x and y, in any of these tiers. None is no tier."""
    offers = [offer for offer in tables["offers"] if offer["supplier"] == supplier["supplier"]]
    ladder = [tier for tier in tables["tiers"] if tier["supplier"] == supplier["supplier"]]
    allowed = [
        [
            q
            for q in range(o["capacity"] + 1)
            if not q or (q >= (o["min_order"] or 0) and not q % (o["multiple"] or 1))
        ]
        for o in offers
    ]
    best = {(0, 0): 0.0} if None in numbers else {}
    for number, units in product(set(numbers) - {None}, product(*allowed)):
        delivery = tuple(
            sum(q for o, q in zip(offers, units, strict=True) if o["product"] == name) for name in "xy"
        )
        best[delivery] = min(
            best.get(delivery, math.inf), _bill(supplier, ladder, number, offers, units, scenario)
        )
    return best


def _scenario_cost(tables, contracts, scenario):
    orders = [
        _orders(tables, *pair, scenario).items() for pair in zip(tables["suppliers"], contracts, strict=True)
    ]
    best = math.inf
    for (first, first_bill), (second, second_bill) in product(*orders):
        cost = first_bill + second_bill
        for row, one, two in zip(tables["products"], first, second, strict=True):
            missing = scenario.get("demand", {}).get(row["product"], row["demand"]) - one - two
            cost += missing * (row["spot_price"] or math.inf) if missing > 0 else 0
            cost += math.inf if missing < 0 and not tables["rules"]["surplus"] else 0
        best = min(best, cost)
    return best


def price_list_optimum(tables):
    options = []
    for supplier in tables["suppliers"]:
        numbers = range(sum(tier["supplier"] == supplier["supplier"] for tier in tables["tiers"]))
        options.append(
            [[None], *([[None, *numbers]] if tables["rules"]["recourse"] else [[n] for n in numbers])]
        )
    return min(
        sum(
            row["activation_cost"] or 0
            for row, own in zip(tables["suppliers"], contracts, strict=True)
            if own != [None]
        )
        + np.mean([_scenario_cost(tables, contracts, scenario) for scenario in tables["scenarios"] or [{}]])
        for contracts in product(*options)
    )
