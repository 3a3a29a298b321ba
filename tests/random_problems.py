"""Seeded small problems that mix every field of the problem file."""

import numpy as np

from stochtqd import Problem

HUGE = 1e9


def random_problem(seed, *, flow_only=False, suppliers=3, products=3, scenarios=3, **rules):
    """Sizes are maxima, and about three problems in four are feasible.

    `flow_only` keeps to locked tiers, a quantity basis and continuous units. `rules` override those drawn.
    """
    draw = _Draw(seed)
    product_rows = [_product(draw, f"P{k + 1}") for k in range(draw.size(products))]
    supplier_rows, tier_rows, offer_rows = [], [], []
    for index in range(draw.size(suppliers)):
        supplier = _supplier(draw, f"S{index + 1}", flow_only)
        sold = [row for row in product_rows if draw.chance(0.85)] or [draw.pick(product_rows)]
        reach = max(sum(row["demand"] for row in sold), 4) * (4 if supplier["basis"] == "value" else 1)
        ladder = _ladder(draw, supplier["supplier"], reach)
        supplier_rows.append(supplier)
        tier_rows += ladder
        offer_rows += [_offer(draw, supplier["supplier"], row["product"], len(ladder) or 1) for row in sold]
    count = 0 if scenarios < 1 or draw.chance(0.15) else draw.size(scenarios)
    return Problem(
        products=product_rows,
        suppliers=supplier_rows,
        tiers=tier_rows,
        offers=offer_rows,
        scenarios=_scenarios(draw, count, product_rows, offer_rows),
        rules=_rules(draw, len(supplier_rows), flow_only, rules),
    )


def mixed_problem(seed, **rules):
    """A small problem that may have any term and any rule. About three in four are feasible.

    One in five has up to five suppliers of one product. `rules` override those drawn.
    """
    draw = _Draw([seed, 1])
    crowded, share = draw.chance(0.2), draw.pick([0.25, 0.6, 1.0, 1.0])
    products = [_product(draw, f"P{k + 1}") for k in range(1 if crowded else draw.size(3))]
    if draw.chance(0.15):
        products = [row | {"spot_price": None} for row in products]
    suppliers, tiers, offers = [], [], []
    for index in range(draw.pick([3, 4, 5]) if crowded else draw.size(3)):
        supplier = _supplier(draw, name := f"S{index + 1}", flow_only=False)
        sold = [row for row in products if draw.chance(0.8)] or [draw.pick(products)]
        reach = max(sum(row["demand"] for row in sold), 4) * (4 if supplier["basis"] == "value" else 1)
        ladder = _ladder(draw, name, reach)[: 2 if crowded and index > 1 else None]
        own = [
            _offer(draw, name, row["product"], len(ladder) or 1) | {"sku": sku}
            for row in sold
            for sku in (draw.pick([(None, "reel"), ("box", "reel")]) if draw.chance(0.15) else [None])
        ]
        for offer in own:
            if draw.chance(share):
                _add_terms(draw, offer)
        supplier["required"] = draw.chance(0.05)
        if (len(own) == 1 or supplier["basis"] == "value") and draw.chance(0.4):
            supplier["schedule"] = "incremental"
            if len(own) > 1:
                own = [offer | {"tier_prices": None} for offer in own]
        suppliers.append(supplier)
        tiers += ladder
        offers += own
    count = 0 if draw.chance(0.2) else draw.size(2 if crowded else 3)
    drawn = {"integer": draw.chance(0.4)}
    if draw.chance(0.15):
        drawn |= {"risk_weight": draw.pick([0.3, 0.5, 1.0]), "risk_level": draw.pick([0.3, 0.5, 0.95])}
    return Problem(
        products=products,
        suppliers=suppliers,
        tiers=tiers,
        offers=offers,
        scenarios=_scenarios(draw, count, products, offers),
        rules=_rules(draw, len(suppliers), False, drawn | rules),
    )


def limited_problem(seed, **rules):
    """A mixed problem with groups and one to three limits. About half are feasible."""
    draw, tables = _Draw([seed, 2]), mixed_problem(seed, **rules).to_dict()
    scopes = {}
    for kind in ("supplier", "product"):
        rows = tables[f"{kind}s"]
        for row in [row for row in rows if draw.chance(0.4)] or [draw.pick(rows)]:
            row["groups"] = [f"some {kind}s"]
        scopes[f"{kind}s"] = [None, None, None, [f"some {kind}s"], [draw.pick(rows)[kind]]]
    limits = [_limit(draw, f"L{number}", scopes) for number in range(1, draw.pick([1, 1, 2, 2, 3]) + 1)]
    return Problem(**tables, limits=limits)


def _limit(draw, name, scopes):
    measure = draw.pick(["units", "value", "share", "value_share", "sources", "sources"])
    each = draw.pick([[], ["supplier"], ["product"], ["product"], ["supplier", "product"]])
    limit = {"limit": name, "measure": measure, "each": each, **{k: draw.pick(v) for k, v in scopes.items()}}
    if measure == "sources":
        low, high = draw.pick([(1, 1), (1, 1), (1, 2), (2, 2)])
    elif measure.endswith("share"):
        low, high = draw.pick([0.1, 0.2, 0.25, 0.45]), draw.pick([0.5, 0.6, 0.75, 1.0])
    else:
        scale = 4 if measure == "value" else 1
        low, high = sorted((scale * draw.number(1, 14), scale * draw.number(4, 25)))
    ends = draw.pick([{"min": low}, {"min": low}, {"max": high}, {"max": high}, {"min": low, "max": high}])
    return limit | ends | {"if_awarded": "min" in ends and draw.chance(0.5)}


def badly_scaled(problem, seed):
    """The problem with each product's prices scaled by 0.001 to 1e6, and 1e9 for unlimited capacities."""
    rng, tables = np.random.default_rng(seed), problem.to_dict()
    scale = {row["product"]: 10.0 ** int(rng.integers(-3, 7)) for row in tables["products"]}
    for row in tables["products"]:
        if "spot_price" in row:
            row["spot_price"] *= scale[row["product"]]
    for row in tables["offers"]:
        row["price"] *= scale[row["product"]]
        row.setdefault("capacity", HUGE)
        if "tier_prices" in row:
            row["tier_prices"] = [price * scale[row["product"]] for price in row["tier_prices"]]
    for row in tables.get("scenarios", []):
        for prices in (row.get("spot_price", {}), *row.get("price", {}).values()):
            for name in prices:
                prices[name] *= scale[name]
    return Problem(**tables)


class _Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        # Small whole numbers make ties, and totals that land exactly on a tier's bound.
        self.digits = 0 if self.chance(0.4) else 2

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def size(self, most):
        return int(self.rng.integers(1, most + 1, 2).max())

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), self.digits)

    def sometimes(self, probability, low, high):
        return self.number(low, high) if self.chance(probability) else None

    def demand(self):
        return 0.0 if self.chance(0.1) else self.number(1, 12)

    def price(self):
        return 0.0 if self.chance(0.06) else self.number(1, 7)


def _product(draw, name):
    return {"product": name, "demand": draw.demand(), "spot_price": draw.sometimes(0.7, 3, 12)}


def _supplier(draw, name, flow_only):
    return {
        "supplier": name,
        "activation_cost": draw.sometimes(0.7, 0, 15),
        "basis": "value" if draw.chance(0.25) and not flow_only else "quantity",
        "min_total": draw.sometimes(0.08, 1, 5),
        "max_total": draw.sometimes(0.2, 6, 30),
    }


def _ladder(draw, name, reach):
    ladder, start = [], draw.sometimes(0.2, 1, 0.4 * reach) or 0.0
    count = draw.pick([0, 1, 2, 2, 2, 3])
    for step in range(count):
        following = round(start + draw.number(1, 0.7 * reach), 2)
        tier = {"supplier": name, "min": start, "rebate": draw.sometimes(0.2, -5, 8)}
        if step or draw.chance(0.2):
            tier["discount"] = draw.pick([0.25, 0.5] if draw.digits == 0 else [0.03, 0.1, 0.17, 0.3, 0.45])
        if draw.chance(0.2):
            last = step == count - 1
            tier["max"] = (
                start + draw.number(0.5 * reach, 2 * reach) if last else draw.number(start, following)
            )
        ladder.append(tier)
        start = following
    return ladder


def _offer(draw, supplier, product, tiers):
    offer = {
        "supplier": supplier,
        "product": product,
        "price": draw.price(),
        "capacity": draw.pick([None, None, HUGE, draw.number(0, 10), draw.number(4, 16)]),
        "must_buy": draw.sometimes(0.04, 0.6, 3),
    }
    if draw.chance(0.15):
        offer["tier_prices"] = [draw.price() for _ in range(tiers)]
    return offer


def _add_terms(draw, offer):
    offer["min_order"] = draw.sometimes(0.35, 1, 8)
    if draw.chance(0.35):
        offer["multiple"] = draw.pick([1, 2, 2, 3, 5, 1.5, 0.5, 2.5, 0.4])
    if "tier_prices" not in offer and draw.chance(0.65):
        starts = {0.0 if draw.chance(0.03) else draw.number(1, 14) for _ in range(draw.pick([1, 1, 2, 3]))}
        falling, price, offer["breaks"] = draw.chance(0.65), offer["price"], []
        for start in sorted(starts):
            price = round(price * draw.pick([0.5, 0.75, 0.9]), 2) if falling else draw.price()
            offer["breaks"].append({"min": start, "price": price})


def _scenarios(draw, count, products, offers):
    rows = [{} for _ in range(count)]
    demand, spot_price, price, capacity = (draw.chance(share) for share in (0.8, 0.35, 0.4, 0.3))
    for row in rows:
        if demand:
            row["demand"] = {p["product"]: draw.demand() for p in products if draw.chance(0.85)}
        if spot_price:
            row["spot_price"] = {p["product"]: draw.sometimes(0.7, 0, 14) for p in products}
        for offer in offers:
            changes = {}
            scalable = offer["price"] > 0 or not (offer.get("tier_prices") or offer.get("breaks"))
            if price and scalable and draw.chance(0.7):
                changes["price"] = draw.price()
            if capacity and draw.chance(0.5):
                changes["capacity"] = 0.0 if draw.chance(0.35) else draw.number(2, 16)
            for field, value in changes.items():
                own = row.setdefault(field, {}).setdefault(offer["supplier"], {})
                if (
                    sum(
                        o["supplier"] == offer["supplier"] and o["product"] == offer["product"]
                        for o in offers
                    )
                    > 1
                ):
                    own.setdefault(offer["product"], {})[offer["sku"] or ""] = value
                else:
                    own[offer["product"]] = value
    if count > 1 and draw.chance(0.6):
        weights = draw.rng.integers(1, 6, count).astype(float)
        if draw.chance(0.25):
            weights[draw.rng.integers(count)] = 0
        for row, weight in zip(rows, weights, strict=True):
            row["probability"] = float(weight / weights.sum())
    return rows


def _rules(draw, suppliers, flow_only, given):
    fewest, most = sorted(draw.size(suppliers) for _ in range(2))
    rules = {
        "surplus": not draw.chance(0.2),
        "integer": draw.chance(0.2) and not flow_only,
        "min_suppliers": fewest if draw.chance(0.15) else None,
        "max_suppliers": draw.pick([fewest, most]) if draw.chance(0.25) else None,
        "recourse": "flexible" if draw.chance(0.3) and not flow_only else "locked",
        "tier_ceilings": not draw.chance(0.25),
        "cover_nominal": draw.chance(0.15),
    } | given
    if rules["max_suppliers"] is not None and (rules["min_suppliers"] or 0) > rules["max_suppliers"]:
        rules["max_suppliers" if "min_suppliers" in given else "min_suppliers"] = None
    return rules | given
