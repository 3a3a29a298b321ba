"""An oracle for small problems: it tries all contracts and awards, with one small MIP for each scenario.

It reads only `problem.to_dict()`, so a fault in the package's arrays or checker cannot hide in it.
A MIP is skipped only where its LP relaxation already costs more than a plan in hand. HiGHS solves only
LPs here, since at this tolerance its own branch and bound can miss the optimum.
"""

import heapq
import math
from functools import cache, partial
from itertools import count, pairwise, product
from typing import NamedTuple

import highspy
import numpy as np

OPTIONS = {"output_flag": False, "threads": 1, "presolve": "off", "primal_feasibility_tolerance": 1e-9}
WHOLE = 1e-9
"""With 1e-6, a millionth of a costly unit counts as whole and still reaches a tier by value."""
PADDING = 20_000
FIRST = 1e30
SHORT_OF_A_BREAK = 1e-5


def brute_force(problem):
    """The least expected cost, adjusted for risk, or infinity if the problem has no plan."""
    oracle = _Oracle(problem.to_dict())
    options = [range(2 if oracle.flexible else len(ladder) + 1) for ladder in oracle.ladders]
    return _least(oracle.cost, product(*options))


def cost_of(problem, contracts):
    """The expected cost of `{supplier: tier}`, or infinity if these contracts admit no plan.

    Every supplier named is contracted. The tier is None under flexible recourse, or where there is only one.
    """
    oracle = _Oracle(problem.to_dict())
    names = [row["supplier"] for row in oracle.suppliers]
    choice = [0] * len(names)
    for name, tier in contracts.items():
        index = names.index(name)
        count = len(oracle.ladders[index])
        if oracle.flexible or (tier is None and count == 1):
            tier = 1
        if tier not in range(1, count + 1):
            raise ValueError(f"{name} has no tier {tier}")
        choice[index] = tier
    return oracle.cost(tuple(choice))


def _least(cost, candidates, relaxed=False):
    """The least `cost(candidate, relaxed)`. A relaxed cost is never above the true one."""
    floors = sorted(
        ((cost(candidate, True), candidate) for candidate in candidates), key=lambda pair: pair[0]
    )
    if relaxed:
        return floors[0][0] if floors else math.inf
    best = math.inf
    for floor, candidate in floors:
        if floor == math.inf or floor > best + 1e-6 * (1 + abs(best)):
            break
        best = min(best, cost(candidate, False))
    return best


class _Oracle:
    """A choice holds a tier for each supplier, numbered from 1, and 0 for none."""

    def __init__(self, tables):
        self.products, self.suppliers, self.offers = tables["products"], tables["suppliers"], tables["offers"]
        self.rules = tables["rules"]
        self.limits = [part for limit in tables.get("limits", []) for part in self._parts(limit)]
        self.flexible = self.rules.get("recourse") == "flexible"
        self.scenarios = tables.get("scenarios") or [{}]
        shares = np.array([row.get("probability", 1 / len(self.scenarios)) for row in self.scenarios])
        self.shares = shares / shares.sum()
        self.ladders = [self._ladder(row["supplier"], tables["tiers"]) for row in self.suppliers]
        self.market = cache(partial(_Market, self))

    def _ladder(self, name, tiers):
        ladder = sorted((dict(t) for t in tiers if t["supplier"] == name), key=lambda t: t["min"])
        ladder = ladder or [{"min": 0}]
        for tier, following in zip(ladder, [*ladder[1:], {"min": math.inf}], strict=True):
            tier.setdefault("max", following["min"])
        if not self.rules.get("tier_ceilings", True):
            for tier in ladder:
                tier["max"] = ladder[-1]["max"]
        return ladder

    def _parts(self, limit):
        """The limit once for each supplier or product for which it holds on its own."""
        scopes = []
        for kind, rows in (("supplier", self.suppliers), ("product", self.products)):
            wanted = limit.get(f"{kind}s")
            names = [r[kind] for r in rows if not wanted or {r[kind], *r.get("groups", [])} & set(wanted)]
            scopes.append([[name] for name in names] if kind in limit.get("each", []) else [names])
        offered = {(offer["supplier"], offer["product"]) for offer in self.offers}
        for suppliers, products in product(*scopes):
            pairs = offered & set(product(suppliers, products))
            if pairs or not limit.get("each"):
                yield limit | {"pairs": pairs, "products": products}

    def _awards(self, signed):
        """Each way to award that keeps the limits on sources, as the pairs that then may not trade."""
        deciding = [part for part in self.limits if part["measure"] == "sources" or part.get("if_awarded")]
        pairs = sorted({pair for part in deciding for pair in part["pairs"]})
        for flags in product(*([False, True] if supplier in signed else [False] for supplier, _ in pairs)):
            barred = frozenset(pair for pair, flag in zip(pairs, flags, strict=True) if not flag)
            counts = ((part, len({name for name, _ in part["pairs"] - barred})) for part in deciding)
            if all(
                part.get("min", 0) <= count <= part.get("max", math.inf)
                or (part.get("if_awarded") and not count)
                for part, count in counts
                if part["measure"] == "sources"
            ):
                yield barred

    def _is_forced(self, supplier):
        own = (offer for offer in self.offers if offer["supplier"] == supplier["supplier"])
        return supplier.get("min_total", 0) > 0 or any(offer.get("must_buy", 0) > 0 for offer in own)

    def cost(self, choice, relaxed=False):
        signed = [row for row, tier in zip(self.suppliers, choice, strict=True) if tier]
        if not self.rules.get("min_suppliers", 0) <= len(signed) <= self.rules.get("max_suppliers", math.inf):
            return math.inf
        if any((self._is_forced(row) or row.get("required")) and row not in signed for row in self.suppliers):
            return math.inf
        awards = self._awards({row["supplier"] for row in signed})
        return _least(partial(self._cost_under, choice, signed), awards, relaxed)

    def _cost_under(self, choice, signed, barred, relaxed):
        options = [self._tiers_in_force(index, tier) for index, tier in enumerate(choice)]
        covers = (self.market(None).bill(barred, tiers, relaxed) < math.inf for tiers in product(*options))
        if self.rules.get("cover_nominal") and not any(covers):
            return math.inf
        total = sum(row.get("activation_cost", 0) for row in signed)
        bills = []
        for scenario in range(len(self.shares)):
            bill = _least(partial(self.market(scenario).bill, barred), product(*options), relaxed)
            # Even a scenario of probability 0 must be served.
            if bill == math.inf:
                return math.inf
            bills.append(bill)
        weight, tail = self.rules.get("risk_weight", 0), 1 - self.rules.get("risk_level", 0.95)
        cvar = min(limit + self.shares @ np.maximum(np.array(bills) - limit, 0) / tail for limit in bills)
        return float(total + (1 - weight) * (self.shares @ bills) + weight * cvar)

    def _tiers_in_force(self, index, tier):
        if not (self.flexible and tier):
            return [tier]
        must_sell = self._is_forced(self.suppliers[index]) or self.rules.get("min_suppliers", 0) > 0
        return range(int(must_sell), len(self.ladders[index]) + 1)


class _Range(NamedTuple):
    """An offer at one list price. A column counts its packs, and a binary one, if any, allows them."""

    offer: dict
    price: float
    scale: float
    pack: float
    column: int
    switch: int | None


class _Market:
    """The MIP of one scenario, in which tiers set only costs and bounds.

    Scenario None is the nominal data without a spot market.
    """

    def __init__(self, oracle, scenario):
        self.oracle, self.rules = oracle, oracle.rules
        self.changes = {} if scenario is None else oracle.scenarios[scenario]
        self.columns, self.rows = [], []
        self.demand = {row["product"]: self._current(row, "demand") for row in oracle.products}
        self.ranges, self.first_row = [], []
        for supplier, ladder in zip(oracle.suppliers, oracle.ladders, strict=True):
            self._add_supplier(supplier, ladder)
        for row in oracle.products:
            name, spot_price = row["product"], None if scenario is None else self._current(row, "spot_price")
            bought = {r.column: r.pack for own in self.ranges for r in own if r.offer["product"] == name}
            bought[self._column(0 if spot_price is None else math.inf, cost=spot_price or 0)] = 1
            most = math.inf if self.rules.get("surplus", True) else self.demand[name]
            self.rows.append((bought, self.demand[name], most))
        self.conditional = []
        for part in oracle.limits:
            self._add_limit(part)
        self.cost, self.upper, self.whole = np.array(self.columns, float).T
        self.low, self.high = np.array([row[1:] for row in self.rows], float).T
        self.lp, self.solved = _Lp(len(self.columns), [row[0] for row in self.rows]), {}

    def _add_limit(self, part):
        measure, ranges = part["measure"], [r for own in self.ranges for r in own]
        for end in (end for end in ("min", "max") if end in part and measure != "sources"):
            terms = {}
            for r in (r for r in ranges if r.offer["product"] in part["products"]):
                inside = (r.offer["supplier"], r.offer["product"]) in part["pairs"]
                weight = inside - part[end] * (measure == "value_share")
                terms[r.column] = weight * r.pack * (r.price if "value" in measure else 1)
            demand = sum(self.demand[name] for name in part["products"])
            bound = part[end] * {"share": demand, "value_share": 0}.get(measure, 1)
            if end == "min" and part.get("if_awarded"):
                self.conditional.append((len(self.rows), part["pairs"]))
            self.rows.append((terms, bound, math.inf) if end == "min" else (terms, -math.inf, bound))

    def _for_limits(self, price):
        """Units enough for any minimum. A share of value may need many times all other purchases."""
        by_measure = {"units": 1, "share": sum(self.demand.values()), "value": 1 / price if price else 0}
        needs = (part.get("min", 0) * by_measure.get(part["measure"], 0) for part in self.oracle.limits)
        padded = price and any(part["measure"] == "value_share" for part in self.oracle.limits)
        return max([PADDING / price if padded else 0, *needs])

    def _current(self, row, field, default=None):
        table, nominal = self.changes.get(field, {}), row.get(field, default)
        table = table.get(row["supplier"], {}) if "supplier" in row else table
        value = table.get(row["product"], nominal)
        return value.get(row.get("sku", ""), nominal) if isinstance(value, dict) else value

    def _column(self, upper, whole=0, cost=0):
        self.columns.append((cost, upper, whole))
        return len(self.columns) - 1

    def _add_supplier(self, supplier, ladder):
        offers = [offer for offer in self.oracle.offers if offer["supplier"] == supplier["supplier"]]
        ranges = [part for offer in offers for part in self._add_offer(offer, supplier, ladder[-1]["min"])]
        by_value = supplier.get("basis") == "value"
        self.ranges.append(ranges)
        self.first_row.append(len(self.rows))
        self.rows.append(({r.column: r.pack for r in ranges}, 0, supplier.get("max_total", math.inf)))
        self.rows.append(({r.column: r.pack * (r.price if by_value else 1) for r in ranges}, 0, 0))

    def _add_offer(self, offer, supplier, top_tier):
        by_value, capacity = supplier.get("basis") == "value", self._current(offer, "capacity", math.inf)
        valued = (part for part in self.oracle.limits if part["measure"].startswith("value"))
        at_breaks = by_value or any(offer["product"] in part["products"] for part in valued)
        listed, pack = self._current(offer, "price"), self._pack(offer)
        scale, size = listed / offer["price"] if offer["price"] else 1, pack or 1
        steps = sorted((step["min"], step["price"] * scale) for step in offer.get("breaks", []))
        steps = [(0, listed), *steps, (math.inf, 0)]
        ranges = []
        for (start, price), (end, next_price) in pairwise(steps):
            if start == end:
                continue
            least, switch = max(start, offer.get("min_order", 0)), None
            if pack:
                least = np.ceil(least / pack - 1e-9)
                most = min(np.ceil(end / pack - 1e-9) - 1, np.floor(capacity / pack + 1e-9))
            else:
                most = min(end * (1 - SHORT_OF_A_BREAK * (at_breaks or next_price > price)), capacity)
            if least > most:
                continue
            column = self._column(most, whole=pack * (1 + price) if pack else 0)
            if least or len(steps) > 2:
                # No plan gains from more than would meet every minimum with this offer alone.
                for_tier = (top_tier / price if price else 0) if by_value else top_tier
                minimums = (
                    offer.get("must_buy", 0),
                    supplier.get("min_total", 0),
                    for_tier,
                    1,
                    self._for_limits(price),
                )
                plenty = least + math.ceil(max(self.demand[offer["product"]], *minimums) / size) + 1
                switch = self._column(1, whole=FIRST)
                self.rows.append(({column: 1, switch: -least}, 0, math.inf))
                self.rows.append(({column: 1, switch: -min(most, plenty)}, -math.inf, 0))
            ranges.append(_Range(offer, price, scale, size, column, switch))
        if len(ranges) > 1:
            self.rows.append(({r.switch: 1 for r in ranges}, 0, 1))
        if offer.get("must_buy"):
            self.rows.append(({r.column: r.pack for r in ranges}, offer["must_buy"], math.inf))
        return ranges

    def _pack(self, offer):
        """The least amount that can be bought, or None if any can."""
        if not self.rules.get("integer"):
            return offer.get("multiple")
        amounts = (packs * offer.get("multiple", 1) for packs in count(1))
        return next(round(units) for units in amounts if abs(units - round(units)) < 1e-9)

    def bill(self, barred, tiers, relaxed):
        """The least bill in these tiers."""
        key = barred, tiers, relaxed and self.whole.any()
        if key not in self.solved:
            self.solved[key] = self._bill(*key)
        return self.solved[key]

    def _bill(self, barred, tiers, relaxed):
        cost, upper, low, high = (part.copy() for part in (self.cost, self.upper, self.low, self.high))
        fixed, oracle = 0.0, self.oracle
        for supplier, ladder, ranges, row, number in zip(
            oracle.suppliers, oracle.ladders, self.ranges, self.first_row, tiers, strict=True
        ):
            if not number:
                upper[[r.column for r in ranges]] = 0
                continue
            tier = ladder[number - 1]
            low[row] = max(supplier.get("min_total", 0), 1 if self.rules.get("min_suppliers") else 0)
            low[row + 1], high[row + 1] = tier["min"], tier["max"]
            fixed -= tier.get("rebate", 0)
            for part in ranges:
                cost[part.column] = part.pack * _unit_price(part, ladder, number)
            if supplier.get("schedule") != "incremental":
                continue
            if supplier.get("basis") == "value":
                # Per unit of value, every range with a list price has the same surcharge.
                fixed += next((_surcharge(r, ladder, number) / r.price for r in ranges if r.price), 0)
                continue
            for part in ranges:
                if part.switch is None:
                    fixed += _surcharge(part, ladder, number)
                else:
                    cost[part.switch] = _surcharge(part, ladder, number)
        for part in (part for own in self.ranges for part in own):
            if (part.offer["supplier"], part.offer["product"]) in barred:
                upper[part.column] = 0
        for row, pairs in self.conditional:
            if pairs <= barred:
                low[row] = -math.inf
        if (low > high).any():
            return math.inf
        return fixed + self.lp.minimum(cost, upper, low, high, self.whole * (not relaxed))


def _unit_price(part, ladder, number):
    if "tier_prices" in part.offer:
        return part.offer["tier_prices"][number - 1] * part.scale
    return part.price * (1 - ladder[number - 1].get("discount", 0))


def _surcharge(part, ladder, number):
    """What the measure below an incremental tier costs more in its own tiers, if it counts units."""
    starts = [0, *(tier["min"] for tier in ladder[1:number])]
    return sum(
        (end - start) * (_unit_price(part, ladder, lower) - _unit_price(part, ladder, number))
        for lower, (start, end) in enumerate(pairwise(starts), 1)
    )


class _Lp:
    def __init__(self, width, rows):
        self.highs, self.columns = highspy.Highs(), np.arange(width, dtype=np.int32)
        # HiGHS refuses to run on a pool of another size, which an earlier test may have left.
        highspy.Highs.resetGlobalScheduler(True)
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.highs.addVars(width, np.zeros(width), np.zeros(width))
        for terms in rows:
            self.highs.addRow(
                0, 0, len(terms), np.array(list(terms), np.int32), np.array(list(terms.values()), float)
            )

    def minimum(self, cost, upper, low, high, whole):
        """Branch and bound, best bound first, so the first whole solution is the best.

        `whole` is 0 for a continuous column, and otherwise its priority in branching.
        """
        self.highs.changeColsCost(len(cost), self.columns, cost)
        for row, limits in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
            self.highs.changeRowBounds(row, *limits)
        waiting, children, numbers = [], [(np.zeros(len(upper)), upper)], count()
        while True:
            for lower, upper in children:
                if (point := self._solve(lower, upper)) is not None:
                    heapq.heappush(waiting, (float(cost @ point), -next(numbers), point, lower, upper))
            if not waiting:
                return math.inf
            value, _, point, lower, upper = heapq.heappop(waiting)
            broken = (np.abs(point - np.rint(point)) > WHOLE) * whole
            if not broken.any():
                return value
            split = self.columns == broken.argmax()
            children = [
                (lower, np.where(split, np.floor(point), upper)),
                (np.where(split, np.ceil(point), lower), upper),
            ]

    def _solve(self, lower, upper):
        self.highs.changeColsBounds(len(lower), self.columns, lower, upper)
        for _ in range(2):
            self.highs.run()
            status = self.highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return np.clip(self.highs.getSolution().col_value, lower, upper)
            if status == highspy.HighsModelStatus.kInfeasible:
                return None
            self.highs.clearSolver()
        raise RuntimeError(f"the oracle's solver failed: {status}")
