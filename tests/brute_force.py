"""An oracle for small problems: it tries every set of contracts, with one small LP for each scenario.

It reads only `problem.to_dict()`, so a fault in the package's arrays or checker cannot hide in it.
"""

import math
import warnings
from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

# With the default 1e-6, a millionth of a costly unit counts as whole and still reaches a tier by value.
OPTIONS = {"mip_rel_gap": 0, "mip_abs_gap": 0, "mip_feasibility_tolerance": 1e-9, "presolve": False}
OPTIMAL, INFEASIBLE = 0, 2


def brute_force(problem):
    """The least expected cost, or infinity if the problem has no plan."""
    oracle = _Oracle(problem.to_dict())
    options = [range(2 if oracle.flexible else len(ladder) + 1) for ladder in oracle.ladders]
    return min(oracle.cost(choice) for choice in product(*options))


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


class _Oracle:
    """A choice holds a tier for each supplier, numbered from 1, and 0 for none."""

    def __init__(self, tables):
        self.products, self.suppliers, self.offers = tables["products"], tables["suppliers"], tables["offers"]
        self.rules = tables["rules"]
        self.flexible = self.rules.get("recourse") == "flexible"
        self.scenarios = tables.get("scenarios") or [{}]
        shares = np.array([row.get("probability", 1 / len(self.scenarios)) for row in self.scenarios])
        self.shares = shares / shares.sum()
        self.ladders = [self._ladder(row["supplier"], tables["tiers"]) for row in self.suppliers]
        self.bill = cache(self._bill)

    def _ladder(self, name, tiers):
        ladder = sorted((dict(t) for t in tiers if t["supplier"] == name), key=lambda t: t["min"])
        ladder = ladder or [{"min": 0}]
        for tier, following in zip(ladder, [*ladder[1:], {"min": math.inf}], strict=True):
            tier.setdefault("max", following["min"])
        if not self.rules.get("tier_ceilings", True):
            for tier in ladder:
                tier["max"] = ladder[-1]["max"]
        return ladder

    def _is_forced(self, supplier):
        own = (offer for offer in self.offers if offer["supplier"] == supplier["supplier"])
        return supplier.get("min_total", 0) > 0 or any(offer.get("must_buy", 0) > 0 for offer in own)

    def cost(self, choice):
        signed = [row for row, tier in zip(self.suppliers, choice, strict=True) if tier]
        if not self.rules.get("min_suppliers", 0) <= len(signed) <= self.rules.get("max_suppliers", math.inf):
            return math.inf
        if any((self._is_forced(row) or row.get("required")) and row not in signed for row in self.suppliers):
            return math.inf
        options = [self._tiers_in_force(index, tier) for index, tier in enumerate(choice)]
        if self.rules.get("cover_nominal") and all(self.bill(None, t) == math.inf for t in product(*options)):
            return math.inf
        total = sum(row.get("activation_cost", 0) for row in signed)
        bills = []
        for scenario in range(len(self.shares)):
            bill = min(self.bill(scenario, tiers) for tiers in product(*options))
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

    def _bill(self, scenario, tiers):
        """The least bill of a scenario in these tiers. None is the nominal data without a spot market."""
        changes = {} if scenario is None else self.scenarios[scenario]

        def current(row, field, default=None):
            table = changes.get(field, {})
            table = table.get(row["supplier"], {}) if "supplier" in row else table
            return table.get(row["product"], row.get(field, default))

        first_spot = len(self.offers)
        size = first_spot + len(self.products)
        cost, lower, upper = np.zeros(size), np.zeros(size), np.zeros(size)
        rows, rebates = [], 0.0
        for supplier, ladder, number in zip(self.suppliers, self.ladders, tiers, strict=True):
            if not number:
                continue
            tier, units, value = ladder[number - 1], np.zeros(size), np.zeros(size)
            for j, offer in enumerate(self.offers):
                if offer["supplier"] != supplier["supplier"]:
                    continue
                units[j], value[j] = 1, current(offer, "price")
                lower[j], upper[j] = offer.get("must_buy", 0), current(offer, "capacity", math.inf)
                if "tier_prices" in offer:
                    scale = value[j] / offer["price"] if offer["price"] else 1
                    cost[j] = offer["tier_prices"][number - 1] * scale
                else:
                    cost[j] = value[j] * (1 - tier.get("discount", 0))
            least = max(supplier.get("min_total", 0), 1 if self.rules.get("min_suppliers") else 0)
            rows.append((units, least, supplier.get("max_total", math.inf)))
            rows.append((value if supplier.get("basis") == "value" else units, tier["min"], tier["max"]))
            rebates += tier.get("rebate", 0)
        for k, row in enumerate(self.products, first_spot):
            bought = np.zeros(size)
            bought[:first_spot] = [offer["product"] == row["product"] for offer in self.offers]
            bought[k] = 1
            if scenario is not None and (spot_price := current(row, "spot_price")) is not None:
                cost[k], upper[k] = spot_price, math.inf
            demand = current(row, "demand")
            rows.append((bought, demand, math.inf if self.rules.get("surplus", True) else demand))
        whole = (np.arange(size) < first_spot) & self.rules.get("integer", False)
        return _minimum(cost, lower, upper, rows, whole) - rebates


def _minimum(cost, lower, upper, rows, whole):
    lower, upper = np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)
    matrix, low, high = (np.array(part, float) for part in zip(*rows, strict=True))
    if (lower > upper).any() or (low > high).any():
        return math.inf
    limits = {"bounds": Bounds(lower, upper), "constraints": LinearConstraint(matrix, low, high)}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")
        result = milp(cost, integrality=whole, options=dict(OPTIONS), **limits)
    if result.status == INFEASIBLE:
        return math.inf
    if result.status != OPTIMAL:
        raise RuntimeError(f"the oracle's solver failed: {result.message}")
    return float(result.fun)
