"""Results as tidy pandas tables. pandas is slow to import, so that waits for the first table."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from stochtqd.core.checker import Bill
from stochtqd.core.plan import Plan
from stochtqd.core.prices import unit_prices
from stochtqd.core.problem import Problem, arrays

if TYPE_CHECKING:
    import pandas as pd

_BOUGHT = ["scenario", "probability", "supplier", "tier", "product", "sku", "units"]
_PURCHASE_COLUMNS = [*_BOUGHT, "list_price", "unit_price", "cost", "price_paid"]


def frame(rows: Sequence[object], kind: type) -> "pd.DataFrame":
    """Dataclass rows as a table, with NaN for an unknown number."""
    import pandas as pd

    table = pd.DataFrame({field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)})
    return table.astype({field.name: float for field in fields(kind) if field.type == float | None})


def purchase_table(problem: Problem, plan: Plan | None, bill: Bill | None) -> "pd.DataFrame":
    import pandas as pd

    if plan is None or bill is None:
        return pd.DataFrame(columns=_PURCHASE_COLUMNS)
    parts = [_from_supplier(problem, plan, index) for index in np.flatnonzero(plan.choice).tolist()]
    parts.append(_from_spot_market(problem, bill))
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    table["probability"] = arrays(problem).probability[table["scenario"] - 1]
    table["tier"] = table["tier"].astype("Int64").mask(table["tier"] == 0)
    table["product"] = np.array([row.product for row in problem.products], object)[table["product"]]
    table["cost"] = table["units"] * table["price_paid"]
    table["unit_price"] = table["price_paid"]
    return table[_PURCHASE_COLUMNS].sort_values("scenario", kind="stable", ignore_index=True)


def _from_supplier(problem: Problem, plan: Plan, index: int) -> dict[str, np.ndarray]:
    data = arrays(problem)
    offers, tiers = data.offers_of[index], plan.purchases.tiers[:, index]
    units = plan.purchases.units[:, offers]
    listed, paid = unit_prices(problem, index, tiers, units, data.scenarios)
    bought = rows, columns = np.nonzero(units)
    return {
        "scenario": rows + 1,
        "supplier": np.full(len(rows), problem.suppliers[index].supplier, object),
        "tier": tiers[rows],
        "product": data.offer_product[offers][columns],
        "sku": np.array([problem.offers[offer].sku for offer in offers], object)[columns],
        "units": units[bought],
        "list_price": listed[bought],
        "price_paid": paid[bought],
    }


def _from_spot_market(problem: Problem, bill: Bill) -> dict[str, np.ndarray]:
    bought = rows, columns = np.nonzero(bill.spot_units)
    prices = np.broadcast_to(arrays(problem).scenarios.spot_price, bill.spot_units.shape)[bought]
    return {
        **dict.fromkeys(("supplier", "sku"), np.full(len(rows), None)),
        **dict.fromkeys(("list_price", "price_paid"), prices),
        "scenario": rows + 1,
        "tier": 0 * rows,
        "product": columns,
        "units": bill.spot_units[bought],
    }


def cost_table(problem: Problem, bill: Bill | None) -> "pd.DataFrame":
    import pandas as pd

    names = ["scenario", "probability", "cost", "spot_units", "spot_spend", "surplus"]
    if bill is None:
        return pd.DataFrame(columns=names)
    probability = arrays(problem).probability
    totals = (values.sum(axis=1) for values in (bill.spot_units, bill.spot_spend, bill.surplus))
    columns = (np.arange(1, len(probability) + 1), probability, bill.scenario_cost, *totals)
    return pd.DataFrame(dict(zip(names, columns, strict=True)))
