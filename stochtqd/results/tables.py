"""A plan as tidy pandas tables."""

import numpy as np
import pandas as pd

from stochtqd.core.checker import Bill, unit_prices
from stochtqd.core.plan import Plan
from stochtqd.core.problem import Problem, arrays

_PURCHASE_COLUMNS = ["scenario", "probability", "supplier", "tier", "product", "units", "unit_price", "cost"]


def purchase_table(problem: Problem, plan: Plan | None, bill: Bill | None) -> pd.DataFrame:
    if plan is None or bill is None:
        return pd.DataFrame(columns=_PURCHASE_COLUMNS)
    data = arrays(problem)
    products = np.array([row.product for row in problem.products], object)
    parts = []
    for index in np.flatnonzero(plan.choice).tolist():
        offers, tiers = data.offers_of[index], plan.purchases.tiers[:, index]
        units, prices = plan.purchases.units[:, offers], unit_prices(problem, index, tiers, data.market)
        rows, columns = np.nonzero(units)
        names = np.full(len(rows), problem.suppliers[index].supplier, object)
        parts.append(
            (
                rows,
                names,
                tiers[rows],
                data.offer_product[offers][columns],
                units[rows, columns],
                prices[rows, columns],
            )
        )
    rows, columns = np.nonzero(bill.spot_units)
    prices = np.broadcast_to(data.market.spot_price, bill.spot_units.shape)[rows, columns]
    parts.append(
        (
            rows,
            np.full(len(rows), None),
            np.zeros(len(rows), int),
            columns,
            bill.spot_units[rows, columns],
            prices,
        )
    )
    scenario, supplier, tier, product, units, price = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    tier = pd.arrays.IntegerArray(tier, mask=tier == 0)
    values = (
        scenario + 1,
        data.probability[scenario],
        supplier,
        tier,
        products[product],
        units,
        price,
        units * price,
    )
    table = pd.DataFrame(dict(zip(_PURCHASE_COLUMNS, values, strict=True)))
    return table.sort_values("scenario", kind="stable", ignore_index=True)


def cost_table(problem: Problem, bill: Bill | None) -> pd.DataFrame:
    names = ["scenario", "probability", "cost", "spot_units", "spot_spend", "surplus"]
    if bill is None:
        return pd.DataFrame(columns=names)
    probability = arrays(problem).probability
    totals = (values.sum(axis=1) for values in (bill.spot_units, bill.spot_spend, bill.surplus))
    columns = (np.arange(1, len(probability) + 1), probability, bill.scenario_cost, *totals)
    return pd.DataFrame(dict(zip(names, columns, strict=True)))
