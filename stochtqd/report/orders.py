"""The award as records for a buyer: the total, the suppliers, their orders, and the reasons for surplus."""

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.frozen import Floats, Json
from stochtqd.core.plan import Plan
from stochtqd.core.prices import unit_prices
from stochtqd.core.problem import Problem, arrays
from stochtqd.report.limits import limit_table
from stochtqd.report.surplus import Surplus, explain, surplus_by_offer
from stochtqd.results.award import SupplierAward
from stochtqd.results.result import Result
from stochtqd.results.risk import risk_figures
from stochtqd.scenarios.estimates import Estimator, has_tails

BEYOND_THE_RANGE = 0.005
"""At each end, where the sample holds outcomes of one in a million."""


def award_records(result: Result) -> list[Json]:
    """Each has its kind under `record`. A `total` or `supplier` record sums the costs of the others."""
    problem, plan, bill, award = result.problem, result._plan, result._bill, result.award
    total: Json = {"record": "total", "status": result.status, "message": result.message}
    total["shaped_by"] = "; ".join(result.shaped_by) or None
    if plan is None or bill is None or award is None:
        total |= {"failure_chance": result.failure_chance, "served_cost": result.served_cost}
        return [total, *_limits(result)]
    total |= {"cost": result.objective, "bound": result.bound, "gap": result.gap, "surplus": award.surplus}
    if result.risk is not None:
        total |= {
            "risk_weight": result.risk.weight,
            "risk_level": result.risk.level,
            **risk_figures(result.risk),
        }
    records, shares = [total], surplus_by_offer(problem, plan, bill)
    for index, contract in zip(np.flatnonzero(plan.choice).tolist(), award.suppliers, strict=True):
        records += _supplier(problem, plan, index, contract, shares)
    return records + _spot(problem, bill) + _limits(result)


def _limits(result: Result) -> list[Json]:
    limits = [
        {"record": "limit", "limit": name, "rule": rule, "binding": binds or None}
        for name, rule, binds in limit_table(result)
    ]
    awards = (
        (contract.supplier, product) for contract in result.contracts for product in contract.products or ()
    )
    return limits + [
        {"record": "award", "supplier": supplier, "product": product} for supplier, product in awards
    ]


def _supplier(problem: Problem, plan: Plan, index: int, award: SupplierAward, shares: Floats) -> list[Json]:
    data = arrays(problem)
    offers, tiers = data.offers_of[index], plan.purchases.tiers[:, index]
    units, surplus = plan.purchases.units[:, offers], data.probability @ shares[:, offers]
    listed, paid = unit_prices(problem, index, tiers, units, data.scenarios)
    reasons = explain(problem, plan, index, shares)
    head = {"record": "supplier", "tier": award.tier, "cost": award.spend + award.activation_cost}
    head |= _units(problem, units.sum(axis=1)) | {"surplus": float(surplus.sum())}
    head |= {"discount_saving": award.discount_saving}
    records = [head]
    for k in np.flatnonzero(units.any(axis=0)).tolist():
        line = _line(problem, units[:, k], listed[:, k], paid[:, k])
        records.append({"record": "order", **_item(problem, offers[k]), **line, "surplus": float(surplus[k])})
    rebate = float(data.probability @ np.array([0.0, *(tier.rebate for tier in data.ladders[index])])[tiers])
    if rebate:
        records.append({"record": "rebate" if rebate > 0 else "fee", "cost": -rebate})
    if award.activation_cost:
        records.append({"record": "activation", "cost": award.activation_cost})
    records += [_reason(problem, reason) for reason in reasons]
    return [{**record, "supplier": award.supplier} for record in records]


def _item(problem: Problem, offer: int) -> Json:
    return {"product": problem.offers[offer].product, "sku": problem.offers[offer].sku}


def _reason(problem: Problem, surplus: Surplus) -> Json:
    return {
        "record": "surplus",
        **({} if surplus.offer is None else _item(problem, surplus.offer)),
        "surplus": surplus.units,
        "reason": surplus.reason,
        "saving": surplus.saving,
        "compared_with": surplus.compared_with,
    }


def _spot(problem: Problem, bill: Bill) -> list[Json]:
    data = arrays(problem)
    prices = np.where(bill.spot_units > 0, data.scenarios.spot_price, 0.0)
    return [
        {"record": "spot", "product": problem.products[k].product}
        | _line(problem, bill.spot_units[:, k], prices[:, k], prices[:, k])
        for k in np.flatnonzero(bill.spot_units.any(axis=0)).tolist()
    ]


def _units(problem: Problem, units: Floats) -> Json:
    probability, least, most = arrays(problem).probability, float(units.min()), float(units.max())
    mean = min(max(float(probability @ units), least), most)
    if has_tails(problem):
        least, most = Estimator(probability).quantiles(units, [BEYOND_THE_RANGE, 1 - BEYOND_THE_RANGE])
    return {"units": mean, "min_units": least, "max_units": most}


def _line(problem: Problem, units: Floats, listed: Floats, paid: Floats) -> Json:
    """Prices are averages over the units bought, so that units times price is the cost."""
    weights = arrays(problem).probability * units
    if not weights.any():
        return _units(problem, units) | {"cost": 0.0}
    list_price, price_paid = (float(np.average(prices, weights=weights)) for prices in (listed, paid))
    prices = {"list_price": list_price, "price_paid": price_paid, "cost": float(weights @ paid)}
    return _units(problem, units) | prices
